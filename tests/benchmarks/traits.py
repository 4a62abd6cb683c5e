"""False discoveries of the tests of traits, where skewed scores meet skewed or rare traits.

python tests/benchmarks/traits.py
"""

import numpy as np
import pandas as pd
from scipy import stats

from nicex._findings.traits.adjustment import Adjustment
from nicex._findings.traits.association import regress_on_trait
from nicex._findings.traits.coding import Trait
from nicex._findings.traits.effects import level_tests
from nicex._method.design.design import Design

STUDIES, SCORES = 250, 50
RNG = np.random.default_rng(0)

DRAW_SCORES = {
    "normal": lambda shape: RNG.standard_normal(shape),
    "log-normal, sd 0.5": lambda shape: RNG.lognormal(0, 0.5, shape),
    "log-normal, sd 1": lambda shape: RNG.lognormal(0, 1, shape),
    "t, 3 df": lambda shape: RNG.standard_t(3, shape),
    "spikes": lambda shape: RNG.standard_normal(shape) + 8 * (RNG.random(shape) < 0.06),
    "mostly zeros": lambda shape: 1.0 * RNG.poisson(0.15, shape),
}
DRAW_TRAIT = {
    "log-normal": lambda n: RNG.lognormal(0, 1.5, n),
    "two cases": lambda n: np.arange(n) < 2,
    "three cases": lambda n: np.arange(n) < 3,
    "triplicates": lambda n: (np.arange(n) // 3).astype(str),
    "each triplicate": lambda n: (np.arange(n) // 3).astype(str),
}


def has_discovery(n, scores, name):
    trait = Trait.of(name, pd.Series(DRAW_TRAIT[name](n)))
    given = trait, Adjustment(Design(n), np.arange(n)), DRAW_SCORES[scores]((SCORES, n))
    tests = level_tests(*given, None) if name.startswith("each") else regress_on_trait(*given)
    p = tests["p_value"][~np.isnan(tests["p_value"])]
    return stats.false_discovery_control(p).min() < 0.05


if __name__ == "__main__":
    for n in (12, 24, 48):
        rates = {
            name: {
                scores: np.mean([has_discovery(n, scores, name) for _ in range(STUDIES)])
                for scores in DRAW_SCORES
            }
            for name in DRAW_TRAIT
        }
        table = pd.DataFrame(rates).to_string()
        print(f"\n{n} samples: the share of null studies with a q < 0.05\n{table}")
