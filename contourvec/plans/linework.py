"""Any line drawing: lines from node to node, with its junctions kept."""

import numpy as np

from contourvec.arrays import Array
from contourvec.graph import Lines, centre, feature_points, prune_lines
from contourvec.ink.layer import LineLayer
from contourvec.ink.widths import widths_at
from contourvec.layers import Layer, review_layer
from contourvec.options import Options
from contourvec.plans.gaps import bridge, close_gaps, default_gap_px, facing_pairs
from contourvec.plans.tidying import contracted, pruning_limits, spur_px, without_blobs
from contourvec.sheet import Sheet

TOLERANCE_PX = 0.35
"""About the jitter left on a line centred on a two-valued raster: less would keep noise as vertices."""
MAX_DOT_WIDTHS = 6.0
"""A blob up to this many line widths across is a dot drawn on a junction."""
WIDTH_SAMPLES = 15


def trace_lines(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `lines` and `review`, from the unpruned paths of the ink's skeleton."""
    width = ink.line_width_px / ink.scale
    paths, blob_at, blobs = without_blobs(pruned_paths(ink, skeleton), ink)
    lines = _through_blobs(centre(paths, ink, smoothing=3), blob_at, blobs, ink)
    lines = contracted(lines, ink)
    lines = close_gaps(lines, ink, max_gap_px=gap_px(ink, options))
    lines = lines.select((lines.degrees.max(axis=1) > 1) | (lines.lengths > (spur_px(ink) + 2) / ink.scale))
    tolerance = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px
    geometries = feature_points(lines, tolerance_px=tolerance).geometries()
    areas = blobs[blobs[:, 2] > MAX_DOT_WIDTHS * width, :2]
    return [
        Layer("lines", "LineString", geometries, {"width_px": _widths(lines, ink)}),
        review_layer(areas, ["solid area"] * len(areas)),
    ]


def pruned_paths(ink: LineLayer, skeleton: Lines) -> Lines:
    return prune_lines(skeleton, **pruning_limits("lines", ink))


def gap_px(ink: LineLayer, options: Options) -> float:
    return default_gap_px(ink.line_width_px / ink.scale) if options.max_gap_px is None else options.max_gap_px


def _through_blobs(lines: Lines, blob_at: Array, blobs: Array, ink: LineLayer) -> Lines:
    """Lines meet on a dot. They pass through a larger blob if they come out straight opposite, else they end."""
    if not len(blobs) or not len(lines):
        return lines
    width = ink.line_width_px / ink.scale
    blob = blob_at[lines.nodes.ravel()]
    on_dot = (blob >= 0) & (blobs[blob, 2] <= MAX_DOT_WIDTHS * width)
    ends = np.flatnonzero(on_dot)
    spokes = np.stack([lines.tips()[ends], blobs[blob[ends], :2]], axis=1).reshape(-1, 2)
    hubs = np.column_stack([lines.nodes.ravel()[ends], len(blob_at) + blob[ends]])
    lines = lines + Lines(spokes, np.arange(0, len(spokes) + 1, 2), hubs)
    veer = np.full(2 * len(lines), round(ink.line_width_px))
    ends = np.flatnonzero((blob >= 0) & ~on_dot & (lines.degrees.ravel()[: len(blob)] == 1))
    pairs = facing_pairs(lines, ends, veer, ink, 2 * blobs[:, 2].max())
    return bridge(lines, pairs[blob[pairs[:, 0]] == blob[pairs[:, 1]]], veer)


def _widths(lines: Lines, ink: LineLayer) -> Array:
    share = (np.arange(WIDTH_SAMPLES) + 0.5) / WIDTH_SAMPLES
    index = lines.offsets[:-1, None] + (lines.counts[:, None] * share).astype(int)
    widths = widths_at(ink.mask, lines.points[index.ravel(), ::-1] * ink.scale).reshape(index.shape)
    middle = np.sort(widths, axis=1)[:, WIDTH_SAMPLES // 4 : -(WIDTH_SAMPLES // 4)]
    return np.asarray(np.round(middle.mean(axis=1, dtype=float) / ink.scale, 1))
