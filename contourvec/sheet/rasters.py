"""Open a raster file with GDAL, or say plainly why not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from contourvec.arrays import Array, Bytes
from contourvec.errors import ContourvecError
from contourvec.georef.ozi import as_gdal_reads_it, is_ozi
from contourvec.sheet.bands import Bands
from contourvec.text import cause_of, check_spelling

_GDAL_SETTINGS = {
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,  # Or a damaged JPEG comes back with grey in place of what is lost.
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,  # That path does not notice a file that is cut short.
    "GDAL_CACHEMAX": 128 << 20,  # Each block is read once.
}
_IMAGE_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\0\0\0\x0cjP")
GDAL_ERRORS = (RasterioError, CPLE_BaseError, UnicodeError)


@contextmanager
def gdal_settings() -> Iterator[None]:
    with rasterio.Env(**_GDAL_SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def open_raster(name: str) -> Any:
    """The dataset at this path, or at one of GDAL's /vsi paths."""
    virtual = name.startswith("/vsi")
    head = b"" if virtual else _head(name)
    check_spelling(name)
    if b"%PDF-" in head:
        raise ContourvecError(
            f"{name}: a PDF must be converted first: gdal_translate --config GDAL_PDF_DPI 300 IN.pdf OUT.tif "
            "keeps a GeoPDF's georeferencing, and so does Raster > Conversion > Translate in QGIS"
        )
    try:
        if is_ozi(Path(name)):
            with as_gdal_reads_it(Path(name)) as copy:
                return rasterio.open(copy)
        return rasterio.open(name if virtual else _literal(name))
    except GDAL_ERRORS as error:
        if head.startswith(_IMAGE_SIGNATURES):
            cause = f"the image is damaged or cut short ({cause_of(error)})"
        elif head.lstrip().lower().startswith((b"<!doctype html", b"<html")):
            cause = "this is a web page, not a raster; the download probably failed"
        elif is_ozi(Path(name)):
            cause = "this OziExplorer calibration is cut short, or its image is not one that GDAL reads"
        elif "not recognized as" in str(error):
            cause = "not a raster in a format that GDAL reads"
        else:
            cause = f"cannot be opened as a raster ({cause_of(error)})"
        raise ContourvecError(f"{name}: {cause}") from error


def bands_of_dataset(dataset: Any, name: str, window: tuple[int, int, int, int]) -> Bands:
    if dataset.count == 0:
        raise ContourvecError(f"{name}: it holds no image of its own; take one out with gdal_translate -sds")
    if any(dtype.startswith("complex") for dtype in dataset.dtypes):
        raise ContourvecError(f"{name}: its pixels are complex numbers, not a picture")
    left, top, width, height = window
    dtype = np.result_type(*dataset.dtypes)

    def part(rows: slice) -> Window:
        return Window(left, top + rows.start, width, rows.stop - rows.start)

    def read(rows: slice) -> Array:
        if len(set(dataset.dtypes)) == 1:
            return np.asarray(dataset.read(window=part(rows)))
        return np.stack([dataset.read(index, window=part(rows)) for index in dataset.indexes])

    def read_mask(rows: slice) -> Array:
        return np.asarray(dataset.read_masks(1, window=part(rows)))

    roles = tuple(role.name.lower() for role in dataset.colorinterp)
    masked = list(dataset.mask_flag_enums[0]) == [MaskFlags.per_dataset]
    palette = _palette(dataset) if roles[0] == "palette" and dtype.kind in "ui" else None
    return Bands((height, width), dtype, roles, read, dataset.nodatavals, palette, read_mask if masked else None)


def bands_of_array(array: Array, window: tuple[int, int, int, int]) -> Bands:
    """`array` is (bands, rows, cols)."""
    left, top, width, height = window
    part = array[:, top : top + height, left : left + width]
    stored = np.ma.getdata(part)
    stored = stored.view(np.uint8) if stored.dtype == bool else stored
    roles = ("gray", "alpha") if len(part) < 3 else ("red", "green", "blue", "alpha")

    def read_mask(rows: slice) -> Array:
        return np.asarray(~np.ma.getmaskarray(part[:, rows]).all(axis=0) * np.uint8(255))

    mask = read_mask if np.ma.is_masked(part) else None
    return Bands((height, width), stored.dtype, roles[: len(part)], lambda rows: stored[:, rows], read_mask=mask)


def bands_first(array: Array) -> Array:
    """An image in the order of rasterio, from that or the order of scikit-image."""
    if array.dtype.kind in "buif" and array.size:
        if array.ndim == 2:
            return array[None]
        if array.ndim == 3 and min(array.shape[0], array.shape[2]) <= 4:
            return array.transpose(2, 0, 1) if array.shape[2] <= 4 else array
    raise ContourvecError(
        f"array: expected numbers as (rows, cols) or with 1 to 4 bands, not {array.dtype} of shape {array.shape}"
    )


def _literal(name: str) -> Path:
    """An absolute path, which rasterio cannot mistake for a URL."""
    return Path(name).absolute()


def _head(name: str) -> bytes:
    if Path(name).is_dir():
        raise ContourvecError(f"{name}: this is a folder, not a raster")
    try:
        with Path(name).open("rb") as file:
            head = file.read(256)
    except OSError as error:
        raise ContourvecError(f"{name}: {cause_of(error)}") from error
    if not head:
        raise ContourvecError(f"{name}: the file is empty")
    return head


def _palette(dataset: Any) -> Bytes | None:
    try:
        colours = dataset.colormap(1)
    except ValueError:
        return None
    palette = np.array([colours[index] for index in range(len(colours))], np.uint8)
    if dataset.driver not in ("PNG", "GIF", "BIGGIF") and dataset.nodata in range(len(palette)):
        palette[int(dataset.nodata), 3] = 255  # GDAL made it transparent, but in a USGS DRG it is the black ink.
    return palette
