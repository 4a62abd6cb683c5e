"""What nicex's scikit-learn estimators take as input."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from nicex._method import Array
from nicex._method.measures.standardise import MIN_SAMPLES


class TableEstimator(BaseEstimator):  # type: ignore[misc]
    """An estimator of samples × features, with NaN for missing values."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _training_values(self, X: Any) -> Array:
        """Check the table that is to be fitted, and record its features."""
        x: Array = validate_data(
            self,
            X,
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=MIN_SAMPLES,
            ensure_min_features=2,
        )
        return x
