"""A contour layer as a user brings it: its heights, and a grid on which to work."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.arrays import Array
from contourvec.elevation.height_points import COLUMN_NAMES, as_numbers, column_of
from contourvec.layers import Layer

SURVEY_CELLS = 48
LEAST_SIDE, MOST_SIDE = 200, 40_000  # in working pixels


def field_named(layer: Layer, *wanted: str) -> str | None:
    """The layer's own spelling of the first of these fields that it has."""
    names = list(layer.fields)
    column = column_of(names, tuple(name.replace("_", "") for name in wanted))
    return None if column is None else names[column]


def numbers_in(layer: Layer, path: str, *wanted: str) -> Array:
    name = field_named(layer, *wanted)
    return np.full(len(layer), np.nan) if name is None else as_numbers(layer.fields[name], f"{path}: field {name}")


def heights_of(layer: Layer, path: str) -> Array:
    """From a field such as `elev`, or with no such field from Z. NaN is empty."""
    if field_named(layer, *COLUMN_NAMES[2]):
        return numbers_in(layer, path, *COLUMN_NAMES[2])
    z = shapely.get_z(shapely.get_point(layer.geometries, 0))
    # DXF has no empty Z, and gives 0 for it.
    return np.asarray(np.where(z == 0, np.nan, z) if path.lower().endswith(".dxf") else z)


def contour_step(elev: Array) -> float | None:
    """The commonest difference between successive heights."""
    steps, counts = np.unique(np.diff(np.unique(elev[np.isfinite(elev)].round(6))).round(6), return_counts=True)
    return float(steps[counts.argmax()]) if len(steps) else None


@dataclass(frozen=True)
class Frame:
    """Square pixels with y down, in which the contours lie a given distance apart on average."""

    corner: Array
    scale: Array
    """Pixels to a map unit, across and down."""

    @classmethod
    def around(cls, lines: Array, crs: CRS | None, spacing_px: float) -> Self:
        left, bottom, right, top = shapely.total_bounds(lines)
        aspect = np.array([np.cos(np.radians((bottom + top) / 2)) if crs and crs.is_geographic else 1.0, -1.0])
        side = max((right - left) * aspect[0], top - bottom) or 1.0
        square = shapely.transform(lines, lambda xy: (xy - (left, top)) * aspect / side)
        points = shapely.get_coordinates(shapely.segmentize(square, 0.5 / SURVEY_CELLS))
        area = len(np.unique((points * SURVEY_CELLS).astype(int) @ (SURVEY_CELLS + 1, 1))) / SURVEY_CELLS**2
        side_px = np.clip(spacing_px * shapely.length(square).sum() / area, LEAST_SIDE, MOST_SIDE)
        return cls(np.array([left, top]), aspect * side_px / side)

    def to_pixels(self, xy: Array) -> Array:
        return np.asarray((xy - self.corner) * self.scale)

    def to_map(self, xy: Array) -> Array:
        return np.asarray(xy / self.scale + self.corner)
