"""Assign elevations to contours that a user has corrected or brought. Lines and typed elevations stay."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.assigning import Assignment, conclude
from contourvec.elevation.attributes import Contours
from contourvec.elevation.editing.contour_layer import Frame, field_named, numbers_in
from contourvec.elevation.editing.edits import Edits, edits_in, is_ours, vertex_counts
from contourvec.elevation.editing.reviewed import review_after, still_dangling
from contourvec.elevation.editing.updating import Update, solve_afresh, update_solution
from contourvec.elevation.evidence.control import Control, as_depths
from contourvec.elevation.evidence.guide import read_guide
from contourvec.elevation.evidence.unary import labelled_vertices
from contourvec.elevation.fields import elevation_fields
from contourvec.geometry.paths import densify, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer
from contourvec.ocr.labels import Label
from contourvec.options import UNITS, Options

log = logging.getLogger(__name__)

SPACING_PX = 14.0
FURTHEST_GIVEN_PX = 400.0
USED_LEGIBILITY, UNUSED_LEGIBILITY, CORRECTED_LEGIBILITY = 0.89, 0.45, 0.99


@dataclass(frozen=True)
class Drawing:
    """What a user's file holds, in map coordinates."""

    path: str
    crs: CRS | None
    contours: Layer
    companions: dict[str, Layer]
    """Those of labels, review, spots and dangles that are there."""
    field: str | None = None


@dataclass(frozen=True)
class _Figures:
    """The labels or spot heights that have a value."""

    figures: list[Label]
    rows: Array
    is_new: Array
    """Added or corrected since the earlier run."""

    @property
    def earlier(self) -> list[Label]:
        return [figure for figure, is_new in zip(self.figures, self.is_new, strict=True) if not is_new]


