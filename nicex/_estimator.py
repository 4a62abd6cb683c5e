"""NICE as a scikit-learn transformer."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from nicex._findings.replay import NewValues, Replay
from nicex._inputs.estimators import TableEstimator
from nicex._inputs.table import Labelled, choose_dims, choose_variable, dense, with_plain_text
from nicex._messages import counted, listing, warn
from nicex._method import Array, Method
from nicex._method.measures.components import components
from nicex._options import Options, check_choice
from nicex._result.result import Result


def _samples_first(X: Any) -> Any:
    """Return xarray data as a DataFrame, or as an array if its features have no labels."""
    if not isinstance(X, xr.DataArray | xr.Dataset):
        return X
    array = choose_variable(with_plain_text(X), None)
    sample, feature = choose_dims(array, None, None)
    values = dense(array.transpose(sample, feature))
    if feature not in array.coords:
        return values
    return pd.DataFrame(values, columns=array.get_index(feature).to_flat_index())


class NICE(TransformerMixin, TableEstimator):  # type: ignore[misc]
    """Find communities of features, and transform samples to one eigenfeature per community.

    Parameters
    ----------
    method, signed, penalty, odds, alpha, min_size, null, test, n_permutations, refine, merge
        As in ``ds.nice.fit()``.
    mixture, weights, search, criterion, as_is
        The same. ``NICE(**nicex.PAPER)`` runs the method as published.
    level : {"communities", "modules"}
        The level that `labels_` holds and `transform` scores.
    random_state : int, numpy.random.RandomState or None
        The seed of the permutations.

    Attributes
    ----------
    result_ : xarray.Dataset
        The whole result, with every ``.nice`` method.
    labels_ : numpy.ndarray
        Each feature's community; 0 for none.
    module_labels_ : numpy.ndarray
        Each feature's module; 0 for none.
    n_communities_ : int
        The columns that `transform` gives. It can be 0.

    Examples
    --------
    >>> import nicex
    >>> x = nicex.datasets.planted(n_samples=120).measurements.to_pandas()
    >>> nicex.NICE().fit(x[:100]).transform(x[100:]).shape
    (20, 2)
    """

    def __init__(
        self,
        *,
        method: Method = Options.method,
        signed: bool | str = Options.signed,
        penalty: float = Options.penalty,
        odds: float = Options.odds,
        alpha: float = Options.alpha,
        min_size: int = Options.min_size,
        null: str = Options.null,
        test: str = Options.test,
        n_permutations: int | str = Options.n_permutations,
        refine: bool = Options.refine,
        merge: float = Options.merge,
        mixture: str = Options.mixture,
        weights: str = Options.weights,
        search: str = Options.search,
        criterion: str = Options.criterion,
        as_is: bool = Options.as_is,
        random_state: Any = 0,
        level: str = "communities",
    ) -> None:
        self.method = method
        self.signed = signed
        self.penalty = penalty
        self.odds = odds
        self.alpha = alpha
        self.min_size = min_size
        self.null = null
        self.test = test
        self.n_permutations = n_permutations
        self.refine = refine
        self.merge = merge
        self.mixture = mixture
        self.weights = weights
        self.search = search
        self.criterion = criterion
        self.as_is = as_is
        self.random_state = random_state
        self.level = level

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the communities.

        Parameters
        ----------
        X : array-like
            Samples × features; NaN for missing values.
        y : None
            Ignored.

        Returns
        -------
        NICE
        """
        check_choice("level", self.level, ("communities", "modules"))
        X = _samples_first(X)
        x = self._training_values(X)
        options = self.get_params(deep=False)
        seed, level = options.pop("random_state"), options.pop("level")
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int((seed or np.random.RandomState()).randint(2**31 - 1))
        self._labelled = isinstance(X, pd.DataFrame)
        names = X.columns.to_flat_index().to_numpy() if self._labelled else np.arange(x.shape[1])
        table = xr.DataArray(x, {"feature": names}, ("sample", "feature"))
        self.result_ = table.nice.fit(sample_dim="sample", seed=seed, **options)
        self.result_ = self.result_.nice.modules() if level == "modules" else self.result_
        self.labels_ = self.result_["membership"].values
        self.module_labels_ = self.result_["module_membership"].values
        kept = self._as_fitted(x)[:, self.result_.get_index("sample")]
        self._components = components(kept, Result.of(self.result_).codes)
        self._n_samples = kept.shape[1]
        self.n_communities_ = len(self._components)
        return self

    def transform(self, X: Any) -> Array:
        """Score samples on the fitted eigenfeatures, scaled to variance 1 in the training data.

        Parameters
        ----------
        X : array-like
            Samples × the fitted features. A DataArray's features are matched by label.

        Returns
        -------
        numpy.ndarray
            Samples × communities.
        """
        check_is_fitted(self)
        if isinstance(X, xr.DataArray | xr.Dataset):
            X = self._in_fitted_order(X)
        x = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        values = self._as_fitted(x)
        scores = np.array([part.scores(values[members]) for members, part in self._components])
        return scores.reshape(-1, len(x)).T * np.sqrt(self._n_samples - 1)

    def _as_fitted(self, x: Array) -> Array:
        replay = Replay(Result.of(self.result_))
        return replay.as_given(NewValues(x.T, replay.keys, x.T, np.ones(x.shape[1], dtype=bool)))

    def _in_fitted_order(self, X: Labelled) -> Any:
        frame = _samples_first(X)
        fitted = self.result_.get_index("feature")
        if not isinstance(frame, pd.DataFrame) or not self._labelled:
            return np.asarray(frame)
        absent = fitted[~fitted.isin(frame.columns)]
        if len(absent) == len(fitted):
            raise ValueError(
                f"None of the fitted features, such as {listing(absent[:2])}, is in X. The labels "
                "must match."
            )
        if len(absent):
            warn(f"{counted(len(absent), 'fitted feature')} absent from X: {listing(absent)}.")
        return frame.reindex(columns=fitted)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output columns: community_1, community_2 and so on.

        Parameters
        ----------
        input_features : array-like of str, optional
            Checked against the fitted features.

        Returns
        -------
        numpy.ndarray
        """
        check_is_fitted(self)
        if input_features is not None:
            if not np.array_equal(
                input_features, getattr(self, "feature_names_in_", input_features)
            ):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        return np.array([f"community_{c + 1}" for c in range(self.n_communities_)], dtype=object)
