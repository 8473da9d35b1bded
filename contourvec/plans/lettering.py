"""Tell a plan's lettering from its linework, and measure it."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.widths import widths_at
from contourvec.plans.meeting import means
from contourvec.plans.tidying import groups

MAX_HEIGHT_PENS = 24.0
"""Even the lightest lettering is at most this many times as high as its pen is wide."""
MIN_HEIGHT_PENS = 3.0
"""An E needs three strokes."""
LEGIBLE_WIDTHS = 4.0
"""The least height that can be read, against a line and its blur."""
MAX_SHARE_OF_DRAWING = 0.25
"""A larger mark is the drawing itself."""
MIN_CROOKEDNESS = 1.25
"""A character's skeleton is this much longer than the diagonal of its box. A dash or a piece of line is not."""
WORD_CROOKEDNESS = 2.5
"""That of characters which have run together."""
WORD_RATIO = 1.7
"""Their length over their elevation."""
MAX_SIZE_RATIO = 2.5
"""Against the usual character: titles and capitals."""
ODD_SIZE_RATIO = 1.3
"""The same, for a mark that stands alone."""
MAX_STROKE_HEIGHTS = 7.0
"""From junction to junction. A mark with a longer stroke is an outline, though a word may hang on it."""
MIN_CHARACTERS = 2
HEIGHT_QUANTILES = (0.3, 0.7)
"""Of the characters' heights: lower case, and capitals and figures."""
MAX_WORD_LETTERS = 4.0
"""The length of a parcel number, in heights."""
MIN_RING_SHARE = 0.8
"""Of its convex hull: a mark whose loops cover this much is an O, a D or an 8, or else the outline of a plot."""
MIN_LONE_BOX_SHARE = 0.9
"""Of the least rectangle round it. Few types have an O as square as this."""
MAX_LOOP_SQUARES = 0.7
"""In squares of the usual height: the loop of a round O."""
ROW_SPACING, WORD_SPACING, BLOCK_SPACING = 1.2, 1.3, 2.0
"""In heights, from middle to middle."""
MIN_BLOCKS_ROUND = 4
"""A figure of 8000 has three at most."""
LIKE_SIZE = 1.5
"""The greatest ratio between the heights of marks that are of a size."""
LETTERS_IN_BLOCK = 0.5
"""Of a small block's breadth: the height of the street names that are written in it."""


@dataclass(frozen=True)
class Lettering:
    height_px: float
    """Of the usual character, on the sheet. Without any, the least that could be read with this sheet's pen."""
    lesser_px: float
    """Of the smaller ones, such as those in lower case."""
    on_line: Array
    """For each pixel path, whether it is part of a character that touches no linework."""
    on_plot: Array
    """And whether it is part of a plot that is as small as a character, and touches nothing either."""


def find_lettering(paths: Lines, ink: LineLayer) -> Lettering:
    """Characters are small, crooked marks that stand in rows."""
    least = LEGIBLE_WIDTHS * (ink.line_width_px / ink.scale + 1)
    if not len(paths):
        return Lettering(least, least, *np.zeros((2, 0), bool))
    mark, low, high = _marks_of(paths)
    long, short = _extents(paths, mark)
    ink_on_line = np.add.reduceat(widths_at(ink.mask, paths.points), paths.offsets[:-1])
    pen = np.bincount(mark, ink_on_line) / np.bincount(mark, paths.counts)
    crookedness = np.bincount(mark, paths.lengths) / np.hypot(long, short)
    height = np.where((long > WORD_RATIO * short) & (crookedness >= WORD_CROOKEDNESS), short, long) + pen
    could = (crookedness >= MIN_CROOKEDNESS) & (height <= MAX_HEIGHT_PENS * pen) & (height >= MIN_HEIGHT_PENS * pen)
    could &= height <= MAX_SHARE_OF_DRAWING * (high.max(axis=0) - low.min(axis=0)).max()
    middle = (low + high) / 2
    in_row = cKDTree(middle).query(middle, [2])[0][:, 0] <= ROW_SPACING * height
    is_open = np.bincount(mark, paths.degrees.min(axis=1) == 1) > 0
    loop, filled, is_box = _loops(paths, mark, could)
    is_ring = filled >= MIN_RING_SHARE
    sure = could & is_open & (filled < MIN_RING_SHARE / 2) & (in_row | (crookedness >= WORD_CROOKEDNESS))
    in_town = _neighbours(middle, height, is_ring, is_ring, BLOCK_SPACING) >= MIN_BLOCKS_ROUND
    if in_town.sum() > sure.sum():  # The characters are then too small to count, and most that did are broken blocks.
        lesser = usual = LETTERS_IN_BLOCK * float(np.median((short + pen)[in_town]))
        could &= height <= ODD_SIZE_RATIO * usual
    elif sure.sum() >= MIN_CHARACTERS:
        lesser, usual = np.quantile(height[sure], HEIGHT_QUANTILES).tolist()
    else:
        return Lettering(least, least, *np.zeros((2, len(paths)), bool))
    is_letter = could & (height <= np.where(sure | in_row, MAX_SIZE_RATIO, ODD_SIZE_RATIO) * usual)
    is_letter &= np.bincount(mark, paths.lengths > MAX_STROKE_HEIGHTS * usual) == 0
    # An O stands in a word. A small block stands alone, or among other blocks on every side.
    in_word = _neighbours(middle, height, is_ring & (long < WORD_RATIO * short), sure & could, WORD_SPACING) > 0
    is_plot = in_town | (is_box & (height > usual)) | (~in_word & (is_box | (loop > MAX_LOOP_SQUARES * usual**2)))
    is_letter |= _within(middle, is_plot, low, high) & (long <= MAX_SIZE_RATIO * usual)
    return Lettering(usual / ink.scale, lesser / ink.scale, (is_letter & ~is_plot)[mark], is_plot[mark])


