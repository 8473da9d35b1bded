"""Turn traced boundaries into straight sides that meet in sharp corners. Curves keep as many sides as they need."""

from dataclasses import replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.reduction import farthest
from contourvec.plans.meeting import cross, dot, means, meeting_points
from contourvec.plans.tidying import cut_at, groups, inked_at

MAX_CURVE_TURN = np.radians(50)
"""A sharper vertex is a corner, and says nothing about the sides next to it."""
CURVE_TOLERANCE = 0.4
"""Of the tolerance: how far a side that is part of a curve may bow."""
MIN_FIT_POINTS = 5
UNSURE_WEIGHT = 0.01
"""The say that a side too short to fit has in where its nodes lie."""
BEND_WIDTHS = 2.0
"""How far from its node a side bends aside to reach it."""
BLUNT_WIDTHS, CORNER_WIDTHS, MAX_SHIFT_WIDTHS = 3.0, 4.0, 6.0
"""Against a line and its blur: the side that blunts a corner, its distance from that, and the furthest a node moves."""
MAX_ASTRAY_SHARE, MAX_ASTRAY_WIDTHS = 0.12, 0.8
"""For how much of its length, and how far, a straight side may be drawn aside by what touches it."""
MAX_MISFIT_PX = 0.6
"""Sides that all pass this near to one point meet there."""


def straighten(lines: Lines, ink: LineLayer, *, tolerance_px: float, max_gap_px: float) -> Lines:
    """One line for each side, as a rule of two points. Sides that meet share their node exactly."""
    width = ink.line_width_px / ink.scale
    lines = _resampled(lines)
    sides = cut_at(lines, np.flatnonzero(_corners(lines.points, lines.offsets, tolerance_px, width)))
    for _ in range(2):
        bowed = _in_curves(sides, width, CURVE_TOLERANCE * tolerance_px)
        sides = cut_at(sides, (sides.offsets[:-1] + sides.counts // 2)[bowed])
    fits = _fit_all(sides.points, sides.offsets, width)
    through, way, weight = fits[:, :2], fits[:, 2:4], np.where(fits[:, 5] >= MIN_FIT_POINTS, 1, UNSURE_WEIGHT)
    guesses = means(sides.tips(), sides.nodes.ravel(), sides.unused_node)

    def met(nodes: Array, kept: Array, guesses: Array) -> Array:
        lines_at = (array[kept].repeat(2, axis=0) for array in (through, way, weight))
        return meeting_points(guesses, nodes[kept].ravel(), *lines_at)

    # Thinning blunts corners and splits crossings. The short sides that this leaves go, if the rest meet on ink.
    short = (sides.lengths <= BLUNT_WIDTHS * (width + 1)) | ((sides.lengths <= max_gap_px) & ~_inked(ink, through))
    for _ in range(2):
        node = groups(len(guesses), sides.nodes[short])
        nodes = node[sides.nodes]
        xy = met(nodes, ~short, means(guesses, node, len(guesses)))
        misfit = np.zeros(len(xy))
        off = np.abs(cross(way[:, None], xy[nodes] - through[:, None]))
        np.maximum.at(misfit, nodes[~short].ravel(), off[~short].ravel())
        corner = xy[nodes[:, 0]]
        fitting = (misfit[nodes[:, 0]] <= MAX_MISFIT_PX) & (
            np.hypot(*(corner - through).T) <= CORNER_WIDTHS * (width + 1)
        )
        short &= fitting & (_inked(ink, corner) | ~_inked(ink, through))

    node = groups(len(guesses), sides.nodes[short])
    nodes, guesses = node[sides.nodes], means(guesses, node, len(guesses))
    xy = met(nodes, ~short, guesses)
    room = np.full(len(xy), MAX_SHIFT_WIDTHS * (width + 1))
    np.minimum.at(room, nodes[~short].ravel(), np.maximum(sides.lengths[~short] / 2, width).repeat(2))
    xy = np.where((np.hypot(*(xy - guesses).T) <= room)[:, None], xy, guesses)
    kept = nodes[:, 0] != nodes[:, 1]
    return _kept_on_ink(xy[nodes[kept]], nodes[kept], fits[kept], width, tolerance_px)


def _kept_on_ink(ends: Array, nodes: Array, fits: Array, width: float, tolerance_px: float) -> Lines:
    """Where the sides at a node do not all meet, each bends aside only at its end, and not along its whole length."""
    through, way = fits[:, None, :2], fits[:, None, 2:4]
    along, off = dot(ends - through, way), np.abs(cross(way, ends - through))
    bend = BEND_WIDTHS * width
    bends = (off > tolerance_px) & (np.ptp(along, axis=1, keepdims=True) > 3 * bend)
    knees = through + (along + bend * np.sign(along[:, ::-1] - along))[..., None] * way
    points = np.stack([ends[:, 0], knees[:, 0], knees[:, 1], ends[:, 1]], axis=1)
    used = np.pad(bends, ((0, 0), (1, 1)), constant_values=True)
    return Lines(points[used], np.append(0, np.cumsum(used.sum(axis=1))), nodes)


def _resampled(lines: Lines) -> Lines:
    """About a point to a pixel. A ring with no junction starts at its outermost point, which is a corner if any is."""
    points, line = shapely.get_coordinates(shapely.segmentize(lines.geometries(), 1.0), return_index=True)
    lines = replace(lines, points=points, offsets=np.searchsorted(line, np.arange(len(lines) + 1)))
    for ring in np.flatnonzero((lines.nodes[:, 0] == lines.nodes[:, 1]) & (lines.degrees[:, 0] == 2)).tolist():
        path = lines[ring]
        path[:-1] = np.roll(path[:-1], -np.hypot(*(path[:-1] - path.mean(axis=0)).T).argmax(), axis=0)
        path[-1] = path[0]
    return lines


def _in_curves(sides: Lines, width_px: float, max_bow_px: float) -> Array:
    """The sides that bow, and run on into the next with no corner."""
    fits = _fit_all(sides.points, sides.offsets, width_px)
    arms = unit(sides.tips()[np.arange(2 * len(sides)) ^ 1] - sides.tips())
    folded = means(arms, sides.nodes.ravel(), sides.unused_node)[sides.nodes]
    gentle = (sides.degrees == 2) & (dot(folded, folded) <= np.sin(MAX_CURVE_TURN / 2) ** 2)
    return np.asarray(gentle.any(axis=1) & (np.abs(fits[:, 4]) > max_bow_px) & (fits[:, 5] >= 2.5 * MIN_FIT_POINTS))


def _inked(ink: LineLayer, xy: Array) -> Array:
    """Whether there is ink within about half a pixel."""
    around = (xy[:, None] + [(-0.6, -0.6), (-0.6, 0.6), (0.6, -0.6), (0.6, 0.6)]) * ink.scale
    return np.asarray(inked_at(ink.mask, around).any(axis=1))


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
                else farthest(xy, first, last)[0]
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
    """For each side without its blunted ends: a point, its direction, how far it bows, and the points that tell."""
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
