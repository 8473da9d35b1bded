"""What a DEM is made from, in one unit and one CRS: contours, spot heights, water and the neatline."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import fiona
import numpy as np
import shapely
from fiona.errors import FionaError
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.dem.line_store import LineStore
from contourvec.elevation.editing.contour_layer import (
    contour_step,
    elevation_field,
    elevations_of,
    field_named,
    numbers_in,
    texts_in,
)
from contourvec.elevation.evidence.given_points import read_given_points
from contourvec.elevation.finished import contour_units, is_sure
from contourvec.errors import ContourvecError
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_batches, read_vectors
from contourvec.io.vector.sources import read_source
from contourvec.io.vector.units import METRES, factors, units_beside, usual_unit
from contourvec.io.vector.water_layers import read_water_layers
from contourvec.io.vector.writing import read_companion
from contourvec.options import WATER_LAYERS

log = logging.getLogger(__name__)

STRAY_SIZES = 20  # A vertex is stray this many times the contours' extent away from them.
MOST_STRAYS = 4  # in one line
OURS = ("spots", "neatline")


@dataclass(frozen=True, kw_only=True)
class Choice:
    """Which of the input is used, and how it is read."""

    layer: str | None = None
    field: str | None = None
    unit: str | None = None
    min_confidence: float | None = None
    spots: Any = None
    water: bool = True


@dataclass(frozen=True)
class TerrainInput:
    name: str
    crs: CRS | None
    lines: LineStore
    elev: Array
    """For each line. NaN for one that is left out."""
    interval: float
    unit: str | None
    sheets: int
    spots: Array
    """(n, 4): x, y, the elevation, and 1 if it is the sheet's and not the user's."""
    neatlines: Array
    streams: Array
    waters: Array
    """Polygons that are level."""
    water_levels: Array
    """NaN where the contours have to say."""
    is_sea: Array


def read_terrain(source: Any, choice: Choice, store: LineStore) -> TerrainInput:
    name, crs, batches, lesser = _open(source, choice)
    lines = _stored(batches, store, name)
    if not choice.water:
        lesser = {each: layer for each, layer in lesser.items() if each not in WATER_LAYERS}
    printed = elevations_of(lines, name, choice.field)
    units = contour_units(lines, elevation_field(lines, name, choice.field))
    is_known, sure = np.isfinite(printed), is_sure(lines, name, choice.min_confidence)
    unit = usual_unit(units[is_known])
    is_mixed = len(set(units[is_known]) - {""}) > 1  # A series may change its unit from one edition to the next.
    if is_mixed:
        unit = choice.unit or unit
        log.warning("%s: its lines are in both metres and feet; all are converted to %s", name, unit)
    scale = factors(units, METRES[unit]) if is_mixed else np.ones(len(lines))
    elev = np.where(sure, printed * scale, np.nan)
    interval = contour_step((printed * scale)[scale == 1]) or contour_step(printed * scale)
    if interval is None or contour_step(elev) is None:
        raise ContourvecError(
            f"{name}: a terrain model needs lines of at least two heights, {_advice(lines, printed, sure)}"
        )
    if not is_known.all():
        log.warning("%s: %d lines have no height and are left out", name, np.count_nonzero(~is_known))
    if (is_known & ~sure).any():
        log.info("%s: %d lines are below the confidence and are left out", name, np.count_nonzero(is_known & ~sure))

    def elevations_in(layer: Layer) -> Array:
        values = numbers_in(layer, name, "elev")
        return values * factors(units_beside(layer, lines, units), METRES[unit]) if is_mixed else values

    spots = lesser.get("spots", Layer("spots", "Point", np.empty(0, object)))
    used = (numbers_in(spots, name, "used") != 0) & np.isfinite(values := elevations_in(spots))
    given = _given(choice.spots, crs)
    points = np.r_[
        np.column_stack([shapely.get_coordinates(spots.geometries), values, np.ones(len(spots))])[used],
        np.column_stack([given, np.zeros(len(given))]),
    ]
    water = lesser.get("water", Layer("water", "Polygon", np.empty(0, object)))
    kinds = np.array(
        [str(kind).strip().lower() for kind in water.fields.get(field_named(water, "kind") or "", [""] * len(water))],
        object,
    )
    # The middle of a band would stand proud of a plain, and the contours may have been corrected since.
    is_guess = texts_in(water, "elev_from") == "inferred"
    is_guess &= numbers_in(water, name, "elev") == numbers_in(water, name, "elev_auto")
    levels = np.where(is_guess, np.nan, elevations_in(water))
    levels[(kinds == "sea") & np.isnan(levels)] = 0
    is_level = kinds != "river"
    neatlines, streams = (
        shapely.force_2d(lesser[each].geometries) if each in lesser else np.empty(0, object)
        for each in ("neatline", "streams")
    )
    sheets = len(set(lines.fields.get("sheet", ()))) if field_named(lines, "elev_auto") else 1
    return TerrainInput(
        name,
        crs,
        store,
        elev,
        interval,
        choice.unit or unit or None,
        max(sheets, 1),
        points,
        _valid(neatlines),
        streams,
        _valid(shapely.force_2d(water.geometries[is_level])),
        levels[is_level],
        kinds[is_level] == "sea",
    )


def _open(source: Any, choice: Choice) -> tuple[str, CRS | None, Iterator[Layer], dict[str, Layer]]:
    if not isinstance(source, str | os.PathLike):
        found = read_source(source, choice.layer, (*OURS, *WATER_LAYERS))
        return found.name, found.crs, iter([found.lines]), found.companions
    path, name, parts = Path(source), choice.layer or "contours", iter(list[tuple[Layer, CRS | None]]())
    with suppress(FionaError, ValueError):  # Reading it whole will say what is wrong.
        if path.suffix.lower() == ".gpkg" and path.is_file() and name in fiona.listlayers(path.absolute()):
            parts = read_batches(path, name, geometry_type="LineString")
    first, crs = next(parts, None) or read_vectors(source, choice.layer, geometry_type="LineString")
    batches = chain([replace(first, origin=None)], (batch for batch, _ in parts))
    if os.fspath(source).lower().endswith(".dxf"):  # Its siblings have lost their fields.
        return os.fspath(source), crs, batches, {}
    lesser = {name: layer for name in OURS if (layer := read_companion(source, name)) is not None and len(layer)}
    return os.fspath(source), crs, batches, lesser | (read_water_layers(source, crs) if choice.water else {})


def _stored(batches: Iterator[Layer], store: LineStore, name: str) -> Layer:
    """Store the lines. Gives their fields, with only their first points unless their Z may be the elevation."""
    kept = []
    for batch in batches:
        is_ours = field_named(batch, "elev_auto") is not None
        lines = batch.geometries if is_ours else _without_strays(batch.geometries, name)
        store.add(lines)
        is_whole = not is_ours and shapely.has_z(lines).any()
        kept.append(replace(batch, geometries=lines if is_whole else shapely.get_point(lines, 0), origin=None))
    fields = {each: np.concatenate([batch.fields[each] for batch in kept]) for each in kept[0].fields}
    return replace(kept[0], geometries=np.concatenate([batch.geometries for batch in kept]), fields=fields)


def _without_strays(lines: Array, name: str) -> Array:
    """CAD files have vertices at 0, 0. One would stretch the grid over half the earth."""
    if not len(lines):
        return lines
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    low, high = np.nanquantile(xyz[:: len(xyz) // 10_000 + 1, :2], [0.1, 0.9], axis=0)
    is_far = ~(np.abs(xyz[:, :2] - (low + high) / 2).max(axis=1) <= STRAY_SIZES * (high - low).max())
    is_stray = is_far & ((np.bincount(line, ~is_far) > 1) & (np.bincount(line, is_far) <= MOST_STRAYS))[line]
    if is_stray.any():
        x, y = xyz[is_stray.argmax(), :2]
        log.warning("%s: %d stray vertices, such as at %.8g, %.8g, are left out", name, is_stray.sum(), x, y)
        lines = lines.copy()
        for row in np.unique(line[is_stray]):
            lines[row] = shapely.LineString(xyz[(line == row) & ~is_stray, : 3 if shapely.has_z(lines[row]) else 2])
    if (is_apart := (np.bincount(line, ~is_far) == 0)[line]).any() and (high - low).any():
        x, y = xyz[is_apart.argmax(), :2]
        log.warning("%s: a line at %.8g, %.8g lies far from the rest, which may make the cells coarse", name, x, y)
    return lines


def _advice(lines: Layer, printed: Array, sure: Array) -> str:
    if not sure.all():
        return "and fewer are as sure as --min-confidence asks"
    numeric = [each for each, values in lines.fields.items() if values.dtype != object]
    naming = (
        f"; name their field with --field, among {', '.join(numeric)}" if numeric and np.isnan(printed).all() else ""
    )
    return f"in a field such as elev or as Z{naming}"


def _given(spots: Any, crs: CRS | None) -> Array:
    if spots is None:
        return np.empty((0, 3))
    is_path = isinstance(spots, str | os.PathLike)
    return read_given_points(os.fspath(spots) if is_path else InlineFeatures.of("spots", spots), crs)


def _valid(polygons: Array) -> Array:
    return np.asarray(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
