"""Where straight lines meet."""

import numpy as np

from contourvec.arrays import Array

STIFFNESS = 1e-3
"""The pull of a node's first guess, against 1 for a line. It decides only where the lines are within a few degrees."""


def cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def dot(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1])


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
