"""Reduce dense lines to their feature points, or to straight sides."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.geometry.polylines import Lines

# For how much of its length, and how far, a straight side may be drawn aside by what touches it.
MAX_ASTRAY_SHARE, MAX_ASTRAY_WIDTHS = 0.12, 0.8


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


def find_corners(lines: Lines, *, tolerance_px: float, width_px: float) -> Array:
    """For each of `lines.points`, whether a straight side ends there. `width_px` is that of the drawn line."""
    return _corners(lines.points, lines.offsets, tolerance_px, width_px)


def fit_sides(sides: Lines, width_px: float) -> Array:
    """For each side without its blunted ends: a point, its direction, how far it bows, and the points that tell."""
    return _fit_all(sides.points, sides.offsets, width_px)


@kernel
def _farthest(xy: Array, first: int, last: int) -> tuple[int, float]:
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
            where, worst = _farthest(xy, first, pending[depth - 1])
            if worst > tolerance * tolerance or (owed > 1 and worst > 0):
                keep[where], pending[depth] = True, where
                depth, owed = depth + 1, owed - 1
            else:
                depth -= 1
                first = pending[depth]


@kernel
def _fit(xy: Array, first: int, last: int, spread: float) -> tuple[float, float, float, float]:
    """A point and the direction of the line through these points. Those beyond `spread` of it have little say."""
    x0 = y0 = dx = dy = 0.0
    for _ in range(3):
        total = sx = sy = sxx = sxy = syy = 0.0
        for i in range(first, last + 1):
            weight = 1 / (1 + (((xy[i, 0] - x0) * dy - (xy[i, 1] - y0) * dx) / spread) ** 4)
            x, y = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
            total, sx, sy = total + weight, sx + weight * x, sy + weight * y
            sxx, sxy, syy = sxx + weight * x * x, sxy + weight * x * y, syy + weight * y * y
        angle = np.arctan2(2 * (sxy - sx * sy / total), sxx - syy - (sx * sx - sy * sy) / total) / 2
        x0, y0, dx, dy = xy[first, 0] + sx / total, xy[first, 1] + sy / total, np.cos(angle), np.sin(angle)
    return x0, y0, dx, dy


@kernel
def _is_straight(xy: Array, first: int, last: int, tolerance: float, width: float) -> bool:
    """A straight side may stray briefly: where a line or a character touches it, the skeleton is drawn aside."""
    x0, y0, dx, dy = _fit(xy, first, last, tolerance)
    astray = 0
    for i in range(first, last + 1):
        off = abs((xy[i, 0] - x0) * dy - (xy[i, 1] - y0) * dx)
        if off > tolerance + MAX_ASTRAY_WIDTHS * width:
            return False
        astray += off > tolerance
    return (
        astray <= MAX_ASTRAY_SHARE * (last - first)
        and np.hypot(xy[last, 0] - xy[first, 0], xy[last, 1] - xy[first, 1]) > 0
    )


@kernel
def _corners(xy: Array, offsets: Array, tolerance: float, width: float) -> Array:
    """Split each line until its parts are straight, then join the runs of parts that are straight together."""
    corner, pending = np.zeros(len(xy), np.bool_), np.empty(len(xy), np.int64)
    for line in range(len(offsets) - 1):
        first, depth = offsets[line], 1
        pending[0], cuts = offsets[line + 1] - 1, [first]
        while depth:
            last = pending[depth - 1]
            where = (
                first
                if last - first < 2 or _is_straight(xy, first, last, tolerance, width)
                else _farthest(xy, first, last)[0]
            )
            if where > first:
                pending[depth], depth = where, depth + 1
            else:
                first, depth = last, depth - 1
                cuts.append(last)
        at = 0
        while at < len(cuts) - 1:
            to, ahead = at + 1, at + 2
            while ahead < min(to + 5, len(cuts)):
                if _is_straight(xy, cuts[at], cuts[ahead], tolerance, width):
                    to = ahead
                ahead += 1
            corner[cuts[to]], at = True, to
    return corner


@kernel
def _fit_all(xy: Array, offsets: Array, width: float) -> Array:
    fits = np.empty((len(offsets) - 1, 6))
    for side in range(len(fits)):
        first, last = offsets[side], offsets[side + 1] - 1
        skip = min(int(width) + 1, (last - first) // 4)
        first, last = first + skip, last - skip
        x0, y0, dx, dy = _fit(xy, first, last, 0.5 + width / 10)
        bow = 0.0
        for i in range(first, last + 1):
            along = 2 * (i - first) / (last - first) - 1
            bow += ((xy[i, 0] - x0) * dy - (xy[i, 1] - y0) * dx) * (along * along - 1 / 3)
        # The mean square of that parabola is 4 / 45.
        for k, value in enumerate((x0, y0, dx, dy, bow * 45 / 4 / (last - first + 1), last - first + 1 - width)):
            fits[side, k] = value
    return fits
