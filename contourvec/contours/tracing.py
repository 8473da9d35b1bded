"""The steps from the edges of a skeleton's graph to whole contours with their heights."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.contours.evidence import Evidence
from contourvec.contours.fields import contour_layers
from contourvec.contours.given import read_given_heights
from contourvec.contours.heights import Heights, solve_heights
from contourvec.contours.joining import join, join_once, reach_edge
from contourvec.contours.known import Known
from contourvec.contours.labels import labels_near, read_labels
from contourvec.contours.mending import parted_by_height, without_wrong_joins
from contourvec.contours.pieces import pieces_of, within_face, without_strays
from contourvec.contours.rays import nearest_vertices
from contourvec.contours.ready import with_drawn_lines
from contourvec.contours.relief import Relief, describe_relief, find_supplementary
from contourvec.contours.survey import survey
from contourvec.graph import Lines
from contourvec.ink.layer import LineLayer
from contourvec.ink.network import line_layer_by_network
from contourvec.layers import Layer
from contourvec.options import Options
from contourvec.progress import Progress
from contourvec.sheet import Sheet
from contourvec.sheet.face import POINT_EVERY, find_face

log = logging.getLogger(__name__)

# In working pixels, where a contour is about 2 px wide.
MAX_GAP_PX = 110.0
TOLERANCE_PX = 0.14
MENDING_ROUNDS = 2
FEW_LINES = 12  # as many as would cross the sheet this often
WORTH_MENDING = 0.015  # a round that changes a smaller share of the lines is the last


def trace_contours(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers contours, labels and review in the sheet's pixels, and what was found out about the heights."""
    seen = ink if ink.hints else line_layer_by_network(sheet, options, progress)
    hints = seen.hints
    assert hints is not None
    scale = hints.scale
    max_gap_px = MAX_GAP_PX if options.max_gap_px is None else options.max_gap_px * scale
    given = _given_heights(sheet, options.heights) * (scale, scale, 1)

    progress("joining", 0)
    if ink.hints and (sheet.is_grey or len(paths.points) < FEW_LINES * scale * max(sheet.shape)):
        ink, paths = with_drawn_lines(sheet, ink, hints, paths, options)
    evidence = Evidence(ink, seen.strength, hints, shapely.box(0, 0, sheet.shape[1] * scale, sheet.shape[0] * scale))
    with ThreadPoolExecutor(1) as aside:  # joining leaves cores idle
        all_labels = aside.submit(read_labels, sheet, hints)
        lines = pieces_of(paths, evidence)
        evidence = replace(evidence, face=shapely.transform(_face(sheet, lines, scale), lambda xy: xy * scale))
        lines = within_face(lines, evidence)
        lines, doubts = join(lines, evidence, max_gap_px)
        lines = reach_edge(without_strays(lines, evidence), evidence)
        progress("reading labels", 0)
    labels = labels_near(lines, all_labels.result())

    known = Known(labels, given, options.interval)
    for done in range(MENDING_ROUNDS):
        progress("solving heights", done / (MENDING_ROUNDS + 1))
        count = len(lines)
        lines, advice, interval = without_wrong_joins(*_solved(lines, known, evidence), evidence)
        known = replace(known, interval=interval)
        lines, more_doubts = join_once(lines, evidence, max_gap_px, 0, advice)
        lines, doubts = without_strays(lines, evidence), np.concatenate([doubts, more_doubts])
        lines = reach_edge(lines, evidence)
        if abs(len(lines) - count) <= WORTH_MENDING * count:
            break

    progress("solving heights", MENDING_ROUNDS / (MENDING_ROUNDS + 1))
    relief, halves, heights = _solved(lines, known, evidence)
    relief = parted_by_height(relief, heights)
    lines = relief.lines + halves if len(halves) else relief.lines
    found = survey(lines, np.arange(len(lines)) >= len(relief.lines), relief, heights, known)
    if "why_no_heights" in found.findings:
        log.warning("%s: heights are left empty: %s", sheet.name, found.findings["why_no_heights"])
    tolerance_px = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px * scale
    doubts = _still_on(lines, doubts)
    layers = contour_layers(found, labels, doubts, evidence, tolerance_px=tolerance_px, unit=options.unit)
    return layers, found.findings | {"unit": options.unit}


def _solved(lines: Lines, known: Known, evidence: Evidence) -> tuple[Relief, Lines, Heights]:
    """The ordinary contours, the supplementary ones, and the heights of the former."""
    is_half = find_supplementary(lines, evidence)
    relief = describe_relief(lines.select(~is_half) if is_half.any() else lines, evidence)
    return relief, lines.select(is_half), solve_heights(relief, known)


def _face(sheet: Sheet, lines: Lines, scale: float) -> shapely.Geometry:
    if sheet.face is not None:
        return sheet.face
    longer = lines.select(lines.lengths > 30)
    return find_face(sheet, longer.points[::POINT_EVERY] / scale, longer.tips()[longer.degrees.ravel() == 1] / scale)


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
