"""The steps from the edges of a skeleton's graph to whole contours with their elevations."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.contours.tracing import Tracing, join_contours
from contourvec.elevation.assigning import Assignment, concluded
from contourvec.elevation.attributes import contours_of
from contourvec.elevation.confidence import judge
from contourvec.elevation.control import Control, as_depths, told_apart
from contourvec.elevation.fields import contour_layers
from contourvec.elevation.finishing import finished, split_by_level, wrong_links
from contourvec.elevation.guide import Guide, read_guide
from contourvec.elevation.height_points import read_given_heights
from contourvec.elevation.solution import Network, Solution
from contourvec.elevation.solver import credible, refined, solve
from contourvec.elevation.symbols import Relief, describe_relief, find_supplementary
from contourvec.elevation.water import find_shores
from contourvec.graph import Lines
from contourvec.inference import release_networks
from contourvec.ink.layer import LineLayer
from contourvec.ink.ridges import line_layer_by_network
from contourvec.inline_features import Features
from contourvec.layers import Layer
from contourvec.lettering.labels import Label, labels_near, read_labels
from contourvec.lettering.margin import read_margin
from contourvec.lettering.spots import read_spots
from contourvec.options import Options
from contourvec.progress import Progress, silent
from contourvec.resources import release_memory
from contourvec.sheet import Sheet

log = logging.getLogger(__name__)

TOLERANCE_PX = 0.14  # in working pixels, where a contour is about 2 px wide
FINISHING_PROGRESS = (0.5, 0.75)  # at the start of each round; a third gains next to nothing
FEW_WRONG_JOINS = 0.005  # to a line; with no more left, another round is not worth its time


def trace_contours(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers in the sheet's pixels, and what was found out about the elevations."""
    seen = ink if ink.hints else line_layer_by_network(sheet, progress)
    assert seen.hints is not None
    scale = seen.hints.scale
    control = Control(
        given=_given_heights(sheet, options.heights) * (scale, scale, 1),
        interval=options.interval,
        guide=guide_under(sheet, options.guide, scale),
    )

    progress("joining", 0)
    with ThreadPoolExecutor(1) as aside:  # the work on the lines leaves cores idle, so the lettering is read meanwhile
        labels = aside.submit(read_labels, sheet, seen.hints)
        joined = [join_contours(sheet, ink, seen, paths, options)]  # handed over, to be freed when they are outdated
        progress("reading labels", 0)
        reading = aside.submit(_with_lettering, control, sheet, joined[0], labels, options)
        traced, solution, is_half = solve_and_finish(joined.pop(), reading, progress)
    control = reading.result()
    found = assigned(traced.lines, is_half, solution, control)
    del solution
    release_memory()
    for warning in found.findings["warnings"]:
        log.warning("%s: %s", sheet.name, warning)
    tolerance_px = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px * scale
    contours, *others = (_shrunk(layer, scale) for layer in contour_layers(found, control, traced, tolerance_px))
    if sheet.placement.transform.determinant > 0:  # the map is the sheet's mirror image, so left is right
        contours = replace(contours, geometries=shapely.reverse(contours.geometries))
    return [contours, *others], found.findings


def _with_lettering(
    control: Control, sheet: Sheet, traced: Tracing, all_labels: Future[list[Label]], options: Options
) -> Control:
    """With what the sheet itself says of elevations: its labels, spot heights, margin and shores."""
    hints = traced.ink_map.hints
    face = shapely.transform(traced.neatline, lambda xy: xy / hints.scale)
    note, numbers = read_margin(sheet, face), read_spots(sheet, hints, face)
    labels, spots = told_apart(labels_near(traced.lines, all_labels.result()), numbers)
    control = replace(
        control,
        labels=labels,
        spots=spots,
        noted_interval=note.interval if options.unit in (None, note.unit) else None,
        unit=options.unit or note.unit,
        shores=find_shores(sheet, traced.lines, hints.scale),
    )
    return as_depths(control) if options.depths else control


def solve_and_finish(
    traced: Tracing, control: Control | Future[Control], progress: Progress = silent
) -> tuple[Tracing, Solution, Array]:
    """The finished lines, the solution on the ordinary ones, and which lines are supplementary."""
    relief, is_half = _relief(traced)
    network = Network.of(relief)
    control = control.result() if isinstance(control, Future) else control
    release_networks()
    release_memory()
    progress("solving heights", 0)
    solution = solve(network, control)
    del network
    if not len(solution.stretches):
        return traced, solution, is_half
    control = replace(credible(control, solution), unit=solution.unit)
    scale, period = solution.scale, solution.problem.period
    for done in FINISHING_PROGRESS:
        progress("solving heights", done)
        halves, traced = traced.lines.select(is_half), replace(traced, lines=solution.stretches.lines)
        release_memory()
        traced = finished(traced, halves, solution)
        relief, is_half = _relief(traced)
        stretches = relief.stretches
        start = solution.carried(stretches.lines, stretches.starts + stretches.counts // 2)
        del solution  # the next step needs its memory
        solution = refined(Network.of(relief), control, scale, period, start)
        if wrong_links(solution).sum() <= FEW_WRONG_JOINS * len(stretches.lines):
            break
    return traced, solution, is_half


def assigned(lines: Lines, is_half: Array, solution: Solution, control: Control) -> Assignment:
    confidence = judge(solution)
    stretches = split_by_level(solution.stretches, solution.levels[0], confidence.of_stretches)
    lines = stretches.lines + lines.select(is_half) if is_half.any() else stretches.lines
    is_half = np.arange(len(lines)) >= len(stretches.lines)
    contours = contours_of(lines, is_half, stretches, solution, confidence.of_stretches, confidence.region)
    return concluded(contours, solution, confidence.of_stretches, control)


def guide_under(sheet: Sheet, path: str | None, scale: float = 1.0) -> Guide | None:
    if path is None:
        return None
    return read_guide(
        path, np.array(sheet.shape[::-1]) * scale, lambda xy: sheet.to_map(xy / scale), sheet.crs, sheet.name
    )


def _relief(traced: Tracing) -> tuple[Relief, Array]:
    release_memory()
    is_half = find_supplementary(traced.lines, traced.ink_map)
    return describe_relief(traced.lines.select(~is_half), traced.ink_map), is_half


def _shrunk(layer: Layer, scale: float) -> Layer:
    """From working pixels to those of the sheet."""
    lengths = {"length": layer.fields["length"] / scale} if "length" in layer.fields else {}
    geometries = shapely.transform(layer.geometries, lambda xy: xy / scale)
    return replace(layer, geometries=geometries, fields=layer.fields | lengths)


def _given_heights(sheet: Sheet, path: str | Features | None) -> Array:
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
