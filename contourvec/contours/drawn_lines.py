"""Lines that count although the network passed over them.

Without a contour ink to go by, it cannot tell a lone, smooth contour from a road. But a road meets other lines.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.pieces import pruned_paths
from contourvec.extract.auxiliary import AuxiliaryOutputs, sample
from contourvec.extract.centring import centre
from contourvec.extract.colour import line_layer_by_colour
from contourvec.extract.line_layer import LineLayer
from contourvec.extract.ridges import RIDGE_SIGMA_PX, ridge_layer
from contourvec.geometry.paths import densify, means, rings
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.options import Options
from contourvec.skeleton.graph import prune_lines, skeleton_paths
from contourvec.skeleton.thinning import thin

LONGER_THAN_LETTERS = 30  # line widths
CROSSING = 4  # line widths: the gap that a line of another ink leaves
GLIMPSED, SEEN = 0.1, 0.75
BLIND = 0.25  # if the network takes less than this of all the line, the mask is no map that it knows


def with_drawn_lines(
    sheet: Sheet, ink: LineLayer, auxiliary: AuxiliaryOutputs, paths: Lines, options: Options
) -> tuple[LineLayer, Lines, Lines | None]:
    """Add the long lines that touch nothing; and all of them, in a ready mask that the network makes nothing of.

    Returns the line layer and its paths with them, and all such lines, seen or not.
    """
    drawn = line_layer_by_colour(sheet, options)
    pruned = prune_lines(skeleton_paths(thin(drawn.mask)), max_spur_px=2.5 * drawn.line_width_px + 2)
    lines = centre(pruned, replace(drawn, scale=drawn.scale / auxiliary.scale), smoothing=2)
    if not len(lines):
        return ink, paths, None
    seen = means(lines, sample(ink.strength, lines.points))
    is_alone = lines.degrees.max(axis=1) == 1 + rings(lines)
    is_long = _are_long(lines, seen, max(2, drawn.line_width_px * auxiliary.scale / drawn.scale))
    is_blind = np.average(seen, weights=lines.counts) < BLIND
    is_lone = is_long & (is_alone | (is_blind and sheet.two_valued))
    lone, missed = lines.select(is_lone), lines.select(is_lone & (seen < SEEN))
    # The network has found contours, and they are not these lines.
    has_contours = not sheet.is_grey and len(paths.points) > max(ink.strength.shape)
    if not len(missed) or (has_contours and (is_blind or len(paths.points) > 3 * seen @ lines.counts)):
        return ink, paths, lone
    xy = densify([2 * path for path in missed], missed.nodes).points / 2
    for step in np.ndindex(5, 5):
        cells = (xy.astype(int) + step - 2).clip(0, np.array(ink.strength.shape[::-1]) - 1)
        height = 255 * np.exp(-0.5 * ((cells + 0.5 - xy) ** 2).sum(axis=1) / RIDGE_SIGMA_PX**2)
        np.maximum.at(ink.strength, (cells[:, 1], cells[:, 0]), height.astype(np.uint8))
    ink = ridge_layer(ink.strength, auxiliary)
    return ink, pruned_paths(ink, options.method), lone


def _are_long(lines: Lines, seen: Array, width_px: float) -> Array:
    """A piece that a grid line parts from a long one needs only half the length, if the network glimpsed it."""
    share, tips = lines.lengths / (LONGER_THAN_LETTERS * width_px), lines.tips()
    away = KDTree(tips[np.repeat(share > 1, 2)]).query(tips)[0].reshape(-1, 2).min(axis=1)
    return np.asarray(share > np.where((away < CROSSING * width_px) & (seen > GLIMPSED), 0.5, 1))
