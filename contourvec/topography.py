"""The steps from the edges of a skeleton's graph to whole contours with their heights."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.contours.joining import join_once, reach_edge
from contourvec.contours.pieces import without_strays
from contourvec.contours.rays import nearest_vertices
from contourvec.contours.tracing import join_contours
from contourvec.elevation.fields import contour_layers
from contourvec.elevation.height_points import read_given_heights
from contourvec.elevation.heights import Heights, solve_heights
from contourvec.elevation.known import Known
from contourvec.elevation.mending import parted_by_height, without_wrong_joins
from contourvec.elevation.relief import Relief, describe_relief, find_supplementary
from contourvec.elevation.survey import survey
from contourvec.graph import Lines
from contourvec.ink.layer import LineLayer
from contourvec.ink.ridges import line_layer_by_network
from contourvec.layers import Layer
from contourvec.lettering.labels import labels_near, read_labels
from contourvec.options import Options
from contourvec.progress import Progress
from contourvec.sheet import Sheet

log = logging.getLogger(__name__)

# In working pixels, where a contour is about 2 px wide.
TOLERANCE_PX = 0.14
MENDING_ROUNDS = 2
WORTH_MENDING = 0.015  # a round that changes a smaller share of the lines is the last


def trace_contours(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers contours, labels and review in the sheet's pixels, and what was found out about the heights."""
    seen = ink if ink.hints else line_layer_by_network(sheet, options, progress)
    hints = seen.hints
    assert hints is not None
    scale = hints.scale
    given = _given_heights(sheet, options.heights) * (scale, scale, 1)

    progress("joining", 0)
    with ThreadPoolExecutor(1) as aside:  # joining leaves cores idle
        all_labels = aside.submit(read_labels, sheet, hints)
        traced = join_contours(sheet, ink, seen, paths, options)
        lines, doubts, ink_map, max_gap_px = traced.lines, traced.doubts, traced.ink_map, traced.max_gap_px
        progress("reading labels", 0)
    labels = labels_near(lines, all_labels.result())

    known = Known(labels, given, options.interval)
    for done in range(MENDING_ROUNDS):
        progress("solving heights", done / (MENDING_ROUNDS + 1))
        count = len(lines)
        lines, advice, interval = without_wrong_joins(*_solved(lines, known, ink_map), ink_map)
        known = replace(known, interval=interval)
        lines, more_doubts = join_once(lines, ink_map, max_gap_px, 0, advice)
        lines, doubts = without_strays(lines, ink_map), np.concatenate([doubts, more_doubts])
        lines = reach_edge(lines, ink_map)
        if abs(len(lines) - count) <= WORTH_MENDING * count:
            break

    progress("solving heights", MENDING_ROUNDS / (MENDING_ROUNDS + 1))
    relief, halves, heights = _solved(lines, known, ink_map)
    relief = parted_by_height(relief, heights)
    lines = relief.lines + halves if len(halves) else relief.lines
    found = survey(lines, np.arange(len(lines)) >= len(relief.lines), relief, heights, known)
    if "why_no_heights" in found.findings:
        log.warning("%s: heights are left empty: %s", sheet.name, found.findings["why_no_heights"])
    tolerance_px = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px * scale
    doubts = _still_on(lines, doubts)
    layers = contour_layers(found, labels, doubts, ink_map, tolerance_px=tolerance_px, unit=options.unit)
    return layers, found.findings | {"unit": options.unit}


def _solved(lines: Lines, known: Known, ink_map: InkMap) -> tuple[Relief, Lines, Heights]:
    """The ordinary contours, the supplementary ones, and the heights of the former."""
    is_half = find_supplementary(lines, ink_map)
    relief = describe_relief(lines.select(~is_half) if is_half.any() else lines, ink_map)
    return relief, lines.select(is_half), solve_heights(relief, known)


def _given_heights(sheet: Sheet, path: str | None) -> Array:
    if path is None:
        return np.empty((0, 3))
    points = read_given_heights(path, sheet.crs)
    points[:, :2] = sheet.to_pixels(points[:, :2])
    on_sheet = ((points[:, :2] >= 0) & (points[:, :2] <= sheet.shape[::-1])).all(axis=1)
    if not on_sheet.any():  # no error, since one file may serve a whole series
        log.warning("%s: none of its points lies on %s; check their CRS, and the order of x and y", path, sheet.name)
    elif not on_sheet.all():
        log.warning("%s: %d of its points lie off %s", path, np.count_nonzero(~on_sheet), sheet.name)
    return points[on_sheet]


def _still_on(lines: Lines, doubts: Array) -> Array:
    """Leave out the doubts about joins that were undone later."""
    return doubts[nearest_vertices(lines, doubts)[0] < 2]
