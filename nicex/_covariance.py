"""The network-guided estimate as a scikit-learn covariance estimator."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.covariance import EmpiricalCovariance

from nicex._findings.shrunk import estimate
from nicex._inputs.estimators import TableEstimator
from nicex._inputs.limits import MAX_MATRIX
from nicex._messages import NiceWarning
from nicex._method.design.design import Design
from nicex._method.design.series import Series
from nicex._method.measures.standardise import mean_and_sd
from nicex._result.result import Result


class NICECovariance(TableEstimator, EmpiricalCovariance):  # type: ignore[misc]
    """Estimate a covariance matrix by ``fit.nice.shrunk()``, wherever scikit-learn's would serve.

    It takes the values as they are. Its weights are chosen on held-out stretches of rows, so the
    rows may be a time series.

    Attributes
    ----------
    location_ : numpy.ndarray
        Each feature's mean.
    covariance_ : numpy.ndarray
        The shrunken correlations, times the features' standard deviations.
    precision_ : numpy.ndarray
        Its inverse. A constant feature has 0 in both.

    Examples
    --------
    >>> import nicex
    >>> x = nicex.datasets.planted(n_samples=60).measurements.values
    >>> nicex.NICECovariance().fit(x).precision_.shape
    (100, 100)
    """

    store_precision = True  # read by the inherited methods

    def __init__(self) -> None:
        pass

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the mean, the covariance and its inverse.

        Parameters
        ----------
        X : array-like
            Samples × features; NaN for missing values.
        y : None
            Ignored.

        Returns
        -------
        NICECovariance
        """
        x = self._training_values(X)
        n, p = x.shape
        if p > MAX_MATRIX:
            raise ValueError(
                f"NICECovariance holds whole matrices, of up to {MAX_MATRIX:,} features; got "
                f"{p:,}. Use fit.nice.shrunk() and fit.nice.partial(), which are lazy."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NiceWarning)  # about communities, which are not shown
            table = xr.DataArray(x, dims=("sample", "feature"))
            fit = table.nice.fit(sample_dim="sample", as_is=True, progress=False)
        in_order = Design(n, series=Series(np.zeros(n, dtype=int), np.arange(n)))
        correlation, _ = estimate(Result.of(fit), "NICECovariance", in_order)
        self.location_, sd = mean_and_sd(x.T)
        sd *= np.fmax.reduce(x) > np.fmin.reduce(x)  # a constant's would be rounding error
        inverse_sd = 1 / np.where(sd > 0, sd, np.inf)
        self.covariance_ = correlation.dense() * np.outer(sd, sd)
        self.precision_ = correlation.inverse().dense() * np.outer(inverse_sd, inverse_sd)
        return self
