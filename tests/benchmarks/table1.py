"""Regenerate the paper's Table 1, beside its printed medians.

python tests/benchmarks/table1.py [DATA_SETS]
"""

import sys

import numpy as np
from common import on_all_cores, print_table
from helpers import edge_errors

import nicex
from nicex import baselines

SETTINGS = [(25, 0.5), (50, 0.5), (25, 0.7)]

METHODS = {
    "glasso": baselines.graphical_lasso,
    "CLIME": baselines.clime,
    "Thres": lambda ds, delta: baselines.hard_threshold(ds, delta, two_sided=False),
    "AThres": baselines.adaptive_threshold,
    "Universal": lambda ds, _: baselines.universal_threshold(ds),
    "PAPER": lambda ds, _: ds.nice.fit(**nicex.PAPER),
    "default": lambda ds, _: ds.nice.fit(),
}

#: The rows, with the median FP/FN that Chen et al. print for each setting.
PRINTED = {
    "glasso": {
        0.1: "1673/59 1621/44 1581.5/45.5",
        0.2: "1008.5/59 630/38 932.5/36",
        0.3: "546/56 151/38 500.5/28",
        0.4: "211.5/60 19/48.5 194/24.5",
        0.5: "51/80.5 1/82.5 47/28",
        0.6: "7/112.5 0/130 6/41",
        0.7: "0/140 0/149 0/75",
        0.8: "0/149 0/150 0/127",
        0.9: "0/150 0/150 0/149",
        1.0: "0/150 0/150 0/150",
    },
    "CLIME": {
        0.1: "1082.5/56 993.5/39 1054/48.5",
        0.2: "353/79.5 241.5/61 345/70",
        0.3: "63/110 25/92 64/98",
        0.4: "0/140 0/130 0/134",
        0.5: "0/150 0/150 0/150",
    },
    "Thres": {
        0.1: "2017.5/0 1978.5/0 2021.5/0",
        0.3: "1292.5/2 1249.5/0 1293.5/1",
        0.5: "721.5/5 689/0 722/3",
        0.7: "344.5/14 328.5/1 342.5/10",
        0.9: "132/30 129.5/3 133/24",
        1.1: "41.5/55.5 40.5/10 40/49.5",
        1.3: "9/92 10/25 9/78",
        1.5: "1/126 2/50.5 1/106",
        1.7: "0/145 0/85.5 0/132.5",
        1.9: "0/150 0/120.5 0/147",
    },
    "AThres": {
        0.3: "2593/2 2538.5/0 2594/1",
        0.5: "1460/5 1412.5/0 1453/3",
        0.7: "691.5/14 668.5/1 695.5/10",
        0.9: "271.5/30 265/3 270.5/24",
        1.1: "83/55.5 85/10 82/49.5",
        1.3: "18/92 22/25 18/78",
        1.5: "2/126 4/50.5 3/106",
        1.7: "0/145 0/85.5 0/132.5",
        1.9: "0/150 0/120.5 0/147",
    },
    "Universal": {"": "– – –"},
    "PAPER": {"": "44/3 11/0 32.5/14"},
    "default": {"": "– – –"},
}
ROWS = [(name, value) for name, values in PRINTED.items() for value in values]


def score(job):
    n, rho, seed = job
    ds, errors = nicex.datasets.planted(n, rho=rho, seed=seed), []
    for name, value in ROWS:
        try:
            errors.append(edge_errors(METHODS[name](ds, value).edge, ds.truth))
        except ValueError:  # a solver gave up; the table says how often
            errors.append((np.nan, np.nan))
    return errors


def quartiles(errors):
    solved = errors[~np.isnan(errors)]
    low, middle, high = np.quantile(solved, [0.25, 0.5, 0.75])
    failed = f" [{len(errors) - len(solved)} unsolved]" * (len(solved) < len(errors))
    return f"{middle:g} ({low:.0f}–{high:.0f}){failed}"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    jobs = [(*setting, k * count + i) for k, setting in enumerate(SETTINGS) for i in range(count)]
    errors = np.reshape(on_all_cores(score, jobs), (len(SETTINGS), count, len(ROWS), 2))
    header, rows = ["method"], [[f"{name} {value}".strip()] for name, value in ROWS]
    for k, (n, rho) in enumerate(SETTINGS):
        header += [f"n = {n}, ρ = {rho}: FP", "FN", "printed"]
        for row, (name, value), own in zip(rows, ROWS, errors[k].transpose(1, 2, 0), strict=True):
            row += [*map(quartiles, own), PRINTED[name][value].split()[k]]
    print_table(header, rows)
