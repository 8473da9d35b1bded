"""Open a file, a rasterio dataset or an array as a Sheet."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS
from rasterio.io import DatasetReaderBase

from contourvec._core.arrays import Array
from contourvec._core.progress import Progress, silent
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.bounds import Bounds
from contourvec.io.georef.corners import place_by_corners
from contourvec.io.georef.crs import parse_crs, same_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.locating import check_transform
from contourvec.io.raster.bands import Bands
from contourvec.io.raster.clip import areas_of, face_from_border, face_from_file, face_from_neatline
from contourvec.io.raster.face import whole_neatline
from contourvec.io.raster.formats import open_file, picture_of_array, picture_of_dataset
from contourvec.io.raster.picture import MAX_SIDE_PX, Picture, Window
from contourvec.io.raster.pixels import Pixels, load_pixels
from contourvec.io.raster.rasters import GDAL_ERRORS, damaged, gdal_settings
from contourvec.io.raster.scan import Sheet
from contourvec.io.vector.inline_features import InlineFeatures

log = logging.getLogger(__name__)

MOST_PIXELS_FOR_A_MARGIN = 500_000_000  # A larger raster is a mosaic, and a window of it is asked for to save time.

type Source = str | os.PathLike[str] | DatasetReaderBase | Array


def open_sheet(
    source: Source,
    *,
    transform: Affine | None = None,
    corners: Bounds | None = None,
    place_bare: Callable[[Sheet, CRS | None, str, Bounds | None], Georeference] | None = None,
    crs: Any = None,
    fit: str = "auto",
    window: Window | None = None,
    clip: str | os.PathLike[str] | InlineFeatures | None = None,
    find_rim: bool = True,
    progress: Progress = silent,
) -> Sheet:
    """Read `source`, or its `window` (left, top, width, height), which then counts as the whole sheet.

    `transform`, or the degrees at the neatline's `corners`, and `crs` take the place of the source's own.
    `place_bare` is given the whole sheet, `crs`, `fit` and `corners`, unless the source has its own place and CRS.
    A mask of solid areas needs `find_rim=False`, since its background looks like an empty rim.
    """
    name = name_of(source)
    if transform is not None and (corners or place_bare):
        raise OptionError("transform and corners exclude each other")
    with gdal_settings(), _opened(source, name) as picture:
        window = _window_on(name, picture.shape, window)
        load = cache(lambda part: _load(name, picture.bands(part), find_rim, progress))
        own = Georeference(crs=picture.crs)
        if transform is None and corners is None:
            own = picture.locate(fit)
        if corners is None and (place_bare is None or (own.source != "none" and own.crs)):
            georeference = _overrule(name, own, transform, crs)
        else:
            pixels = load(_window_on(name, picture.shape, None))
            whole, crs = Sheet(name, pixels.store, Georeference(), pixels.two_valued), parse_crs(crs)
            if place_bare is not None:
                georeference = place_bare(whole, crs, fit, corners)
            elif corners is not None:
                georeference = place_by_corners(whole_neatline(whole).outlines(), corners, crs or own.crs, name, fit)
        georeference, shape = georeference.from_window(*window), (window[3], window[2])
        if clip is not None:
            face = face_from_file(clip, name, georeference, shape)
        elif picture.neatline:
            face = face_from_neatline(picture.neatline, name, georeference, shape)
        else:
            face = face_from_border(name, georeference, shape)
        pixels = load(window)
    if pixels.rim is not None:
        face = pixels.rim.face() if face is None else areas_of(shapely.intersection(face, pixels.rim.face()))
    sheet = Sheet(name, pixels.store, georeference, pixels.two_valued, face)
    if shape != picture.shape and picture.shape[0] * picture.shape[1] <= MOST_PIXELS_FOR_A_MARGIN:
        sheet.open_whole = partial(_open_whole, source, name, replace(georeference, origin=(0, 0)))
    return sheet


def _open_whole(source: Source, name: str, georeference: Georeference) -> Sheet:
    with gdal_settings(), _opened(source, name) as picture:
        pixels = _load(name, picture.bands(_window_on(name, picture.shape, None)), True, silent)
    return Sheet(name, pixels.store, georeference, pixels.two_valued)


def warn_if_unplaced(name: str, georeference: Georeference) -> None:
    if georeference.source == "none":
        advice = "--corners auto places a whole sheet by the degrees at its corners"
        log.warning("%s: it has no georeferencing, so x is the column and y is minus the row; %s", name, advice)
    elif georeference.crs is None:
        log.warning("%s: it has no CRS, and so the output has none; name one with --crs", name)


def name_of(source: Source) -> str:
    if isinstance(source, np.ndarray):
        return "array"
    if isinstance(source, DatasetReaderBase):
        return str(source.name)
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    raise OptionError(f"expected a path, an open rasterio dataset or an array, not {type(source).__name__}")


@contextmanager
def _opened(source: Source, name: str) -> Iterator[Picture]:
    if isinstance(source, np.ndarray):
        yield picture_of_array(source)
    elif not isinstance(source, DatasetReaderBase):
        with open_file(name) as picture:
            yield picture
    elif source.closed:
        raise ContourvecError(f"{name}: the dataset is closed")
    else:
        try:
            yield picture_of_dataset(source, name, source)
        except GDAL_ERRORS as error:
            raise damaged(name, error) from error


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


def _overrule(name: str, georeference: Georeference, transform: Affine | None, crs: Any) -> Georeference:
    if transform is not None:
        if not isinstance(transform, Affine):
            raise OptionError("transform must be an Affine; Affine.from_gdal makes one from GDAL's six numbers")
        check_transform(name, transform)
        georeference = Georeference(transform, georeference.crs, "transform")
    given = parse_crs(crs)
    if given is None:
        return georeference
    if georeference.source == "none":
        raise ContourvecError(f"{name}: a CRS alone cannot place it: it has no transform, world file or control points")
    if georeference.crs is not None and not same_crs(georeference.crs, given, georeference.to_map(np.zeros((1, 2)))):
        log.warning("%s: its own CRS is overruled by --crs; to reproject, use --to-crs", name)
    return replace(georeference, crs=given)


def _load(name: str, bands: Bands, find_rim: bool, progress: Progress) -> Pixels:
    try:
        return load_pixels(bands, progress, find_rim=find_rim)
    except GDAL_ERRORS:
        raise
    except OSError as error:
        raise ContourvecError(f"{name}: cannot unpack it into the temporary folder: {cause_of(error)}") from error
