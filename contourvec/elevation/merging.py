"""Gather the nodes of a weighted graph into ever larger groups, the strongest edges first (after Borůvka)."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from contourvec.arrays import Array


def summed(one: Array, other: Array, votes: Array, count: int) -> tuple[Array, Array, Array]:
    """One edge for each pair of different nodes."""
    kept = one != other
    ends = np.minimum(one, other)[kept], np.maximum(one, other)[kept]
    edges = sparse.csr_array((votes[kept], ends), (count, count)).tocoo()
    return edges.row, edges.col, edges.data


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
