"""Write one band as a GeoTIFF, all or nothing."""

from typing import Any

import rasterio

from contourvec._core.arrays import Array
from contourvec.io.staging import write_whole

SIDECARS = (".ovr", ".OVR", ".aux", ".aux.xml", ".msk", ".MSK", ".msk.ovr", ".ovr.aux.xml")
"""The endings of a raster's overviews, statistics and mask. Left behind, they would be taken for the new one's."""


def write_geotiff(band: Array, path: str, *, unit: str | None = None, **profile: Any) -> None:
    rows, cols = band.shape
    with rasterio.MemoryFile() as memory:  # GDAL does not report a disk that fills as it closes a TIFF
        with memory.open("GTiff", cols, rows, 1, dtype=band.dtype, compress="deflate", tiled=True, **profile) as target:
            target.write(band, 1)
            if unit:
                target.set_band_unit(1, unit)
        write_whole(path, memory.read(), stale_endings=SIDECARS)
