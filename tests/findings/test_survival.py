"""Cox models, against R's coxph."""

import json

import numpy as np
import pytest
from helpers import FIXTURES, blocks, noise, study
from numpy.testing import assert_allclose

import nicex
from nicex._findings.cox import cox

COHORTS = json.loads((FIXTURES / "cox.json").read_text())
QUICK = {"n_permutations": 19}


@pytest.mark.parametrize("name", COHORTS)
def test_hard_cohorts_equal_coxph(name):
    x, time, event, estimate = (
        np.array(COHORTS[name][key]) for key in ("x", "time", "event", "estimate")
    )
    assert_allclose(cox(x, time, event), estimate, rtol=1e-5)


def test_a_model_without_a_maximum_is_reported():
    fit = study(blocks(40, 60, [15, 15])).nice.fit(**QUICK)
    months = fit.nice.eigenfeatures().sel(community=1).values.argsort().argsort() + 1
    fit = fit.assign_coords(months=("sample", months), died=("sample", np.ones(40)))
    with pytest.warns(nicex.NiceWarning, match="communities 1: the Cox model does not converge"):
        found = fit.nice.survival("months", "died")
    assert found.converged.values.tolist() == [False, True]
    assert found.hazard_ratio.isnull().values.tolist() == [True, False]


def test_many_batches_do_not_use_up_the_events():
    notes = {"batch": np.arange(60) // 3, "months": np.exp(noise(60, 1, 1)[:, 0]), "died": [1] * 60}
    fit = study(blocks(60, 60, [20]), **notes).nice.fit(covariates="batch", **QUICK)
    with pytest.warns(nicex.NiceWarning, match="60 events are too few for 20 coefficients"):
        found = fit.nice.survival("months", "died")
    score = fit.nice.eigenfeatures().values
    alone = cox(score / score.std(ddof=1), notes["months"], np.ones(60, bool))
    assert_allclose(np.log(found.hazard_ratio), alone[0])
