"""Open a raster file with GDAL, or say plainly why not."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from contourvec._core.arrays import Array, Bytes
from contourvec._core.text import cause_of, check_spelling
from contourvec.errors import ContourvecError
from contourvec.io.georef.locating import image_of, is_calibration
from contourvec.io.georef.markup import read_xml
from contourvec.io.georef.sidecars import is_on_a_server
from contourvec.io.process_wide import ignoring, small_gdal_cache
from contourvec.io.raster.bands import Bands
from contourvec.io.raster.jpeg import without_quirks

_GDAL_SETTINGS = {
    "GDAL_ERROR_ON_LIBJPEG_WARNING": True,  # Or a damaged JPEG comes back with grey in place of what is lost.
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,  # That path does not notice a file that is cut short.
    "GDAL_ALLOW_LARGE_LIBJPEG_MEM_ALLOC": True,  # A progressive JPEG is held whole, at up to 6 bytes a pixel.
    "JPEGMEM": "2000M",
}
# Their files describe data that is elsewhere, usually on a server.
_FETCHING_DRIVERS = {
    *("DAAS", "EEDAI", "GTI", "HTTP", "KMLSUPEROVERLAY", "MAP", "NGW", "OGCAPI", "PLMOSAIC", "STACIT", "STACTA"),
    *("WCS", "WMS", "WMTS"),
}
# GDAL also opens what sidecars name, with any driver. No file has this name, and curl gives up on such a proxy at once.
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_HTTP_PROXY": "none://", "GDAL_HTTPS_PROXY": "none://"}
_DEEPEST_VRT = 8
_IMAGE_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\0\0\0\x0cjP")
GDAL_ERRORS = (RasterioError, CPLE_BaseError, UnicodeError)


@contextmanager
def gdal_settings() -> Iterator[None]:
    with small_gdal_cache(), rasterio.Env(**_GDAL_SETTINGS), ignoring(NotGeoreferencedWarning):
        yield


@contextmanager
def open_pixels(name: str) -> Iterator[tuple[Any, Any]]:
    """The dataset of an image, or of the image that a calibration names, and the one to read its pixels from."""
    image = str(image_of(Path(name))) if is_calibration(Path(name)) else name
    try:
        with offline(name), open_raster(image) as dataset, without_quirks(dataset, image) as pixels:
            yield dataset, pixels
    except GDAL_ERRORS as error:
        raise damaged(image, error) from error


def offline(name: str) -> rasterio.Env:
    """Keeps GDAL off the network, unless the user named one of its /vsi paths."""
    return rasterio.Env(**({} if name.startswith("/vsi") else _OFFLINE))


def damaged(name: str, error: BaseException) -> ContourvecError:
    return ContourvecError(f"{name}: the image is damaged or cut short ({cause_of(error)})")


def open_raster(name: str, *, depth: int = 0) -> Any:
    """The dataset at this path, or at one of GDAL's /vsi paths. No file makes it reach the network."""
    head = head_of(name)
    check_spelling(name)
    if b"<VRTDataset" in head:
        _check_sources(name, depth)
    try:
        if name.startswith("/vsi"):
            return rasterio.open(name)
        with offline(name) as gdal:
            drivers = [driver for driver in gdal.drivers() if driver not in _FETCHING_DRIVERS]
            return DatasetReader(_literal(name), driver=drivers)
    except GDAL_ERRORS as error:
        if head.startswith(_IMAGE_SIGNATURES):
            raise damaged(name, error) from error
        if head.lstrip().lower().startswith((b"<!doctype html", b"<html")):
            cause = "this is a web page, not a raster; the download probably failed"
        elif b"://" in head and _is_markup(head):
            cause = "not a raster; if it describes one on a server, download that, since nothing is fetched"
        elif "not recognized as" in str(error):
            cause = "not a raster in a format that GDAL reads"
        else:
            cause = f"cannot be opened as a raster ({cause_of(error)})"
        raise ContourvecError(f"{name}: {cause}") from error


def _check_sources(vrt: str, depth: int) -> None:
    if depth > _DEEPEST_VRT:
        raise ContourvecError(f"{vrt}: it is its own source")
    sources = [tag for tag in read_xml(Path(vrt)).iter() if tag.tag.lower() in ("sourcefilename", "sourcedataset")]
    for source in {(tag.text or "").strip() for tag in sources}:
        if is_on_a_server(source) or "<" in source:
            raise ContourvecError(f"{vrt}: its source is {source[:80]}, and nothing is fetched; download that first")
        for file in {Path(vrt).parent / source, Path(source)}:
            if os.path.isfile(file) and _is_markup(head_of(str(file))):  # noqa: PTH113 - a name may be too long
                open_raster(str(file), depth=depth + 1).close()


def _is_markup(head: bytes) -> bool:
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"<", b"{"))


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


def _literal(name: str) -> str:
    """An absolute path, which rasterio cannot mistake for a URL."""
    return str(Path(name).absolute())


def head_of(name: str) -> bytes:
    """As much of a file as GDAL tells its format by."""
    if name.startswith("/vsi"):
        return b""
    if Path(name).is_dir():
        raise ContourvecError(f"{name}: this is a folder, not a raster")
    try:
        with Path(name).open("rb") as file:
            head = file.read(1024)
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
