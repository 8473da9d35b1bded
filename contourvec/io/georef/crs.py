"""Coordinate reference systems: naming, comparing and changing them."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.warp
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import RasterioError

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of, read_text
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.bounds import Bounds

METRES_PER_DEGREE = 111_195.0
WGS84 = "EPSG:4326"
UNMOVED_METRES = 0.002  # More than a CRS that is written with fewer decimals moves a point.
_PROBES = 16


def parse_crs(value: Any) -> CRS | None:
    """A CRS from a code, WKT, a PROJ string, a .prj file or any library's CRS object."""
    if value is None or isinstance(value, CRS):
        return value or None
    text = (value.to_wkt() if hasattr(value, "to_wkt") else str(value)).strip()
    if Path(text).suffix.lower() in (".prj", ".wkt"):
        text = read_text(text).strip()
    if not text:
        return None
    try:
        if text.lower().startswith(("http:", "https:", "esri::http", "//", "\\\\")) or "/vsi" in text:
            raise ValueError(text)  # GDAL would fetch it.
        with rasterio.Env():
            if re.search(r"^\s*projection\s+\w", text, re.IGNORECASE | re.MULTILINE):
                return _from_arcinfo(text)
            return CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text)
    except (ValueError, TypeError, RasterioError, CPLE_BaseError) as error:
        raise OptionError(
            f"{text[:60]!r} is not a CRS: give a code such as EPSG:32633, WKT or a PROJ string"
        ) from error


def _from_arcinfo(keywords: str) -> CRS:
    """GDAL reads Arc/Info's keywords only from beside a grid."""
    with tempfile.TemporaryDirectory(prefix="contourvec-") as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text("ncols 1\nnrows 1\nxllcorner 5\nyllcorner 5\ncellsize 1\n0\n")
        lines = filter(None, (" ".join(line.split()) for line in keywords.splitlines()))
        grid.with_suffix(".prj").write_text("\n".join([*lines, ""]), "utf-8")
        with rasterio.open(grid) as dataset:
            if not is_on_earth(dataset.crs or None):
                raise ValueError(keywords)
            return dataset.crs


def crs_name(crs: CRS | None) -> str | None:
    """The CRS's code if it has one, else its WKT."""
    if crs is None:
        return None
    with rasterio.Env():
        authority = crs.to_authority(confidence_threshold=90)
    return ":".join(authority) if authority else str(crs.to_wkt())


