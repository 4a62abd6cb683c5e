"""Turn the options into a plan: the steps to run, and how many permutations "auto" means.

The steps read the plan, and decide nothing again. A plan depends on the options and the table's
size alone, and never on a timing, so that a fit can be repeated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from nicex._fitting.problem import Problem
from nicex._method.candidates import CandidateFinder, FitMixture
from nicex._method.mixture.model import fit_mixture
from nicex._method.paper.efron import efron_mixture
from nicex._method.paper.spectral import spectral_search
from nicex._method.refine.reassign import MembershipRules
from nicex._method.search.potts import local_search
from nicex._method.search.sources import row_length, samples_or_pools
from nicex._method.significance.draws import features_per_permutation, search_seconds
from nicex._method.significance.surrogates import RecomputedData
from nicex._options import Options

# The spectral sweep follows the authors' program; weaker edges help the local search at small n.
_LEAST_WEIGHT = {"spectral": 0.2, "local": 0.05}
_FEWEST = 39  # so that one permutation may beat a community without failing it at 0.05
_ACCEPTABLE_WAIT = {99: 5.0, 199: 0.5, 999: 0.5}  # permutations: the seconds that they may take
_SLOW_SECONDS = 0.1  # at least, for a sweep, a linkage, or a measure that is not one product


def mixture_of(options: Options, *, for_search: bool = False) -> FitMixture:
    """Choose the two-group model of null and true correlations."""
    if options.mixture == "efron":
        return partial(efron_mixture, null=options.null)
    return partial(fit_mixture, null=options.null, for_search=for_search)


def finder_of(options: Options) -> CandidateFinder:
    """Choose the steps from data to candidates."""
    search = spectral_search if options.search == "spectral" else local_search
    return CandidateFinder(
        fit_mixture=None if options.weights == "fisher" else mixture_of(options, for_search=True),
        least_weight=_LEAST_WEIGHT[options.search],
        search=partial(search, penalty=options.penalty, pooled=options.criterion == "pooled"),
        signed=options.is_signed,
        merge=options.merge if options.refine else None,
        min_size=options.smallest_candidate,
    )


def membership_rules(options: Options) -> MembershipRules:
    """Pick out the options that steer the refinement."""
    return MembershipRules(options.is_signed, options.penalty, options.merge, options.min_size)


@dataclass(frozen=True)
class Plan:
    """What one fit will do."""

    options: Options
    finder: CandidateFinder
    seconds: float  #: a guess for one permutation, by which they are shared among tasks
    n_searched: int  #: features in a permutation: all, or a random part of a large table
    n_permutations: int
    n_whole_permutations: int  #: in their place, if the parts leave a doubt
    n_inner_permutations: int

    @classmethod
    def of(cls, problem: Problem, options: Options) -> Plan:
        """Plan the fit of this problem."""

        def count(seconds: float) -> int:
            if not isinstance(options.n_permutations, str):
                return int(options.n_permutations)
            affordable = [n for n, wait in _ACCEPTABLE_WAIT.items() if n * seconds <= wait]
            return max(_FEWEST, math.ceil(2 / options.alpha) - 1, *affordable)

        samples = samples_or_pools(problem.source)
        n_searched, width = len(samples), row_length(samples)
        if problem.contrast is not None:  # which searches gains and losses, in two matrices
            seconds = 3 * search_seconds(*problem.contrast.vectors.u.shape)
        elif options.test == "edges":  # which searches nothing again
            seconds = 2e-4 + 3e-6 * n_searched
        else:
            n_searched = features_per_permutation(samples, problem.surrogates)
            slow = isinstance(problem.surrogates, RecomputedData) or options.search == "spectral"
            seconds = max(search_seconds(n_searched, width), slow * _SLOW_SECONDS)
        return cls(
            options,
            finder_of(options),
            seconds,
            n_searched,
            n_permutations=count(seconds),
            n_whole_permutations=count(search_seconds(len(samples), width)),
            n_inner_permutations=count(_SLOW_SECONDS),
        )
