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


def _call(shared: tuple[Any, ...], job: tuple[Callable[..., Any], list[int]]) -> Any:
    return job[0](*(shared[place] for place in job[1]))


def together(spread: Spread, stage: str, *calls: tuple[Any, ...]) -> list[Any]:
    """Run unlike calls side by side. Each is a function and then its large arguments."""
    shared = {id(argument): argument for _, *large in calls for argument in large}
    jobs = [(function, [*map(list(shared).index, map(id, large))]) for function, *large in calls]
    return spread(stage, _call, tuple(shared.values()), jobs)
