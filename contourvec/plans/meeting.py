"""Where straight lines meet."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import unit

STIFFNESS = 1e-3
"""The pull of a node's first guess, against 1 for a line. It decides only where the lines are within a few degrees."""
MIN_CROSSING_SINE = 0.25
"""At under 15 degrees, a small error in either line moves their crossing far."""


def cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def dot(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1])


def lengths_of(segments: Array) -> Array:
    """Of (n, 2, 2) segments."""
    return np.asarray(np.hypot(*(segments[:, 1] - segments[:, 0]).T))


def crossings(segments: Array, others: Array) -> tuple[Array, Array, Array]:
    """The pairs of (n, 2, 2) segments that cross at a clear angle, and how far along the first that is."""
    one, other = shapely.STRtree(shapely.linestrings(others)).query(shapely.linestrings(segments), "intersects")
    way, other_way = (unit(ends[:, 1] - ends[:, 0]) for ends in (segments[one], others[other]))
    sine = cross(way, other_way)
    clear = np.abs(sine) >= MIN_CROSSING_SINE
    along = cross(others[other, 0] - segments[one, 0], other_way)[clear] / sine[clear]
    return one[clear], other[clear], along


def lengthen(segments: Array, by: Array | float) -> Array:
    """(n, 2, 2) segments, longer at each end by a number or by (n, 2) of them."""
    way = unit(segments[:, 1] - segments[:, 0])
    return np.asarray(segments + (np.broadcast_to(by, (len(segments), 2)) * (-1, 1))[..., None] * way[:, None])


def means(values: Array, group: Array, count: int) -> Array:
    """(count, 2): the mean of the (n, 2) `values` of each group."""
    sums = np.column_stack([np.bincount(group, column, count) for column in values.T])
    return np.asarray(sums / np.maximum(np.bincount(group, minlength=count), 1)[:, None])


def meeting_points(guesses: Array, node: Array, through: Array, ways: Array, weights: Array | float = 1.0) -> Array:
    """For each node, the point nearest to all its lines, by least squares.

    Line i belongs to `node[i]`, and passes `through[i]` along the unit vector `ways[i]`.
    """
    normals = ways[:, ::-1] * (-1, 1)
    pulls = normals * np.reshape(weights, (-1, 1))
    matrix, target = np.tile(STIFFNESS * np.eye(2), (len(guesses), 1, 1)), np.zeros((len(guesses), 2))
    np.add.at(matrix, node, pulls[:, :, None] * normals[:, None, :])
    np.add.at(target, node, pulls * dot(normals, through - guesses[node])[:, None])
    return np.asarray(guesses + np.linalg.solve(matrix, target[..., None])[..., 0])
