"""The generated sheets that speed is measured on. Each is made once, and kept in the work folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from contourvec._core.arrays import Array, Mask
from training.generator import CRS, TRANSFORM, Style, make_sheet

DENSE = Style(spacing=19)  # at 6000 px, about 2 million px of line and 12% ink
BLOCK_PX = 512


def dense_sheet(work: Path, size: int) -> tuple[Path, Path]:
    """The colour scan, and the mask of its contour ink."""
    scan, mask = work / f"sheet-{size}.tif", work / f"mask-{size}.tif"
    if not (scan.exists() and mask.exists()):
        sheet = make_sheet(1, size, DENSE)
        place = {"crs": CRS, "transform": TRANSFORM}
        with _new_raster(scan, (size, size), 3, place) as target:
            target.write(sheet.rgb.transpose(2, 0, 1))
            target.update_tags(LINE_PX=sum(len(contour.path) - 1 for contour in sheet.contours))
        write_mask(mask, sheet.relief_cover > 0.5, place)
    return scan, mask


def mirrored(source: Path, size: int) -> Path:
    """The raster extended by its mirror images, across whose seams the contours run on."""
    path = source.with_stem(f"{source.stem}-mirrored-{size}")
    if not path.exists():
        with rasterio.open(source) as small:
            pixels, place = small.read(), {"crs": small.crs, "transform": small.transform}
        rows, columns = (np.pad(np.arange(side), (0, size - side), "symmetric") for side in pixels.shape[1:])
        with _new_raster(path, (size, size), len(pixels), place) as target:
            for top in range(0, size, BLOCK_PX):
                strip = pixels.take(rows[top : top + BLOCK_PX], axis=1).take(columns, axis=2)
                target.write(strip, window=Window(0, top, size, strip.shape[1]))
    return path


def read_mask(path: Path) -> Mask:
    with rasterio.open(path) as source:
        return source.read(1) > 0


def write_mask(path: Path, mask: Array, place: dict[str, Any]) -> None:
    with _new_raster(path, mask.shape, 1, place) as target:
        target.write(mask.astype(np.uint8) * np.uint8(255), 1)


@contextmanager
def _new_raster(path: Path, shape: tuple[int, ...], bands: int, place: dict[str, Any]) -> Iterator[Any]:
    """It takes its name only once it is whole, since a file that exists is never made again."""
    partial = path.with_suffix(".partial")
    layout = {"compress": "deflate", "zlevel": 1, "tiled": True, "blockxsize": BLOCK_PX, "blockysize": BLOCK_PX}
    with rasterio.open(partial, "w", "GTiff", shape[1], shape[0], bands, dtype="uint8", **layout, **place) as target:
        yield target
    partial.replace(path)
