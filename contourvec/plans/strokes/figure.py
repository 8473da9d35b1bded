"""Straight strokes and their feature points, without thinning: the maximum block method (Kim and Kim, 1996)."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import shapely
from numpy.typing import ArrayLike

from contourvec._core.arrays import Array, Mask
from contourvec.geometry.masks import as_mask
from contourvec.io.vector.layers import Layer
from contourvec.plans.strokes.blocks import maximum_blocks, stroke_seeds, without_pinholes
from contourvec.plans.strokes.courses import Courses, follow_seeds
from contourvec.plans.strokes.noding import StrokeGraph, connect
from contourvec.plans.tidying import groups

CRACK_PX = 1.0
"""A break this narrow is noise, even between the strokes of a small character."""
MIN_LENGTH_WIDTHS = 1.2
"""A mark that is shorter than the figure's strokes are wide is a speck, however slender."""


class PointKind(StrEnum):
    END = "end"
    INFLEXION = "inflexion"
    BRANCH = "branch"
    CROSS = "cross"


@dataclass(frozen=True)
class Stroke:
    """A centre line in pixels: element [r, c] of the mask is at x = c + 0.5, y = r + 0.5."""

    start: tuple[float, float]
    end: tuple[float, float]
    width_px: float
    direction: int
    """1 `-`, 2 `/`, 3 `|`, 4 `\\`."""
    order: int
    """1 for the topmost stroke; then the nearest to that first, left to right, top to bottom."""
    length: int
    """1, 2 or 3: in thirds of the figure's longer side, rounded up."""
    position: int
    """1 to 9, row by row: the cell of the figure that holds the centroid of this stroke's group."""
    group: int
    """Strokes that are connected share this number."""


@dataclass(frozen=True)
class FeaturePoint:
    x: float
    y: float
    kind: PointKind
    strokes: tuple[int, ...]
    """The `order` of each stroke that ends at it or passes through it."""


@dataclass(frozen=True)
class Figure:
    """The strokes by their order, and the feature points by their strokes."""

    strokes: list[Stroke]
    points: list[FeaturePoint]


def find_strokes(mask: ArrayLike) -> Figure:
    """Describe a drawing as straight strokes, and the points at which they end, bend and meet.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink.

    Returns
    -------
    figure : Figure
        Each of its `strokes` has `start` and `end` as (x, y) in pixels, and `width_px`. Each of its `points` has `x`,
        `y`, `kind` and the numbers of its `strokes`.

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> ell = np.zeros((60, 60), bool)
    >>> ell[10:50, 10:15] = ell[45:50, 10:50] = True
    >>> figure = contourvec.find_strokes(ell)
    >>> len(figure.strokes), len(figure.points)
    (2, 3)
    """
    ink = without_pinholes(as_mask(mask))
    courses = find_courses(ink, max_gap_px=CRACK_PX)
    network = connect(ink, courses, max_gap_px=CRACK_PX)
    return _described(network, courses.widths) if len(network.pieces) else Figure([], [])


def figure_layers(figure: Figure, scale: float) -> list[Layer]:
    """The layers `strokes` and `points` in sheet pixels, of a figure found on a grid `scale` times as fine."""
    ends = np.reshape([(stroke.start, stroke.end) for stroke in figure.strokes], (-1, 2, 2)) / scale
    fields = {"width_px": np.round([stroke.width_px / scale for stroke in figure.strokes], 1)}
    for code in ("direction", "order", "length", "position", "group"):
        fields[code] = np.array([getattr(stroke, code) for stroke in figure.strokes], np.int64)
    xy = np.reshape([(point.x, point.y) for point in figure.points], (-1, 2)) / scale
    kinds = np.array([str(point.kind) for point in figure.points], object)
    members = np.array([",".join(map(str, point.strokes)) for point in figure.points], object)
    return [
        Layer("strokes", "LineString", shapely.linestrings(ends), fields),
        Layer("points", "Point", shapely.points(xy), {"kind": kinds, "strokes": members}),
    ]


