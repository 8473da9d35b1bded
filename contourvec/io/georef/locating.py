"""Find out where a raster lies, from whatever it or the files beside it say."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef import arcgis, bsb, mapinfo, mapwarper, ozi, qgis
from contourvec.io.georef.control import ControlPoints, fit_control_points
from contourvec.io.georef.crs import parse_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.image import Image
from contourvec.io.georef.world import find_world_file, read_world_file

log = logging.getLogger(__name__)


def find_georeference(dataset: Any, name: str, path: Path | None, fit: str) -> Georeference:
    """`path` is the file whose sidecars count, if there is one: the image, or a calibration that names it."""
    if path and is_calibration(path):
        return _calibrated(path, dataset.shape, fit)
    image = Image(name, path, dataset, _by_transform(dataset, name, path), fit)
    readers = (qgis.locate, arcgis.locate, bsb.locate, _by_itself, _by_calibration, mapwarper.locate)
    georeference = next(filter(None, (read(image) for read in readers)), None)
    if georeference is None:
        return Georeference()
    return replace(georeference, crs=georeference.crs or image.own.crs or _from_prj(image))


def is_calibration(path: Path) -> bool:
    """Whether it is a file that names an image and says where that lies."""
    return ozi.is_ozi(path) or mapinfo.is_raster_table(path)


def image_of(calibration: Path) -> Path:
    return ozi.image_of(calibration) if ozi.is_ozi(calibration) else mapinfo.image_of(calibration)


def check_transform(name: str, transform: Affine) -> None:
    if not np.isfinite(tuple(transform)).all() or transform.determinant == 0:
        raise ContourvecError(f"{name}: its transform gives the pixels no size")


def _calibrated(calibration: Path, shape: tuple[int, int], fit: str) -> Georeference:
    read = ozi.read_calibration if ozi.is_ozi(calibration) else mapinfo.read_calibration
    return read(calibration, shape, fit)


def _by_transform(dataset: Any, name: str, path: Path | None) -> Georeference:
    crs = dataset.crs or None
    world_file = path and find_world_file(path)
    if world_file and (_was_read(dataset, world_file) or dataset.transform.is_identity):
        return Georeference(read_world_file(world_file), crs, "world file")
    if dataset.transform.is_identity:
        return Georeference(crs=crs)
    check_transform(name, dataset.transform)
    return Georeference(dataset.transform, crs, "transform")


def _was_read(dataset: Any, sidecar: Path) -> bool:
    return sidecar.name.lower() in (Path(file).name.lower() for file in dataset.files)


def _by_itself(image: Image) -> Georeference | None:
    """By its transform, its world file, or the control points that it holds."""
    own, (gcps, gcp_crs) = image.own, image.dataset.gcps
    table = image.sidecar("tab")
    if table and _was_read(image.dataset, table) and (georeference := _by_calibration(image)):
        return georeference  # GDAL reads it for some images, but loses the CRS unless the points fit exactly.
    if own.source == "world file" or (own.source != "none" and (own.crs or not gcp_crs)):
        return own
    if not gcps:
        return None
    values = np.array([(gcp.col, gcp.row, gcp.x, gcp.y) for gcp in gcps], float)
    points = ControlPoints(values[:, :2], values[:, 2:], gcp_crs or own.crs, "control points", image.name)
    return fit_control_points(points, image.fit)


def _by_calibration(image: Image) -> Georeference | None:
    """By the calibration of the same name beside it, unless that is for another image."""
    for file in filter(None, (image.sidecar("map"), image.sidecar("tab"))):
        is_its_own = False
        with suppress(ContourvecError):
            is_its_own = is_calibration(file) and image_of(file).samefile(image.path or "")
        if is_its_own:
            return _calibrated(file, image.shape, image.fit)
    return None


def _from_prj(image: Image) -> CRS | None:
    file = image.sidecar("prj")
    try:
        return parse_crs(file)
    except OptionError as error:
        log.warning("%s: not used: %s", file, error)
        return None
