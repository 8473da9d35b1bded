"""Any line drawing: lines from node to node, with its junctions kept."""

from dataclasses import replace

import numpy as np

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.paths import spread_over
from contourvec.geometry.polylines import Lines
from contourvec.geometry.reduction import feature_points
from contourvec.geometry.widths import widths_at
from contourvec.io.raster import Sheet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import ReviewPoint, rank_points, ranked_layer
from contourvec.options import Options
from contourvec.plans.dashes.mending import mend
from contourvec.plans.doubts import doubts_of, near_misses
from contourvec.plans.gaps import bridge, close_gaps, facing_pairs, gap_px
from contourvec.plans.lettering import find_lettering
from contourvec.plans.tidying import beside, centred, contract, spur_px, without_blobs

TOLERANCE_PX = 0.35
"""About the jitter left on a line centred on a two-valued raster: less would keep noise as vertices."""
MAX_DOT_WIDTHS = 6.0
"""A blob up to this many line widths across is a dot drawn on a junction."""
MIN_HUB_LINES, HUB_WIDTHS_PER_LINE = 3, 1.0
"""Lines that meet run together, the more of them the further out: by at most this radius for each."""
WIDTH_SAMPLES = 15


def trace_lines(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `lines` and `review`, from the pruned paths of the ink's skeleton."""
    width = ink.line_width_px / ink.scale
    mended = mend(ink, skeleton, options)
    ink, is_letter = mended.ink, find_lettering(mended.paths, mended.ink).on_line
    paths, blob_at, blobs = without_blobs(mended.paths.select(~is_letter), ink)
    lines = centred(paths, ink)
    is_dot = (blobs[:, 2] <= MAX_DOT_WIDTHS * width) | _are_hubs(lines, blob_at, blobs, width)
    lines = contract(_through_blobs(lines, blob_at, blobs, is_dot, ink), ink)
    lines = close_gaps(lines, ink, max_gap_px=gap_px(ink, options.max_gap_px))
    # Lettering is traced too, but no gap is closed from one character to the next.
    letters = centred(mended.paths.select(is_letter), ink)
    lines = _without_specks(lines, ink)
    misses = near_misses(lines, ink)
    lines = beside(lines, _without_specks(letters, ink))
    tolerance = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px
    shapes = feature_points(lines, tolerance_px=tolerance).geometries()
    areas = [ReviewPoint(blob[:2], "solid area", blob[2]) for blob in blobs[~is_dot]]
    # The skeleton of a solid area has its review point already.
    doubts = doubts_of(sheet.name, replace(mended, paths=paths), np.zeros(len(paths), bool), shapes)
    points = rank_points(misses, areas, *doubts)
    return [Layer("lines", "LineString", shapes, {"width_px": _widths(lines, ink)}), ranked_layer(points)]


def _without_specks(lines: Lines, ink: LineLayer) -> Lines:
    return lines.select((lines.degrees.max(axis=1) > 1) | (lines.lengths > (spur_px(ink) + 2) / ink.scale))


def _are_hubs(lines: Lines, blob_at: Array, blobs: Array, width_px: float) -> Array:
    """The blobs that are no more than the ink of the lines which meet in them."""
    blob = blob_at[lines.nodes.ravel()]
    tips, blob = lines.tips()[blob >= 0], blob[blob >= 0]
    entering, radius = np.bincount(blob, minlength=len(blobs)), np.zeros(len(blobs))
    np.maximum.at(radius, blob, np.hypot(*(tips - blobs[blob, :2]).T))
    return np.asarray((entering >= MIN_HUB_LINES) & (radius <= HUB_WIDTHS_PER_LINE * entering * width_px + 2))


def _through_blobs(lines: Lines, blob_at: Array, blobs: Array, is_dot: Array, ink: LineLayer) -> Lines:
    """Lines meet on a dot. They pass through a larger blob if they come out straight opposite, else they end."""
    if not len(blobs) or not len(lines):
        return lines
    blob = blob_at[lines.nodes.ravel()]
    on_dot = (blob >= 0) & is_dot[blob]
    ends = np.flatnonzero(on_dot)
    spokes = np.stack([lines.tips()[ends], blobs[blob[ends], :2]], axis=1).reshape(-1, 2)
    hubs = np.column_stack([lines.nodes.ravel()[ends], len(blob_at) + blob[ends]])
    lines = lines + Lines(spokes, np.arange(0, len(spokes) + 1, 2), hubs)
    veer = np.full(2 * len(lines), round(ink.line_width_px))
    ends = np.flatnonzero((blob >= 0) & ~on_dot & (lines.degrees.ravel()[: len(blob)] == 1))
    pairs = facing_pairs(lines, ends, veer, ink, 2 * blobs[:, 2].max())
    return bridge(lines, pairs[blob[pairs[:, 0]] == blob[pairs[:, 1]]], veer)


def _widths(lines: Lines, ink: LineLayer) -> Array:
    index = spread_over(lines.offsets[:-1], lines.counts, WIDTH_SAMPLES)
    widths = widths_at(ink.mask, lines.points[index.ravel(), ::-1] * ink.scale).reshape(index.shape)
    middle = np.sort(widths, axis=1)[:, WIDTH_SAMPLES // 4 : -(WIDTH_SAMPLES // 4)]
    return np.asarray(np.round(middle.mean(axis=1, dtype=float) / ink.scale, 1))
