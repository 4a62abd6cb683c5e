"""Every pair of options and kinds of data, through the fit and each follow-up.

python tests/benchmarks/sweep.py [--seed N] [--tables NULL PLANTED] [CELL ...]

A cell is like subject+missing. Each entry is the share of false alarms, and of signals found.
The last table is of default fits of misleading tables; the cell `misleading` gives it alone.
"""

import argparse
import sys
from itertools import combinations

import numpy as np
from common import on_all_cores, print_table
from crossed import FACTORS, FOLLOW_UPS, METHODS, Score, run_cell
from helpers import best_jaccard
from misleading import MISLEADING, has_a_set

CALLS = ["fit", *(call.__name__ for call in FOLLOW_UPS)]
#: Some faults need three factors: ranks, an adjustment and ties; or stacked series and a third.
TRIPLES = [
    *((method, design, "ties") for method in METHODS for design in ("covariates", "nested")),
    *((method, design, "ties") for method in METHODS[:2] for design in ("consensus", "contrast")),
    *(("subject", "shifts", other) for other in ("covariates", "spearman", "missing", "ties")),
    *((design, "nested", "missing") for design in ("subject", "consensus", "contrast")),
    *((design, "subject", "nested") for design in ("consensus", "contrast")),
]


def all_cells():
    pairs = (pair for pair in combinations(FACTORS, 2) if not set(pair) <= set(METHODS))
    return [(), *((factor,) for factor in FACTORS), *pairs, *TRIPLES]


def scores_of(job):
    return run_cell(*job)


def entry(score):
    if not isinstance(score, Score):
        return "refused" if score else ""
    return f"{score.rate:.0%}, {score.power:.0%}{'' if score.holds else ' FAILS'}"


def rates_of(job):
    """Give a misleading table's false alarms as it is, and its score by default."""
    make, null, planted, seed = job
    seeds = range(seed * null, (seed + 1) * null)
    fits = (make(np.random.default_rng([1, s]), [25]).nice.fit() for s in seeds[:planted])
    found = [best_jaccard(fit.module_membership, range(25)) >= 0.7 for fit in fits]
    as_is = np.mean([has_a_set(make, s, as_is=True) for s in seeds])
    return as_is, Score([[has_a_set(make, s)] for s in seeds], found)


def misleading_tables_hold(tables, seed):
    results = on_all_cores(rates_of, [(make, *tables, seed) for make in MISLEADING])
    pairs = zip(MISLEADING, results, strict=True)
    rows = [[make.__name__, f"{as_is:.0%}", entry(score)] for make, (as_is, score) in pairs]
    print_table(["table", "false alarms as it is", "default fit"], rows)
    return all(score.holds for _, score in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, nargs=2, default=[40, 6])
    given = parser.parse_args()
    if given.cells == ["misleading"]:
        return not misleading_tables_hold(given.tables, given.seed)
    cells = [tuple(cell.split("+")) for cell in given.cells] or all_cells()
    results = on_all_cores(scores_of, [(cell, *given.tables, given.seed) for cell in cells])
    rows = [
        ["+".join(cell) or "plain", *(entry(scores.get(call)) for call in CALLS)]
        for cell, scores in zip(cells, results, strict=True)
    ]
    print_table(["cell", *CALLS], rows)
    totals = []
    for call in CALLS:
        run = [scores[call] for scores in results if isinstance(scores.get(call), Score)]
        if run:
            rates, powers = [score.rate for score in run], [score.power for score in run]
            shares = np.mean(rates), max(rates), np.mean(powers), min(powers)
            failing = sum(not score.holds for score in run)
            totals.append([call, len(run), *(f"{share:.1%}" for share in shares), failing])
    header = ["call", "cells", "false alarms", "worst cell", "signal found", "worst cell", "fail"]
    print_table(header, totals)
    holds = bool(given.cells) or misleading_tables_hold(given.tables, given.seed)
    return any(row[-1] for row in totals) or not holds


if __name__ == "__main__":
    sys.exit(main())
