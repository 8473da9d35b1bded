"""Tell a plan's lettering from its linework, and measure it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from contourvec.arrays import Array
from contourvec.graph import Lines
from contourvec.ink.layer import LineLayer
from contourvec.ink.widths import widths_at
from contourvec.plans.meeting import means
from contourvec.plans.tidying import groups

MAX_HEIGHT_PENS = 24.0
"""Even the lightest lettering is at most this many times as high as its pen is wide."""
MAX_SHARE_OF_DRAWING = 0.25
MIN_CROOKEDNESS = 1.25
"""A character's skeleton is this much longer than the diagonal of its box. A dash or a piece of line is not."""
WORD_CROOKEDNESS = 2.5
"""That of characters which have run together."""
WORD_RATIO = 1.7
"""Their length over their height."""
MAX_SIZE_RATIO = 2.5
"""Against the usual character: titles and capitals."""
MIN_CHARACTERS = 2
MAX_WORD_LETTERS = 4.0
"""The length of a parcel number, in heights."""


@dataclass(frozen=True)
class Lettering:
    height_px: float
    """Of the usual character, on the sheet. Without any, the least that could be read with this sheet's pen."""
    on_line: Array
    """For each pixel path, whether it is part of a character that touches no linework."""


def find_lettering(paths: Lines, ink: LineLayer) -> Lettering:
    """Characters are small, crooked marks that stand in rows."""
    least = 4 * ink.line_width_px / ink.scale + 4
    if not len(paths):
        return Lettering(least, np.zeros(0, bool))
    mark, low, high = marks_of(paths)
    long, short = _extents(paths, mark)
    ink_on_line = np.add.reduceat(widths_at(ink.mask, paths.points), paths.offsets[:-1])
    pen = np.bincount(mark, ink_on_line) / np.bincount(mark, paths.counts)
    crookedness = np.bincount(mark, paths.lengths) / np.hypot(long, short)
    height = np.where((long > WORD_RATIO * short) & (crookedness >= WORD_CROOKEDNESS), short, long) + pen
    could = (crookedness >= MIN_CROOKEDNESS) & (height <= MAX_HEIGHT_PENS * pen) & (height >= 3 * pen)
    could &= height <= MAX_SHARE_OF_DRAWING * long.max()
    middle = (low + high) / 2
    in_row = cKDTree(middle).query(middle, [2])[0][:, 0] <= 1.2 * height
    is_open = np.bincount(mark, paths.degrees.min(axis=1) == 1) > 0
    sure = could & is_open & (in_row | (crookedness >= WORD_CROOKEDNESS))
    if sure.sum() < MIN_CHARACTERS:
        return Lettering(least, np.zeros(len(paths), bool))
    usual = float(np.quantile(height[sure], 0.7))
    is_letter = could & (height <= np.where(sure | in_row, MAX_SIZE_RATIO, 1.3) * usual)
    return Lettering(usual / ink.scale, is_letter[mark])


def _extents(paths: Lines, mark: Array) -> tuple[Array, Array]:
    """The length and breadth of each mark along its own axes, since lettering runs at any angle."""
    count, of_point = mark.max() + 1, mark.repeat(paths.counts)
    offsets = (paths.points - means(paths.points, of_point, count)[of_point]) @ (1, 1j)
    squares = means((offsets**2).view(float).reshape(-1, 2), of_point, count) @ (1, 1j)
    turned = offsets * np.exp(-0.5j * np.angle(squares))[of_point]
    _, low, high = marks_of(replace(paths, points=turned.view(float).reshape(-1, 2)))
    return (high - low).max(axis=1) + 1, (high - low).min(axis=1) + 1


def marks_of(lines: Lines) -> tuple[Array, Array, Array]:
    """The connected mark that each line belongs to, and the least and greatest coordinates of each mark."""
    used, mark = np.unique(groups(lines.unused_node, lines.nodes)[lines.nodes[:, 0]], return_inverse=True)
    low, high = np.full((len(used), 2), np.inf), np.full((len(used), 2), -np.inf)
    np.minimum.at(low, mark, np.minimum.reduceat(lines.points, lines.offsets[:-1]))
    np.maximum.at(high, mark, np.maximum.reduceat(lines.points, lines.offsets[:-1]))
    return mark, low, high
