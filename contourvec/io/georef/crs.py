"""Coordinate reference systems: naming, comparing and changing them."""

import re
import tempfile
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

METRES_PER_DEGREE = 111_195.0
WGS84 = "EPSG:4326"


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


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    """Whether coordinates mean the same in both. Formats reword a CRS, so the text says little."""
    if first is None or second is None:
        return first is second
    with rasterio.Env():
        if first == second:
            return True
        codes = first.to_epsg(), second.to_epsg()
        if None not in codes:
            return bool(codes[0] == codes[1])
        return bool(first.to_dict()) and bool(first.to_dict() == second.to_dict())


def is_on_earth(crs: CRS | None) -> bool:
    """Whether its x and y can be turned into those of another CRS, which a site's local grid cannot."""
    return crs is not None and bool(crs.is_geographic or crs.is_projected)


def parse_target_crs(value: Any) -> CRS | None:
    crs = parse_crs(value)
    if crs is not None and not is_on_earth(crs):
        raise OptionError(f"cannot reproject to {str(value)[:60]!r}, which is neither projected nor geographic")
    return crs


def unit_ratio(source: CRS | None, target: CRS | None) -> float:
    """About how many of the target's units make one of the source's. A degree is one of latitude."""
    if source is None or target is None:
        return 1.0
    metres = [METRES_PER_DEGREE if crs.is_geographic else float(crs.units_factor[1]) for crs in (source, target)]
    return metres[0] / metres[1]


def reproject(xy: Array, source: CRS, target: CRS) -> Array:
    """(n, 2) points of `source` in `target`."""
    if len(xy) == 0 or source == target:
        return xy
    if not (is_on_earth(source) and is_on_earth(target)):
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
