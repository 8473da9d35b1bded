"""Reduce dense lines to their feature points."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.geometry.polylines import Lines


def feature_points(lines: Lines, *, tolerance_px: float) -> Lines:
    """The vertices that keep each line within `tolerance_px` of its course (Douglas and Peucker, 1973).

    Ends stay, and a ring keeps at least three corners.
    """
    return lines.keep_points(needed_points(lines, tolerance_px=tolerance_px))


def needed_points(lines: Lines, *, tolerance_px: float) -> Array:
    """For each of `lines.points`, whether it is a feature point."""
    keep, pending = np.zeros(len(lines.points), bool), np.empty(lines.counts.max(initial=0) + 1, np.int64)
    _split(np.asarray(lines.points, float), lines.offsets, float(tolerance_px), keep, pending)
    return keep


@kernel
def farthest(xy: Array, first: int, last: int) -> tuple[int, float]:
    """The point between two others that lies farthest from their chord, and its squared distance."""
    dx, dy = xy[last, 0] - xy[first, 0], xy[last, 1] - xy[first, 1]
    inverse = 1 / max(dx * dx + dy * dy, 1e-18)
    where, worst = first, -1.0
    for i in range(first + 1, last):
        x, y = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
        along = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
        x, y = x - along * dx, y - along * dy
        away = x * x + y * y
        if away > worst:
            where, worst = i, away
    return where, worst


@kernel
def _split(xy: Array, offsets: Array, tolerance: float, keep: Array, pending: Array) -> None:
    for line in range(len(offsets) - 1):
        first, last = offsets[line], offsets[line + 1] - 1
        keep[first] = keep[last] = True
        owed = 3 if xy[first, 0] == xy[last, 0] and xy[first, 1] == xy[last, 1] else 0
        pending[0], depth = last, 1
        while depth:
            where, worst = farthest(xy, first, pending[depth - 1])
            if worst > tolerance * tolerance or (owed > 1 and worst > 0):
                keep[where], pending[depth] = True, where
                depth, owed = depth + 1, owed - 1
            else:
                depth -= 1
                first = pending[depth]
