"""NICE as a scikit-learn transformer."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from nicex._findings.eigen import components
from nicex._method import Array, Method
from nicex._method.measures.standardise import MIN_SAMPLES
from nicex._options import Options
from nicex._pipeline import schema


class NICE(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Find communities of features, and transform samples to one eigenfeature per community.

    Parameters
    ----------
    method, signed, penalty, odds, alpha, min_size, null, test, n_permutations, refine, merge
        As in ``ds.nice.fit()``.
    random_state : int, numpy.random.RandomState or None
        The seed of the permutations.

    Attributes
    ----------
    result_ : xarray.Dataset
        The whole result, with every ``.nice`` method.
    labels_ : numpy.ndarray
        Each feature's community; 0 for none.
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
        signed: bool = Options.signed,
        penalty: float = Options.penalty,
        odds: float = Options.odds,
        alpha: float = Options.alpha,
        min_size: int = Options.min_size,
        null: str = Options.null,
        test: str = Options.test,
        n_permutations: int | str = Options.n_permutations,
        refine: bool = Options.refine,
        merge: float = Options.merge,
        random_state: Any = 0,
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
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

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
        x = validate_data(
            self,
            X,
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=MIN_SAMPLES,
            ensure_min_features=2,
        )
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int((seed or np.random.RandomState()).randint(2**31 - 1))
        names = getattr(self, "feature_names_in_", np.arange(x.shape[1]))
        table = xr.DataArray(x, {"feature": names}, ("sample", "feature"))
        self.result_ = table.nice.fit(sample_dim="sample", seed=seed, **options)
        self.labels_ = self.result_["membership"].values
        self._components = components(x.T, schema.codes_of(self.result_))
        self.n_communities_ = len(self._components)
        return self

    def transform(self, X: Any) -> Array:
        """Score samples on the fitted eigenfeatures, scaled to variance 1 in the training data.

        Parameters
        ----------
        X : array-like
            Samples × the fitted features.

        Returns
        -------
        numpy.ndarray
            Samples × communities.
        """
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        scores = np.array([part.scores(x.T[members]) for members, part in self._components])
        return scores.reshape(-1, len(x)).T * np.sqrt(self.result_.attrs["n_samples"] - 1)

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
