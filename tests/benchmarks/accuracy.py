"""Compare communities with WGCNA's and scikit-learn's, and with the paper's proteomics example.

python tests/benchmarks/accuracy.py [designs] [noise] [halves] [shrinkage] [proteomics]
"""

import sys

import numpy as np
import xarray as xr
from common import DATA, on_all_cores, print_table, wgcna
from helpers import internals, pair_f1, table
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import squareform
from sklearn.cluster import HDBSCAN, AgglomerativeClustering
from sklearn.covariance import ledoit_wolf

import nicex

SIZES = [200, 120, 80, 50, 30, 20, 15, 10]
DESIGNS = {
    "many": {},
    "uneven": {"n_samples": 60, "rho": [0.7, 0.3, 0.5, 0.3, 0.6, 0.4, 0.7, 0.5]},
    "hubs": {"n_samples": 80, "rho": 0.45, "spread": 0.25},
    "background": {"rho": 0.7},
    "crowded": {"n_samples": 80, "n_features": 600, "sizes": [300, 150, 100]},
    "heavy tails": {},
    "related": {"rho": 0.6, "between": 0.4},
    "mixed signs": {"flipped": 0.4},
}
REPEATS = 3


def simulate(name, seed):
    design = {"n_samples": 110, "n_features": 2000, "sizes": SIZES} | DESIGNS[name]
    ds, rng = nicex.datasets.planted(**design, seed=seed), np.random.default_rng([1, seed])
    x = ds.measurements.values
    if name == "background":  # five weak factors that touch every feature
        x += rng.normal(size=(len(x), 5)) @ rng.normal(0, 0.06**0.5, (5, x.shape[1]))
    if name == "heavy tails":
        x *= (rng.chisquare(4, (len(x), 1)) / 4) ** -0.5
    return x, ds.truth.values


def without_small(labels):
    return np.where(np.bincount(labels)[labels] >= 5, labels + 1, 0)


def compare(job):
    (x, truth), signed = simulate(*job), job[0] != "mixed signs"
    r = np.corrcoef(x.T)
    distance = np.maximum(1 - (r if signed else np.abs(r)), 0)
    kind, advised = ("signed", "12") if signed else ("unsigned", "6")
    trees = [
        AgglomerativeClustering(
            None, metric="precomputed", linkage="average", distance_threshold=cut
        )
        for cut in (0.6, 0.65, 0.7, 0.75, 0.8)
    ]
    found = [
        table(x).nice.fit(signed=signed).membership.values,
        *(wgcna(x, kind, power, "10")[0] for power in (advised, "pick")),
        HDBSCAN(min_cluster_size=5, metric="precomputed", copy=True).fit_predict(distance) + 1,
        *(without_small(tree.fit_predict(distance)) for tree in trees),
    ]
    return [pair_f1(labels, truth) for labels in found]


def designs():
    jobs = [(name, seed) for name in DESIGNS for seed in range(REPEATS)]
    means = np.reshape(on_all_cores(compare, jobs), (len(DESIGNS), REPEATS, -1)).mean(axis=1)
    header = ["design", "nicex", "WGCNA, advised power", "WGCNA, picked power", "HDBSCAN"]
    rows = [
        [name, *(f"{v:.3f}" for v in (*m[:4], m[4:].max()))]
        for name, m in zip(DESIGNS, means, strict=True)
    ]
    print_table([*header, "average linkage, best cut"], rows)


NOISE = {
    "normal": lambda rng: rng.normal(size=(25, 200)),
    "log-normal": lambda rng: rng.lognormal(0, 1.2, (25, 200)),
    "sparse counts": lambda rng: rng.negative_binomial(0.3, 0.1, (25, 200)),
    "AR(1), 0.8": lambda rng: lfilter([1], [1, -0.8], rng.normal(size=(250, 50)), axis=0)[50:],
}


def alarm(job):
    kind, test, seed = job
    x = table(NOISE[kind](np.random.default_rng([2, seed])))
    return bool(
        x.nice.fit(test=test, as_is=test != "auto", n_permutations=39, seed=seed).membership.any()
    )


def noise():
    cases = [(kind, test) for kind in NOISE for test in ("auto", "samples", "edges")]
    hits = np.reshape(
        on_all_cores(alarm, [(*case, seed) for case in cases for seed in range(200)]), (-1, 200)
    )
    print_table(
        ["data", "test", "data sets with a community"],
        [[*c, f"{h.mean():.1%}"] for c, h in zip(cases, hits, strict=True)],
    )


