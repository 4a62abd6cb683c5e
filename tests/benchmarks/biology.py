"""Score nicex and its peers against groups that are known from other evidence.

python tests/benchmarks/biology.py [known] [small]
"""

import itertools
import random
import sys

import igraph
import numpy as np
import pandas as pd
from common import DATA, on_all_cores, print_table, wgcna
from helpers import table
from scipy import sparse, stats
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.decomposition import FastICA

import nicex  # noqa: F401 (registers the accessor)

STUDIES = "ecoli", "bsub", "yeast", "colon", "leukemia", "plasma", "ions", "brain", "bfi", "spi"
QUESTIONNAIRES = "bfi", "spi"  # whose reversed items run against their scale


def as_sets(labels):
    return labels == np.unique(labels[labels > 0])[:, None]


def jaccard(a, b):
    shared = (sparse.csr_array(a, dtype=int) @ sparse.csr_array(b, dtype=int).T).toarray()
    return shared / np.maximum(np.add.outer(a.sum(axis=1), b.sum(axis=1)) - shared, 1)


def reference_sets(path, features):
    """Those with 5 to 300 members measured; of two that overlap by half, the larger."""
    sets = np.array([features.isin(line.split("\t")[2:]) for line in path.read_text().splitlines()])
    sets = sets[(sets.sum(axis=1) >= 5) & (sets.sum(axis=1) <= 300)]
    sets = sets[np.lexsort((sets.argmax(axis=1), -sets.sum(axis=1)))]
    free, twins = np.ones(len(sets), bool), np.triu(jaccard(sets, sets) >= 0.5, 1)
    for k in range(len(sets)):
        free &= ~(twins[k] & free[k])
    return sets[free]


def judge(found, references):
    """Give the mean over collections of Saelens' F score, and the sets that are recovered."""
    scores, recovered = [], []
    for known in references:
        annotated = found & known.any(axis=0)
        alike = jaccard(annotated, known)
        judged = alike[annotated.sum(axis=1) >= 5]
        best = alike.max(axis=0, initial=0)
        scores.append(stats.hmean([best.mean(), judged.max(axis=1).mean()]) if len(judged) else 0)
        recovered.append(best >= 0.5)
    return np.mean(scores), np.concatenate(recovered)


def independent_components(z, count):
    """Each component's tails past 3.5 sd, as two sets."""
    sources = FastICA(min(count, min(z.shape) - 1), random_state=0, max_iter=400).fit_transform(z.T)
    return np.vstack([sign * stats.zscore(sources).T > 3.5 for sign in (1, -1)])


def load(name):
    frame = pd.read_csv(DATA / "known" / f"{name}.csv.gz", index_col=0)
    paths = sorted((DATA / "known").glob(f"{name}.*.gmt")) or sorted(
        (DATA / "known").glob("human.*.gmt")
    )
    return frame.to_numpy(), [reference_sets(path, frame.columns) for path in paths]


def linkage_cuts(z, cuts, signed=True):
    r = np.nan_to_num(np.corrcoef(z.T))
    tree = linkage(squareform(1 - (r if signed else np.abs(r)), checks=False).clip(0), "average")
    return [fcluster(tree, 1 - cut, "distance") for cut in cuts]


def leiden(z, signed):
    """Cluster each feature's nearest neighbours; scanpy's defaults are 15, at resolution 1."""
    r = np.nan_to_num(np.corrcoef(z.T))
    r = (r if signed else np.abs(r)) - 2 * np.eye(len(r))
    nearest = np.argsort(-r, axis=1)
    for k, resolution in itertools.product((3, 5, 15), (1, 5, 20, 100)):
        ends = np.repeat(np.arange(len(r)), k), nearest[:, :k].ravel()
        graph = igraph.Graph(len(r), np.transpose(ends).tolist())
        random.seed(0)  # igraph draws from Python's generator
        found = graph.community_leiden("modularity", r[ends].clip(0), resolution=resolution)
        yield np.add(found.membership, 1)


def without_small(labels):
    return np.where(np.bincount(labels)[labels] >= 3, labels, 0)


def z_scores(x):
    return np.nan_to_num(stats.zscore(x, nan_policy="omit"))


def study(name):
    (x, references), signed = load(name), name not in QUESTIONNAIRES
    fit = table(x).nice.fit(test="shifts" if name == "brain" else "samples", signed=signed)
    network = ("signed", "12") if signed else ("unsigned", "6")
    found = {
        "nicex, communities": fit.membership.values,
        "nicex, modules": fit.module_membership.values,
        "WGCNA, default": wgcna(x, *network, "20")[0],
        "WGCNA, fine": wgcna(x, *network, "5", "4", "0.1")[0],
    }
    found = {method: [as_sets(labels)] for method, labels in found.items()}
    found["FastICA, best of 3"] = [independent_components(z_scores(x), k) for k in (20, 50, 100)]
    cuts = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    found["average linkage, best of 9"] = [*map(as_sets, linkage_cuts(z_scores(x), cuts, signed))]
    found["Leiden, best of 12"] = [*map(as_sets, leiden(z_scores(x), signed))]
    cells = {
        method: max((judge(sets, references) for sets in tried), key=lambda cell: cell[0])
        for method, tried in found.items()
    }
    (tight, first), (broad, second) = cells["nicex, communities"], cells["nicex, modules"]
    return {"nicex, both levels": (max(tight, broad), first | second), **cells}


def known():
    studies = on_all_cores(study, STUDIES)
    rows = [
        [
            method,
            *(f"{s[method][0]:.2f} / {s[method][1].sum()}" for s in studies),
            sum(s[method][1].sum() for s in studies),
        ]
        for method in studies[0]
    ]
    print_table(["method", *STUDIES, "recovered"], rows)


def small_study(job):
    """Give, for nicex and for linkage, the groups recovered and the share of decoys in a set."""
    n, name, seed = job
    (x, references), rng = load(name), np.random.default_rng([9, n, seed])
    x, p = x[rng.permutation(len(x))[:n]], x.shape[1]
    x = np.hstack([x, rng.permuted(x[:, rng.permutation(p)[: p // 10]], axis=0)])

    def figures(*levels):
        recovered = [judge(as_sets(labels[:p]), references)[1] for labels in levels]
        return np.any(recovered, axis=0).sum(), (levels[0][p:] > 0).mean()

    fit = table(x).nice.fit()
    cuts = linkage_cuts(z_scores(x), (0.5, 0.6, 0.7, 0.8, 0.9))
    best_cut = max(figures(without_small(labels)) for labels in cuts)
    return *figures(fit.membership.values, fit.module_membership.values), *best_cut


def small():
    sizes, names, draws = (12, 24, 48), ("ecoli", "bsub", "colon"), 3
    found = on_all_cores(small_study, itertools.product(sizes, names, range(draws)))
    means = np.reshape(found, (len(sizes), -1, 4)).mean(axis=1)
    rows = [
        [n, f"{len(names) * a:.0f}", f"{b:.1%}", f"{len(names) * c:.0f}", f"{d:.0%}"]
        for n, (a, b, c, d) in zip(sizes, means, strict=True)
    ]
    print_table(["samples", "nicex: recovered", "decoys", "linkage: recovered", "decoys"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (known, small)}
    for name in sys.argv[1:] or parts:
        parts[name]()
