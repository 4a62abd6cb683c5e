"""All that a fit found besides the memberships: its table of sets, its nulls and its priors.

No selection may change any of this. So it has no dimension, and travels as one attribute of
``module_membership``, which xarray carries along and writes to a file, but does not print.
"""

from __future__ import annotations

import io
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nicex._method import Array
from nicex._method.mixture.blocks import PriorIndex
from nicex._method.mixture.priors import Priors
from nicex._method.mixture.threshold import EdgeRule
from nicex._result import schema

CARRIER, ATTRIBUTE = "module_membership", "nicex_model"

SET_COLUMNS = {
    "level": object,  # "module" or "community"
    "number": np.int64,
    "parent": np.int64,  # a community's module, or 0
    "name": object,  # the user's, or ""
    "size": np.int64,
    "mean_correlation": float,
    "p_value": float,
    "p_tail": float,
    "statistic": float,  # of its strongest tested candidate
    "inner": bool,  # whether it was tested in the whitened data
    "prior_group": np.int32,  # a module's row in `prior_between`
}
#: The columns that a result shows along `community`, by their names there.
SHOWN_COLUMNS = {
    "community_size": "size",
    "mean_correlation": "mean_correlation",
    "p_value": "p_value",
    "p_tail": "p_tail",
}
#: The fields that a result shows among its attributes, unless they are 0.
SHOWN_FIELDS = (
    "null_sd theoretical_sd pi0_all pi0_in pi0_out n_dominant_directions dominant_share n_pools"
).split()


def table_of_sets(*levels: Mapping[str, Any]) -> pd.DataFrame:
    """Stack the columns of the modules, and then of the communities. One value fills a column."""
    sized = [(own, len(own["number"])) for own in levels]
    return pd.DataFrame(
        {
            name: np.concatenate([np.full(count, own[name], kind) for own, count in sized])
            for name, kind in SET_COLUMNS.items()
        }
    )