def find_courses(ink: Mask, *, max_gap_px: float) -> Courses:
    courses = follow_seeds(ink, stroke_seeds(maximum_blocks(ink)), max_gap_px=max_gap_px)
    if not len(courses):
        return courses
    lengths = np.hypot(*(courses.reach[:, 1] - courses.reach[:, 0]).T)
    return courses.select(lengths >= MIN_LENGTH_WIDTHS * np.average(courses.widths, weights=lengths))


def _described(network: StrokeGraph, widths: Array) -> Figure:
    used, first, stroke = np.unique(network.stroke, return_index=True, return_inverse=True)
    tips = np.column_stack([network.pieces[first, 0], network.pieces[np.r_[first[1:], len(stroke)] - 1, 1]])
    ends, widths = network.xy[tips], widths[used]
    sequence = _sequence(ends, float(np.median(widths)))
    order = np.argsort(sequence) + 1
    ends, widths = ends[sequence], widths[sequence]
    connected = groups(len(network.xy), network.pieces)[tips[sequence, 0]]
    _, leader, group = np.unique(connected, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(leader))[group]

    dx, dy = (ends[:, 1] - ends[:, 0]).T
    lengths = np.hypot(dx, dy)
    direction = np.round(np.arctan2(-dy, dx) / (np.pi / 4)).astype(int) % 4 + 1
    low, high = ends.min(axis=(0, 1)) - widths.max() / 2, ends.max(axis=(0, 1)) + widths.max() / 2
    length = np.clip(np.ceil(3 * lengths / (high - low).max()), 1, 3).astype(int)
    centroid = np.column_stack([np.bincount(group, lengths * axis) for axis in ends.mean(axis=1).T])
    cell = (3 * (centroid / np.maximum(np.bincount(group, lengths), 1e-9)[:, None] - low) / (high - low)).astype(int)
    codes = np.column_stack([direction, np.arange(len(ends)) + 1, length, (cell @ (1, 3) + 1)[group], group + 1])
    strokes = [
        Stroke((x0, y0), (x1, y1), width, *code)
        for ((x0, y0), (x1, y1)), width, code in zip(ends.tolist(), widths.tolist(), codes.tolist(), strict=True)
    ]
    return Figure(strokes, _points(network, order[stroke]))


def _sequence(ends: Array, width_px: float) -> Array:
    """The strokes' indices by their order code. Those within a stroke's width tie, so that noise does not decide."""
    left, top = (_ranks(axis, width_px) for axis in ends.min(axis=1).T)
    bottom = _ranks(ends[:, :, 1].max(axis=1), width_px)
    upper_x = ends[np.arange(len(ends)), ends[:, :, 1].argmin(axis=1), 0]  # all that tells the strokes of an X apart
    first = np.lexsort((upper_x, bottom, left, top))[0]
    lines = shapely.linestrings(ends)
    nearness = _ranks(shapely.distance(lines[first], lines), width_px)
    return np.lexsort((upper_x, bottom, top, left, nearness, np.arange(len(ends)) != first))


def _ranks(values: Array, tolerance: float) -> Array:
    order = np.argsort(values)
    ranks, rank, start = np.empty(len(values), np.int64), 0, values[order[0]]
    for index, value in zip(order.tolist(), values[order].tolist(), strict=True):
        if value > start + tolerance:
            rank, start = rank + 1, value
        ranks[index] = rank
    return ranks


def _points(network: StrokeGraph, order_of_piece: Array) -> list[FeaturePoint]:
    members: list[set[int]] = [set() for _ in network.xy]
    for node, order in zip(network.pieces.ravel().tolist(), order_of_piece.repeat(2).tolist(), strict=True):
        members[node].add(order)
    kinds = list(PointKind)
    points = [
        FeaturePoint(x, y, kinds[kind], tuple(sorted(strokes)))
        for (x, y), kind, strokes in zip(network.xy.tolist(), network.kinds.tolist(), members, strict=True)
    ]
    return sorted(points, key=lambda point: (point.strokes, point.x + 2 * point.y))
