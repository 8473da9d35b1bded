"""OziExplorer .map files. GDAL misplaces some of their datums and grids, and resized images, so we read them."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import ControlPoints, fit_control_points
from contourvec.io.georef.crs import reproject
from contourvec.io.georef.datums import datum_of, mercator_meridian, middle_of, named_datum, projected, utm, utm_zone
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.sidecars import MAX_TEXT_BYTES, named_image

log = logging.getLogger(__name__)

SIZE_SLACK_PX = 2  # Some programs write the last pixel's number for the size, and resizing rounds.
_TITLE = "OziExplorer Map Data File"
_NATIONAL_GRIDS = {
    **{"BNG": 27700, "IG": 29902, "NZG": 27200, "NZTM2": 2193, "SG": 3021, "SUI": 21781, "MT0": 32100},
    **{"I": 27571, "II": 27572, "III": 27573, "IV": 27574, "ITA1": 3003, "ITA2": 3004, "VICGRID": 3110, "VG94": 3111},
}
_PROJECTIONS = {
    "mercator": "merc",
    "transverse mercator": "tmerc",
    "lambert conformal conic": "lcc",
    "albers equal area": "aea",
    "sinusoidal": "sinu",
    "polyconic": "poly",
    "(eqc)": "eqdc",
    "(a)": "laea",
    "(wiv)": "wag4",
    "van der grinten": "vandg",
    "bonne": "bonne",
    "gnomonic": "gnom",
}
_SETUP = ("lat_0", "lon_0", "k_0", "x_0", "y_0", "lat_1", "lat_2")
_SQUARE_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"  # Five rows of five, from the north-west.
_SQUARE_M = 100_000
_CELLS_OF_A_POINT = 17


@dataclass(frozen=True)
class _Point:
    number: int
    pixel: tuple[float, float]
    place: tuple[float, float]
    zone: str | None
    """The zone or lettered square of grid coordinates, which may be empty. None for degrees."""
    is_south: bool


def is_ozi(path: Path) -> bool:
    with suppress(OSError, ContourvecError):
        if path.suffix.lower() == ".map" and path.stat().st_size < MAX_TEXT_BYTES:
            return _lines(path)[0].startswith(_TITLE)
    return False


def image_of(calibration: Path) -> Path:
    lines = _lines(calibration)
    return named_image(calibration, lines[2] if len(lines) > 2 else "")


def read_calibration(path: Path, shape: tuple[int, int], fit: str) -> Georeference:
    """Where it puts an image of this shape."""
    rows = [[cell.strip() for cell in line.split(",")] for line in _lines(path)[3:]]
    try:
        points = [point for row in rows if (point := _point(row))]
        if not points:
            raise ValueError("it has too few control points")
        crs, ground = _on_the_ground(points, rows)
        scale = _scale(path, _row(rows, "IWH")[2:4], shape)
        border = np.reshape([list(map(parse_number, row[2:4])) for row in rows if row[0] == "MMPXY"], (-1, 2)) * scale
    except (ValueError, ContourvecError) as error:
        raise ContourvecError(f"{path}: this OziExplorer calibration cannot be used: {error}") from error
    pixels, numbers = np.array([point.pixel for point in points]) * scale, [point.number for point in points]
    georeference = fit_control_points(ControlPoints(pixels, ground, crs, "OziExplorer map", str(path), numbers), fit)
    return replace(georeference, border=border if len(border) > 2 else None)


def _lines(calibration: Path) -> list[str]:
    lines = [line.strip() for line in read_text(calibration).strip().split("\n")]
    if lines[1:4:2] == ["", ""]:  # Copied as text between systems, each line may have gained an empty one.
        lines = lines[::2]
    lines[3:] = filter(None, lines[3:])
    # Text that is pasted from a web page has no-break spaces, but the image's name may really have one.
    return [line if number == 2 else line.replace("\N{NO-BREAK SPACE}", " ") for number, line in enumerate(lines)]


def _row(rows: list[list[str]], name: str) -> list[str]:
    return next((row for row in rows if row[0].lower() == name.lower()), [])


def _point(row: list[str]) -> _Point | None:
    found = re.fullmatch(r"Point ?([0-9]{1,4})", row[0], re.IGNORECASE)
    cells = [cell.upper() for cell in row] + [""] * _CELLS_OF_A_POINT
    if not (found and cells[2] and cells[3]) or cells[4] == "EX":
        return None
    try:
        if cells[5] != "DEG" or cells[12] not in ("GRID", ""):
            raise ValueError("its cells are out of place, as decimal commas would put them")
        pixel = parse_number(cells[2]), parse_number(cells[3])
        if cells[6] and cells[9]:
            place = _degrees(*cells[9:12], limit=360), _degrees(*cells[6:9], limit=90)
            return _Point(int(found[1]), pixel, place, None, place[1] < 0)
        if cells[14] and cells[15]:
            place = parse_number(cells[14]), parse_number(cells[15])
            return _Point(int(found[1]), pixel, place, cells[13], cells[16] == "S")
    except ValueError as error:
        raise ValueError(f"point {int(found[1])}: {error}") from error
    return None


def _degrees(whole: str, minutes: str, side: str, *, limit: int) -> float:
    size = abs(parse_number(whole)) + abs(parse_number(minutes or "0")) / 60
    if size > limit:
        raise ValueError(f"{size:g} degrees is not on the earth")
    return -size if side in ("S", "W") or "-" in (whole[:1], minutes[:1]) else size


def _on_the_ground(points: list[_Point], rows: list[list[str]]) -> tuple[CRS, Array]:
    """The map's CRS, and the points in it."""
    datum_name, projection = rows[1][0] if len(rows) > 1 else "", "".join(_row(rows, "Map Projection")[1:2])
    setup = _row(rows, "Projection Setup")[1:]
    degrees = np.reshape([point.place for point in points if point.zone is None], (-1, 2))

    def crs_near(place: Array | None) -> tuple[CRS, CRS]:
        datum = named_datum(datum_name, place)
        if datum is None:
            raise ValueError(f"its datum, {datum_name[:40]!r}, is not one of OziExplorer's own")
        return datum, _crs(datum, projection, setup, points, degrees)

    def placed(point: _Point, datum: CRS, crs: CRS) -> Array:
        place = np.array([point.place])
        if point.zone is None:
            return reproject(place, datum, crs)
        if crs.is_geographic:
            raise ValueError(f"point {point.number} has grid coordinates, but the map has no projection")
        if "(UTM)" in projection and point.zone:
            return reproject(place, projected(datum, utm(_zone(point), south=point.is_south)), crs)
        return np.asarray(place + _corner_of_square(point, projection))

    if len(degrees):
        datum, crs = crs_near(middle_of(degrees))
    else:
        datum, crs = crs_near(None)
        datum, crs = crs_near(reproject(placed(points[0], datum, crs), crs, datum_of(crs))[0])
    return crs, np.concatenate([placed(point, datum, crs) for point in points])


