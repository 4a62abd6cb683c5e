"""What is asked of a fit's communities, and a methods paragraph that says how it was answered."""

from __future__ import annotations

from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from nicex._findings.known_sets import KnownSets
from nicex._findings.traits.chosen import Question
from nicex._messages import counted
from nicex._options import as_names
from nicex._result.result import Result
from nicex._result.schema import PREPARATION

_MEASURES = {
    "pearson": "Pearson's correlation",
    "spearman": "Spearman's correlation",
    "bicor": "the biweight midcorrelation",
    "kendall": "Kendall's tau-b",
    "polychoric": "the polychoric correlation",
}
_TESTS = {
    "samples": "each feature's samples",
    "shifts": "each series that kept its autocorrelation",
    "edges": "the edges among fixed communities, which overstates significance",
}
_SETS = {
    "community": "A tight group of features that rise and fall together; 0 stands for none.",
    "module": "A broad group of features that rise and fall together; 0 stands for none.",
}
_TERMS = {
    "eigenfeature": "A set's first principal component: one score per sample, of unit length.",
    "kme": "A member's correlation with its set's eigenfeature.",
    "p_value, p_tail": "A set's family-wise p-value from permutations, and from their tail.",
    "inner": "Whether a tight set was tested for what it shares beyond its module.",
    "q_value": "A p-value adjusted for the false discovery rate.",
    "direction": "Which way a set goes with a trait; of several groups, its highest and lowest.",
    "adjusted_for, unit": "What a test of a trait took out, and what it counted as an observation.",
    "ranked": "Whether a test was of ranks, as a skewed score met a skewed or rare trait.",
    "n_carrying": "The effective number of samples behind a set; a third of all is usual.",
    "coordinate, share": "The sample annotation that accounts for most of a set, and for how much.",
    "shape, part": "A clique; a rich club, with core and periphery; or partite, with sides.",
}


@dataclass(frozen=True)
class FollowUps:
    """What to ask of each community. By default, whether it follows any sample annotation."""

    sets: Any = None  #: known sets, to test for enrichment
    on: Hashable | None = None  #: the coordinate whose names those use
    traits: Any = None
    covariates: Any = None  #: of the traits' tests, as is the reference
    reference: Any = None
    further: tuple[Hashable, ...] = ()  #: the annotations that other tables were asked for

    @classmethod
    def named(cls, sets: Any, traits: Any, covariates: Any, reference: Any) -> FollowUps:
        """Ask for these sets, and for traits that are given by the names of their coordinates."""
        return cls(sets, None, None if traits is None else as_names(traits), covariates, reference)

    @property
    def question(self) -> Question:
        """What is asked of the traits."""
        return Question(self.traits, None, self.covariates, self.reference)


def glossary(levels: Container[str]) -> list[tuple[str, str]]:
    """Explain the tables' terms, for a result that has these `levels`."""
    sets = [(noun, text) for noun, text in _SETS.items() if noun in levels]
    return [*sets, *_TERMS.items()]


def _null(result: Result) -> str:
    """Say what the sets were tested against."""
    model, options = result.model, result.model.settings
    permuted = _TESTS[options["test"]]
    if not result.has_samples and options["test"] == "samples":
        permuted = "simulated normal data"
    if options["contrast"]:
        permuted = f"the labels of {options['contrast']}"
    if options["subject"] and options["test"] == "shifts":
        permuted += f" within each {options['subject']}"
    elif options["subject"]:
        permuted += f", keeping those of each {options['subject']} together"
    text = f"{options['n_permutations']:,} permutations (seed {options['seed']}) of {permuted}."
    if count := model.n_extrapolated:
        some = "each" if count == options["n_permutations"] else f"{count:,}"
        text += (
            f" In {some} of them, {model.n_permuted_features:,} random features were searched, and "
            "the largest statistic was extrapolated to the whole table."
        )
    if model.n_pools:
        text += (
            f" Correlations used all samples, and the tests {model.n_pools:,} random pools of them "
            "(a count sketch)."
        )
    return text


def _enrichment(sets: KnownSets, table: pd.DataFrame) -> str:
    return (
        f"Enrichment in the {counted(len(sets.members), 'known set')} {sets.source} was tested by "
        f"the hypergeometric test, with {table.attrs['background']} as background."
    )


def how_traits_were_tested(tests: xr.Dataset) -> str:
    """Describe the tests in a table from `traits`."""
    sentences = ["Each set's first principal component was tested against each trait by an F test."]
    about = tests[["adjusted_for", "unit"]].reset_coords().to_dataframe()
    for (adjusted, unit), own in about.groupby(["adjusted_for", "unit"], sort=False):
        how = [f"was adjusted for {adjusted}"] * bool(adjusted)
        how += [f"took each {unit} as one observation"] * (unit != "sample")
        which = (
            "The test"
            if len(own) == len(about)
            else f"The test of {', '.join(map(str, own.index))}"
        )
        sentences += [f"{which} {', and '.join(how)}."] * bool(how)
    ranks = "Where a skewed score met a skewed or rare trait, normal scores of the ranks were used."
    return " ".join(sentences + [ranks] * bool(tests["ranked"].any()))


def methods(
    result: Result, asked: FollowUps, traits: xr.Dataset | None, enriched: pd.DataFrame | None
) -> str:
    """Describe the preparation, the fit, and the follow-up tests if they are shown."""
    model, options = result.model, result.model.settings
    measure = (
        _MEASURES.get(options["method"], options["method"])
        if result.has_samples
        else "a given correlation matrix"
    )
    two_levels = options["refine"] and result.level == "community" and not options["contrast"]
    sentences = [
        model.preparation_prose or result.fit.attrs.get(PREPARATION),  # which is all that 0.3 kept
        *model.decisions,
        f"In all, {model.n_features:,} features in {model.n_samples:,} samples were analysed by "
        f"NICE (Chen et al., arXiv:1601.00009) in nicex {model.nicex_version}, using {measure} in "
        f"{'a signed' if options['signed'] else 'an unsigned'} network.",
        options["covariates"]
        and f"The effects of {options['covariates']} were regressed out first.",
        options["contrast"]
        and f"Sets were sought whose correlations differ by {options['contrast']}.",
        f"Sets from a {options['search']} search (penalty {options['penalty']:g}) were tested at "
        f"a family-wise level of {options['alpha']:g} against {_null(result)}",
        options["refine"]
        and f"Significant sets were merged where their signals correlated by {options['merge']:g} "
        "or more.",
        model.remerged_at is not None
        and f"The modules were then split, tested and merged again, at {model.remerged_at:g}.",
        two_levels
        and "Tight communities were then found by average linkage of the whitened data, and tested "
        "against permutations for what they share beyond their module.",
        options["consensus"]
        and f"Only sets that held within every {options['consensus']} were kept.",
        f"Edges are pairs with a local false discovery rate under {1 / (1 + options['odds']):.2g}.",
        traits is not None and how_traits_were_tested(traits),
        enriched is not None and _enrichment(asked.sets, enriched),
        (traits is not None or enriched is not None)
        and "q-values follow Benjamini and Hochberg, within each level.",
    ]
    return " ".join(str(sentence) for sentence in sentences if sentence)
