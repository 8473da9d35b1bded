"""Find out where a raster lies, from whatever it or the files beside it say."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec.errors import ContourvecError, OptionError
from contourvec.georef.control import ControlPoints, fit_control_points
from contourvec.georef.crs import parse_crs
from contourvec.georef.placement import Placement
from contourvec.georef.sidecars import beside, find_world_file, read_points_file, read_world_file

log = logging.getLogger(__name__)

OFF_SHEET_SHARE = 0.25  # A control point may lie this far past the edge, as on a scan that was cropped afterwards.


def find_placement(dataset: Any, name: str, path: Path | None, fit: str) -> Placement:
    """`path` is the file whose sidecars count, if there is one."""
    placement = _by_transform(dataset, name, path)
    points_file = path and beside(path, f"{path.name}.points", f"{path.stem}.points")
    points = _from_qgis(points_file, dataset.shape, placement) if points_file else None
    gcps, gcp_crs = dataset.gcps
    if points is None and gcps and placement.source == "none":
        table = np.array([(gcp.col, gcp.row, gcp.x, gcp.y) for gcp in gcps], float)
        source = "OziExplorer map" if dataset.driver == "MAP" else "control points"
        points = ControlPoints(table[:, :2], table[:, 2:], gcp_crs or None, source, name)
    if points is not None:
        placement = fit_control_points(replace(points, crs=points.crs or placement.crs), fit)
    if dataset.driver == "MAP" and placement.source == "none":
        raise ContourvecError(
            f"{name}: its OziExplorer calibration has too few control points, or a datum or projection that is unknown"
        )
    if placement.crs is None and placement.source != "none" and path is not None:
        placement = replace(placement, crs=_from_prj(path))
    return placement if placement.source != "none" else Placement()


def check_transform(name: str, transform: Affine) -> None:
    if not np.isfinite(tuple(transform)).all() or transform.determinant == 0:
        raise ContourvecError(f"{name}: its transform gives the pixels no size")


def _by_transform(dataset: Any, name: str, path: Path | None) -> Placement:
    crs = dataset.crs or None
    world_file = path and find_world_file(path)
    if world_file:
        used_by_gdal = world_file.name.lower() in (Path(file).name.lower() for file in dataset.files)
        if used_by_gdal or dataset.transform.is_identity:
            return Placement(read_world_file(world_file), crs, "world file")
    if dataset.transform.is_identity:
        return Placement(crs=crs)
    check_transform(name, dataset.transform)
    return Placement(dataset.transform, crs, "OziExplorer map" if dataset.driver == "MAP" else "transform")


def _from_qgis(file: Path, shape: tuple[int, int], own: Placement) -> ControlPoints | None:
    """The file's points in pixels. None if they belong to the scan that this image was warped from."""
    points = read_points_file(file)
    if own.source != "none":
        pixels = own.to_pixels(points.pixels)
    else:  # QGIS writes -row, and some scripts +row.
        pixels = points.pixels * (1, -1 if points.pixels[:, 1].sum() < 0 else 1)
    on_sheet = (np.abs(pixels / shape[::-1] - 0.5) <= 0.5 + OFF_SHEET_SHARE).all()
    if own.source != "none" and not (on_sheet and len(pixels)):
        log.warning("%s: not used, since the image has its own georeferencing and these points are not on it", file)
        return None
    if not on_sheet:
        raise ContourvecError(f"{file}: the control points lie outside the image, which is {shape[1]} x {shape[0]} px")
    return replace(points, pixels=pixels)


def _from_prj(image: Path) -> CRS | None:
    file = beside(image, f"{image.stem}.prj", f"{image.name}.prj")
    try:
        return parse_crs(file)
    except OptionError as error:
        log.warning("%s: not used: %s", file, error)
        return None
