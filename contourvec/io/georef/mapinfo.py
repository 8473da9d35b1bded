"""MapInfo raster tables (.tab)."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.control import ControlPoints, check_on_sheet, fit_control_points
from contourvec.io.georef.crs import as_listed, reproject
from contourvec.io.georef.datums import datum_of
from contourvec.io.georef.georeference import Georeference
from contourvec.io.georef.sidecars import MAX_TEXT_BYTES, named_image

_POINT = re.compile(r"^\s*\(([^(),]*),([^()]*)\)\s*\(([^(),]*),([^()]*)\)", re.MULTILINE)
_ON_WGS84 = ("104", "157")  # MapInfo's numbers for it, and for its web Mercator.


def is_raster_table(path: Path) -> bool:
    with suppress(OSError, ContourvecError):
        if path.suffix.lower() == ".tab" and path.stat().st_size < MAX_TEXT_BYTES:
            return _clause(_text(path), "Type").lower() == "raster"
    return False


def image_of(table: Path) -> Path:
    return named_image(table, _clause(read_text(table), "File"))


def read_calibration(path: Path, shape: tuple[int, int], fit: str) -> Georeference:
    """Where it puts an image of this shape."""
    text = _text(path)
    try:
        values = np.reshape([[parse_number(cell) for cell in found] for found in _POINT.findall(text)], (-1, 4))
        ground, crs = values[:, :2], _crs(text)
        # The points of a projected sheet may be typed in degrees.
        if crs and crs.is_projected and _clause(text, "Units").lower() == "degree" and (np.abs(ground) <= 360).all():
            ground = reproject(ground, datum_of(crs), crs)
    except (ValueError, ContourvecError) as error:
        raise ContourvecError(f"{path}: this MapInfo table cannot be used: {error}") from error
    points = ControlPoints(values[:, 2:], ground, crs, "MapInfo table", str(path))
    check_on_sheet(points, shape)
    return fit_control_points(points, fit)


def _text(path: Path) -> str:
    return read_text(path).replace("\N{NO-BREAK SPACE}", " ")


def _clause(text: str, keyword: str) -> str:
    found = re.search(rf'^\s*{keyword}\s+"([^"\n]*)"', text, re.IGNORECASE | re.MULTILINE)
    return found[1] if found else ""


def _crs(text: str) -> CRS | None:
    """GDAL knows MapInfo's numbered projections and datums, and reads them from the head of a MIF file."""
    import fiona

    found = re.search(r"^\s*CoordSys\s+(Earth\s+Projection\s+([0-9]+)\s*,\s*([0-9]+).*)", text, re.I | re.MULTILINE)
    if not found:
        return None
    clause = " ".join(found[1].split())
    with tempfile.TemporaryDirectory(prefix="contourvec-") as folder:
        empty = Path(folder, "empty.mif")
        empty.write_text(f'Version 300\nCharset "Neutral"\nCoordSys {clause}\nColumns 1\n  n Integer\nData\n', "utf-8")
        empty.with_suffix(".mid").touch()
        with fiona.open(empty) as layer:
            wkt = layer.crs_wkt
    # GDAL puts a datum that it does not know on WGS 84, and may take an unknown projection for degrees, which is 1.
    is_guess = ('DATUM["WGS_1984"' in wkt and found[3] not in _ON_WGS84) or (wkt.startswith("GEOG") and found[2] != "1")
    if not wkt or "Unhandled" in wkt or is_guess:
        raise ValueError(f"the projection or datum of CoordSys {clause[:60]} is unknown")
    crs = CRS.from_wkt(wkt)
    return crs if "TOWGS84" in wkt or 'DATUM["MIF' in wkt else as_listed(crs)