def rmse(estimate, target):
    return np.sqrt(np.nanmean(squareform(np.asarray(estimate) - target, checks=False) ** 2))


def halve(name, seed):
    x = nicex.read(DATA / f"{name}_expression.csv.gz", quiet=True).measurements.values
    x = x[:, np.argsort(-np.nanvar(x, axis=0))[: 3600 if name == "liver" else 3000]]
    order = np.random.default_rng(seed).permutation(len(x))
    return x[order[::2]], x[order[1::2]]


def agreement(job):
    both = halve(*job)
    ours = pair_f1(*(table(half).nice.fit().module_membership.values for half in both))
    return ours, pair_f1(*(wgcna(half, "signed", "12", "20")[0] for half in both))


def errors(job):
    if job[0] == "many":
        x, truth = simulate(*job)
        target = 0.5 * ((truth[:, None] == truth) & (truth > 0))
    else:
        x, held_out = halve(*job)
        target = table(held_out).nice.correlation().values
    fit, z = table(x).nice.fit(), np.nan_to_num(stats.zscore(x, nan_policy="omit"))
    estimates = [
        fit.correlation,
        fit.estimate,
        fit.nice.shrunk(),
        ledoit_wolf(z / z.std(axis=0))[0],
    ]
    found = [rmse(estimate, target) for estimate in estimates]
    return [*found, found[2] / found[3]]


def print_means(function, names, header):
    found = on_all_cores(function, [(name, seed) for name in names for seed in range(REPEATS)])
    means = np.reshape(found, (len(names), REPEATS, -1)).mean(axis=1)
    print_table(header, [[n, *(f"{v:.3f}" for v in m)] for n, m in zip(names, means, strict=True)])


def halves():
    print_means(agreement, ["liver", "leukemia"], ["data", "nicex", "WGCNA"])


def shrinkage():
    header = ["data", "`correlation`", "`estimate`", "`shrunk()`", "Ledoit–Wolf", "ratio"]
    print_means(errors, ["liver", "leukemia", "many"], header)


def proteomics():
    z, authors = (np.loadtxt(DATA / f"proteomics_{name}.csv") for name in ("z", "communities"))
    matrix = xr.DataArray(squareform(np.tanh(z)) + np.eye(184), dims=("peak", "peak_2"))
    fits = {
        "PAPER": matrix.nice.fit(n_samples=288, **nicex.PAPER),
        "default": matrix.nice.fit(n_samples=288),
    }

    def row(name, membership, fit, likelihood):
        inside = squareform((membership[:, None] == membership) & (membership > 0), checks=False)
        low = z <= internals(fit).null_mean - fit.null_sd
        tails = [part.mean() / stats.norm.cdf(-1) for part in (low, low[inside], low[~inside])]
        sizes = sorted(np.bincount(membership.astype(int))[1:], reverse=True)
        tails = tails if fit is fits["PAPER"] else []  # the rule needs the paper's wide null
        shares = [", ".join(f"{v:.3f}" for v in values) for values in (likelihood, tails)]
        return [
            name,
            ", ".join(map(str, sizes)),
            f"{pair_f1(membership, authors):.2f}",
            f"{fit.null_sd:.4f}",
            *shares,
        ]

    rows = [row("authors' partition", authors, fits["PAPER"], [])]
    rows += [
        row(n, f.module_membership.values, f, [f.pi0_all, f.pi0_in, f.pi0_out])
        for n, f in fits.items()
    ]
    print_table(["", "sizes", "pair F1", "null sd", "π0 by likelihood", "π0 by left tail"], rows)
    lfdr = squareform(
        nicex.baselines.universal_threshold(matrix, n_samples=288).lfdr.values, checks=False
    )
    error = np.abs(lfdr - np.loadtxt(DATA / "proteomics_locfdr.csv"))
    print(
        f"Within 0.02 of locfdr: {(error <= 0.02).mean():.2%}; largest difference {error.max():.4f}"
    )
    paper = internals(fits["PAPER"])
    print(f"PAPER chose C = {paper.search_setting[paper.search_score.argmax()]:.0f}\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (proteomics, designs, noise, halves, shrinkage)}
    for name in sys.argv[1:] or parts:
        parts[name]()
