"""Read the points whose elevations the user knows."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import reproject
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.reading import read_vectors

TABLES = (".csv", ".tsv", ".txt", ".xyz")
COLUMN_NAMES = (
    ("x", "easting", "east", "e", "lon", "long", "lng", "longitude", "xcoord", "mapx"),
    ("y", "northing", "north", "n", "lat", "latitude", "ycoord", "mapy"),
    ("elev", "elevation", "height", "z", "h", "alt", "altitude", "ele", "level"),
)
SEPARATORS = ("\t", ";", "|", ",", " ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?:(?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"(?<=\d)\s*((?P<m>m|metres?|meters?)|ft|feet|['’′])\.?\s*$", re.IGNORECASE)
MOST_THOUSANDS = 30  # No ground is so high, even in feet.

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def read_given_points(path: str | InlineFeatures, crs: CRS | None) -> Array:
    """(n, 3): x and y in `crs`, and the elevation."""
    is_table = isinstance(path, str) and Path(path).suffix.lower() in TABLES
    points, source = _read_table(str(path)) if is_table else _read_points(path)
    if not len(points):
        raise ContourvecError(f"{path}: it holds no point with a height")
    if source and crs:
        try:
            points[:, :2] = reproject(points[:, :2], source, crs)
        except ContourvecError as error:
            raise ContourvecError(f"{path}: its coordinates do not fit its CRS, {source.to_string()[:40]}") from error
    return points


def column_of(names: list[str], wanted: tuple[str, ...]) -> int | None:
    plain = [re.sub(r"[(\[].*|[_ ](m|ft)$|[\W_]", "", name.strip().lower()) for name in names]
    return next((plain.index(name) for name in wanted if name in plain), None)


def _read_points(path: str | InlineFeatures) -> tuple[Array, CRS | None]:
    layer, crs = read_vectors(path, geometry_type="Point")
    points = shapely.get_coordinates(layer.geometries, include_z=True)
    names = list(layer.fields)
    column = column_of(names, COLUMN_NAMES[2])
    if column is not None:
        points[:, 2] = as_numbers(layer.fields[names[column]], f"{path}: field {names[column]}")
    elif len(points) and np.isnan(points[:, 2]).all():
        raise ContourvecError(f"{path}: its points have no Z, and no field named elev, elevation, height or z")
    return points[np.isfinite(points[:, 2])], crs


def as_numbers(values: Array, where: str) -> Array:
    """A field as floats, also if it was typed as text. Empty is NaN."""
    if values.dtype != object:
        return values.astype(float)
    try:
        if len(set(units_in_text(values)) - {""}) > 1:
            raise ValueError("it has both metres and feet")
        cells = [re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", _UNIT.sub("", value or "")).strip() for value in values]
        decimal = _decimal_mark(cells) or _decimal_mark_by_size(cells)
        is_plain = not any(map(_GROUPED.fullmatch, cells))
        return np.array(
            [np.nan if not c else parse_number(c) if is_plain else _number(c, decimal) for c in cells], float
        )
    except ValueError as error:
        raise ContourvecError(f"{where}: {error}") from error


def units_in_text(values: Array) -> Array:
    """For each cell such as "300 m", that unit. Empty for the others."""
    found = [_UNIT.search(value) if isinstance(value, str) else None for value in values]
    return np.array(["" if unit is None else "m" if unit["m"] else "ft" for unit in found], object)


def _decimal_mark_by_size(cells: list[str]) -> str | None:
    """Among elevations, 1.010 beside 990 is a thousand, but 1.250 beside 1 is not, and nor is 250.000."""
    doubtful = [re.split("([.,])", cell) for cell in cells if _AMBIGUOUS.fullmatch(cell)]
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"[+-]?[0-9]{1,9}", cell) and int(cell)]
    if len({mark for _, mark, _ in doubtful}) != 1:
        return None
    mark = doubtful[0][1]
    if max(abs(int(lead)) for lead, _, _ in doubtful) >= MOST_THOUSANDS:
        return mark
    return (",."[mark == ","] if max(whole) >= 100 else mark) if whole else None


def _read_table(path: str) -> tuple[Array, CRS | None]:
    text = read_text(path)
    try:
        tables = [_rows(text, separator) for separator in SEPARATORS]
    except csv.Error as error:
        raise ContourvecError(f"{path}: not a table: {error}") from error
    for rows in tables:
        for at, (_, names) in enumerate(rows[:20]):  # a title may stand above the header
            columns = [column for wanted in COLUMN_NAMES if (column := column_of(names, wanted)) is not None]
            if len(columns) == 3:
                points = _numbers(path, [row for row in rows[at + 1 :] if row[1] != names], columns, len(names))
                in_degrees = names[columns[0]].lower().startswith("l") and (np.abs(points[:, :2]) <= 180).all()
                return points, CRS.from_epsg(4326) if in_degrees else None
    for rows in tables:
        if rows and all(len(cells) == 3 for _, cells in rows) and not re.search(r"[^\W\deE]", "".join(rows[0][1])):
            return _numbers(path, rows, [0, 1, 2], 3), None
    raise ContourvecError(f"{path}: expected columns named x, y and elev, or just those three numbers on each line")


def _rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    if separator == " ":
        rows = [(number, [cell for cell in cells if cell]) for number, cells in rows]
    return [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith("# ")]


def _numbers(path: str, rows: list[Row], columns: list[int], width: int) -> Array:
    for number, cells in rows:
        if any(cells[width:]):
            raise ContourvecError(
                f"{path}: line {number} has more cells than the header; quote numbers that hold a comma"
            )
    # Spaces and apostrophes only ever group digits.
    cut = [(n, [re.sub(r"[\s'’]", "", cells[at]) if at < len(cells) else "" for at in columns]) for n, cells in rows]
    cut = [(number, cells) for number, cells in cut if cells[2]]
    decimal = _decimal_mark([cell for _, cells in cut for cell in cells])
    points = []
    for number, cells in cut:
        try:
            points.append([_number(cell, decimal) for cell in cells])
        except ValueError as error:
            raise ContourvecError(f"{path}: line {number}: {error}") from error
    return np.array(points, float).reshape(-1, 3)


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that the cells prove to be the decimal one."""
    marks = set()
    for cell in cells:
        found = re.findall("[.,]", cell)
        if found and not _AMBIGUOUS.fullmatch(cell):
            marks.add(found[-1] if found.count(found[-1]) == 1 else ",."[found[-1] == ","])
    return marks.pop() if len(marks) == 1 else None


def _number(cell: str, decimal: str | None) -> float:
    if decimal is None and _AMBIGUOUS.fullmatch(cell):
        raise ValueError(f"{cell!r} could be a decimal or a thousand; write it with no grouping, or with four decimals")
    group_by = _GROUPED.fullmatch(cell)
    return parse_number(cell.replace(group_by[1], "") if group_by and group_by[1] != decimal else cell)
