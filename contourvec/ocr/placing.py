"""Place a bare scan by what is printed on it: the angles at its corners, and the datum in its margin."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.threads import map_tiles
from contourvec.errors import ContourvecError
from contourvec.io.georef.bounds import Bounds, bounds_as_text
from contourvec.io.georef.corners import place_by_corners
from contourvec.io.georef.crs import WGS84, crs_name
from contourvec.io.georef.datums import is_used_at, metres_from_wgs84, named_datum, prime_meridian, zone_on
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster import Sheet
from contourvec.io.raster.face import whole_neatline
from contourvec.ocr.angles import read_angles
from contourvec.ocr.datum_notes import DATUMS, MERIDIANS, PROJECTIONS, may_name_any, named_in
from contourvec.ocr.margin import FEWEST_AGREEING, LOOKS, RUN_ON
from contourvec.ocr.quadrangle import agreed_bounds
from contourvec.ocr.rows import SHORTEST_ROW, Row, find_rows, row_strip
from contourvec.ocr.sheet_numbers import sheet_number
from contourvec.ocr.words import read_words

log = logging.getLogger(__name__)

CORNERS = ("top left", "top right", "bottom right", "bottom left")
LONGEST_NUMBER = 16  # letters
PULKOVO_1942, NAD83, WGS84_CODE = 4284, 4269, 4326
NEAR_ITS_AREA = 3  # degrees
ADVICE = "give them with --corners, typed or in a CSV"


class _Note(NamedTuple):
    """A row of the margin, as it reads at each look."""

    readings: list[str]
    row: Row

    def shown(self, meaning: object) -> dict[str, Any]:
        return {"is": meaning, "at_px": self.row.centre.round().astype(int).tolist()}


def place_by_reading(sheet: Sheet, crs: CRS | None, fit: str, bounds: Bounds | None = None) -> Georeference:
    """`crs` and `bounds` overrule what is printed. Without the first, the sheet comes out in metres."""
    neatline = whole_neatline(sheet)
    read: dict[str, Any] = {}
    is_given = bounds is not None
    turns, bounds = (0, bounds) if bounds else _read_corners(sheet, neatline.corners, read)
    corners = np.roll(neatline.corners, -turns, axis=0)
    rows = find_rows(sheet, neatline.face(np.empty((0, 2))), shortest=3)
    notes = [note for note in map_tiles(partial(_note, sheet, bounds, corners), rows) if note]
    if not is_given:
        _check_number(sheet.name, notes, bounds, read)
        if (meridians := _named(notes, MERIDIANS)) and not (crs and prime_meridian(crs)[1]):
            raise ContourvecError(
                f"{sheet.name}: not placed, since its longitudes may count from {next(iter(meridians))}, which its "
                f"margin names; work out those from Greenwich, and {ADVICE}"
            )
    projections = _named(notes, PROJECTIONS)
    method = next(iter(projections), "poly")
    read |= {"projection": projections[method].shown(method)} if projections else {}
    crs = crs or zone_on(_datum(sheet.name, notes, bounds, read), _middle(bounds))
    outlines = [sides[turns:] + sides[:turns] for sides in neatline.outlines()]
    georeference = place_by_corners(outlines, bounds, crs, sheet.name, fit, [method])
    return replace(georeference, read={"bounds": [round(angle, 8) for angle in bounds]} | read)


def _read_corners(sheet: Sheet, clockwise: Array, read: dict[str, Any]) -> tuple[int, Bounds]:
    """By how many right angles the sheet is turned on the scan, and its bounds."""
    failures = []
    for turns in range(4):
        corners = np.roll(clockwise, -turns, axis=0)
        angles = map_tiles(partial(read_angles, sheet, corners), range(4))
        top, right, bottom, left = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T)
        try:
            bounds = agreed_bounds(angles, (top + bottom) / (left + right))
        except ValueError as error:
            found = ", ".join(f"{name} {x} {y}" for name, (x, y) in zip(CORNERS, angles, strict=True))
            failures.append(f"its corners read as {found}, and {error}")
            continue
        for name, (x, y), at in zip(CORNERS, angles, corners.round(1).tolist(), strict=True):
            read[name.replace(" ", "_")] = {"longitude": str(x), "latitude": str(y), "at_px": at}
        return turns, bounds
    fullest = max(failures, key=lambda failure: failure.count("°") + failure.count("'"))
    raise ContourvecError(f"{sheet.name}: not placed: {fullest}; {ADVICE}")


def _note(sheet: Sheet, bounds: Bounds, corners: Array, row: Row) -> _Note | None:
    if (corners[1] - corners[0]) @ (np.cos(row.angle), np.sin(row.angle)) < 0:
        row = row._replace(angle=row.angle + np.pi)
    is_above = (row.centre - corners[0]) @ (corners[3] - corners[0]) < 0
    if not is_above and row.length < SHORTEST_ROW * row.height:
        return None
    first = read_words(row_strip(sheet, row))
    if is_above and len(first) <= LONGEST_NUMBER and sheet_number(first.replace("?", "4"), bounds):
        return _Note([read_words(row_strip(sheet, row, *look)) for look in LOOKS], row)
    if may_name_any(first):
        longer = row._replace(length=row.length + 2 * RUN_ON * row.height)
        return _Note([read_words(row_strip(sheet, longer, *look)) for look in LOOKS[:6]], row)
    return None


def _named[T](notes: Iterable[_Note], table: Mapping[T, Iterable[str]]) -> dict[T, _Note]:
    """What several looks at a row agree on, in the table's order."""
    found = {name: note for note in notes for name in named_in(note.readings, table, FEWEST_AGREEING)}
    return {name: found[name] for name in table if name in found}


