"""World files and QGIS .points files. GDAL skips or misreads a world file that Notepad has saved, so we read them."""

import csv
import os
from pathlib import Path

import numpy as np
from affine import Affine

from contourvec.errors import ContourvecError, OptionError
from contourvec.georef.control import ControlPoints
from contourvec.georef.crs import parse_crs
from contourvec.text import parse_number, read_text

_POINT_COLUMNS = ("mapx", "mapy", "sourcex", "sourcey", "enable")


def beside(image: Path, *names: str) -> Path | None:
    """The first of these files in the image's folder, under any letter case."""
    try:
        present = {name.lower(): name for name in sorted(os.listdir(image.parent))}  # noqa: PTH208 - far faster
    except OSError:
        present = {}
    for name in names:
        for path in (image.parent / name, image.parent / present.get(name.lower(), name)):
            if os.path.isfile(path):  # noqa: PTH113 - a name that is too long is just not there
                return path
    return None


def find_world_file(image: Path) -> Path | None:
    return beside(image, *_world_file_names(image))


def sidecar_names(image: Path) -> list[str]:
    """Every file beside the image that may say where it lies."""
    endings = ("points", "prj", "map", "aux.xml")
    return _world_file_names(image) + [f"{base}.{ending}" for base in (image.name, image.stem) for ending in endings]


def _world_file_names(image: Path) -> list[str]:
    extension = image.suffix[1:]
    endings = (f"{extension[:1]}{extension[-1:]}w", f"{extension}w", "wld")
    return [*(f"{image.stem}.{ending}" for ending in endings), f"{image.name}.wld"]


def read_world_file(path: Path) -> Affine:
    try:
        numbers = [parse_number(word.strip('";')) for word in read_text(path).split()]
    except ValueError as error:
        raise ContourvecError(f"{path}: not a world file: {error}") from error
    if len(numbers) != 6:
        raise ContourvecError(f"{path}: a world file has 6 numbers, and this has {len(numbers)}")
    a, d, b, e, x, y = numbers
    if a * e == b * d:
        raise ContourvecError(f"{path}: the world file gives the pixels no size")
    return Affine(a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)  # It names the first pixel's centre.


def read_points_file(path: Path) -> ControlPoints:
    """The enabled points. Their `pixels` are the source columns as written, which the image gives a meaning."""
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    notes = [line for _, line in lines if line.lstrip('"').startswith("#")]
    rows = [(number, _cells(path, line)) for number, line in lines if line.strip(",;\t ") and line not in notes]
    columns = list(_POINT_COLUMNS)
    if rows and rows[0][1][0][:1].isalpha():
        columns = [name.lower().replace("pixel", "source") for name in rows.pop(0)[1]]
        if not set(_POINT_COLUMNS[:4]) <= set(columns):
            raise ContourvecError(f"{path}: not a QGIS .points file: it needs mapX, mapY, sourceX and sourceY")
    points = []
    for number, cells in rows:
        row = dict(zip(columns, cells, strict=False))
        if row.get("enable", "1").lower() in ("0", "0.0", "0,0", "false"):
            continue
        try:
            if len(cells) > max(len(columns), 8):  # QGIS writes up to 8 columns; more are split decimals.
                raise ValueError("it has more cells than there are columns")
            points.append([parse_number(row.get(name, "")) for name in _POINT_COLUMNS[:4]])
        except ValueError as error:
            raise ContourvecError(f"{path}: line {number}: {error}") from error
    table = np.reshape(points, (-1, 4))
    try:
        crs = parse_crs(next(filter(None, map(_crs_text, notes)), None))
    except OptionError as error:
        raise ContourvecError(f"{path}: {error}") from error
    return ControlPoints(table[:, 2:], table[:, :2], crs, "points file", str(path))


def _cells(path: Path, line: str) -> list[str]:
    separator = next((mark for mark in "\t;," if mark in line), " ")
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise ContourvecError(f"{path}: not a QGIS .points file: {error}") from error
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _crs_text(note: str) -> str:
    """What follows "#CRS:". A spreadsheet has split that at its commas, and quoted the pieces."""
    if note.startswith('"'):
        separator = next((mark for mark in "\t;" if f'"{mark}' in note), ",")
        note = ",".join(next(csv.reader([note], delimiter=separator)))
    name, _, text = note.lstrip("# ").partition(":")
    return text.strip(",;\t ") if name.lower() == "crs" else ""
