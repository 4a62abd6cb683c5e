"""Read a result, whole or after a selection, back into arrays."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from nicex._inputs import limits
from nicex._inputs.table import Labelled, features_first, second_dim
from nicex._messages import as_text, listing
from nicex._method import Array
from nicex._method.measures.components import (
    Eigenfeature,
    components,
    components_of_correlation,
    loadings,
    loadings_of_correlation,
)
from nicex._method.network import Network
from nicex._method.refine.beyond_module import Nesting
from nicex._method.refine.whiten import whiten
from nicex._method.search.partition import Partition
from nicex._method.search.sources import Source
from nicex._method.specificity import RankedNetwork, crowding
from nicex._options import DESIGNS, PRODUCT_METHODS, Options, as_names
from nicex._result import schema
from nicex._result.annotated import Annotated
from nicex._result.matrices import correlated_values, rebuilds_from_samples
from nicex._result.model import SHOWN_COLUMNS, Model
from nicex._result.sample_labels import with_shown_labels
from nicex._result.validation import as_network, matrix_axes
from nicex._tiles.runner import Runner

#: A table by community, or by feature.
Finding = TypeVar("Finding", pd.DataFrame, xr.Dataset, xr.DataArray)

PLURALS = {"community": "communities", "module": "modules"}

_WHOLE = re.compile(r"^(-?\d+)\.0$")


class Result(Annotated):
    """One level of a result as arrays, for the code that follows up on a fit.

    Its "communities" are the sets of that `level`. If some are selected, it holds only their
    members, at these `positions` among the features of `whole`. A finding that compares a set with
    other sets or features is computed on `whole`, and `pick` then takes its rows.
    """

    def __init__(
        self, fit: xr.Dataset, model: Model, level: str, positions: Array | None = None
    ) -> None:
        self._unselected, self.model, self.level, self.positions = fit, model, level, positions
        feature, self.other = matrix_axes(fit)
        fit = fit if positions is None else fit.isel({feature: positions})
        super().__init__(fit, feature, model.options, model.n_samples)
        if not len(self.labels):
            raise ValueError("This selection holds no feature. Select at least one.")
        self.modules = schema.numbers_in(fit, "module_membership")
        self.membership = self.modules if level == "module" else model.communities_in(fit)
        self.signs = schema.member_signs(fit)

    @classmethod
    def of(cls, obj: Labelled) -> Result:
        """Read a result, whole or after a selection."""
        fit = as_network(obj)
        model, selected = Model.of(fit), np.unique(fit["community"])
        fit = fit.drop_dims("community", errors="ignore")
        fit = fit.drop_vars(["community", *SHOWN_COLUMNS], errors="ignore")  # one, as scalars
        whole = cls(fit, model, model.level)
        return whole if len(selected) == len(model.sets_at(model.level)) else whole._keep(selected)

    def _keep(self, numbers: Array) -> Result:
        kept = np.flatnonzero(np.isin(self.membership, numbers))
        positions = kept if self.positions is None else self.positions[kept]
        return Result(self._unselected, self.model, self.level, positions)

    def select_communities(self, community: Any) -> Result:
        """Keep the members of one or several communities; 0 stands for the features in none."""
        if community is None:
            return self
        wanted = as_names(community)
        known = np.unique(self.membership).tolist()
        unknown = [c for c in wanted if isinstance(c, bool) or c not in known]
        if unknown or not wanted:
            raise ValueError(
                f"community must be one or several of {listing(known, 12)}; got {community!r}."
            )
        return self._keep(np.array(wanted))

    def with_shown_labels(self) -> Result:
        """Return this result with its samples labelled for sharing."""
        fit = self._unselected
        for sample in self.sample_dims:
            fit = with_shown_labels(fit, sample)
        same = fit is self._unselected  # then keep what has been computed
        return self if same else Result(fit, self.model, self.level, self.positions)

    @cached_property
    def _whole(self) -> Result:
        return Result(self._unselected, self.model, self.level)

    @property
    def whole(self) -> Result:
        """The same level, with all its sets."""
        return self if self.positions is None else self._whole

    def pick(self, finding: Finding, *, all_features: bool = False) -> Finding:
        """Keep the selected sets, and their members, in a finding on `whole`."""
        if self.positions is None:
            return finding
        if not isinstance(finding, pd.DataFrame):
            axes = self.feature, second_dim(self.feature)
            rows = {} if all_features else dict.fromkeys(axes, self.positions)
            if "community" in finding.dims:
                rows["community"] = np.isin(finding["community"], self.communities)
            return finding.isel(rows, missing_dims="ignore")
        if "community" in finding:
            return finding[finding["community"].isin(self.communities)].reset_index(drop=True)
        return finding.loc[self.communities]

    def pick_features(self, values: Array) -> Array:
        """Keep the selected sets' members among ``(n_features,)`` values of `whole`."""
        return values if self.positions is None else values[self.positions]

    def at_module_level(self) -> Result:
        """Return the same features, with their modules as the sets."""
        return Result(self._unselected, self.model, "module", self.positions)

    def whole_modules(self) -> Result:
        """Return the modules of these features, with all their members."""
        broad = self.at_module_level()
        if self.positions is None:
            return broad
        if not len(broad.communities):
            raise ValueError(
                f"The selected communities, {listing(self.communities)}, lie in no module. Call "
                ".nice.modules() on the whole result, and select afterwards."
            )
        return broad.whole._keep(broad.communities)

    def modules_as_dataset(self) -> xr.Dataset:
        """Return `whole_modules` as a result that keeps all features, for findings to compare."""
        broad, fit = self.whole_modules(), self._unselected
        tight = {"community_membership": self.model.communities_in(fit)}
        membership = broad.whole.membership * np.isin(broad.whole.membership, broad.communities)
        fit = schema.with_variables(fit, tight, self.feature)
        fit = replace(self.model, level="module").shown_in(fit, self.feature, membership)
        return fit if self.positions is None else fit.sel(community=broad.communities)

    @property
    def has_all_features(self) -> bool:
        """Whether every fitted feature is still there."""
        return len(self.labels) == self.model.n_features

    def require_all_features(self, purpose: str) -> None:
        """Refuse a selection of features, where the answer would change with those left out."""
        if not self.has_all_features:
            raise ValueError(
                f"{purpose} needs all {self.model.n_features:,} fitted features, and this "
                f"selection has {len(self.labels):,}. Select communities instead, as in "
                "fit.sel(community=[1, 2]), or fit these features on their own."
            )

    @property
    def warnings(self) -> list[str]:
        """What the fit warned of."""
        return str(self.fit.attrs.get("warnings", "")).splitlines()

    @property
    def plural(self) -> str:
        """What the sets are called together."""
        return PLURALS[self.level]

    @property
    def independent_samples(self) -> float:
        """What the design counted the fitted samples as. The theoretical null has its width."""
        return 3 + self.model.theoretical_sd**-2

    @cached_property
    def codes(self) -> Array:
        """Each feature's set, negated for a member that runs against it."""
        return (self.membership * self.signs).astype(np.int32)

    @cached_property
    def communities(self) -> Array:
        """The sets that have members here, by rising number."""
        return np.unique(self.membership[self.membership > 0])

    @cached_property
    def sets(self) -> pd.DataFrame:
        """Their rows in the table of sets, by number."""
        return self.model.sets_at(self.level).loc[self.communities]

    @cached_property
    def member_lists(self) -> list[Array]:
        """The positions of each set's members."""
        order = np.argsort(self.membership, kind="stable")
        return np.split(order, np.searchsorted(self.membership[order], self.communities))[1:]

    @property
    def hosts(self) -> Array:
        """The module that each set is, or lies in; 0 for none."""
        return self.communities if self.level == "module" else self.sets["parent"].to_numpy()

    def nesting(self, features: Array) -> Nesting:
        """Return the sets and their modules, among the features at these positions."""
        signs, membership = self.signs[features], self.membership[features]
        communities = Partition.from_labels(membership - 1, signs)
        modules = Partition.from_labels(self.modules[features] - 1, signs)
        inner = self.sets["inner"].loc[membership[communities.first_members]].to_numpy()
        return Nesting.of(communities, modules, inner, len(features))

    def measurements(self, purpose: str, name: str = "measurements") -> xr.DataArray:
        """Return the fitted values as samples × features, which may be lazy."""
        sample = self.sample_dim(purpose)
        if name not in self.fit.variables:
            raise ValueError(
                f"{purpose} needs the raw values, which the saved result of so many samples does "
                "not hold. Fit the table again, and call it before saving."
            )
        return self.fit[name].reset_coords(name, drop=True).transpose(sample, self.feature)

    def samples(self, purpose: str, name: str = "measurements") -> tuple[Hashable, Array]:
        """Return the sample dimension, and the fitted values as features × samples."""
        sample = self.sample_dim(purpose)
        if not self.streamed:
            values = self.fit.variables[name].transpose(self.feature, sample).values
            return sample, np.ascontiguousarray(values)
        lazy = self.measurements(purpose)
        why = f"{purpose} needs the raw values in memory, so select samples or features first"
        limits.check_table(lazy.shape[0], lazy.shape[1], why)
        return sample, features_first(lazy, np.float32 if lazy.dtype == np.float32 else np.float64)

    def held_values(self, features: Array, purpose: str) -> tuple[Array, Array]:
        """Return some features' values, ``(n_features, n_held)``, and the indices of those samples.

        These are all the samples, except for a streamed table, of which the fit kept a random draw.
        """
        if not self.streamed:
            x = self.samples(purpose)[1]
            return x[features], np.arange(x.shape[1])
        place = self.fit["drawn_place"].values.ravel()
        x = self.fit.variables["drawn_measurements"].transpose(self.feature, ...).values
        return x[np.ix_(features, place[place >= 0])], np.flatnonzero(place >= 0)

    def correlated(self, purpose: str) -> tuple[Array, str]:
        """Return ``(n_features, n_samples)`` values, and the measure by which to correlate them.

        Spearman's correlation stands in for a measure that is not one matrix product.
        """
        name, method = correlated_values(self.fit, self.model)
        return self.samples(purpose, name)[1], method if method in PRODUCT_METHODS else "spearman"

    def search_options(self) -> Options:
        """Return the fit's options for further searches; Spearman stands in for a slow measure."""
        skipped = ("covariates", "n_permutations", "as_is", *DESIGNS)
        stored = {name: value for name, value in self.options.items() if name not in skipped}
        stored |= {name: bool(stored[name]) for name in ("signed", "refine")}
        if stored["method"] not in PRODUCT_METHODS:
            stored["method"] = "spearman"
        if self.model.remerged_at is not None:
            stored["merge"] = self.model.remerged_at
        return Options(**stored)

    def refuse_contrast(self, purpose: str) -> None:
        """Refuse what has no meaning for differences of correlations."""
        if self.options["contrast"]:
            raise ValueError(
                f"{purpose} cannot be combined with contrast=, whose sets are changes of "
                "correlation. Use .nice.compare(), or fit each group on its own."
            )

    def check_samples(self) -> None:
        """Refuse a selection of samples, which no longer gives the fitted correlations."""
        if self._per_sample is not None:
            held = math.prod(self.fit.sizes[dim] for dim in self.sample_dims)
            if held != self.n_samples:
                raise ValueError(
                    f"The network was fitted on {self.n_samples} samples, and this "
                    f"selection has {held}. Use the whole result, or fit those samples anew."
                )

    @cached_property
    def stored(self) -> Array | None:
        """The correlation matrix, where the samples do not give it cheaply."""
        if rebuilds_from_samples(self.fit, self.model):
            return None
        columns = self.fit.get_index(self.other).to_flat_index().get_indexer(self.labels)
        matrix = self.fit.variables["correlation"].transpose(self.feature, self.other)
        return matrix.values[:, columns]

    @cached_property
    def network(self) -> Network:
        """The arrays from which any tile can be computed."""
        self.check_samples()
        name, method = correlated_values(self.fit, self.model)
        x = self.samples("This call", name)[1] if schema.holds_values(self.fit) else None
        values = None if name == "measurements" else self.samples("This call")[1]
        return Network(
            x,
            self.stored,
            method,
            self.model.covariate_df,
            self.codes,
            self.modules,
            self.model.prior_index(self.fit),
            self.model.edge_rule(),
            values,
            self.streamed,
        )

    @cached_property
    def whitened(self) -> Source:
        """The correlations with the broad factors damped; a contrast's differences as they are."""
        source = self.network.source()
        if self.options["contrast"]:
            return source
        return whiten(replace(source, n=self.n_samples).downweight_outliers())[0]

    def ranked(self, runner: Runner, among: Array | None = None) -> RankedNetwork:
        """Return the network of all features or of those `among`, ranked as in the whole fit."""
        network = self.network if among is None else self.network.subset(among)
        features = self.pick_features(np.arange(len(self.whole.labels)))
        features = features if among is None else features[among]
        whitened, communities = self.whole.whitened, self.model.communities_in(self.whole.fit)
        return RankedNetwork(
            network,
            whitened.subset(features),
            crowding(whitened, features, runner.map),
            communities[features],
            self.model.theoretical_sd,
        )

    def eigenfeature_models(self, purpose: str) -> list[tuple[Array, Eigenfeature]]:
        """Return each community's members, and what turns their values into its eigenfeature."""
        if not self.streamed or self.stored is None:
            return components(self.samples(purpose)[1], self.codes)
        mean, sd = self.fit.variables["feature_moments"].transpose(..., self.feature).values
        scale = math.sqrt(self.n_samples - 1)
        return [
            (own, Eigenfeature(mean[own], sd[own], scale * kme, float(np.mean(kme**2))))
            for own, kme in components_of_correlation(self.stored, self.codes)
        ]

    def kme(self, purpose: str) -> Array:
        """Correlate each member with its community's eigenfeature; 0 for the other features."""
        if not self.streamed or self.stored is None:
            return loadings(self.samples(purpose)[1], self.codes)
        return loadings_of_correlation(self.stored, self.codes)

    def feature_coords(self, *taken: Hashable) -> xr.Coordinates:
        """Return the features' labels and annotations, moved aside from the names `taken`."""
        annotations = self.fit["membership"].coords.to_dataset()
        return annotations.rename(
            {name: f"{name}_input" for name in taken if name in annotations.coords}
        ).coords

    def nodes(self) -> pd.DataFrame:
        """List the features with their community, module and annotations."""
        table = self.annotations(self.feature)
        if "member_sign" in self.fit.coords:
            table.insert(0, "member_sign", self.fit["member_sign"].values)
        # An annotation called module, such as WGCNA's, keeps its name.
        table.insert(0, "module_membership" if "module" in table else "module", self.modules)
        table.insert(0, "community", self.membership)
        return table.set_axis(self.labels.rename(self.feature))


def as_keys(values: Iterable[Any]) -> pd.Index:
    """Write labels as text for matching, so that 7, 7.0, '7' and '7.0' are equal."""
    texts = ((value if type(value) is str else as_text(value)).strip() for value in values)
    return pd.Index([_WHOLE.sub(r"\1", t) if t.endswith(".0") else t for t in texts], dtype=object)
