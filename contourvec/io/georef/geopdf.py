"""The georeferencing of a PDF page: ISO 32000's viewports and images, and the older LGIDict of TerraGo and the USGS."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import ControlPoints, fit_control_points
from contourvec.io.georef.crs import is_on_earth, parse_crs, reproject
from contourvec.io.georef.datums import datum_of, gdal_table, projected, shifted_datum, utm
from contourvec.io.georef.georeference import Georeference, apply

_UNIT_SQUARE = [0, 0, 0, 1, 1, 1, 1, 0]
_DATUM_CODES = {"WE": 4326, "WGE": 4326, "WD": 4322, "NAR": 4269, "NAS": 4267, "GDS": 4283, "EUR": 4230, "OGB": 4277}
_METHODS = {
    **{"AC": "aea", "AL": "aeqd", "CS": "cass", "GN": "gnom", "LE": "lcc", "MC": "merc", "MH": "mill", "MP": "moll"},
    **{"OD": "ortho", "PH": "poly", "SA": "sinu", "SD": "stere", "TC": "tmerc", "VA": "vandg", "CP": "eqc"},
}
_PARAMETERS = {
    "/OriginLatitude": "lat_0",
    "/CentralMeridian": "lon_0",
    "/ScaleFactor": "k_0",
    "/StandardParallel": "lat_ts",
    "/StandardParallelOne": "lat_1",
    "/StandardParallelTwo": "lat_2",
    "/FalseEasting": "x_0",
    "/FalseNorthing": "y_0",
}
_METRES = {"M": 1.0, "FT": 0.3048, "USSF": 1200 / 3937}
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, AttributeError, ContourvecError)


@dataclass(frozen=True)
class _Frame:
    """One map on the page. All but `ground` is in the page's units."""

    points: Array
    ground: Array
    crs: CRS
    outline: Array


def locate(page: Any, to_pixels: Affine, images: list[tuple[Any, Affine]], name: str, fit: str) -> Georeference:
    """`page` is pypdf's. Of its several maps, the largest is the sheet's and the others are insets.

    `images` are the dictionaries of its images, or None, each with the way from its unit square to the pixels.
    """
    try:
        if viewports := list(filter(_is_measured, _items(page, "/VP"))):
            viewport = max(viewports, key=lambda each: np.ptp(_pairs(each["/BBox"]), axis=0).prod())
            frame = _from_measure(viewport["/Measure"], *_pairs(viewport["/BBox"]))
        elif registrations := _items(page, "/LGIDict"):
            frame = _from_registration(max(registrations, key=_rank))
        elif images := [each for each in images if each[0] and _is_measured(each[0])]:
            image, to_pixels = max(images, key=lambda each: abs(each[1].determinant))
            frame = _from_measure(image["/Measure"], np.zeros(2), np.ones(2))
            if len(images) > 1:  # They may be the tiles of one map.
                frame = replace(frame, outline=np.empty((0, 2)))
        else:
            return Georeference()
    except _MALFORMED as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ContourvecError(f"{name}: its georeferencing cannot be used: {cause}") from error
    points = ControlPoints(apply(to_pixels, frame.points), frame.ground, frame.crs, "GeoPDF", name)
    border = apply(to_pixels, frame.outline) if len(frame.outline) > 2 else None
    return replace(fit_control_points(points, fit), border=border)


def _items(page: Any, key: str) -> list[Any]:
    found = page[key] if key in page else []  # noqa: SIM401 - only indexing follows a reference
    return [each.get_object() for each in found] if isinstance(found, list) else [found]


def _word(entries: Any, key: str) -> str:
    """A string or a name, in capitals, since GDAL takes either case."""
    return "".join(map(str, _items(entries, key))).strip("/ ").upper()


def _number(value: Any) -> float:
    """TerraGo writes numbers as strings."""
    value = value.get_object() if hasattr(value, "get_object") else value
    return float(value) if isinstance(value, int | float) else parse_number(str(value))


def _pairs(values: Any) -> Array:
    return np.reshape([_number(value) for value in values], (-1, 2))


def _is_measured(entries: Any) -> bool:
    return "/Measure" in entries and "/GPTS" in entries["/Measure"]