@dataclass(frozen=True, eq=False)
class Model:
    """A fit's sets, and what the decisions on them and on the edges rested on."""

    sets: pd.DataFrame  #: a row per module, and then per community
    options: dict[str, Any]  #: as they were given
    chosen: dict[str, Any]  #: what each "auto" came to
    n_samples: int
    n_features: int
    covariate_df: int
    nicex_version: str
    format_version: int  #: of the release that fitted it

    # The search, and the largest statistic of each permutation in both tests.
    search_setting: Array  #: (n_rounds,) resolutions, or numbers of clusters
    search_score: Array
    null_statistic: Array

    # The two-group model of Fisher's z.
    null_mean: float
    null_sd: float
    theoretical_sd: float
    pi0_all: float
    pi0_in: float
    pi0_out: float
    z_knot: Array
    log_bayes_factor: Array  #: at each knot: the log odds, less those of the prior
    z_bin: Array
    pairs_inside: Array  #: in each bin, as are those outside
    pairs_outside: Array

    # A prior for each community. Format 1 and the paper have only `pi0_in` and `pi0_out`.
    least_correlation: float = 0.0
    prior_shift: Array | None = None  #: a grid of true correlations, in sd of the noise
    prior_share: Array | None = None  #: priors × grid
    prior_null: Array | None = None  #: priors × grid: which points count as null
    noise_deviate: Array | None = None  #: each knot, in sd of the noise

    # Formats 2 and 3 also have priors for modules, and for pairs of them.
    prior_between: Array = field(default_factory=lambda: np.zeros((1, 1), np.int32))
    pi0_common: float | None = None  #: of the pairs that have no prior of their own
    n_own_priors: int = 0  #: those of communities, whose edges must have their members' signs

    inner_null_statistic: Array = field(default_factory=lambda: np.empty(0))
    n_edges_approx: int = 0
    n_dominant_directions: int = 0
    dominant_share: float = 0.0
    n_pools: int = 0  #: of a streamed table
    n_extrapolated: int = 0  #: permutations that searched only a part of the features
    n_permuted_features: int = 0  #: in that part
    decisions: Sequence[str] = ()  #: what the plan did to the table, and why
    preparation_prose: str = ""  #: what `prepare` did, for a paper
    dropped_features: str = ""  #: those that `prepare` left out, packed with the reasons

    # What new samples need, each packed as text; '' if there is none of it.
    preparation_recipe: str = ""
    plan_recipe: str = ""
    covariate_effects: str = ""
    fitted_labels: str = ""  #: to which those three refer

    level: str = "community"  #: of the sets that the result's `membership` numbers
    remerged_at: float | None = None  #: the `merge` of its modules, if that is not the fit's

    @classmethod
    def of(cls, fit: xr.Dataset) -> Model:
        """Read the model that a result carries."""
        packed = np.asarray(fit.variables[CARRIER].attrs[ATTRIBUTE], np.int8)  # Zarr gives a list
        with np.load(io.BytesIO(packed.tobytes())) as file:
            parts = dict(file)
        parts |= json.loads(parts.pop("json").tobytes())
        return cls(**parts | {"sets": table_of_sets(parts["sets"])})

    def attached_to(self, fit: xr.Dataset) -> xr.Dataset:
        """Return `fit` carrying this model, as the bytes of an .npz file."""
        parts = {f.name: getattr(self, f.name) for f in fields(self)}
        arrays = {name: parts.pop(name) for name, v in [*parts.items()] if type(v) is np.ndarray}
        text = json.dumps(parts | {"sets": self.sets.to_dict("list")}, default=np.generic.item)
        with io.BytesIO() as file:
            np.savez(file, json=np.frombuffer(text.encode(), np.uint8), **arrays)
            packed = np.frombuffer(file.getvalue(), np.int8)
        return fit.assign({CARRIER: fit[CARRIER].assign_attrs({ATTRIBUTE: packed}).variable})

    def shown_in(self, fit: xr.Dataset, feature: Hashable, membership: Array) -> xr.Dataset:
        """Return `fit` with this model, its level's `membership`, and a row for each set of it."""
        rows = self.sets_at(self.level)
        values = {name: rows[column].to_numpy(copy=True) for name, column in SHOWN_COLUMNS.items()}
        values["module_size"] = self.sets_at("module")["size"].to_numpy(copy=True)
        fit = schema.with_variables(fit, {"membership": membership, **values}, feature)
        fit.variables["membership"].attrs.update(self.settings)
        return self.attached_to(fit.assign_coords(community=rows.index.to_numpy(copy=True)))

    @property
    def settings(self) -> dict[str, Any]:
        """The options, with what each "auto" came to."""
        return self.options | self.chosen

    @property
    def estimates(self) -> dict[str, Any]:
        """What a result shows of the model among its attributes."""
        return {name: value for name in SHOWN_FIELDS if (value := getattr(self, name))}

    def sets_at(self, level: str) -> pd.DataFrame:
        """Return the rows of one level, by number."""
        return self._levels[level]

    @cached_property
    def _levels(self) -> dict[str, pd.DataFrame]:
        rows = self.sets.set_index("number")
        n_modules = int((self.sets["level"] == "module").sum())
        return {"module": rows.iloc[:n_modules], "community": rows.iloc[n_modules:]}

    def communities_in(self, fit: xr.Dataset) -> Array:
        """Return each feature's community, whichever level `fit` shows."""
        name = "membership" if self.level == "community" else "community_membership"
        return schema.numbers_in(fit, name)

    @property
    def has_priors(self) -> bool:
        """Whether each community has a prior of its own."""
        return self.prior_share is not None

    def prior_index(self, fit: xr.Dataset) -> PriorIndex:
        """Say which prior applies to each pair of the features of `fit`."""
        groups = np.append(0, self.sets_at("module")["prior_group"]) * self.has_priors
        own = {  # unless the fit's were set aside when its modules were merged again
            "prior_group": groups[schema.numbers_in(fit, "module_membership")],
            "prior_sign": schema.member_signs(fit),
        }
        if self.remerged_at is not None:
            own |= {name: fit.variables[name].values for name in own if name in fit.variables}
        return PriorIndex(
            self.communities_in(fit).astype(np.int32),
            own["prior_group"].astype(np.int32),
            own["prior_sign"].astype(np.int8),
            self.prior_between,
            pooled=not self.has_priors,
        )

    def edge_rule(self) -> EdgeRule:
        """Return the rule that thresholds the correlations."""
        outside = self.pi0_out if self.pi0_common is None else self.pi0_common
        rule = EdgeRule.from_two_priors(
            self.z_knot, self.log_bayes_factor, self.pi0_in, outside, self.options["odds"]
        )
        if not self.has_priors:
            return rule
        parts: Any = self.prior_shift, self.prior_null, self.noise_deviate, self.prior_share
        rule = EdgeRule.from_block_priors(
            rule, Priors(*parts), self.n_own_priors, self.least_correlation
        )
        return rule.beside_background(1 - self.pi0_out) if self.pi0_common is None else rule
