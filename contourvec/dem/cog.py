"""Write one band as a Cloud Optimized GeoTIFF, a strip at a time, all or nothing."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from contourvec._core.arrays import Array
from contourvec._core.text import check_spelling
from contourvec.io.process_wide import ignoring, small_gdal_cache
from contourvec.io.raster.geotiff import SIDECARS
from contourvec.io.staging import NOT_ALL_WRITTEN, staged

_COG = {"compress": "deflate", "level": 1, "predictor": "yes", "resampling": "average", "bigtiff": "if_safer"}


def write_cog(strips: Iterable[Array], path: Path, *, unit: str | None = None, **profile: Any) -> None:
    check_spelling(path)
    with staged(path) as stage, small_gdal_cache(), ignoring(NotGeoreferencedWarning):
        plain, finished = stage.new / "plain", stage.new / stage.target.name
        try:
            with rasterio.open(plain, "w", "GTiff", count=1, tiled=True, bigtiff="if_safer", **profile) as target:
                top = 0
                for strip in strips:
                    target.write(strip, 1, Window(0, top, strip.shape[1], len(strip)))
                    top += len(strip)
                if unit:
                    target.set_band_unit(1, unit)
            _check_whole(plain)
            rasterio.shutil.copy(plain, finished, driver="COG", **_COG)
            plain.unlink()
            _check_whole(finished)
        except (RasterioError, CPLE_BaseError) as error:
            raise OSError(NOT_ALL_WRITTEN) from error
        stage.publish(stale=[stage.target.name + ending for ending in SIDECARS])


def _check_whole(path: Path) -> None:
    """GDAL does not report a disk that fills as it closes a TIFF."""
    size = path.stat().st_size
    with rasterio.open(path) as file:
        for (row, col), _ in file.block_windows(1):
            start, length = (
                int(file.get_tag_item(f"BLOCK_{each}_{col}_{row}", "TIFF", 1) or 0) for each in ("OFFSET", "SIZE")
            )
            if not length or start + length > size:
                raise OSError(NOT_ALL_WRITTEN)
