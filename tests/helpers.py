import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.metrics.cluster import pair_confusion_matrix

FIXTURES = Path(__file__).parent / "fixtures"

AWKWARD = [
    "<b>bold</b>", 'say "hi"', "tab\there", "$x$", "=1+1", "β-actin 基因", "a,b", "two words",
    "</script><img src=x onerror=alert(1)>", "$\\bad{$", "new\nline", "'=1+1", "@cmd", "007",
    "a&amp;b", "edge0", "-2+3", "NA",
]  # fmt: skip


def table(x, labels=None):
    labels = [f"g{i}" for i in range(x.shape[1])] if labels is None else labels
    return xr.DataArray(x, dims=("sample", "gene"), coords={"gene": labels})


def noise(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def pair_f1(found, truth):
    """Score the pairs put together; a feature labelled 0 is in no pair."""
    alone = -1 - np.arange(len(truth))
    (_, fp), (fn, tp) = pair_confusion_matrix(*(np.where(m > 0, m, alone) for m in (truth, found)))
    return 2 * tp / max(2 * tp + fp + fn, 1)


def edge_errors(edge, truth):
    truth, kept = np.asarray(truth), np.triu(np.asarray(edge), 1)
    true = np.triu((truth[:, None] == truth) & (truth > 0), 1)
    return int((kept & ~true).sum()), int((~kept & true).sum())


def needs(present, reason):
    """Skip on a machine that lacks an outside tool, but fail in CI, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("NICEX_ALL_TOOLS") else pytest.skip)(reason)
