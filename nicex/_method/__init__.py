"""The method on arrays: NumPy, SciPy and Numba, with no labels and no scheduling.

A table is held features × samples here, so that each feature is contiguous.
"""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Method = str | Callable[[Any, Any], float]
#: ``spread(stage, function, shared, items)`` gives ``function(shared, item)`` for each item.
Spread = Callable[[str, Callable[[Any, Any], Any], Any, Sequence[Any]], list[Any]]


def in_turn(
    stage: str, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
) -> list[Any]:
    """Spread no work: the `Spread` of a step that is already inside a task."""
    return [function(shared, item) for item in items]
