"""Gather the nodes of a weighted graph into ever larger groups, the strongest edges first (after Borůvka)."""

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel


def sum_edges(one: Array, other: Array, votes: Array, count: int) -> tuple[Array, Array, Array]:
    """One edge for each pair of different nodes."""
    low, high = np.minimum(one, other), np.maximum(one, other)
    order = group_by(high, count)[0]
    order = order[group_by(low[order], count)[0]]
    low, high = low[order], high[order]
    first = np.flatnonzero(np.diff(low * count + high, prepend=-1))
    low, high, total = low[first], high[first], np.add.reduceat(votes[order], first)
    differ = low != high
    return low[differ], high[differ], total[differ]


def group_by(keys: Array, count: int) -> tuple[Array, Array]:
    """A stable order for keys below `count`, and where each key starts in it. NumPy has no counting sort."""
    order, starts = np.empty(len(keys), np.int64), np.zeros(count + 2, np.int64)
    _count_and_place(np.ascontiguousarray(keys, np.int64), starts, order)
    return order, starts[:-1]


@kernel
def _count_and_place(keys: Array, starts: Array, order: Array) -> None:
    for at in range(len(keys)):
        starts[keys[at] + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for at in range(len(keys)):
        order[starts[keys[at] + 1]] = at
        starts[keys[at] + 1] += 1


def hooks(one: Array, other: Array, strength: Array, size: Array) -> tuple[Array, Array, Array]:
    """The nodes that join a larger one in this round, the node that each joins, and by which edge.

    Each goes by its strongest edge, and waits if the node there is itself on the move.
    """
    order = np.argsort(strength)
    strongest = np.full(len(size), -1)
    for end in (one, other):
        np.maximum.at(strongest, end[order], np.arange(len(order)))
    node = np.flatnonzero(strongest >= 0)
    edge = order[strongest[node]]
    target = one[edge] + other[edge] - node
    is_willing = np.zeros(len(size), bool)
    is_willing[node] = size[target] > size[node]
    goes = is_willing[node] & ~is_willing[target]
    return node[goes], target[goes], edge[goes]


def unit_sizes(count: int, rng: Generator) -> Array:
    """About 1 each, with no two the same."""
    return 1 + rng.random(count) / 2
