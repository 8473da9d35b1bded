"""A contour layer as a user brings it: its elevations, and a grid on which to work."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.given_points import COLUMN_NAMES, as_numbers, column_of
from contourvec.errors import ContourvecError
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import length_unit

log = logging.getLogger(__name__)

# As national agencies and common programs name the field, also once a Shapefile has cut it to ten letters.
AGENCY_NAMES = (
    *("contour", "contourelevation", "contourele", "propvalue", "zvalue", "hoehe", "höhe", "hoogte", "cota", "quota"),
    *("altitud", "hoyde", "høyde", "korkeus"),
)
DEPTH_NAMES = ("depth", "valdco", "isobath", "tiefe", "profondeur", "profundidad")
NODATA_MARKS = (9998, 9999, 32767, 32768, 65535, 99999, 999999)  # With either sign.
LARGEST_NUMBER = 1e9  # Past this it is a float's extreme, which is a mark too.
MOST_STEPS_TO_SHORE = 5  # A layer may hold the shore and only the index contours.
Z_ROUNDING = 0.51  # A field of whole numbers is this near to the Z that it came from.
LEVEL_SHARE = 0.01  # Of the layer's range: a contour that was draped on a DEM wavers this little.

COVER_CELLS = 48
LEAST_SIDE, MOST_SIDE = 200, 40_000  # in working pixels


def field_named(layer: Layer, *wanted: str) -> str | None:
    """The layer's own spelling of the first of these fields that it has."""
    names = list(layer.fields)
    column = column_of(names, tuple(name.replace("_", "") for name in wanted))
    return None if column is None else names[column]


def numbers_in(layer: Layer, path: str, *wanted: str) -> Array:
    name = field_named(layer, *wanted)
    return np.full(len(layer), np.nan) if name is None else as_numbers(layer.fields[name], f"{path}: field {name}")


def texts_in(layer: Layer, name: str) -> Array:
    return layer.fields.get(field_named(layer, name) or "", np.full(len(layer), None)).astype(object)


def elevations_of(layer: Layer, path: str, field: str | None = None) -> Array:
    """Each line's elevation, from `field`, or else from a field such as `elev` and from Z. NaN is empty.

    Depths come out negative. Marks for no data are left out with a warning.
    """
    name = elevation_field(layer, path, field)
    if name is None:
        return _from_z(layer, path)
    values = _without_nodata(as_numbers(layer.fields[name], f"{path}: field {name}"), path)
    if is_depth_field(layer, name):
        values = 0 - values
    if field_named(layer, "elev_auto"):  # It is ours: 0 is meant, and Z is only a copy that an edit leaves behind.
        return values
    if field is None:
        values = _completed_by_z(values, layer, name, path)
    return _without_stray_zeros(values, path)


def elevation_field(layer: Layer, path: str, field: str | None = None) -> str | None:
    """The layer's own spelling of `field`, or of the field that is named as elevations are. None stands for Z."""
    has_z = np.nan_to_num(shapely.get_coordinates(layer.geometries, include_z=True)[:, 2]).any()
    if field is None:
        # In CAD, a level is a drawing layer.
        usual = (name for name in COLUMN_NAMES[2] if name != "level")
        return field_named(layer, *usual, *AGENCY_NAMES, *DEPTH_NAMES) or (
            None if has_z else field_named(layer, "level")
        )
    name = field if field in layer.fields else {each.lower(): each for each in layer.fields}.get(field.lower())
    if name is None and not (field.lower() == "z" and has_z):
        raise ContourvecError(f"{path}: it has no field {field!r}, only {', '.join(layer.fields) or 'geometry'}")
    return name


def check_elev_is_free(layer: Layer, path: str, field: str | None) -> None:
    """Elevations are written to `elev`. If they are read from another field, the user's own `elev` would be lost."""
    theirs = field_named(layer, "elev")
    if field is None or theirs in (None, elevation_field(layer, path, field)) or field_named(layer, "elev_auto"):
        return
    if field.lower() != "z" and any(cell and cell == cell for cell in layer.fields[str(theirs)].tolist()):
        raise ContourvecError(f"{path}: the elevations from {field} would replace its field {theirs}; rename that")


def is_depth_field(layer: Layer, name: str) -> bool:
    """Whether its values count downwards. Depths that are written as negative are elevations already."""
    if column_of([name], DEPTH_NAMES) is None:
        return False
    values = as_numbers(layer.fields[name], f"field {name}")
    values = values[~_is_nodata(values)]
    return bool((values > 0).sum() >= (values < 0).sum())


def _is_nodata(values: Array) -> Array:
    return np.asarray(np.isin(np.abs(values), NODATA_MARKS) | (values == -999) | (np.abs(values) > LARGEST_NUMBER))


def _without_nodata(values: Array, path: str) -> Array:
    marked = _is_nodata(values)
    if marked.any():
        log.warning("%s: %g, on %d of its lines, is taken to mean no elevation", path, values[marked][0], marked.sum())
    return np.where(marked, np.nan, values)


def _without_stray_zeros(values: Array, path: str) -> Array:
    """A table with no empty cell may have 0 for one."""
    if np.isfinite(values).all() and (values == 0).any() and _steps_to_zero(values) > MOST_STEPS_TO_SHORE:
        count = (values == 0).sum()
        log.warning("%s: 0, on %d of its lines, is far from the rest, and is taken to mean no elevation", path, count)
        return np.where(values == 0, np.nan, values)
    return values


