"""Bring a new table's values to the fitted scale, or refuse them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nicex._checking.level import offsets
from nicex._checking.units import LARGEST_LOG
from nicex._findings.matching import Match
from nicex._method import Array
from nicex._method.measures.standardise import mean_and_sd, random_positions
from nicex._preparing.recipe import Recipe
from nicex._result import schema
from nicex._result.covariate_effects import CovariateEffects
from nicex._result.packing import from_attribute
from nicex._result.result import Result, as_keys

_FAR = 3.0  # sd from its fitted mean, for the typical value; in a like cohort that is 0.7
_SPREAD = np.log(4)
_SLOPE = np.log(1.3)  # logs to the base e have 0.69 times the slope of those to the base 2
_FEWEST_VALUES = 30  # to have a spread
_QUANTILES = 0.1, 0.5, 0.9
_CLEARLY_NEARER = 0.3  # sd, at those quantiles
_JUDGED_SAMPLES = 200
_NORMALISING = "counts", "intensities", "level"


class AnotherScaleError(ValueError):
    """New values cannot be compared with the fitted ones."""


@dataclass(frozen=True)
class NewValues:
    """A new table, as features × samples."""

    x: Array
    labels: pd.Index  #: of its rows, as text
    fitted: Array  #: its values of the result's features, with NaN for those that it lacks
    measured: Array  #: marks those that it has
    recipe: str = ""  #: of its own preparation


class Distance(NamedTuple):
    """How far new values are from the fitted ones."""

    typical_z: float = 0
    misfit: float = 0  #: of some quantiles of z, to those of a normal variable
    spread: float = 0  #: |log| of the ratio of the spreads over all features
    slope: float = 0  #: |log| of the values' slope on the features' fitted means

    @classmethod
    def of(cls, values: Array, mean: Array, sd: Array) -> Distance:
        """Compare ``(n_values,)`` values, given the fitted mean and sd of each one's feature."""
        z, noise = (values - mean) / sd, (sd**2).mean()
        ratios = [1.0, 1.0]
        if len(z) >= _FEWEST_VALUES:
            ratios[0] = values.std() / np.sqrt(mean.var() + noise)
        if len(np.unique(mean)) >= _FEWEST_VALUES and mean.var() > 2 * noise:
            slope = np.polyfit(mean, values, 1, w=1 / sd.clip(np.median(sd)))[0]
            n = len(z) / len(np.unique(mean))  # one sample may be odd, and counts for half
            ratios[1] = max(slope, 0) ** (n / (n + 1))
        misfit = np.abs(np.quantile(z, _QUANTILES) - ndtri(_QUANTILES)).mean()
        return cls(np.median(np.abs(z)), misfit, *np.abs(np.log(np.maximum(ratios, 1e-9))))

    @property
    def is_another_scale(self) -> bool:
        """Whether no cohort in the same units would differ so."""
        return self.typical_z > _FAR or self.spread > _SPREAD or self.slope > _SLOPE


