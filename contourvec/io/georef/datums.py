"""CRSs for formats that give a datum by its name, and a projection by its numbers."""

import csv
import json
import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._env import GDALDataFinder
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import METRES_PER_DEGREE, WGS84, area_of_use, as_listed, near_meridian, reproject

# GDAL's table of OziExplorer's datums has these codes wrong. The first two count longitude from Rome and from Oslo.
_RIGHT_CODES = {"4806": "4265", "4817": "4273", "4240": "4239", "4287": "4194", "4291": "4618", "4731": "4752"}
_UNMOVED_DEGREES = 1e-9
_OTHER_NAMES = {
    "nad27": "nad27conus",
    "northamerican1927": "nad27conus",
    "nad1927": "nad27conus",
    "northamerican1983": "nad83",
    "nad1983": "nad83",
    "wgs1984": "wgs84",
    "wgs1972": "wgs72",
    "ed50": "european1950",
    "european": "european1950",
    "osgb36": "ordsrvygrtbritn",
    "osgb1936": "ordsrvygrtbritn",
    "pulkovo1942": "pulkovo19421",
    "gda94": "australiangeocentric1994gda94",
    "agd66": "australiangeodetic1966",
    "agd84": "australiangeodetic1984",
    "nzgd49": "nzgd1949",
    "sad69": "southamerican1969",
}


def named_datum(name: str, near: Array | None) -> CRS | None:
    """The geographic CRS of one of OziExplorer's datums, for a sheet near this longitude and latitude.

    It is EPSG's, unless that has no shift to WGS 84 at this place, as for a Soviet sheet of Africa.
    """
    key = _OTHER_NAMES.get(_key(name), _key(name))
    row = next((row for row in gdal_table("ozi_datum.csv") if _key(row[0]) == key), None)
    if row is None:
        return None
    _, _, radius, flattening = next(each for each in gdal_table("ozi_ellips.csv") if each[0] == row[2])
    shift = [float(cell) for cell in row[3:6]]
    shifted = shifted_datum(float(radius), float(flattening), shift)
    code = "4267" if key.startswith("nad27") else _RIGHT_CODES.get(row[1], row[1])
    if not code:
        return shifted
    listed = CRS.from_epsg(int(code))
    if near is None or not any(shift):
        return listed
    moved = near_meridian(reproject(near[None], listed, CRS.from_string(WGS84)), near[0]) - near
    # Outside its area of use, some versions of PROJ shift nothing, and others take another country's shift.
    return listed if is_used_at(listed, near) and np.abs(moved).max() > _UNMOVED_DEGREES else shifted


def is_used_at(crs: CRS, place: Array, slack_degrees: float = 0) -> bool:
    """Whether this longitude from Greenwich and latitude lie in its area of use, if it has one."""
    west, south, east, north = np.add(area_of_use(crs) or (-180, -90, 180, 90), np.repeat([-1, 1], 2) * slack_degrees)
    return bool((place[0] - west) % 360 <= east - west and south <= place[1] <= north)


def shifted_datum(radius: float, inverse_flattening: float, to_wgs84: Sequence[float]) -> CRS:
    shape = f"+a={radius} +rf={inverse_flattening}" if inverse_flattening else f"+R={radius}"
    return CRS.from_proj4(f"+proj=longlat {shape}" + (" +towgs84=" if to_wgs84 else "") + ",".join(map(str, to_wgs84)))


def projected(datum: CRS, projection: str) -> CRS:
    """A PROJ string's projection on this geographic CRS, by its EPSG code if it has one."""
    whole = datum.to_dict(projjson=True)
    base = whole.get("source_crs", whole)
    described = CRS.from_proj4(f"{projection} +datum=WGS84").to_dict(projjson=True) | {"base_crs": base}
    if "source_crs" in whole:
        return _from_json(whole | {"source_crs": described})
    return as_listed(_from_json(described)) if "id" in base else _from_json(described)