def _steps_to_zero(values: Array) -> float:
    """How many intervals lie between 0 and the nearest other contour. NaN if there is no interval."""
    others = values[np.isfinite(values) & (values != 0)]
    step = contour_step(others)
    return float(np.abs(others).min() / step) if step else np.nan


def _completed_by_z(values: Array, layer: Layer, name: str, path: str) -> Array:
    if not shapely.has_z(layer.geometries).any():
        return values
    z, is_level = levels_in_z(layer)
    z = np.where(is_level & ~_is_nodata(z), z, np.nan)
    if not np.nan_to_num(values).any() and np.nan_to_num(z).any():
        return _from_z(layer, path)
    differ = (z != 0) & (np.abs(np.abs(z) - np.abs(values)) > Z_ROUNDING)  # A depth's Z has either sign.
    if differ.any():
        row = differ.argmax()
        raise ContourvecError(
            f"{path}: its field {name} and its Z disagree on {differ.sum()} lines, such as {values[row]:g} and "
            f"{z[row]:g}; choose with --field {name} or --field Z"
        )
    sign = -1 if np.nansum(z * values) < 0 else 1
    return np.where(np.isnan(values) & (z != 0), sign * z, values)


def levels_in_z(layer: Layer) -> tuple[Array, Array]:
    """Each line's Z, and whether it keeps to that, as a road or a stream does not."""
    z = shapely.get_coordinates(layer.geometries, include_z=True)[:, 2]
    counts = shapely.get_num_coordinates(layer.geometries)
    low, high = (extreme.reduceat(z, np.cumsum(counts) - counts) for extreme in (np.minimum, np.maximum))
    middle = (low + high) / 2
    known = middle[np.isfinite(middle) & ~_is_nodata(middle)]
    return middle, ~(high - low > max(Z_ROUNDING, LEVEL_SHARE * np.ptp(known) if len(known) else 0))


def _from_z(layer: Layer, path: str) -> Array:
    z, is_level = levels_in_z(layer)
    if not is_level.all():
        log.warning(
            "%s: %d of its lines rise or fall, so their Z is not taken for an elevation", path, (~is_level).sum()
        )
    has_no_empty = np.isfinite(z).all() or path.lower().endswith(".dxf")
    z = _without_nodata(np.where(is_level, z, np.nan), path)
    return np.where((z == 0) & ~_is_shore(z, layer), np.nan, z) if has_no_empty else z


def _is_shore(z: Array, layer: Layer) -> Array:
    """A DXF or a Shapefile has 0 for no Z, so a line at 0 is a contour only if it is the next one down."""
    at_zero, raised = z == 0, np.isfinite(z) & (z != 0)
    drawn_on = layer.fields.get("Layer", np.full(len(z), "", object)).astype(str)
    if np.char.endswith(drawn_on, "_no_height").any():  # Our own drawing says which have none.
        return np.asarray(at_zero & ~np.char.endswith(drawn_on, "_no_height"))
    if not _steps_to_zero(z) < 2:
        return np.zeros(len(z), bool)
    if (with_contours := at_zero & np.isin(drawn_on, drawn_on[raised])).any():
        at_zero = with_contours
    # A frame, a grid or a road meets the contours.
    crossing = shapely.STRtree(layer.geometries[raised]).query(layer.geometries[at_zero], "intersects")[0]
    at_zero[np.flatnonzero(at_zero)[crossing]] = False
    # With more of them than of the others, they are lines that nobody has raised yet.
    return np.asarray(at_zero & (at_zero.sum() <= raised.sum()))


def contour_step(elev: Array) -> float | None:
    """The commonest difference between successive elevations."""
    steps, counts = np.unique(np.diff(np.unique(elev[np.isfinite(elev)].round(6))).round(6), return_counts=True)
    return float(steps[counts.argmax()]) if len(steps) else None


@dataclass(frozen=True)
class Frame:
    """Square pixels with y down, in which the contours lie a given distance apart on average."""

    corner: Array
    scale: Array
    """Pixels to a map unit, across and down."""
    pixel_length: float
    """In the unit of the review points' `length`."""

    @classmethod
    def around(cls, lines: Array, crs: CRS | None, spacing_px: float) -> Self:
        left, bottom, right, top = shapely.total_bounds(lines)
        aspect = np.array([np.cos(np.radians((bottom + top) / 2)) if crs and crs.is_geographic else 1.0, -1.0])
        side = max((right - left) * aspect[0], top - bottom) or 1.0
        square = shapely.transform(lines, lambda xy: (xy - (left, top)) * aspect / side)
        points = shapely.get_coordinates(shapely.segmentize(square, 0.5 / COVER_CELLS))
        area = len(np.unique((points * COVER_CELLS).astype(int) @ (COVER_CELLS + 1, 1))) / COVER_CELLS**2
        side_px = np.clip(spacing_px * shapely.length(square).sum() / area, LEAST_SIDE, MOST_SIDE)
        return cls(np.array([left, top]), aspect * side_px / side, side / side_px * length_unit(crs))

    def to_pixels(self, xy: Array) -> Array:
        return np.asarray((xy - self.corner) * self.scale)

    def to_map(self, xy: Array) -> Array:
        return np.asarray(xy / self.scale + self.corner)