def _within(middle: Array, is_plot: Array, low: Array, high: Array) -> Array:
    """The marks that lie in the box of a plot. However plain their shape, they are written in it."""
    boxes = shapely.box(*low[is_plot].T, *high[is_plot].T)
    return np.isin(np.arange(len(middle)), shapely.STRtree(boxes).query(shapely.points(middle), "within")[0])


def _loops(paths: Lines, mark: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """For each mark that is wanted: the area of its largest loop, the share that loops fill, and if it is a box."""
    loop, filled = np.zeros((2, len(wanted)))
    paths, mark = paths.select(wanted[mark]), mark[wanted[mark]]
    faces = shapely.get_parts(shapely.polygonize(paths.geometries()))
    if not len(faces):
        return loop, filled, loop > 0
    rims = shapely.get_exterior_ring(faces)
    of_point = mark.repeat(paths.counts)
    owner = of_point[cKDTree(paths.points).query(shapely.get_coordinates(shapely.get_point(rims, 0)))[1]]
    areas = shapely.area(shapely.polygons(rims))
    np.maximum.at(loop, owner, areas)
    np.add.at(filled, owner, areas)
    order = np.argsort(of_point, kind="stable")
    hulls = shapely.linestrings(paths.points[order], indices=of_point[order], out=np.full(len(wanted), None))
    hulls = shapely.convex_hull(np.where(filled > 0, hulls, None))
    is_box = loop >= MIN_LONE_BOX_SHARE * shapely.area(shapely.oriented_envelope(hulls))
    return loop, np.nan_to_num(filled / shapely.area(hulls)), is_box


def _neighbours(middle: Array, height: Array, asking: Array, among: Array, spacing: float) -> Array:
    """How many marks of about its own size lie within this many heights of each that is asking."""
    one, others = np.flatnonzero(asking), np.flatnonzero(among)
    counts = np.zeros(len(middle), np.int64)
    if len(one) and len(others):
        away, near = cKDTree(middle[others]).query(middle[one], np.arange(1, 10))
        ratio = height[others[near.clip(max=len(others) - 1)]] / height[one, None]
        is_like = (ratio > 1 / LIKE_SIZE) & (ratio < LIKE_SIZE)
        counts[one] = (is_like & (away > 0) & (away <= spacing * height[one, None])).sum(axis=1)
    return counts


def _extents(paths: Lines, mark: Array) -> tuple[Array, Array]:
    """The length and breadth of each mark along its own axes, since lettering runs at any angle."""
    count, of_point = mark.max() + 1, mark.repeat(paths.counts)
    offsets = (paths.points - means(paths.points, of_point, count)[of_point]) @ (1, 1j)
    squares = means((offsets**2).view(float).reshape(-1, 2), of_point, count) @ (1, 1j)
    turned = offsets * np.exp(-0.5j * np.angle(squares))[of_point]
    _, low, high = _marks_of(replace(paths, points=turned.view(float).reshape(-1, 2)))
    return (high - low).max(axis=1) + 1, (high - low).min(axis=1) + 1


def mark_sizes(lines: Lines) -> Array:
    """For each line, the longer side of the box round its connected mark."""
    if not len(lines):
        return np.empty(0)
    mark, low, high = _marks_of(lines)
    return np.asarray((high - low).max(axis=1)[mark])


def _marks_of(lines: Lines) -> tuple[Array, Array, Array]:
    """The connected mark that each line belongs to, and the least and greatest coordinates of each mark."""
    used, mark = np.unique(groups(lines.unused_node, lines.nodes)[lines.nodes[:, 0]], return_inverse=True)
    low, high = np.full((len(used), 2), np.inf), np.full((len(used), 2), -np.inf)
    np.minimum.at(low, mark, np.minimum.reduceat(lines.points, lines.offsets[:-1]))
    np.maximum.at(high, mark, np.maximum.reduceat(lines.points, lines.offsets[:-1]))
    return mark, low, high
