"""The sheet as the stages see it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from PIL import Image
from rasterio.crs import CRS

from contourvec._core.arrays import Array, Bytes
from contourvec._core.threads import map_tiles
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster.store import STRIP_PIXELS, Store, strips


@dataclass
class Sheet:
    """Dark ink on light paper, with its place on the ground. Element [r, c] is at pixel (c + 0.5, r + 0.5)."""

    name: str
    store: Store
    georeference: Georeference
    two_valued: bool
    """Every pixel is ink, which reads as 0, or paper, which reads as 255."""
    face: shapely.Geometry | None = None
    """The part to vectorize, in pixels, where the user or the file says so. A clip may make it a MultiPolygon."""
    open_whole: Callable[[], Sheet] | None = None
    """For a window: reads the sheet that it is part of."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.store.shape[:2]

    @property
    def crs(self) -> CRS | None:
        return self.georeference.crs

    @cached_property
    def is_grey(self) -> bool:
        """Whether it has no colour, even if its file has three bands."""
        if self.store.shape[2] == 1:
            return True
        return not any(
            (pixels[..., 1:] != pixels[..., :1]).any() for pixels in map(self.store.read, strips(self.shape))
        )

    def to_map(self, xy: Array) -> Array:
        return self.georeference.to_map(xy)

    def to_pixels(self, xy: Array) -> Array:
        return self.georeference.to_pixels(xy)

    def read(self, top: int, left: int, height: int, width: int) -> Bytes:
        """A window as (height, width, 3) RGB. Past the sheet's edge, the edge is repeated."""
        if 0 <= top < top + height <= self.shape[0] and 0 <= left < left + width <= self.shape[1]:
            return _in_colour(self.store.read(slice(top, top + height), slice(left, left + width)))
        rows = np.arange(top, top + height).clip(0, self.shape[0] - 1)
        cols = np.arange(left, left + width).clip(0, self.shape[1] - 1)
        if height <= 0 or width <= 0:
            return np.empty((len(rows), len(cols), 3), np.uint8)
        pixels = self.store.read(slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1))
        if pixels.shape[0] < height:
            pixels = pixels.take(rows - rows[0], axis=0)
        if pixels.shape[1] < width:
            pixels = pixels.take(cols - cols[0], axis=1)
        return _in_colour(pixels)

    def overview(self, max_side: int) -> tuple[Bytes, float]:
        """The whole sheet within `max_side`, and its scale: overview pixels to one sheet pixel, 1 / a whole number."""
        rows, cols = self.shape
        step = math.ceil(max(rows, cols) / max_side)
        height = step * max(1, STRIP_PIXELS // (cols * step))

        def reduced(top: int) -> Bytes:
            return np.asarray(Image.fromarray(self.read(top, 0, min(height, rows - top), cols)).reduce(step))

        return np.concatenate(map_tiles(reduced, range(0, rows, height))), 1 / step

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def _in_colour(pixels: Bytes) -> Bytes:
    return pixels if pixels.shape[2] == 3 else np.stack([pixels[..., 0]] * 3, axis=-1)