def _check_number(name: str, notes: list[_Note], bounds: Bounds, read: dict[str, Any]) -> None:
    """The neighbours' numbers are printed too, so one that agrees is enough. Only a plain one may refuse the sheet."""
    against = None
    for note in notes:
        numbers = [number for text in note.readings if (number := sheet_number(text, bounds))]
        if agreeing := [number for number in numbers if number.holds(bounds)]:
            read["sheet_number"] = note.shown(agreeing[0].text)
            return
        for text, count in Counter(number.text for number in numbers).items():
            against = text if count > len(LOOKS) / 2 else against
    if against:
        angles = bounds_as_text(bounds)
        raise ContourvecError(f"{name}: not placed: its corners read as {angles}, off its sheet {against}; {ADVICE}")


def _datum(name: str, notes: list[_Note], bounds: Bounds, read: dict[str, Any]) -> CRS:
    named, middle = _named(notes, DATUMS), _middle(bounds)
    if NAD83 in named:
        named.pop(WGS84_CODE, None)  # US Topo sheets name both, which are a metre or two apart.
    if len(named) != 1:
        local = [datum for datum in map(CRS.from_epsg, DATUMS) if is_used_at(datum, middle)]
        shift = max(metres_from_wgs84(datum, middle) for datum in local)
        log.warning(
            "%s: %s, so it is taken to be on WGS 84, and may lie %s off; name its datum with --crs",
            name,
            "its margin names several datums" if named else "no datum was read in its margin",
            f"{shift:.0f} m or, if it is very old, more" if shift > 20 else "several hundred metres",
        )
        return CRS.from_string(WGS84)
    ((code, note),) = named.items()
    datum = CRS.from_epsg(code)
    read["datum"] = note.shown(f"{datum.to_dict(projjson=True)['name']} ({crs_name(datum)})")
    if code == PULKOVO_1942:  # Soviet sheets cover the world.
        return named_datum("Pulkovo 1942", middle) or datum
    if not is_used_at(datum, middle, NEAR_ITS_AREA):
        raise ContourvecError(
            f"{name}: not placed: its corners put it at {middle[0]:g}, {middle[1]:g}, where the datum that it names, "
            f"{read['datum']['is']}, is not used; if they are right, name its datum with --crs"
        )
    return datum


def _middle(bounds: Bounds) -> Array:
    return np.asarray(np.reshape(bounds, (2, 2)).mean(axis=0))
