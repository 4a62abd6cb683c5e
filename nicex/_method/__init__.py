"""Array kernels: NumPy, SciPy and Numba, with no labels and no scheduling.

A table is held features × samples here, so that each feature is contiguous.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