def _from_measure(measure: Any, start: Array, end: Array) -> _Frame:
    def on_page(key: str) -> Array:
        return np.asarray(start + _pairs(_items(measure, key) or _UNIT_SQUARE) * (end - start))

    system = measure["/GCS"]
    crs = parse_crs(str(system["/WKT"]) if "/WKT" in system else int(system["/EPSG"]))
    points, degrees = on_page("/LPTS"), _pairs(measure["/GPTS"])[:, ::-1]
    if crs is None or not is_on_earth(crs) or len(points) != len(degrees):
        raise ValueError("its viewport has no CRS, or not as many points on the page as on the ground")
    if np.abs(degrees).max() > 360:  # Against the standard, some programs give northings and eastings.
        return _Frame(points, degrees, crs, on_page("/Bounds"))
    return _Frame(points, reproject(degrees, datum_of(crs), crs), crs, on_page("/Bounds"))


def _neatline(registration: Any) -> Array:
    outline = _pairs(_items(registration, "/Neatline"))
    return shapely.get_coordinates(shapely.box(*outline.ravel())) if len(outline) == 2 else outline


def _rank(registration: Any) -> tuple[bool, float]:
    outline = _neatline(registration)
    area = float(np.ptp(outline, axis=0).prod()) if len(outline) else 0.0
    return _word(registration, "/Description") == "MAP LAYERS", area


def _from_registration(registration: Any) -> _Frame:
    crs, outline = _crs(registration["/Projection"]), _neatline(registration)
    if "/CTM" in registration:
        (a, d), (b, e), (c, f) = _pairs(registration["/CTM"])
        points = _pairs(_UNIT_SQUARE) * 720  # Any four will do.
        return _Frame(points, apply(Affine(a, b, c, d, e, f), points), crs, outline)
    links = np.array([_pairs(link) for link in _items(registration, "/Registration")])
    return _Frame(links[:, 0], links[:, 1], crs, outline)


def _crs(projection: Any) -> CRS:
    if "/WKT" in projection and (crs := parse_crs(str(projection["/WKT"]))):  # GDAL adds it.
        return crs
    kind, datum = _word(projection, "/ProjectionType"), _datum(projection["/Datum"])
    if kind in ("GEOGRAPHIC", "GEODETIC"):
        return datum
    if kind == "UT":
        south = _word(projection, "/Hemisphere").startswith("S")
        return projected(datum, utm(int(_number(projection["/Zone"])), south=south))
    if kind not in _METHODS:
        raise ValueError(f"its projection, {kind[:40]!r}, is unknown; gdal_translate may convert it")
    numbers = {name: _number(projection[key]) for key, name in _PARAMETERS.items() if key in projection}
    # The false origin is in the projection's units, but coordinates are always in metres.
    unit = _METRES[_word(projection, "/Units") or "M"]
    numbers |= {name: numbers.get(name, 0) * unit for name in ("x_0", "y_0")}
    if kind == "MC" and numbers.get("lat_0"):
        numbers["lat_ts"] = numbers.pop("lat_0")
    return projected(datum, " ".join([f"+proj={_METHODS[kind]}", *(f"+{k}={value}" for k, value in numbers.items())]))


def _datum(datum: Any) -> CRS:
    """By the code of the US National Geospatial-Intelligence Agency, or by its numbers."""
    if isinstance(datum, dict):
        shift = datum["/ToWGS84"] if "/ToWGS84" in datum else {}  # noqa: SIM401
        numbers = [_number(shift[key]) for key in ("/dx", "/dy", "/dz", "/rx", "/ry", "/rz", "/sf") if key in shift]
        return shifted_datum(*_ellipsoid(datum["/Ellipsoid"]), numbers)
    code = str(datum).strip("/ ").upper()
    if listed := _DATUM_CODES.get(code.partition("-")[0]):
        return CRS.from_epsg(listed)
    row = next((row for row in gdal_table("gt_datum.csv") if row[0] in (code, f"{code}-M")), None)
    if row is None:
        raise ValueError(f"its datum, {code[:40]!r}, is unknown")
    return shifted_datum(*_ellipsoid(row[2]), [float(cell) for cell in row[3:8:2]])


def _ellipsoid(ellipsoid: Any) -> tuple[float, float]:
    """Its radius and inverse flattening."""
    if not isinstance(ellipsoid, dict):
        row = {row[1]: row for row in gdal_table("gt_ellips.csv")}[str(ellipsoid)]
        return float(row[2]), float(row[4])
    radius = _number(ellipsoid["/SemiMajorAxis"])
    if "/InvFlattening" in ellipsoid:
        return radius, _number(ellipsoid["/InvFlattening"])
    shorter_by = radius - _number(ellipsoid["/SemiMinorAxis"])
    return radius, radius / shorter_by if shorter_by else 0
