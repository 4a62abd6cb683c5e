"""All that is known of each community and module: what the view and the command line show."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from nicex._findings.eigen import eigenfeatures
from nicex._findings.enrichment import SMALLEST_SET, as_sets, enrichment, matching_names
from nicex._findings.explain import explanation
from nicex._findings.traits import NoTraitError, associate_traits
from nicex._messages import NiceWarning
from nicex._result.result import Result

_NAMING_Q = 0.05
_NAMING_SIZE = 3  # fitted features; a smaller set makes no name


@dataclass(frozen=True)
class Questions:
    """What to ask of each community. By default, whether it follows any sample annotation."""

    sets: Any = None  #: known sets, to test for enrichment
    on: Hashable | None = None  #: the coordinate whose names those use
    traits: Any = None
    covariates: Any = None  #: of the traits' tests


@dataclass(frozen=True)
class Story:
    """One level's findings; None for those that the fit or the caller gave no material for."""

    result: Result
    names: dict[int, str]  #: the best enriched term, else the hubs
    scores: xr.DataArray | None
    traits: xr.Dataset | None
    enrichment: pd.DataFrame | None
    explanation: pd.DataFrame | None

    @classmethod
    def of(cls, result: Result, label: Hashable | None, asked: Questions) -> Story:
        """Test the traits, and the known sets if there are any."""
        names, scores, traits, enriched = result.hub_names(label, 3), None, None, None
        if result.has_samples or asked.traits:
            scores = eigenfeatures(result, "A test of traits")
            try:
                traits = associate_traits(result, asked.traits, None, asked.covariates, scores)
            except NoTraitError:
                if asked.traits:
                    raise
        if asked.sets is not None:
            on = asked.on or matching_names(result, asked.sets, label)
            enriched = enrichment(result, asked.sets, on, SMALLEST_SET)
            best = enriched[(enriched["q_value"] < _NAMING_Q) & (enriched["overlap"] > 1)]
            best = best[best["set_size"] >= _NAMING_SIZE].drop_duplicates("community")
            names |= {
                c: str(term).replace("_", " ")
                for c, term in zip(best["community"], best["set"], strict=True)
            }
        return cls(result, names, scores, traits, enriched, explanation(result))


def both_levels(result: Result, label: Hashable | None, asked: Questions) -> dict[str, Story]:
    """Give the stories of the 'community' and the 'module' level."""
    asked = asked if asked.sets is None else replace(asked, sets=as_sets(asked.sets))
    tight = Story.of(result, label, asked)
    if (result.modules == result.membership).all():
        return {"community": tight, "module": tight}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NiceWarning)  # the first level has given the same ones
        return {"community": tight, "module": Story.of(Result(result.broad()), label, asked)}