def same_crs(first: CRS | None, second: CRS | None, at: Array | None = None) -> bool:
    """Whether the (n, 2) points `at`, or else one in the middle of `first`, do not move from one CRS to the other.

    Formats reword a CRS, so its text says little; and a code that is matched to it may be that of another datum.
    """
    if first is None or second is None:
        return first is second
    if not (is_on_earth(first) and is_on_earth(second)):
        return bool(first == second)
    try:
        points = _middle(first) if at is None or not len(at) else at[:: len(at) // _PROBES + 1]
        return _lie_together(points, reproject(points, first, second), second)
    except ContourvecError:
        return False


def as_listed(crs: CRS) -> CRS:
    """The EPSG's entry for this CRS, if it has one that puts a point at the same place on the earth."""
    with rasterio.Env():
        code = crs.to_epsg()
    if code is None:
        return crs
    listed, earth = CRS.from_epsg(code), CRS.from_string(WGS84)
    with suppress(ContourvecError):
        point = _middle(listed)
        if _lie_together(reproject(point, crs, earth), reproject(point, listed, earth), earth):
            return listed
    return crs


def area_of_use(crs: CRS) -> Bounds | None:
    """In degrees from Greenwich."""
    whole = crs.to_dict(projjson=True)
    for described in (whole, whole.get("source_crs", {}), whole.get("components", [{}])[0]):
        if box := described.get("usages", [described])[0].get("bbox"):
            west, east = box["west_longitude"], box["east_longitude"]
            return west, box["south_latitude"], east + 360 * (east < west), box["north_latitude"]
    return None


def _middle(crs: CRS) -> Array:
    """(1, 2): a point that the CRS can hold."""
    if area := area_of_use(crs):
        return reproject(near_meridian(np.reshape(area, (2, 2)).mean(axis=0)[None], 0), CRS.from_string(WGS84), crs)
    if crs.is_geographic:
        return np.array([(10.0, 45.0)])
    terms = crs.to_dict()
    east, north = terms.get("x_0", 5e5 * ("zone" in terms)), terms.get("y_0", 5e6 * ("zone" in terms))
    return np.asarray(np.array([(east + 1e4, north + 1e4)]) / crs.units_factor[1])


def _lie_together(points: Array, others: Array, crs: CRS) -> bool:
    if crs.is_geographic:
        return bool(np.abs(near_meridian(points - others, 0)).max() * METRES_PER_DEGREE < UNMOVED_METRES)
    return bool(np.abs(points - others).max() * crs.units_factor[1] < UNMOVED_METRES)


def is_on_earth(crs: CRS | None) -> bool:
    """Whether its x and y can be turned into those of another CRS, which a site's local grid cannot."""
    return crs is not None and bool(crs.is_geographic or crs.is_projected)


def parse_target_crs(value: Any) -> CRS | None:
    crs = parse_crs(value)
    if crs is not None and not is_on_earth(crs):
        raise OptionError(f"cannot reproject to {str(value)[:60]!r}, which is neither projected nor geographic")
    return crs


def metres_in(crs: CRS | None) -> float:
    """About how many make one of its units. A degree is one of latitude."""
    return 1.0 if crs is None else METRES_PER_DEGREE if crs.is_geographic else float(crs.units_factor[1])


def unit_ratio(source: CRS | None, target: CRS | None) -> float:
    """About how many of the target's units make one of the source's."""
    return 1.0 if source is None or target is None else metres_in(source) / metres_in(target)


def reproject(xy: Array, source: CRS, target: CRS) -> Array:
    """(n, 2) points of `source` in `target`."""
    if len(xy) == 0 or source is target or (source and target and source.to_wkt() == target.to_wkt()):
        return xy
    if not (is_on_earth(source) and is_on_earth(target)):
        if source == target:
            return xy
        raise ContourvecError("a local CRS has no place on the earth, so coordinates cannot be moved to or from it")
    try:
        with rasterio.Env():
            moved = np.column_stack(rasterio.warp.transform(source, target, xy[:, 0], xy[:, 1]))
        if not np.isfinite(moved).all():
            raise ValueError("the points lie outside its area of use")
    except (ValueError, CPLE_BaseError) as error:
        name = str(crs_name(target))[:60]
        raise ContourvecError(f"cannot transform coordinates to {name}: {cause_of(error)[:200]}") from error
    return moved


def near_meridian(degrees: Array, meridian: float) -> Array:
    """The same points, with each longitude written within half a turn of this one."""
    moved = np.array(degrees, float)
    moved[..., 0] -= 360 * np.round((moved[..., 0] - meridian) / 360)
    return moved


def unwrapped(degrees: Array, pixels: Array) -> Array:
    """Points on both sides of 180 degrees, with their longitudes running on past it. A world map is left as it is."""
    if len(degrees) < 2 or np.ptp(degrees[:, 0]) <= 180:
        return degrees
    across = near_meridian(degrees, 180)
    across[:, 0] -= 360 * (np.median(across[:, 0]) > 190)  # A western sheet, with one point mistyped as eastern.
    if np.ptp(across[:, 0]) > 180:
        return degrees
    # Read the wrong way round the earth, a sheet is a mirror image, or squeezed if it has too few points to show that.
    if len(degrees) == 2:
        spans = np.ptp(pixels, axis=0)
        wanted = np.ptp(degrees[:, 1]) * spans[0] / max(spans[1], 1)
        return min(degrees, across, key=lambda xy: abs(np.ptp(xy[:, 0]) - wanted))
    slopes = np.linalg.lstsq(pixels - pixels.mean(axis=0), across - across.mean(axis=0))[0]
    return across if np.linalg.det(slopes) < 0 and np.ptp(across[:, 0]) > 0 else degrees
