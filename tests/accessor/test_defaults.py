"""An argument that is passed with its default value does what omitting it does."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, study

import nicex


def defaults(function):
    """Copy them as a user would, from the signature's text."""
    parameters = inspect.signature(function).parameters.values()
    return json.loads(
        json.dumps({p.name: p.default for p in parameters if p.default is not p.empty})
    )


@pytest.mark.parametrize("kind", [None, "counts"])
def test_prepare(kind):
    counts = np.random.default_rng(0).poisson(np.geomspace(0.1, 50, 200), (40, 200))
    prepare, given = study(counts).nice.prepare, {"kind": kind, "quiet": True}
    xr.testing.assert_identical(prepare(**defaults(prepare) | given), prepare(**given))


def test_from_pandas():
    genes = pd.DataFrame(noise(30, 6)).rename_axis(index="gene", columns="sample")
    assert nicex.from_pandas(genes, **defaults(nicex.from_pandas)).sizes["sample"] == 6
