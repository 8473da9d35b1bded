"""The header of a BSB nautical chart (.kap). GDAL takes every chart to be on WGS 84, so we read it."""

import logging
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import ControlPoints, fit_control_points
from contourvec.io.georef.crs import WGS84, near_meridian, reproject
from contourvec.io.georef.datums import mercator_meridian, middle_of, named_datum, projected, utm, utm_zone
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.image import Image
from contourvec.io.georef.sidecars import MAX_TEXT_BYTES

log = logging.getLogger(__name__)

_END_OF_HEADER = b"\x1a\0"
_BORDER_STEPS = 16  # A side follows a parallel, which most projections bend.


def locate(image: Image) -> Georeference | None:
    if image.dataset.driver != "BSB" or image.path is None:
        return None
    with image.path.open("rb") as file:
        header = file.read(MAX_TEXT_BYTES).partition(_END_OF_HEADER)[0].decode("latin-1")
    return read_header(header, image.name, image.fit)


def read_header(header: str, name: str, fit: str) -> Georeference | None:
    """None if it has no control points."""
    try:
        references, outline, shifts = _records(header, "REF", 5), _records(header, "PLY", 3), _records(header, "DTM", 2)
        if not len(references):
            return None
        # DTM gives the seconds of latitude and longitude that take the chart's datum to WGS 84.
        shift = shifts[0, ::-1] / 3600 if len(shifts) else np.zeros(2)
        degrees, outline = references[:, [4, 3]] + shift, outline[:, [2, 1]] + shift
        datum = CRS.from_string(WGS84) if shift.any() else _datum(header, name, middle_of(degrees))
        projection = _projection(header, degrees)
        crs = projected(datum, projection) if projection else datum
        ground = reproject(degrees, datum, crs)
        border = reproject(_in_steps(outline), datum, crs) if len(outline) > 2 else None
    except (ValueError, ContourvecError) as error:
        raise ContourvecError(f"{name}: this BSB chart's header cannot be used: {error}") from error
    points = ControlPoints(references[:, 1:3], ground, crs, "BSB chart", name, [int(n) for n in references[:, 0]])
    georeference = fit_control_points(points, fit)
    if border is None:
        return georeference
    border = border if projection else near_meridian(border, georeference.transform.c)
    return replace(georeference, border=georeference.to_pixels(border))


def _records(header: str, kind: str, length: int) -> Array:
    rows = [text.strip(", \t").split(",") for text in re.findall(rf"(?:^|[\r\n]){kind}/([^\r\n]*)", header)]
    rows = [row for row in rows if row != [""]]
    if any(len(row) < length for row in rows):
        raise ValueError(f"a {kind} line has fewer than {length} numbers")
    return np.reshape([[parse_number(cell) for cell in row[:length]] for row in rows], (-1, length))


def _field(header: str, name: str) -> str:
    """KNP's, which comes before KNQ's of the same name."""
    found = re.search(rf"[/,\s]{name}=([^,\r\n]*)", header[max(0, header.find("KNP/")) :])
    return found[1].strip().upper() if found else ""


def _number(header: str, name: str, *, limit: float) -> float | None:
    with suppress(ValueError):  # It is often UNKNOWN.
        return value if abs(value := parse_number(_field(header, name))) <= limit else None
    return None


def _datum(header: str, name: str, middle: Array) -> CRS:
    datum = named_datum(_field(header, "GD"), middle)
    if datum is None:
        log.warning(
            "%s: its datum, %r, is unknown, so WGS 84 is taken; the lines may be off by hundreds of metres",
            *(name, _field(header, "GD")[:40]),
        )
    return datum or CRS.from_string(WGS84)


def _projection(header: str, degrees: Array) -> str | None:
    """None leaves the points in degrees, for a curved fit."""
    name, (longitude, latitude) = _field(header, "PR"), middle_of(degrees)
    if name == "MERCATOR":
        return f"+proj=merc +lat_ts={_number(header, 'PP', limit=85) or 0} +lon_0={mercator_meridian(degrees, 0)}"
    meridian = _number(header, "PP", limit=180)
    # Some charts give a western meridian no sign, or give a latitude here.
    meridians = [longitude] if meridian is None else [meridian, -meridian, longitude]
    meridian = next(each for each in meridians if abs((each - longitude + 180) % 360 - 180) < 30)
    if name in ("UTM", "UNIVERSAL TRANSVERSE MERCATOR"):
        return utm(utm_zone(meridian), south=latitude < 0)
    if name.startswith("LAMBERT"):
        first, second = (_number(header, parallel, limit=89) for parallel in ("P2", "P3"))
        return f"+proj=lcc +lon_0={meridian} +lat_1={first} +lat_2={second}" if first and second else None
    method = {"TRANSVERSE MERCATOR": "tmerc", "POLYCONIC": "poly"}.get(name)
    return method and f"+proj={method} +lon_0={meridian}"


def _in_steps(outline: Array) -> Array:
    outline = near_meridian(outline, outline[0, 0])
    steps = np.linspace(outline, np.roll(outline, -1, axis=0), _BORDER_STEPS, endpoint=False, axis=1)
    return steps.reshape(-1, 2)