def _crs(datum: CRS, projection: str, setup: list[str], points: list[_Point], degrees: Array) -> CRS:
    code = projection.lstrip("(").partition(")")[0].upper()
    if code in _NATIONAL_GRIDS:
        return CRS.from_epsg(_NATIONAL_GRIDS[code])
    if projection.lower().startswith("latitude/longitude"):
        return datum
    if code == "UTM":
        if zoned := next((point for point in points if point.zone), None):
            return projected(datum, utm(_zone(zoned), south=zoned.is_south))
        if not len(degrees):
            raise ValueError("its points name no UTM zone")
        longitude, latitude = middle_of(degrees)
        return projected(datum, utm(utm_zone(longitude), south=latitude < 0))
    method = next((method for name, method in _PROJECTIONS.items() if projection.lower().startswith(name)), None)
    if method is None:
        raise ValueError(f"its projection, {projection[:40]!r}, is unknown")
    numbers = {name: parse_number(cell) for name, cell in zip(_SETUP, setup, strict=False) if cell}
    if not numbers.get("k_0") or method not in ("merc", "tmerc"):
        numbers.pop("k_0", None)
    if method == "merc":
        if latitude := numbers.pop("lat_0", 0):
            numbers["lat_ts"] = latitude
        if len(degrees) == len(points):
            numbers["lon_0"] = mercator_meridian(degrees, numbers.get("lon_0", 0))
    elif len(degrees):
        numbers.setdefault("lon_0", round(middle_of(degrees)[0], 2))
    if method == "bonne":
        numbers["lat_1"] = numbers.get("lat_1") or numbers.get("lat_0", 0)
    return projected(datum, " ".join([f"+proj={method}", *(f"+{name}={value}" for name, value in numbers.items())]))


def _zone(point: _Point) -> int:
    found = re.fullmatch("([0-9]{1,2}) ?[A-Z]?", point.zone or "")
    if not (found and 1 <= int(found[1]) <= 60):
        raise ValueError(f"point {point.number}: {point.zone!r} is not a UTM zone")
    return int(found[1])


def _corner_of_square(point: _Point, projection: str) -> Array:
    """The south-west corner of the British or Irish grid's lettered square, in metres."""
    letters = point.zone or ""
    wanted = 2 if "(BNG)" in projection else 1 if "(IG)" in projection else 0
    if not (wanted and letters):
        return np.zeros(2)
    letters = letters.removeprefix("I") if wanted == 1 else letters
    if len(letters) != wanted or not set(letters) <= set(_SQUARE_LETTERS):
        raise ValueError(f"point {point.number}: {point.zone!r} is not a square of its grid")

    def from_south_west(letter: str) -> Array:
        row, column = divmod(_SQUARE_LETTERS.index(letter), 5)
        return np.array([column, 4 - row])

    # The British grid's first letter names a block of five squares by five, and its origin is that of block S.
    block = 5 * (from_south_west(letters[0]) - from_south_west("S")) if wanted == 2 else 0
    return np.asarray(_SQUARE_M * (block + from_south_west(letters[-1])))


def _scale(path: Path, calibrated: list[str], shape: tuple[int, int]) -> Array:
    """How much larger the image is than when it was calibrated."""
    now = np.array(shape[::-1], float)
    then = np.array([parse_number(cell) for cell in calibrated if cell])
    if len(then) < 2 or then.min() <= 0 or np.abs(now - then).max() <= SIZE_SLACK_PX:
        return np.ones(2)
    scale: Array = now / then
    sizes = "it is for an image of {:.0f} x {:.0f} px, and this one is {:.0f} x {:.0f}".format(*then, *now)
    if abs(scale[0] - scale[1]) * then.min() > SIZE_SLACK_PX * max(1, scale.max()):
        raise ValueError(f"{sizes}, so it was cropped or turned; calibrate it again")
    log.warning("%s: %s; the image is taken to be resized, and the points are scaled", path, sizes)
    return scale
