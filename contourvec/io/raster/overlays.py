"""The images of a KML file's ground overlays, as one sheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from PIL import Image

from contourvec._core.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import as_affine
from contourvec.io.georef.fits import fitted
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.kml import UNIT_CORNERS, Overlay, read_overlays
from contourvec.io.raster.bands import Bands, Decoder
from contourvec.io.raster.picture import Picture, Window, check_unpacked_size
from contourvec.io.raster.rasters import bands_of_array, bands_of_dataset, open_pixels, open_raster

SAME_LEVEL = 1.5  # Each level of a pyramid has pixels twice as large as the next.
MIN_COVERED_SHARE = 0.25  # Overlays that cover less of their common box are different sheets.
MAX_OVERLAP_SHARE = 0.25  # And so are those that hide more of each other.
MAX_SEAM_PX = 0.5  # Rounded coordinates leave tiles this far from where they were cut.


@contextmanager
def open_overlays(name: str) -> Iterator[Picture]:
    overlays = read_overlays(Path(name))
    if len(overlays) == 1:
        with open_pixels(str(overlays[0].image)) as (dataset, pixels):
            georeference = overlays[0].georeference(dataset.shape)
            yield Picture(dataset.shape, lambda part: bands_of_dataset(pixels, name, part), lambda fit: georeference)
        return
    tiles, georeference, shape = _laid_out(name, overlays)
    yield Picture(shape, lambda window: _mosaic(name, tiles, window), lambda fit: georeference)


def _laid_out(name: str, overlays: list[Overlay]) -> tuple[list[tuple[Path, Array]], Georeference, tuple[int, int]]:
    """The finest tiles with their corners in the sheet's pixels, and that sheet's georeference and shape."""
    shapes = [_shape_of(overlay.image) for overlay in overlays]
    georeferences = [overlay.georeference(shape) for overlay, shape in zip(overlays, shapes, strict=True)]
    sizes = np.array([abs(georeference.transform.determinant) ** 0.5 for georeference in georeferences])
    finest = np.flatnonzero(sizes < SAME_LEVEL * sizes.min())
    largest = max(finest, key=lambda index: np.prod(shapes[index]))
    grid = replace(georeferences[largest], warp=None)
    corners = grid.to_pixels(np.array([overlay.corners for overlay in overlays]))
    whole = np.round(corners)
    corners = np.where((np.abs(corners - whole) < MAX_SEAM_PX).all(axis=(1, 2), keepdims=True), whole, corners)
    low, high = np.floor(corners[finest].min(axis=(0, 1))), np.ceil(corners[finest].max(axis=(0, 1)))
    outlines = shapely.make_valid(shapely.polygons(corners))
    covered = shapely.union_all(outlines[finest]).area
    is_apart = covered < MIN_COVERED_SHARE * max((high - low).prod(), shapely.union_all(outlines).area)
    if is_apart or covered < (1 - MAX_OVERLAP_SHARE) * shapely.area(outlines[finest]).sum():
        raise ContourvecError(f"{name}: its {len(overlays)} overlays are not tiles of one sheet; save each alone")
    georeference = replace(grid, transform=grid.transform @ Affine.translation(*low))
    width, height = map(int, high - low)
    return [(overlays[index].image, corners[index] - low) for index in finest], georeference, (height, width)


def _shape_of(image: Path) -> tuple[int, int]:
    with open_raster(str(image)) as dataset:
        return dataset.height, dataset.width


def _mosaic(name: str, tiles: list[tuple[Path, Array]], window: Window) -> Bands:
    left, top, width, height = window
    check_unpacked_size(name, 3 * width * height)
    sheet = Image.new("RGB", (width, height), "white")
    for image, corners in tiles:
        with open_pixels(str(image)) as (_, pixels):
            rows, cols = pixels.shape
            check_unpacked_size(name, 3 * rows * cols)
            decoded, _ = Decoder(bands_of_dataset(pixels, str(image), (0, 0, cols, rows))).decode(slice(0, rows))
        tile = Image.fromarray(decoded if decoded.shape[2] == 3 else decoded[..., 0]).convert("RGBA")
        low, high = np.floor(corners.min(axis=0)).astype(int), np.ceil(corners.max(axis=0)).astype(int)
        to_tile = as_affine(fitted("affine", corners - low, UNIT_CORNERS * (cols, rows)))
        steps = np.round(to_tile[:6], 9).tolist()  # So that a tile that fits is copied exactly.
        tile = tile.transform(tuple(high - low), Image.Transform.AFFINE, steps, Image.Resampling.BILINEAR)
        sheet.paste(tile, tuple(low - (left, top)), tile)
    return bands_of_array(np.asarray(sheet).transpose(2, 0, 1), (0, 0, width, height))
