"""Judge `shrunk()` beside other estimators on held-out samples, and the edges' specificity.

python tests/benchmarks/matrices.py [wide] [narrow] [ranking]
"""

import sys
import time

import numpy as np
import pandas as pd
from common import DATA, on_all_cores, print_table
from helpers import held_out_scores, table
from scipy.stats import zscore
from sklearn.covariance import OAS, GraphicalLassoCV, LedoitWolf
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import GridSearchCV

KNOWN = "ecoli", "bsub", "yeast", "colon", "leukemia", "plasma", "ions", "spi"
STUDIES = {name: f"known/{name}.csv.gz" for name in KNOWN} | {"liver": "liver_expression.csv.gz"}
GROUPS = {
    "ecoli": "ecoli.operons",
    "bsub": "bsub.operons",
    "ions": "ions.families",
    "colon": "human.complexes",
    "leukemia": "human.complexes",
}
GLASSO_UP_TO = 200  # features; its time grows with their cube


def factor_model(x):
    ranks = {"n_components": [k for k in (1, 2, 4, 8, 16, 32) if k < 0.7 * len(x)]}
    return (
        GridSearchCV(FactorAnalysis(random_state=0), ranks).fit(x).best_estimator_.get_covariance()
    )


METHODS = {
    "nicex": lambda x: table(x).nice.fit().nice.shrunk().values,
    "Ledoit–Wolf": lambda x: LedoitWolf().fit(x).covariance_,
    "OAS": lambda x: OAS().fit(x).covariance_,
    "factor model": factor_model,
    "graphical lasso": lambda x: GraphicalLassoCV().fit(x).covariance_,
}


def scores(job):
    """Give each method's three scores and its seconds; NaN if it was not run, or gave up."""
    study, features, samples = job
    values = pd.read_csv(DATA / STUDIES[study], index_col=0)
    values = values.loc[:, values.notna().all() & (values.nunique() > 5)]
    values = np.random.default_rng(samples).permutation(
        values[values.var().nlargest(features).index]
    )
    x, new = np.split(values, [min(samples, len(values) // 2)])
    varied = (x.std(axis=0) > 0) & (new.std(axis=0) > 0)
    found = np.full((len(METHODS), 4), np.nan)
    for row, (name, method) in zip(found, METHODS.items(), strict=True):
        if name == "graphical lasso" and features > GLASSO_UP_TO:
            continue
        start = time.process_time()
        try:
            matrix = method(zscore(x[:, varied]))
        except FloatingPointError:
            continue
        row[3] = time.process_time() - start
        row[:3] = held_out_scores(matrix, zscore(new[:, varied]))
    return found


def compare(features):
    jobs = [(study, features, samples) for study in STUDIES for samples in (24, 100)]
    found = np.array(on_all_cores(scores, jobs))
    names = [name for name, own in zip(METHODS, found.T[0], strict=True) if np.isfinite(own).any()]
    found = found[:, : len(names)]
    theirs = found[:, [list(METHODS).index("Ledoit–Wolf")]]
    gain, ratios = found[..., 0] - theirs[..., 0], found[..., 1:3] / theirs[..., 1:3]
    rows = [
        [study, samples, *(f"{value:.2f}" for value in (*own, *left))]
        for (study, _, samples), own, left in zip(jobs, gain, ratios[..., 0], strict=True)
    ]
    print(f"{features} features: gain in log-likelihood, then variance left\n")
    print_table(["study", "samples at most", *names, *names], rows)
    summary = {
        "gain in log-likelihood, median": np.nanmedian(gain, axis=0),
        "variance left, mean": np.nanmean(ratios[..., 0], axis=0),
        "RMSE, mean": np.nanmean(ratios[..., 1], axis=0),
        "best likelihood, cases": np.bincount(np.nanargmax(gain, axis=1), minlength=len(names)),
        "least variance left, cases": np.bincount(
            np.nanargmin(ratios[..., 0], axis=1), minlength=len(names)
        ),
        "least RMSE, cases": np.bincount(
            np.nanargmin(ratios[..., 1], axis=1), minlength=len(names)
        ),
        "seconds, median": np.nanmedian(found[..., 3], axis=0),
    }
    print_table(["", *names], [[name, *np.round(row, 2)] for name, row in summary.items()])


def wide():
    compare(1000)


def narrow():
    compare(GLASSO_UP_TO)


def top_edges(job):
    """Give the share of the top edges, one per feature, that lie in a known group."""
    study, samples = job
    values = pd.read_csv(DATA / STUDIES[study], index_col=0)
    lines = (DATA / "known" / f"{GROUPS[study]}.gmt").read_text().splitlines()
    groups = np.array([values.columns.isin(line.split("\t")[2:]) for line in lines])
    groups = groups[(groups.sum(axis=1) >= 2) & (groups.sum(axis=1) <= 100)]
    known = np.flatnonzero(groups.any(axis=0))
    x = np.random.default_rng(0).permutation(values.to_numpy()[:, known])[:samples]
    edges = table(x, known).nice.fit().nice.edges()
    tops = (edges.nlargest(len(known), column) for column in ("correlation", "specificity"))
    return [(groups[:, top.source] & groups[:, top.target]).any(axis=0).mean() for top in tops]


def ranking():
    found = on_all_cores(
        top_edges, [(study, samples) for study in GROUPS for samples in (24, None)]
    )
    shares = np.reshape(found, (len(GROUPS), 4))
    rows = [[study, *(f"{v:.0%}" for v in row)] for study, row in zip(GROUPS, shares, strict=True)]
    print_table(["study", "24: by r", "by specificity", "all: by r", "by specificity"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (wide, narrow, ranking)}
    for name in sys.argv[1:] or parts:
        parts[name]()
