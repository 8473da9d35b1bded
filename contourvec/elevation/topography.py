"""The steps from the edges of a skeleton's graph to whole contours with their elevations."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.progress import Progress
from contourvec.contours.tracing import Tracing, join_pieces, trace_pieces
from contourvec.elevation.evidence.control import Control, as_depths, separate_spots
from contourvec.elevation.evidence.given_points import read_given_points
from contourvec.elevation.evidence.guide import Guide, read_guide
from contourvec.elevation.fields import contour_layers
from contourvec.elevation.settling import Settling, assign
from contourvec.elevation.water import water_layers
from contourvec.extract.line_layer import LineLayer
from contourvec.extract.ridges import line_layer_by_network
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.layers import Layer
from contourvec.ocr.labels import labels_near, read_labels
from contourvec.ocr.margin import read_margin
from contourvec.ocr.rim_labels import with_rim_labels
from contourvec.ocr.spots import read_spots
from contourvec.options import Options
from contourvec.water.finding import Waters, find_water
from contourvec.water.shores import are_shores

log = logging.getLogger(__name__)

TOLERANCE_PX = 0.14  # in working pixels, where a contour is about 2 px wide


def trace_contours(
    sheet: Sheet, ink: LineLayer, paths: Lines, options: Options, progress: Progress
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers in the sheet's pixels, and what was found out about the elevations."""
    seen = ink if ink.auxiliary else line_layer_by_network(sheet, progress)
    assert seen.auxiliary is not None
    scale = seen.auxiliary.scale
    control = Control(
        given=_given_points(sheet, options.heights) * (scale, scale, 1),
        interval=options.interval,
        guide=guide_under(sheet, options.guide, scale),
    )

    progress("joining", 0)
    traced = join_pieces(trace_pieces(sheet, ink, seen, paths, options), sheet)
    waters = Waters()
    if options.finds_water:
        progress("finding water", 0)
        waters = find_water(sheet, traced.lines, traced.neatline, scale, options.method, progress)
        traced = replace(
            traced, lines=traced.lines.select(~are_shores(traced.lines, np.r_[waters.level, waters.rivers]))
        )
        control = replace(control, shores=waters.shores, streams=waters.streams)
    progress("reading labels", 0)
    control = _read_sheet(sheet, traced, control, options)
    settling = Settling(sheet, traced)
    del traced
    solution = settling.solve(control, progress)
    found, traced = assign(settling.traced.lines, solution, control), settling.traced
    wet = water_layers(waters, found.contours, solution.interval, control.spots, traced.neatline)
    del solution, settling
    progress("solving heights", 1)
    for warning in found.findings["warnings"]:
        log.warning("%s: %s", sheet.name, warning)
    tolerance_px = TOLERANCE_PX if options.tolerance_px is None else options.tolerance_px * scale
    layers = contour_layers(found, control, traced, sheet, tolerance_px) + (wet if options.finds_water else [])
    contours, *others = (_shrunk(layer, scale) for layer in layers)
    if sheet.georeference.transform.determinant > 0:  # the map is the sheet's mirror image, so left is right
        contours = replace(contours, geometries=shapely.reverse(contours.geometries))
    seen_water = "traced" if any(map(len, wet)) else "one ink" if sheet.is_grey else "none found"
    return [contours, *others], found.findings | {"water": seen_water if options.finds_water else "left out"}


def _read_sheet(sheet: Sheet, traced: Tracing, control: Control, options: Options) -> Control:
    """With the labels, spot heights and margin."""
    auxiliary = traced.ink_map.auxiliary
    face = shapely.transform(traced.neatline, lambda xy: xy / auxiliary.scale)
    labels, spots = separate_spots(
        labels_near(traced.lines, read_labels(sheet, auxiliary)), read_spots(sheet, auxiliary, face)
    )
    labels = with_rim_labels(labels, sheet, auxiliary, traced.lines, traced.neatline)
    note = read_margin(sheet, face)
    control = replace(
        control,
        labels=labels,
        spots=spots,
        noted_interval=note.interval if options.unit in (None, note.unit) else None,
        noted_supplementary=note.supplementary if options.unit in (None, note.unit) else None,
        noted_change=note.change if options.unit in (None, note.unit) else None,
        unit=options.unit or note.unit,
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


def _given_points(sheet: Sheet, path: str | InlineFeatures | None) -> Array:
    if path is None:
        return np.empty((0, 3))
    points = read_given_points(path, sheet.crs)
    points[:, :2] = sheet.to_pixels(points[:, :2])
    on_sheet = ((points[:, :2] >= 0) & (points[:, :2] <= sheet.shape[::-1])).all(axis=1)
    if not on_sheet.any():  # no error, since one file may serve a whole series
        log.warning("%s: none of its points lies on %s; check their CRS, and the order of x and y", path, sheet.name)
    elif not on_sheet.all():
        log.warning("%s: %d of its points lie off %s", path, np.count_nonzero(~on_sheet), sheet.name)
    return points[on_sheet]
