"""The registry of a result's variables, and the attributes that tables and results share."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nicex._inputs.table import second_dim
from nicex._method import Array

FORMAT_VERSION = 4

LABEL = "display_label"  # an attribute of the feature coordinate; "" asks for its own labels
JOINED = "joined"  # an attribute of the coordinate `table`, where nicex.join made it
PREPARATION = "preparation"  # an attribute of a table, and of its fit
PREPARATION_PROSE = "preparation_methods"  # an attribute of a table: the same, for a paper
KIND = "kind"  # an attribute of a table whose file says what its raw values are
RAW_BLANKS = "blank_samples"  # an attribute of a prepared table: their labels, as JSON

DROPPED = "nicex_dropped"  # an attribute of a prepared table: the features that went, and why
RECIPE = "nicex_recipe"  # an attribute of a prepared table: how to prepare new samples alike
DEPTH = "nice_depth"  # a coordinate of prepared counts, and of their fit, but no trait

DRAWN_SAMPLES = 3000  #: give the share of a correlation that a trait explains to about 0.02


class Entry(NamedTuple):
    """What a variable is. The dimensions sample, feature and feature_2 stand for the user's own."""

    dims: str
    description: str
    is_coordinate: bool = False


_PAIRS = "feature feature_2"
VARIABLES = {
    "correlation": Entry(_PAIRS, "sample correlation"),
    "estimate": Entry(_PAIRS, "NICE estimate: the correlation where there is an edge, else 0"),
    "edge": Entry(_PAIRS, "whether the pair is an edge"),
    "lfdr": Entry(_PAIRS, "local false discovery rate"),
    "membership": Entry("feature", "community; 0 for none"),
    "module_membership": Entry("feature", "module; 0 for none"),
    "community_membership": Entry("feature", "after modules(): community; 0 for none"),
    "community_size": Entry("community", "members"),
    "mean_correlation": Entry("community", "mean correlation between members"),
    "p_value": Entry("community", "family-wise permutation p-value"),
    "p_tail": Entry("community", "p-value from the tail of the permutations"),
    "module_size": Entry("nice_module", "members of each module", True),
    # The rest must follow a selection of samples or features, so the model cannot hold them.
    "measurements": Entry("sample feature", "the fitted values, after covariates", True),
    "adjusted_scores": Entry(
        "sample feature", "what was correlated, where that is not the measurements", True
    ),
    "member_sign": Entry("feature", "-1 for a member that runs against its community", True),
    "prior_sign": Entry("feature", "after modules(merge=): the fit's member_sign", True),
    "prior_group": Entry("feature", "after modules(merge=): the fit's prior of its module", True),
    "sample_design": Entry(
        "sample design_column", "each sample's stratum, group, subject and time; -1 for none", True
    ),
    DEPTH: Entry("sample", "of prepared counts: each sample's total", True),
    "covariate_basis": Entry(
        "sample covariate_axis", "orthonormal basis of what was regressed out", True
    ),
    "eigenfeature_scores": Entry(
        "sample nice_eigenfeature", "of a streamed table: the eigenfeature of each set", True
    ),
    "feature_moments": Entry(
        "feature nice_moment", "of a streamed table: each feature's mean and sd", True
    ),
    "drawn_measurements": Entry(
        "nice_drawn feature", "of a streamed table: some samples' centred values", True
    ),
    "drawn_place": Entry(
        "sample nice_place", "of a streamed table: each sample's row among those, or -1", True
    ),
}
MATRICES = tuple(name for name, entry in VARIABLES.items() if entry.dims == _PAIRS)
_DIMENSIONS = {dim for entry in VARIABLES.values() for dim in entry.dims.split()}
#: The names that a user's annotation cannot keep.
RESERVED = frozenset(VARIABLES) | (_DIMENSIONS - {"sample", "feature", "feature_2"})


def with_variables(
    ds: xr.Dataset, values: Mapping[str, Any], feature: Hashable, sample: Hashable = None
) -> xr.Dataset:
    """Add these variables of the registry to `ds`, but for those whose value is None."""
    own = {"sample": sample, "feature": feature, "feature_2": second_dim(feature)}
    new = {
        name: xr.Variable(
            [own.get(dim, dim) for dim in entry.dims.split()],
            values[name],
            {"long_name": entry.description},
        )
        for name, entry in VARIABLES.items()
        if values.get(name) is not None
    }
    return ds.assign(new).set_coords([name for name in new if VARIABLES[name].is_coordinate])


def tables_of(coords: Mapping[Any, Any]) -> Array | None:
    """Return each feature's table, if nicex.join put several together."""
    joined = "table" in coords and coords["table"].attrs.get(JOINED) and coords["table"].ndim == 1
    return np.asarray(coords["table"].values) if joined else None


def numbers_in(fit: xr.Dataset, name: str) -> Array:
    """Return the ``(n_features,)`` set numbers of a variable of memberships."""
    return np.nan_to_num(fit.variables[name].values).astype(np.int64)


def member_signs(fit: xr.Dataset) -> Array:
    """Return ``(n_features,)`` signs: -1 for a member that runs against its set, else 1."""
    signs = fit.variables["member_sign"].values if "member_sign" in fit.coords else 1
    return np.broadcast_to(signs, fit.variables["membership"].shape).astype(np.int8)


def is_streamed(fit: xr.Dataset) -> bool:
    """Whether the table was read in blocks, so that its values are lazy or, once saved, gone."""
    return "eigenfeature_scores" in fit.variables


def holds_values(fit: xr.Dataset) -> bool:
    """Whether the fitted values are in memory."""
    return "measurements" in fit.variables and not is_streamed(fit)


def second_axis(obj: xr.Dataset | xr.DataArray, feature: Hashable) -> dict[str, Any]:
    """Return the coordinate of a matrix's second axis: the same labels, of the same type."""
    return {second_dim(feature): (second_dim(feature), obj[feature].values.copy())}
