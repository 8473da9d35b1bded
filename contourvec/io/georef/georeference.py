"""The one function that turns pixels into map coordinates, and its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.io.georef.crs import near_meridian

UNPLACED = Affine(1, 0, 0, 0, -1, 0)  # Where QGIS draws a raster that has no georeferencing.
_INVERSE_STEPS = 50
_INVERSE_PRECISION_PX = 1e-6


@dataclass(frozen=True)
class Georeference:
    """Where a sheet's pixels lie."""

    transform: Affine = UNPLACED
    """The georeference itself or, where there is a `warp`, the affine one that is nearest to it."""
    crs: CRS | None = None
    source: str = "none"
    warp: Callable[[Array], Array] | None = None
    control: dict[str, Any] = field(default_factory=dict)
    """The fit to control points and its residuals."""
    origin: tuple[int, int] = (0, 0)
    """The column and row of the file at which our pixels start."""
    border: Array | None = field(default=None, compare=False)
    """The vertices of the map face in the file's pixels, where the georeferencing gives them."""
    meridian: float | None = None
    """The middle longitude of a sheet in degrees that runs on past 180."""
    read: dict[str, Any] = field(default_factory=dict)
    """What was read on the sheet to place it, and where."""

    def from_window(self, left: int, top: int, width: int, height: int) -> Self:
        moved = replace(self, origin=(left, top))
        if self.crs is None or not self.crs.is_geographic:
            return moved
        longitudes = moved.to_map(np.array([(0, 0), (width, 0), (0, height), (width, height)]))[:, 0]
        runs_past = np.abs(longitudes).max() > 180 and np.ptp(longitudes) < 360
        return replace(moved, meridian=float(longitudes.mean())) if runs_past else moved

    def to_map(self, xy: Array) -> Array:
        pixels = np.asarray(xy, float) + self.origin
        if self.warp is None or pixels.size == 0:
            return apply(self.transform, pixels)
        return self.warp(pixels.reshape(-1, 2)).reshape(pixels.shape)

    def to_pixels(self, xy: Array) -> Array:
        inverse = ~self.transform
        target = apply(inverse, np.asarray(xy, float) if self.meridian is None else near_meridian(xy, self.meridian))
        pixels: Array = target - self.origin
        if self.warp is None or pixels.size == 0:
            return pixels
        # A warp is nearly affine, so the affine inverse corrects its own guess. Far off the sheet it may not.
        guess = pixels
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_INVERSE_STEPS):
                miss = target - apply(inverse, self.to_map(guess))
                guess = guess + miss
                if np.abs(miss).max() < _INVERSE_PRECISION_PX:
                    break
        return np.where((np.abs(miss) < 1).all(axis=-1, keepdims=True), guess, pixels)


def apply(transform: Affine, xy: Array) -> Array:
    x, y = xy[..., 0], xy[..., 1]
    t = transform
    return np.stack([t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f], axis=-1)
