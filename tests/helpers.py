import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.metrics.cluster import pair_confusion_matrix

from nicex._result.model import Model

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


def held_out_scores(matrix, z):
    """Log-likelihood per feature, variance left when a feature is predicted from the rest, RMSE."""
    inverse, upper = np.linalg.inv(matrix), np.triu_indices(len(matrix), 1)
    deviance = np.linalg.slogdet(matrix)[1] + ((z @ inverse) * z).sum(axis=1).mean()
    left = np.mean((z @ inverse / inverse.diagonal()) ** 2)
    return (
        -deviance / 2 / len(matrix),
        left,
        np.mean((matrix - z.T @ z / len(z))[upper] ** 2) ** 0.5,
    )


def needs(present, reason):
    """Skip on a machine that lacks an outside tool, but fail in CI, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("NICEX_ALL_TOOLS") else pytest.skip)(reason)


def blocks(n, p, sizes, rho=0.6, seed=0):
    """Simulated samples × features, whose first features form these communities in order."""
    rng, k = np.random.default_rng(seed), sum(sizes)
    x, factors = rng.standard_normal((n, p)), rng.standard_normal((n, len(sizes)))
    x[:, :k] = np.sqrt(1 - rho) * x[:, :k] + np.sqrt(rho) * np.repeat(factors, sizes, axis=1)
    return x


def truth_of(sizes, p):
    return np.repeat([*range(1, len(sizes) + 1), 0], [*sizes, p - sum(sizes)])


def study(x, **notes):
    """Label an array, and give its samples these annotations."""
    coords = {"sample": [f"s{i}" for i in range(len(x))], "feature": np.arange(x.shape[1])}
    coords |= {name: ("sample", values) for name, values in notes.items()}
    return xr.DataArray(x, coords, ("sample", "feature"))


def nested(n=120, seed=0):
    """Modules of 120 and 60 among 300 features; the first holds communities of 20, 10 and 6."""
    x = blocks(n, 300, [20, 10, 6], 0.5, seed)
    factors = np.repeat(noise(n, 2, [seed, 1]), [120, 60], axis=1)
    x[:, :180] = np.sqrt(0.4) * factors + np.sqrt(0.6) * x[:, :180]
    return x, np.repeat([1, 2, 3, 0, 4, 0], [20, 10, 6, 84, 60, 120]), truth_of([120, 60], 300)


def best_jaccard(membership, features):
    """Score the community that is most like these features."""
    membership = np.asarray(membership)
    wanted = np.isin(np.arange(len(membership)), features)
    found = [membership == label for label in np.unique(membership[membership > 0])]
    return max(((one & wanted).sum() / (one | wanted).sum() for one in found), default=0.0)


def contents(folder):
    """Everything in a folder, hidden or not: each file's bytes, and b"" for each subfolder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else b""
        for path in Path(folder).rglob("*")
    }


def internals(fit):
    """The model that a result carries, with its permutation null and its priors."""
    return Model.of(fit)


def inner_communities(fit):
    return internals(fit).sets_at("community").query("inner").index
