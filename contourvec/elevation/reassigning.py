"""Assign heights afresh to contours that a user has corrected. Their lines and typed heights stay as they are."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.arrays import Array
from contourvec.contours.paths import densified, owners
from contourvec.contours.rays import nearest_vertices
from contourvec.elevation.contour_layer import Frame, contour_step, field_named, heights_of, numbers_in
from contourvec.elevation.fields import height_fields
from contourvec.elevation.heights import solve_heights
from contourvec.elevation.interval import is_multiple
from contourvec.elevation.known import Known
from contourvec.elevation.relief import Relief, hilltop_odds, subdivided
from contourvec.elevation.survey import ABOUT_HEIGHTS, Survey, survey
from contourvec.export.features import with_heights
from contourvec.graph import Lines
from contourvec.layers import Layer, review_layer
from contourvec.lettering.labels import Label

log = logging.getLogger(__name__)

SPACING_PX = 20.0
FURTHEST_GIVEN_PX = 20 * SPACING_PX
HEAVY_ODDS = 2.0
STORED_LABEL_ODDS = 0.9
STILL_THERE_PX = 2.0


@dataclass(frozen=True)
class Drawing:
    """What a user's file holds, in map coordinates."""

    path: str
    crs: CRS | None
    contours: Layer
    labels: Layer | None
    review: Layer | None


def reassign(
    drawing: Drawing, given: Array, *, interval: float | None, unit: str | None
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers again, and what was found out. `given` is (n, 3): more known heights, in map coordinates."""
    contours, path = drawing.contours, drawing.path
    frame = Frame.around(contours.geometries, drawing.crs, SPACING_PX)
    shapes = shapely.transform(contours.geometries, frame.to_pixels)
    nodes = 2 * np.arange(len(shapes))[:, None] + np.outer(~shapely.is_closed(shapes), (0, 1))
    lines = densified([shapely.get_coordinates(shape) for shape in shapes], nodes)

    elev, earlier = heights_of(contours, path), numbers_in(contours, path, "elev_auto")
    typed = np.isfinite(elev) & ~np.isclose(elev, earlier, rtol=0, atol=1e-6)
    kind = contours.fields.get(field_named(contours, "type") or "", np.full(len(lines), None)).astype(object)
    is_half = kind == "supplementary"
    middles = lines.points[(lines.offsets[:-1] + lines.offsets[1:]) // 2]
    given = np.column_stack([frame.to_pixels(given[:, :2]), given[:, 2]])
    is_near = nearest_vertices(lines, given[:, :2])[0] < FURTHEST_GIVEN_PX
    if not is_near.all():
        log.warning("%s: %d of the known heights lie far from its lines, and are left out", path, (~is_near).sum())
    given = np.vstack([np.column_stack([middles, elev])[typed], given[is_near]])
    step = contour_step(earlier[~is_half])
    if interval is None and step and is_multiple(elev[typed & ~is_half], step).all():
        interval = step

    labels, numbers = _labels(drawing, frame)
    known = Known(labels, given, interval)
    relief = _relief(lines.select(~is_half), kind[~is_half], np.isfinite(earlier[~is_half]), typed[~is_half])
    found = survey(lines, is_half, relief, solve_heights(relief, known), known)
    found.elev[typed], found.elev_from[typed] = elev[typed], "given"

    layers = [_with_new_heights(contours, found, unit)]
    if drawing.labels is not None:
        used = np.isin(np.arange(len(drawing.labels)), numbers[np.isfinite(found.label_used)]).astype(np.int64)
        layers.append(replace(drawing.labels, name="labels", fields=drawing.labels.fields | {"used": used}))
    counts = {"with_height": int(np.isfinite(found.elev).sum()), "typed": int(typed.sum())}
    return [*layers, _review(drawing.review, found, shapes, frame)], counts | found.findings


def _labels(drawing: Drawing, frame: Frame) -> tuple[list[Label], Array]:
    """The labels that have a value, and their rows."""
    if drawing.labels is None:
        return [], np.zeros(0, int)
    values = numbers_in(drawing.labels, drawing.path, "value")
    places = frame.to_pixels(shapely.get_coordinates(drawing.labels.geometries))
    rows = np.flatnonzero(np.isfinite(values))
    return [Label(places[row], 0, {float(values[row]): STORED_LABEL_ODDS}) for row in rows], rows


def _relief(lines: Lines, kind: Array, was_settled: Array, typed: Array) -> Relief:
    rising = hilltop_odds(lines)
    # The ticks of a hollow are not stored, but a line that we settled has the high ground on its side -1.
    rising = np.where(was_settled, -np.abs(rising), rising)
    heavy = np.select([kind == "index", kind == "intermediate"], [HEAVY_ODDS, -HEAVY_ODDS], 0)
    starts, links = subdivided(lines, lines.offsets[:-1], np.zeros(len(lines)), ~typed)
    line = owners(lines)[starts]
    return Relief(lines, starts, links, heavy[line], rising[line] * (starts == lines.offsets[line]))


def _with_new_heights(contours: Layer, found: Survey, unit: str | None) -> Layer:
    fresh = height_fields(found, unit)
    fresh.pop("type")  # the user's to set
    if unit is None and field_named(contours, "unit"):
        fresh.pop("unit")
    fresh = {name if name in contours.fields else field_named(contours, name) or name: fresh[name] for name in fresh}
    if shapely.has_z(contours.geometries).any():
        raised = with_heights(replace(contours, fields={"elev": found.elev}))
        contours = replace(raised, fields=contours.fields)
    return replace(contours, name="contours", fields=contours.fields | fresh)


def _review(earlier: Layer | None, found: Survey, shapes: Array, frame: Frame) -> Layer:
    """New points about heights, and the earlier ones that the user has not dealt with, or added themselves."""
    places = np.reshape([place for place, _ in found.review], (-1, 2))
    fresh = review_layer(frame.to_map(places), [reason for _, reason in found.review])
    if earlier is None or "reason" not in earlier.fields:
        return fresh
    points, reasons = shapely.transform(earlier.geometries, frame.to_pixels), earlier.fields["reason"]
    keep = np.array([not str(reason).startswith(ABOUT_HEIGHTS) for reason in reasons], bool)
    for reason, where in (("loose end", shapely.boundary(shapes)), ("doubtful join", shapes)):
        near = shapely.STRtree(where).query(points, predicate="dwithin", distance=STILL_THERE_PX)[0]
        keep &= (reasons != reason) | np.isin(np.arange(len(points)), near)
    kept = earlier.select(keep)
    fields = {
        name: np.r_[values, fresh.fields.get(name, np.full(len(fresh), None if values.dtype == object else np.nan))]
        for name, values in kept.fields.items()
    }
    return Layer("review", "Point", np.r_[kept.geometries, fresh.geometries], fields)
