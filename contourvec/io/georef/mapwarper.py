"""The CSV of control points that Map Warper exports: x, y, lon, lat."""

from contourvec.errors import ContourvecError
from contourvec.io.georef.control import ControlPoints, check_on_sheet, fit_control_points
from contourvec.io.georef.crs import WGS84, parse_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.image import Image
from contourvec.io.georef.sidecars import beside, csv_names
from contourvec.io.georef.tables import Table, numbers_in, read_table

_COLUMNS = ("x", "y", "lon", "lat")


def locate(image: Image) -> Georeference | None:
    files = [beside(image.path, name) for name in csv_names(image.path)] if image.path else []
    for file in filter(None, files):
        try:
            table = read_table(file)
        except ContourvecError:  # A CSV of the sheet's name may hold anything.
            continue
        if is_its_table(table):
            points = points_in(table)
            check_on_sheet(points, image.shape)
            return fit_control_points(points, image.fit)
    return None


def is_its_table(table: Table) -> bool:
    return set(_COLUMNS) <= set(table.header)


def points_in(table: Table) -> ControlPoints:
    columns = [table.header.index(name) for name in _COLUMNS]
    values = numbers_in(table.path, table.rows, columns, most_cells=len(table.header))
    return ControlPoints(values[:, :2], values[:, 2:], parse_crs(WGS84), "Map Warper points", str(table.path))