def reassign(drawing: Drawing, given: Array, options: Options) -> tuple[list[Layer], dict[str, Any]]:
    """The layers again, and what was found out. `given` is (n, 3): more known elevations, in map coordinates."""
    frame = Frame.around(drawing.contours.geometries, drawing.crs, SPACING_PX)
    shapes = shapely.transform(drawing.contours.geometries, frame.to_pixels)
    nodes = 2 * np.arange(len(shapes))[:, None] + np.outer(~shapely.is_closed(shapes), (0, 1))
    lines = densify([shapely.get_coordinates(shape) for shape in shapes], nodes)
    edits = edits_in(drawing.contours, drawing.path, drawing.field)
    labels, spots = _figures(drawing, frame, "labels", "value"), _figures(drawing, frame, "spots", "elev")

    typed = np.column_stack([lines.points[(lines.offsets[:-1] + lines.offsets[1:]) // 2], edits.elev])
    size, unit = lines.points.max(axis=0), options.unit or _stored_unit(drawing.contours)
    control = Control(
        labels=labels.figures,
        spots=spots.figures,
        given=np.vstack([typed[edits.is_typed], _near(given, lines, frame, drawing.path)]),
        interval=options.interval,
        unit=unit,
        guide=read_guide(options.guide, size, frame.to_map, drawing.crs, drawing.path) if options.guide else None,
    )
    was_typed = typed[edits.is_typed & ~edits.is_newly_typed]
    before = Control(labels=labels.earlier, spots=spots.earlier, given=was_typed, unit=unit)
    if options.depths:
        before, control = as_depths(before), as_depths(control)

    update = _solve(lines, edits, before, control)
    found = conclude(update.contours, update.solution, update.sure, control, is_open=update.is_changed)
    contours, is_typed = found.contours, edits.is_typed
    contours.elev[is_typed] = contours.guess[is_typed] = edits.elev[is_typed]  # also where it is on no level
    contours.elev_from[is_typed], contours.confidence[is_typed] = "given", 1
    counts = {"with_height": int(np.isfinite(contours.elev).sum()), "typed": int(edits.is_typed.sum())}
    layers = [_with_new_elevations(drawing.contours, contours, found.findings["unit"])]
    return layers + _companions(drawing, found, labels, spots, shapes, frame), counts | found.findings


def _solve(lines: Lines, edits: Edits, before: Control, control: Control) -> Update:
    interval = edits.interval()
    is_turned_over = control.depths and (edits.guess[~edits.is_typed] > 0).any()
    if interval is not None and control.interval in (None, interval.step) and not is_turned_over:
        labelled = labelled_vertices(lines, before.labels)
        lost_label = (edits.elev_from == "read") & ~np.isin(
            np.arange(len(lines)), owners_at(lines, labelled[labelled >= 0])
        )
        is_retyped = (edits.elev_from == "given") & (edits.is_newly_typed | edits.is_mended)
        return update_solution(
            lines, edits, interval, before, control, is_withdrawn=bool((lost_label | is_retyped).any())
        )
    update = solve_afresh(lines, edits, control)
    counts = [len(each.labels) + len(each.spots) + len(each.given) for each in (before, control)]
    if edits.is_mended.any() or counts[0] != counts[1] or control.interval or control.guide or is_turned_over:
        return update
    confidence = np.where(np.isfinite(edits.confidence), edits.confidence, update.contours.confidence)
    has_elev = np.isfinite(edits.elev)
    elev_from = np.array([None, "inferred"], object)[has_elev.astype(int)]
    stored = replace(
        update.contours, guess=edits.guess.copy(), elev=edits.elev.copy(), elev_from=elev_from, confidence=confidence
    )
    return replace(update, contours=stored, is_changed=np.zeros(len(lines), bool))


def _near(given: Array, lines: Lines, frame: Frame, path: str) -> Array:
    given = np.column_stack([frame.to_pixels(given[:, :2]), given[:, 2]])
    is_near = nearest_vertices(lines, given[:, :2])[0] < FURTHEST_GIVEN_PX
    if not is_near.all():
        log.warning("%s: %d of the known heights lie far from its lines, and are left out", path, (~is_near).sum())
    return given[is_near]


def _figures(drawing: Drawing, frame: Frame, name: str, field: str) -> _Figures:
    layer = drawing.companions.get(name)
    if layer is None:
        return _Figures([], np.zeros(0, int), np.zeros(0, bool))
    values, used = (numbers_in(layer, drawing.path, each) for each in (field, "used"))
    is_new = np.isnan(used)
    if "text" in layer.fields:  # which stays as it was read
        is_new |= layer.fields["text"] != np.array([f"{value:g}" for value in values], object)
    stored = numbers_in(layer, drawing.path, "legibility").clip(0.01, 1)  # the first release has none
    probabilities = np.select(
        [is_new, np.isfinite(stored), used > 0], [CORRECTED_LEGIBILITY, stored, USED_LEGIBILITY], UNUSED_LEGIBILITY
    )
    places, rows = frame.to_pixels(shapely.get_coordinates(layer.geometries)), np.flatnonzero(np.isfinite(values))
    return _Figures(
        [Label(places[row], 0, {float(values[row]): probabilities[row]}) for row in rows], rows, is_new[rows]
    )


def _stored_unit(contours: Layer) -> str | None:
    units = set(contours.fields.get(field_named(contours, "unit") or "", ())) & set(UNITS)
    return str(units.pop()) if len(units) == 1 else None


def _with_new_elevations(contours: Layer, found: Contours, unit: str | None) -> Layer:
    fresh = elevation_fields(found, unit)
    fresh.pop("type")  # the user's to set
    if field_named(contours, "unit") and unit in (None, _stored_unit(contours)):
        fresh.pop("unit")
    if not field_named(contours, "vertices") or is_ours(contours):
        fresh["vertices"] = vertex_counts(contours)
    names = {name: name if name in contours.fields else field_named(contours, name) or name for name in fresh}
    if shapely.has_z(contours.geometries).any():
        raised = with_z(replace(contours, fields={"elev": found.elev}))
        contours = replace(raised, fields=contours.fields)
    return replace(contours, name="contours", fields=contours.fields | {names[name]: fresh[name] for name in fresh})


def _companions(
    drawing: Drawing, found: Assignment, labels: _Figures, spots: _Figures, shapes: Array, frame: Frame
) -> list[Layer]:
    stored, layers = drawing.companions, []
    for name, figures, used in (("labels", labels, found.labels_used), ("spots", spots, found.spots_used)):
        if name in stored:
            layer = stored[name]
            fresh = {"used": np.isin(np.arange(len(layer)), figures.rows[np.isfinite(used)]).astype(np.int64)}
            if "text" in layer.fields and figures.is_new.any():
                fresh["text"] = layer.fields["text"].copy()
                fresh["text"][figures.rows] = [f"{figure.value:g}" for figure in figures.figures]
            layers.append(replace(layer, name=name, fields=layer.fields | fresh))
    layers.append(review_after(stored.get("review"), found, shapes, frame))
    return layers + ([still_dangling(stored["dangles"], shapes, frame)] if "dangles" in stored else [])
