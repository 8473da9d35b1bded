"""Turn traced boundaries into straight sides that meet in sharp corners. Curves keep as many sides as they need."""

from dataclasses import replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.reduction import find_corners, fit_sides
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
MAX_MISFIT_PX = 0.6
"""Sides that all pass this near to one point meet there."""


def straighten(lines: Lines, ink: LineLayer, *, tolerance_px: float, max_gap_px: float) -> Lines:
    """One line for each side, as a rule of two points. Sides that meet share their node exactly."""
    width = ink.line_width_px / ink.scale
    lines = _resampled(lines)
    sides = cut_at(lines, np.flatnonzero(find_corners(lines, tolerance_px=tolerance_px, width_px=width)))
    for _ in range(2):
        bowed = _in_curves(sides, width, CURVE_TOLERANCE * tolerance_px)
        sides = cut_at(sides, (sides.offsets[:-1] + sides.counts // 2)[bowed])
    fits = fit_sides(sides, width)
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
    fits = fit_sides(sides, width_px)
    arms = unit(sides.tips()[np.arange(2 * len(sides)) ^ 1] - sides.tips())
    folded = means(arms, sides.nodes.ravel(), sides.unused_node)[sides.nodes]
    gentle = (sides.degrees == 2) & (dot(folded, folded) <= np.sin(MAX_CURVE_TURN / 2) ** 2)
    return np.asarray(gentle.any(axis=1) & (np.abs(fits[:, 4]) > max_bow_px) & (fits[:, 5] >= 2.5 * MIN_FIT_POINTS))


def _inked(ink: LineLayer, xy: Array) -> Array:
    """Whether there is ink within about half a pixel."""
    around = (xy[:, None] + [(-0.6, -0.6), (-0.6, 0.6), (0.6, -0.6), (0.6, 0.6)]) * ink.scale
    return np.asarray(inked_at(ink.mask, around).any(axis=1))
