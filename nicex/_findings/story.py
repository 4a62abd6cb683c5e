"""All that is known of each community and module: what the view and the command line show."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from nicex._findings.eigen import eigenfeatures
from nicex._findings.enrichment import SMALLEST_SET, as_sets, enrichment, matching_names
from nicex._findings.traits import NoTraitError, associate_traits
from nicex._messages import NiceWarning
from nicex._result.result import Result

_NAMING_Q = 0.05
_NAMING_SIZE = 3  # fitted features; a smaller set makes no name


@dataclass(frozen=True)
class Story:
    """One level's findings; None for those that the fit or the caller gave no material for."""

    result: Result
    names: dict[int, str]  #: the best enriched term, else the hubs
    scores: xr.DataArray | None
    traits: xr.Dataset | None
    enrichment: pd.DataFrame | None

    @classmethod
    def of(cls, result: Result, label: Hashable | None, sets: Any) -> Story:
        """Test every sample annotation, and the known `sets` if there are any."""
        names, scores, traits, enriched = result.hub_names(label, 3), None, None, None
        if "measurements" in result.fit.variables:
            scores = eigenfeatures(result)
            with suppress(NoTraitError):
                traits = associate_traits(result, None, None, scores)
        if sets is not None:
            enriched = enrichment(result, sets, matching_names(result, sets, label), SMALLEST_SET)
            best = enriched[(enriched["q_value"] < _NAMING_Q) & (enriched["overlap"] > 1)]
            best = best[best["set_size"] >= _NAMING_SIZE].drop_duplicates("community")
            names |= {
                c: str(term).replace("_", " ")
                for c, term in zip(best["community"], best["set"], strict=True)
            }
        return cls(result, names, scores, traits, enriched)


def both_levels(result: Result, label: Hashable | None, sets: Any) -> dict[str, Story]:
    """Give the stories of the 'community' and the 'module' level."""
    sets = None if sets is None else as_sets(sets)
    tight = Story.of(result, label, sets)
    if (result.modules == result.membership).all():
        return {"community": tight, "module": tight}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NiceWarning)  # the first level has given the same ones
        return {"community": tight, "module": Story.of(Result(result.broad()), label, sets)}
