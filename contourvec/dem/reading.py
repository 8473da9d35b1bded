"""What a terrain model is made from: the lines that have an elevation, in one unit, and the spot heights among them."""

import logging
import os
import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import (
    contour_step,
    elevation_field,
    elevations_of,
    field_named,
    numbers_in,
)
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import read_companion

log = logging.getLogger(__name__)

METRES = {"m": 1.0, "ft": 0.3048}
_UNIT_IN_NAME = re.compile(r"[_ (\[](m|ft)[)\]]?$")


class HasLayers(Protocol):
    """What `vectorize` and `assign_heights` return."""

    @property
    def layers(self) -> dict[str, Layer]: ...

    @property
    def crs(self) -> CRS | None: ...


@dataclass(frozen=True)
class TerrainInput:
    name: str
    crs: CRS | None
    lines: Array
    elev: Array
    interval: float
    unit: str | None
    spots: Array
    """(n, 3): x, y and elevation."""


def read_contours(
    source: str | os.PathLike[str] | HasLayers, layer: str | None, field: str | None, unit: str | None
) -> TerrainInput:
    name, crs, lines, spots = _layers(source, layer)
    printed, units = elevations_of(lines, name, field), _units(lines, elevation_field(lines, name, field))
    known = np.isfinite(printed)
    named, counts = np.unique(units[known & (units != "")], return_counts=True)
    usual = str(named[counts.argmax()]) if len(named) else ""
    scale = np.ones(len(lines))
    if len(named) > 1:  # A series may change its unit from one edition to the next.
        usual = unit or usual
        log.warning("%s: its lines are in both metres and feet; all are converted to %s", name, usual)
        scale = np.array([METRES[each or usual] / METRES[usual] for each in units])
    interval = contour_step(printed[scale == 1]) or contour_step(printed * scale)
    if interval is None:
        numeric = [each for each, values in lines.fields.items() if values.dtype != object]
        advice = f"; name their field with --field, among {', '.join(numeric)}" if numeric and not known.any() else ""
        raise ContourvecError(
            f"{name}: a terrain model needs lines of at least two heights, in a field such as elev or as Z{advice}"
        )
    if not known.all():
        log.warning("%s: %d lines have no height and are left out", name, np.count_nonzero(~known))
    shapes, scale, elev = shapely.force_2d(lines.geometries[known]), scale[known], (printed * scale)[known]
    points = np.empty((0, 3)) if spots is None else _spot_heights(spots, name, shapes, elev, scale, interval)
    return TerrainInput(name, crs, shapes, elev, interval, unit or usual or None, points)


def _layers(
    source: str | os.PathLike[str] | HasLayers, layer: str | None
) -> tuple[str, CRS | None, Layer, Layer | None]:
    """Its name, its CRS, its lines, and the spot heights that go with those."""
    if isinstance(source, str | os.PathLike):
        lines, crs = read_vectors(source, layer, geometry_type="LineString")
        is_ours = field_named(lines, "elev_auto") is not None
        return os.fspath(source), crs, lines, read_companion(source, "spots") if is_ours else None
    if not hasattr(source, "layers"):
        raise OptionError(f"expected a path or the result of vectorize, not {type(source).__name__}")
    wanted = layer or "contours"
    if wanted not in source.layers or source.layers[wanted].geometry_type != "LineString":
        raise ContourvecError(f"the result has no layer of lines called {wanted!r}")
    return wanted, source.crs, source.layers[wanted], source.layers.get("spots")


def _units(lines: Layer, field: str | None) -> Array:
    """Each line's, from a field `unit` or a name such as `elev_ft`. Empty if it is not known."""
    if in_name := _UNIT_IN_NAME.search((field or "").lower()):
        return np.full(len(lines), in_name[1], object)
    given = lines.fields.get(field_named(lines, "unit") or "", np.full(len(lines), ""))
    return np.array([unit if (unit := str(each).strip().lower()) in METRES else "" for each in given], object)


def _spot_heights(spots: Layer, name: str, lines: Array, elev: Array, scale: Array, interval: float) -> Array:
    """Those that were used, unless an edit of the contours has since left them more than an interval off."""
    values = numbers_in(spots, name, "elev")
    used = (numbers_in(spots, name, "used") == 1) & np.isfinite(values)
    points = spots.geometries[used]
    if not len(points):
        return np.empty((0, 3))
    nearest = shapely.STRtree(lines).nearest(points)
    values = values[used] * scale[nearest]
    agree = np.abs(values - elev[nearest]) <= interval
    if not agree.all():
        log.warning("%s: %d spot heights are over an interval from the nearest contour: left out", name, (~agree).sum())
    return np.column_stack([shapely.get_coordinates(points[agree]), values[agree]])
