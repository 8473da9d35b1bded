"""The steps from the edges of a skeleton's graph to whole contours with their elevations."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.contours.tracing import join_pieces, trace_pieces
from contourvec.elevation.control import Control, as_depths, told_apart
from contourvec.elevation.fields import contour_layers
from contourvec.elevation.guide import Guide, read_guide
from contourvec.elevation.height_points import read_given_heights
from contourvec.elevation.water import find_shores
from contourvec.graph import Lines
from contourvec.inference import release_networks
from contourvec.ink.layer import LineLayer
from contourvec.ink.ridges import line_layer_by_network
from contourvec.inline_features import Features
from contourvec.layers import Layer
from contourvec.lettering.labels import Label, labels_near, read_labels
from contourvec.lettering.margin import MarginNote, read_margin
from contourvec.lettering.spots import read_spots
from contourvec.options import Options
from contourvec.progress import Progress
from contourvec.resources import release_memory
from contourvec.settling import Settling, assigned
from contourvec.sheet import Sheet

log = logging.getLogger(__name__)

TOLERANCE_PX = 0.14  # in working pixels, where a contour is about 2 px wide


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
        traced = trace_pieces(sheet, ink, seen, paths, options)
        face = shapely.transform(traced.neatline, lambda xy: xy / scale)
        numbers, note = aside.submit(read_spots, sheet, seen.hints, face), aside.submit(read_margin, sheet, face)
        traced = join_pieces(traced, sheet.name)
        progress("reading labels", 0)
        control, settling = replace(control, shores=find_shores(sheet, traced.lines, scale)), Settling(traced)
        del traced
        settling.survey()
    near = labels_near(settling.traced.lines, labels.result())
    control = _with_lettering(control, *told_apart(near, numbers.result()), note.result(), options)
    release_networks()
    solution = settling.solve(control, progress)
    found, traced = assigned(settling.traced.lines, solution, control), settling.traced
    del solution, settling
    release_memory()
    for warning in found.findings["warnings"]:
        log.warning("%s: %s", sheet.name, warning)
    tolerance_px = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px * scale
    contours, *others = (_shrunk(layer, scale) for layer in contour_layers(found, control, traced, tolerance_px))
    if sheet.placement.transform.determinant > 0:  # the map is the sheet's mirror image, so left is right
        contours = replace(contours, geometries=shapely.reverse(contours.geometries))
    return [contours, *others], found.findings


def _with_lettering(
    control: Control, labels: list[Label], spots: list[Label], note: MarginNote, options: Options
) -> Control:
    noted_interval = note.interval if options.unit in (None, note.unit) else None
    control = replace(
        control, labels=labels, spots=spots, noted_interval=noted_interval, unit=options.unit or note.unit
    )
    return as_depths(control) if options.depths else control


def guide_under(sheet: Sheet, path: str | None, scale: float = 1.0) -> Guide | None:
    if path is None:
        return None
    return read_guide(
        path, np.array(sheet.shape[::-1]) * scale, lambda xy: sheet.to_map(xy / scale), sheet.crs, sheet.name
    )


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
