"""A source that is open, whatever its format, before its pixels are read."""

from collections.abc import Callable
from dataclasses import dataclass

from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster.bands import Bands

MAX_SIDE_PX = 80_000  # A sheet of 1.7 m at 1200 dpi.
MAX_UNPACKED_BYTES = 2_000_000_000  # Of a zip, a KMZ or a PDF: a colour sheet of 25,000 px a side.

Window = tuple[int, int, int, int]
"""Left, top, width and height."""


@dataclass(frozen=True)
class Picture:
    shape: tuple[int, int]
    bands: Callable[[Window], Bands]
    locate: Callable[[str], Georeference]
    """Takes the kind of fit for control points."""
    crs: CRS | None = None
    """What the file itself names, for a caller who gives the transform."""
    neatline: str | None = None
    """GDAL's tag: a polygon in map coordinates, as WKT."""


def check_unpacked_size(name: str, size: float) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB"
        raise ContourvecError(f"{name}: it is too large: it unpacks to {size / 1e9:,.1f} GB, and the limit is {limit}")
