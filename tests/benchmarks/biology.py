"""Score nicex and its peers against groups that are known from other evidence.

python tests/benchmarks/biology.py
"""

import numpy as np
import pandas as pd
from common import DATA, on_all_cores, print_table, wgcna
from scipy import sparse, stats
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.decomposition import FastICA

import nicex

STUDIES = "ecoli", "yeast", "colon", "leukemia", "plasma", "brain"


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


def study(name):
    frame = pd.read_csv(DATA / "known" / f"{name}.csv.gz", index_col=0)
    paths = sorted((DATA / "known").glob(f"{name}.*.gmt")) or sorted(
        (DATA / "known").glob("human.*.gmt")
    )
    references, x = [reference_sets(path, frame.columns) for path in paths], frame.to_numpy()
    data = nicex.from_pandas(frame, samples="rows")
    fit = data.nice.fit(test="shifts" if name == "brain" else "samples")
    z = np.nan_to_num(stats.zscore(x, nan_policy="omit"))
    tree = linkage(z.T, "average", "correlation")
    found = {
        "nicex, communities": fit.membership.values,
        "nicex, modules": fit.module_membership.values,
        "WGCNA, default": wgcna(x, "signed", "12", "20")[0],
        "WGCNA, fine": wgcna(x, "signed", "12", "5", "4", "0.1")[0],
    }
    found = {method: [as_sets(labels)] for method, labels in found.items()}
    found["FastICA, best of 3"] = [independent_components(z, k) for k in (20, 50, 100)]
    found["average linkage, best of 5"] = [
        as_sets(fcluster(tree, 1 - r, "distance")) for r in (0.4, 0.5, 0.6, 0.7, 0.8)
    ]
    cells = {
        method: max((judge(sets, references) for sets in tried), key=lambda cell: cell[0])
        for method, tried in found.items()
    }
    (tight, first), (broad, second) = cells["nicex, communities"], cells["nicex, modules"]
    return {"nicex, both levels": (max(tight, broad), first | second), **cells}


if __name__ == "__main__":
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
