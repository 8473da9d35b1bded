"""Open a file, a rasterio dataset or an array as a Sheet."""

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from affine import Affine
from rasterio.io import DatasetReaderBase

from contourvec.arrays import Array
from contourvec.errors import ContourvecError, OptionError
from contourvec.georef.crs import parse_crs, same_crs
from contourvec.georef.locating import check_transform, find_placement
from contourvec.georef.ozi import calibration_of
from contourvec.georef.placement import Placement
from contourvec.progress import Progress, silent
from contourvec.sheet.bands import Bands
from contourvec.sheet.clip import areas_of, face_from_file, face_from_neatline
from contourvec.sheet.pixels import load_pixels
from contourvec.sheet.rasters import (
    GDAL_ERRORS,
    bands_first,
    bands_of_array,
    bands_of_dataset,
    gdal_settings,
    open_raster,
)
from contourvec.sheet.scan import Sheet
from contourvec.text import cause_of

log = logging.getLogger(__name__)

MAX_SIDE_PX = 80_000  # A sheet of 1.7 m at 1200 dpi.

Source: TypeAlias = str | os.PathLike[str] | DatasetReaderBase | Array
Window = tuple[int, int, int, int]


def open_sheet(
    source: Source,
    *,
    transform: Affine | None = None,
    crs: Any = None,
    fit: str = "auto",
    window: Window | None = None,
    clip: str | os.PathLike[str] | None = None,
    find_rim: bool = True,
    progress: Progress = silent,
) -> Sheet:
    """Read `source`, or its `window` (left, top, width, height), which then counts as the whole sheet.

    `transform` and `crs` take the place of the source's own.
    A mask of solid areas needs `find_rim=False`, since its background looks like an empty rim.
    """
    with gdal_settings():
        if isinstance(source, np.ndarray):
            name, array, neatline = "array", bands_first(source), None
            shape = array.shape[1], array.shape[2]
            window = _window_on(name, shape, window)
            placement = _overrule(name, Placement(), transform, crs)
            return _load(name, bands_of_array(array, window), placement, window, clip, neatline, find_rim, progress)
        name = name_of(source)
        dataset = source if isinstance(source, DatasetReaderBase) else _open_file(name)
        try:
            if dataset.closed:
                raise ContourvecError(f"{name}: the dataset is closed")
            window = _window_on(name, dataset.shape, window)
            bands = bands_of_dataset(dataset, name, window)
            path = Path(name) if Path(name).is_file() else None
            own = find_placement(dataset, name, path, fit) if transform is None else Placement(crs=dataset.crs or None)
            placement = _overrule(name, own, transform, crs)
            return _load(name, bands, placement, window, clip, dataset.tags().get("NEATLINE"), find_rim, progress)
        except GDAL_ERRORS as error:
            raise ContourvecError(f"{name}: the image is damaged or cut short ({cause_of(error)})") from error
        finally:
            if dataset is not source:
                dataset.close()


def name_of(source: Source) -> str:
    if isinstance(source, DatasetReaderBase):
        return str(source.name)
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    raise OptionError(f"expected a path, an open rasterio dataset or an array, not {type(source).__name__}")


def _open_file(name: str) -> Any:
    """An image that does not say where it lies is opened through its OziExplorer calibration, if it has one."""
    dataset = open_raster(name)
    if dataset.transform.is_identity and not dataset.gcps[0] and (calibration := calibration_of(Path(name))):
        dataset.close()
        return open_raster(str(calibration))
    if len(dataset.subdatasets) > 1 and dataset.count:
        log.warning("%s: it holds %d images, and only the first is read", name, len(dataset.subdatasets))
    return dataset


def _window_on(name: str, shape: tuple[int, int], window: Window | None) -> Window:
    rows, cols = shape
    left, top, width, height = window or (0, 0, cols, rows)
    width, height = min(width, cols - left), min(height, rows - top)
    if width < 1 or height < 1:
        raise ContourvecError(f"{name}: the window lies outside the image, which is {cols} x {rows} px")
    if max(width, height) > MAX_SIDE_PX:
        raise ContourvecError(
            f"{name}: {width:,} x {height:,} px is too large: the limit is {MAX_SIDE_PX:,} px a side; "
            "take a part with --window"
        )
    return left, top, width, height


def _overrule(name: str, placement: Placement, transform: Affine | None, crs: Any) -> Placement:
    if transform is not None:
        if not isinstance(transform, Affine):
            raise OptionError("transform must be an Affine; Affine.from_gdal makes one from GDAL's six numbers")
        check_transform(name, transform)
        placement = Placement(transform, placement.crs, "transform")
    given = parse_crs(crs)
    if given is None:
        return placement
    if placement.source == "none":
        raise ContourvecError(f"{name}: a CRS alone cannot place it: it has no transform, world file or control points")
    if placement.crs is not None and not same_crs(placement.crs, given):
        log.warning("%s: its own CRS is overruled by --crs; to reproject, use --to-crs", name)
    return replace(placement, crs=given)


def _load(
    name: str,
    bands: Bands,
    placement: Placement,
    window: Window,
    clip: str | os.PathLike[str] | None,
    neatline: str | None,
    find_rim: bool,
    progress: Progress,
) -> Sheet:
    placement = placement.from_window(*window[:2])
    face = None
    if clip is not None:
        face = face_from_file(clip, name, placement, bands.shape)
    elif neatline:
        face = face_from_neatline(neatline, name, placement, bands.shape)
    try:
        pixels = load_pixels(bands, progress, find_rim=find_rim)
    except GDAL_ERRORS:
        raise
    except OSError as error:
        raise ContourvecError(f"{name}: cannot unpack it into the temporary folder: {cause_of(error)}") from error
    if pixels.rim is not None:
        face = pixels.rim.face() if face is None else areas_of(shapely.intersection(face, pixels.rim.face()))
    return Sheet(name, pixels.store, placement, pixels.two_valued, face)
