"""Slide a skeleton's pixels to the crest of the ink, to a fraction of a pixel."""

from typing import Any

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.kernels import helper, kernel
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.smoothing import smooth_lines

TANGENT_STEPS = 2
"""The direction at a pixel is taken this far to either side: more would cut sharp bends."""
MIN_EDGE_SLOPE = 0.25
"""An end is carried to the image's edge only if it heads there at 15 degrees or more."""

# The logarithm of a bell-shaped ridge is a parabola, so three samples give its crest with no bias.
_LOG = np.log(np.arange(256) + 1.0)


def centre(paths: Lines, ink: LineLayer, *, smoothing: int = 1) -> Lines:
    """Pixel paths as x, y vertices in sheet pixels on the crest of `ink.strength`, one vertex for each pixel.

    Lines that share a node share that vertex exactly. A free end that thinning drew back from the image's edge is
    put on it. `smoothing` counts passes of a filter that takes out jitter and does not shrink curves.
    """
    if not len(paths):
        return Lines(np.empty((0, 2)), paths.offsets, paths.nodes)
    rings = (paths.nodes[:, 0] == paths.nodes[:, 1]) & (paths.degrees[:, 0] == 2)
    climb = max(1, round(ink.line_width_px / 3))
    rows, cols = ink.strength.shape
    lines = Lines(np.empty(paths.points.shape), paths.offsets, paths.nodes)
    _slide(paths.points, paths.offsets, rings, ink.strength.ravel(), rows, cols, climb, lines.points)
    _share_nodes(lines)
    smooth_lines(lines, smoothing, rings)
    _reach_edges(lines, ink)
    np.divide(lines.points, ink.scale, out=lines.points)
    return lines


def _share_nodes(lines: Lines) -> None:
    index, node = lines.index_from_ends(), lines.nodes.ravel()
    for axis in range(2):
        lines.points[index, axis] = np.bincount(node, lines.points[index, axis])[node] / lines.degrees.ravel()


def _reach_edges(lines: Lines, ink: LineLayer) -> None:
    size = np.array(ink.mask.shape[::-1], float)
    tips = lines.tips()
    margin = ink.line_width_px / 2 + 1.5
    ends = np.flatnonzero((lines.degrees.ravel() == 1) & (np.minimum(tips, size - tips).min(axis=1) <= margin))
    # The last pixels of a line that the edge cuts at a slant veer into the cut's sharp corner.
    veer = np.minimum(int(ink.line_width_px / 2) + 1, (lines.counts[ends // 2] - 1) // 3)
    steps = np.zeros(len(tips), np.int64)
    steps[ends] = veer
    anchor, heading = lines.tips(steps)[ends], lines.headings(steps + 3, steps)[ends]
    to_edge = np.where(heading > 0, size - anchor, anchor) / np.maximum(np.abs(heading), 1e-9)
    run = np.where(np.abs(heading) >= MIN_EDGE_SLOPE, to_edge, np.inf).min(axis=1)
    reached = run <= 1.5 * veer + 2 * margin
    ends, veer, anchor, way = ends[reached], veer[reached], anchor[reached], heading[reached] * run[reached, None]
    for step in range(max(veer.max(initial=0), 1)):
        moved = step < np.maximum(veer, 1)
        along = anchor + way * (1 - step / np.maximum(veer, 1))[:, None]
        lines.points[lines.index_from_ends(step)[ends[moved]]] = np.clip(along[moved], 0, size).round(9)


@helper
def _crest(flat: Bytes, start: Any, step: int, count: int, at: Any, climb: int) -> float:
    """How far from `at` the nearest crest of a row or column lies; 0 if there is none within reach."""
    if count < 3:
        return 0.0
    top = min(max(at, 1), count - 2)
    for _ in range(climb):
        here = start + top * step
        if flat[here + step] > flat[here] and flat[here + step] > flat[here - step] and top + 2 < count:
            top += 1
        elif flat[here - step] > flat[here] and top > 1:
            top -= 1
    here = start + top * step
    before, middle, after = _LOG[flat[here - step]], _LOG[flat[here]], _LOG[flat[here + step]]
    bend = 2 * middle - before - after
    if bend <= 1e-9:
        return 0.0
    shift = (after - before) / (2 * bend)
    at_edge = (top == 1 and -1.5 <= shift < 0) or (top == count - 2 and 0 < shift <= 1.5)
    return float(top + shift - at) if abs(shift) <= 0.501 or at_edge else 0.0


@kernel
def _slide(
    pixels: Array, offsets: Array, rings: Array, flat: Bytes, rows: int, cols: int, climb: int, xy: Array
) -> None:
    """Find the crest along the row or column that is most nearly across the line: that needs no interpolation."""
    for line in range(len(rings)):
        first, last = offsets[line], offsets[line + 1] - 1
        for i in range(first, last + 1):
            before, after = max(i - TANGENT_STEPS, first), min(i + TANGENT_STEPS, last)
            if rings[line]:
                before = first + (i - first - TANGENT_STEPS) % (last - first)
                after = first + (i - first + TANGENT_STEPS) % (last - first)
            row, col = np.int64(pixels[i, 0]), np.int64(pixels[i, 1])
            normal_x, normal_y = (
                float(pixels[after, 0] - pixels[before, 0]),
                float(pixels[before, 1] - pixels[after, 1]),
            )
            is_row = abs(normal_x) > abs(normal_y)
            profile = (row * cols, 1, cols, col) if is_row else (col, cols, rows, row)
            shift = _crest(flat, *profile, climb) * (normal_x if is_row else normal_y)
            shift /= max(normal_x * normal_x + normal_y * normal_y, 1.0)
            xy[i, 0], xy[i, 1] = col + 0.5 + shift * normal_x, row + 0.5 + shift * normal_y
