"""The .points file of QGIS's Georeferencer."""

import csv
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef import mapwarper
from contourvec.io.georef.control import ControlPoints, check_on_sheet, fit_control_points, lie_on_sheet
from contourvec.io.georef.crs import parse_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.image import Image
from contourvec.io.georef.tables import numbers_in, read_table

log = logging.getLogger(__name__)

AGREEING_SHARE = 0.02  # Of the sheet's side: a world file that came from the points passes this near to them.
_COLUMNS = ("mapx", "mapy", "sourcex", "sourcey", "enable")
_MOST_CELLS = 8  # QGIS writes no more, so more are split decimals.


def locate(image: Image) -> Georeference | None:
    file = image.sidecar("points")
    if file is None:
        return None
    points, own = read_points_file(file), image.own
    # QGIS writes -row, and some scripts +row.
    as_pixels = points.pixels * (1, -1 if points.pixels[:, 1].sum() < 0 else 1)
    if own.source == "none":
        points = replace(points, pixels=as_pixels)
        check_on_sheet(points, image.shape)
        return fit_control_points(points, image.fit)
    if len(as_pixels):
        misses = np.hypot(*(own.to_pixels(points.ground) - as_pixels).T)
        if np.median(misses) < AGREEING_SHARE * max(image.shape):
            return replace(own, crs=own.crs or points.crs)
        # The points of an image that was placed already are in its map units.
        if lie_on_sheet(pixels := own.to_pixels(points.pixels), image.shape):
            return fit_control_points(replace(points, pixels=pixels), image.fit)
    log.warning("%s: not used, since the image has its own georeferencing and these points are not on it", file)
    return None


def read_points_file(path: Path) -> ControlPoints:
    """The enabled points. Their `pixels` are the source columns as written, which the image gives a meaning."""
    table = read_table(path)
    if mapwarper.is_its_table(table):
        return mapwarper.points_in(table)
    columns = [name.replace("pixel", "source") for name in table.header] or list(_COLUMNS)
    if not set(_COLUMNS[:4]) <= set(columns):
        raise ContourvecError(f"{path}: not a QGIS .points file: it needs mapX, mapY, sourceX and sourceY")
    enabled = {
        number: row
        for number, row in enumerate(table.rows, 1)
        if dict(zip(columns, row.cells, strict=False)).get("enable", "1").lower() not in ("0", "0.0", "0,0", "false")
    }
    places = [columns.index(name) for name in _COLUMNS[:4]]
    values = numbers_in(path, list(enabled.values()), places, most_cells=max(len(columns), _MOST_CELLS))
    try:
        crs = parse_crs(next(filter(None, map(_crs_text, table.notes)), None))
    except OptionError as error:
        raise ContourvecError(f"{path}: {error}") from error
    return ControlPoints(values[:, 2:], values[:, :2], crs, "points file", str(path), list(enabled))


def _crs_text(note: str) -> str:
    """What follows "#CRS:". A spreadsheet has split that at its commas, and quoted the pieces."""
    if note.startswith('"'):
        separator = next((mark for mark in "\t;" if f'"{mark}' in note), ",")
        note = ",".join(next(csv.reader([note], delimiter=separator)))
    name, _, text = note.lstrip("# ").partition(":")
    return text.strip(",;\t ") if name.lower() == "crs" else ""