@dataclass(frozen=True)
class Replay:
    """All that was done to a fit's values: by `prepare`, by the plan, and for the covariates."""

    result: Result

    @cached_property
    def preparation(self) -> Recipe:
        """What `prepare` did; nothing, if the features were renamed between that and the fit."""
        recipe = Recipe.from_text(self.result.model.preparation_recipe)
        return recipe if self.keys.isin(recipe.labels).any() else Recipe()

    @cached_property
    def effects(self) -> CovariateEffects | None:
        """None without covariates, and for a result of a format that did not keep them."""
        return CovariateEffects.from_text(self.result.model.covariate_effects)

    @cached_property
    def _fitted_keys(self) -> pd.Index:
        stored = from_attribute(self.result.model.fitted_labels)
        return pd.Index(stored["labels"], dtype=object) if stored else as_keys(self.result.labels)

    @cached_property
    def positions(self) -> Array:
        """Where the result's features stood in the fitted table."""
        own, fitted = as_keys(self.result.labels), self._fitted_keys
        if own.equals(fitted) or (len(own) == len(fitted) and not own.isin(fitted).all()):
            return np.arange(len(own))  # which may have been renamed since
        if not own.isin(fitted).all():
            raise ValueError(
                "These features were selected and renamed after the fit, so what was done to each "
                "is unknown. Keep the fitted labels, and match by a coordinate with on=."
            )
        return fitted.get_indexer(own)

    @cached_property
    def keys(self) -> pd.Index:
        """The labels that the result's features were fitted under."""
        return self._fitted_keys[self.positions]

    @cached_property
    def _plan(self) -> Recipe:
        return Recipe.from_text(self.result.model.plan_recipe)

    @cached_property
    def _moments(self) -> Array | None:
        """``(2, n_features)`` means and sds before covariates, if those are known."""
        result = self.result
        if self.effects is not None:
            return self.effects.moments[:, self.positions]
        if not result.has_samples or result.design.basis is not None:
            return None
        if result.streamed:
            return result.fit.variables["feature_moments"].transpose(..., result.feature).values
        return mean_and_sd(result.samples("Scoring")[1])

    def _treated(self, recipe: Recipe, new: NewValues) -> Array | None:
        """Return ``(n_features, n_samples)`` after `recipe` and the plan, if that can apply."""
        recipe += self._plan
        if not recipe.steps:
            return new.fitted
        # A sample's depth or level rests on features that were dropped afterwards, too.
        others = recipe.labels.difference(self.keys, sort=False)
        match = Match.of(others, new.labels)
        rows = pd.Series(np.arange(len(new.labels)), match.theirs).groupby(level=0).first()
        rows = rows.reindex(match.own, fill_value=-1).to_numpy()
        values = np.vstack([new.fitted, new.x[rows]])
        labels, measured = self.keys.append(others), np.r_[new.measured, rows >= 0]
        values[~measured] = np.nan
        out = recipe.applied(values.T, labels, measured)
        return None if out is None else out[:, : len(self.keys)].T

    def _distance(self, x: Array) -> Distance:
        """Compare ``x : (n_features, n_samples)`` with the fitted values, in the worst table."""
        found, tables = [Distance()], schema.tables_of(self.result.fit.coords)
        if self._moments is not None:
            x, (mean, sd) = x[:, random_positions(x.shape[1], _JUDGED_SAMPLES)], self._moments
            for table in [True] if tables is None else tables == np.unique(tables)[:, None]:
                seen = ~np.isnan(x) & (table & (sd > 0))[:, None]
                if len(rows := np.nonzero(seen)[0]):
                    found.append(Distance.of(x[seen], mean[rows], sd[rows]))
        return Distance(*np.max(found, axis=0))

    def as_given(self, new: NewValues) -> Array:
        """Do what the plan did, to values that need no preparing."""
        out = self._treated(Recipe(), new)
        assert out is not None
        return out

    def on_fitted_scale(self, new: NewValues, *, same_units: bool) -> Array:
        """Prepare the values if they are raw. With `same_units`, they must then be like the fit's.

        Otherwise they may come from another platform, but must not be raw where the fit had logs.
        """
        recipe, x = self.preparation, self.as_given(new)
        is_prepared = new.recipe == self.result.model.preparation_recipe
        if not is_prepared and self._moments is not None:
            own = Recipe.from_text(new.recipe)
            if any(own.has(name) and recipe.has(name) for name in _NORMALISING):
                x = x - offsets(x - self._moments[0, :, None])  # was levelled to its own cohort
        distance = self._distance(x)
        prepared = None if is_prepared or not recipe.steps else self._treated(recipe, new)
        # Residuals have no level or spread of their own, but they do have signs.
        are_not_residuals = recipe.has("cells") and not (x < 0).any()
        if prepared is not None and not np.isnan(prepared).all():
            after = self._distance(prepared)
            if are_not_residuals or after.misfit < distance.misfit + _CLEARLY_NEARER:
                x, distance, are_not_residuals = prepared, after, False
        if same_units:
            differs = distance.is_another_scale or are_not_residuals
        else:
            fitted = np.nan if self._moments is None else np.nanmax(np.abs(self._moments[0]))
            differs = distance.spread > _SPREAD and fitted < LARGEST_LOG < np.nanmax(x, initial=0)
        if differs:
            remedy = "Give raw values in the units that were prepared for the fit."
            if not recipe.steps:
                remedy = "Prepare them as the fitted table was, or fit what .nice.prepare() gives."
            raise AnotherScaleError(
                f"The new values, from {np.nanmin(new.fitted):.3g} to {np.nanmax(new.fitted):.3g}, "
                f"are on another scale than the fitted ones. {remedy}"
            )
        return x