def datum_of(crs: CRS) -> CRS:
    """The geographic CRS that this one is projected from, in degrees."""
    whole = crs.to_dict(projjson=True)
    whole = whole.get("components", [whole])[0]
    unbound = whole.get("source_crs", whole)
    base = unbound.get("base_crs", unbound) | {"type": "GeographicCRS"}
    axes = base.get("coordinate_system", {}).get("axis", [])
    if not axes or axes[0].get("unit") != "degree":
        in_degrees = CRS.from_string(WGS84).to_dict(projjson=True)["coordinate_system"]
        base = {name: value for name, value in base.items() if name != "id"} | {"coordinate_system": in_degrees}
    return _from_json(whole | {"source_crs": base} if "source_crs" in whole else base)


def prime_meridian(crs: CRS) -> tuple[str, float]:
    """Its name, and its degrees east of Greenwich."""
    whole = datum_of(crs).to_dict(projjson=True)
    meridian = whole.get("source_crs", whole).get("datum", {}).get("prime_meridian", {"name": "Greenwich"})
    angle = meridian.get("longitude", 0)
    if isinstance(angle, dict):
        unit = angle["unit"]
        angle = angle["value"] * (np.degrees(unit["conversion_factor"]) if isinstance(unit, dict) else 1)
    return meridian["name"], float(angle)


def middle_of(degrees: Array) -> Array:
    """The median longitude and latitude of points that may lie on both sides of 180 degrees."""
    return near_meridian(np.median(near_meridian(degrees, degrees[0, 0]), axis=0), 0)


def mercator_meridian(degrees: Array, meridian: float) -> float:
    """This central meridian, unless the projection's seam would then cut the sheet in two."""
    longitudes = near_meridian(degrees, meridian)[:, 0]
    opposite = meridian + 180 if meridian <= 0 else meridian - 180
    is_cut = np.ptp(longitudes) > 180 > np.ptp(near_meridian(degrees, opposite)[:, 0]) > 0
    return opposite if is_cut else meridian


def utm(zone: int, *, south: bool) -> str:
    return f"+proj=utm +zone={zone}" + (" +south" if south else "")


def zone_on(datum: CRS, place: Array) -> CRS:
    """The usual CRS in metres for this longitude and latitude: UTM, or Gauss-Krüger on the Soviet ellipsoid."""
    zone = utm_zone(place[0])
    if "Krass" in datum.to_wkt():
        number = (zone + 29) % 60 + 1
        return projected(datum, f"+proj=tmerc +lon_0={6 * zone - 183} +x_0={number}500000")
    return projected(datum, utm(zone, south=place[1] < 0))


def metres_from_wgs84(datum: CRS, place: Array) -> float:
    shift = near_meridian(reproject(place[None], datum, CRS.from_string(WGS84))[0] - place, 0)
    return float(np.hypot(shift[0] * np.cos(np.radians(place[1])), shift[1]) * METRES_PER_DEGREE)


def utm_zone(longitude: float) -> int:
    return int((longitude + 180) // 6) % 60 + 1


@cache
def gdal_table(name: str) -> list[list[str]]:
    """The rows of a table that comes with GDAL."""
    finder = GDALDataFinder()  # A wheel has its own folder; conda and Debian leave it to GDAL.
    files = [Path(folder, name) for folder in (finder.search(), os.environ.get("GDAL_DATA")) if folder]
    with rasterio.Env():
        file = next(filter(Path.is_file, files), None) or finder.find_file(name)
    if not file:
        raise ContourvecError(f"GDAL's table of datums, {name}, was not found; set GDAL_DATA to its folder")
    lines = Path(file).read_text("latin-1").splitlines()[1:]
    return [[cell.strip() for cell in row] for row in csv.reader(line.partition("#")[0] for line in lines) if row]


def _from_json(described: dict[str, Any]) -> CRS:
    return CRS.from_user_input(json.dumps(described))


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]|datum", "", name.lower())
