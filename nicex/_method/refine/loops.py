"""The compiled loops of the hierarchy."""

from __future__ import annotations

from nicex._method import Array
from nicex._method.compiler import compiled, compiled_sum


@compiled_sum
def _dot(a: Array, b: Array) -> float:
    total = a[0] * b[0]
    for k in range(1, a.size):
        total += a[k] * b[k]
    return total


@compiled
def _root(owner: Array, feature: int) -> int:
    while owner[feature] != feature:
        owner[feature] = owner[owner[feature]]
        feature = owner[feature]
    return feature


@compiled
def _sink(values: Array, ends: Array, count: int, value: float, a: int, b: int) -> None:
    """Put an edge in place of the top of a max-heap of `count` edges."""
    at = 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and values[child + 1] > values[child]:
            child += 1
        if values[child] <= value:
            break
        values[at], ends[at, 0], ends[at, 1] = values[child], ends[child, 0], ends[child, 1]
        at = child
    values[at], ends[at, 0], ends[at, 1] = value, a, b


@compiled
def agglomerate(
    means: Array,
    values: Array,
    ends: Array,
    signed: bool,
    owner: Array,
    node: Array,
    sizes: Array,
    totals: Array,
    children: Array,
    heights: Array,
    turns: Array,
) -> int:
    """Run average linkage along edges sorted from the strongest; give the number of joins.

    A join cannot raise an average, so an edge's old value bounds its new one, and is brought up to
    date only when it reaches the top. `owner` and `node` start as 0, 1, 2 and so on. `turns` gets
    -1 for each join whose second child runs against its first.
    """
    count, joins, leaves = values.size, 0, owner.size
    last_a, last_b, last_value = -1, -1, -2.0
    while count:
        a, b = _root(owner, ends[0, 0]), _root(owner, ends[0, 1])
        a, b = min(a, b), max(a, b)
        # Edges between the same two clusters surface together, and one of them is enough.
        if a != b and not (a == last_a and b == last_b and values[0] == last_value):
            alike = _dot(means[a], means[b])
            strength = alike if signed else abs(alike)
            if strength < values[0] - 1e-6:
                last_a, last_b, last_value = a, b, values[0]
                _sink(values, ends, count, strength, a, b)
                continue
            left, right, new = node[a], node[b], leaves + joins
            sizes[new] = sizes[left] + sizes[right]
            totals[new] = totals[left] + totals[right] + sizes[left] * sizes[right] * strength
            share, turn = sizes[right] / sizes[new], 1.0 if signed or alike >= 0 else -1.0
            for k in range(means.shape[1]):
                means[a, k] = (1 - share) * means[a, k] + turn * share * means[b, k]
            children[joins, 0], children[joins, 1], heights[joins] = left, right, strength
            owner[b], node[a], turns[joins], joins = a, new, turn, joins + 1
        count -= 1
        _sink(values, ends, count, values[count], ends[count, 0], ends[count, 1])
    return joins


@compiled
def order_leaves(children: Array, turns: Array, sizes: Array, starts: Array, signs: Array) -> None:
    """Give each node a range of places, and its sign in its tree. `starts` is -1, and `signs` 1."""
    leaves, placed = sizes.size - children.shape[0], 0
    for node in range(sizes.size - 1, -1, -1):
        if starts[node] < 0:  # a root
            starts[node], placed = placed, placed + sizes[node]
        if node >= leaves:
            left, right = children[node - leaves, 0], children[node - leaves, 1]
            starts[left], starts[right] = starts[node], starts[node] + sizes[left]
            signs[left], signs[right] = signs[node], signs[node] * turns[node - leaves]


@compiled
def best_nodes(children: Array, worth: Array, labels: Array) -> None:
    """Label the disjoint nodes of the greatest total worth, and all below them; `labels` is -1."""
    leaves = labels.size - children.shape[0]
    for join in range(children.shape[0]):
        below = worth[children[join, 0]] + worth[children[join, 1]]
        if worth[leaves + join] > below:
            labels[leaves + join] = leaves + join
        else:
            worth[leaves + join] = below
    for join in range(children.shape[0] - 1, -1, -1):
        if labels[leaves + join] >= 0:
            labels[children[join, 0]] = labels[children[join, 1]] = labels[leaves + join]
