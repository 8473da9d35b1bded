"""Write a skeleton as a raster that lies where its mask does."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.errors import NotGeoreferencedWarning

from contourvec._core.arrays import Mask
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.georeference import Georeference
from contourvec.io.process_wide import ignoring
from contourvec.io.raster.geotiff import SIDECARS, write_geotiff
from contourvec.io.raster.rasters import GDAL_ERRORS
from contourvec.io.staging import check_writable, staged

CONTROL_POINTS_A_SIDE = 6  # enough to pin a cubic


def check_skeleton_output(path: str, *, overwrite: bool) -> None:
    if Path(path).suffix.lower() not in (".tif", ".tiff", ".png"):
        raise OptionError(f"{path}: the extension must be .tif or .png")
    check_writable(path, may_exist=overwrite)


def write_skeleton(skeleton: Mask, georeference: Georeference, path: str) -> None:
    """Lines are 255 and paper is 0. A PNG's place goes into GDAL's .aux.xml beside it."""
    rows, columns = skeleton.shape
    place = _place(georeference, rows, columns)
    profile = {"width": columns, "height": rows, "count": 1, "dtype": "uint8"} | place
    pixels = skeleton.view(np.uint8) * np.uint8(255)
    try:
        with ignoring(NotGeoreferencedWarning):
            if Path(path).suffix.lower() == ".png":
                with staged(Path(path)) as stage:
                    with rasterio.open(stage.new / stage.target.name, "w", driver="PNG", **profile) as target:
                        target.write(pixels, 1)
                    stage.publish(stale=[stage.target.name + ending for ending in SIDECARS])
                return
            write_geotiff(pixels, path, **place)
    except GDAL_ERRORS as error:
        raise ContourvecError(f"{path}: cannot be written: {cause_of(error)}") from error


def _place(georeference: Georeference, rows: int, columns: int) -> dict[str, Any]:
    if georeference.source == "none":
        return {}
    if georeference.warp is None:
        return {"crs": georeference.crs, "transform": georeference.transform}
    shares = np.linspace(0, 1, CONTROL_POINTS_A_SIDE)
    pixels = np.array([(across * columns, down * rows) for down in shares for across in shares])
    points = [
        GroundControlPoint(row, column, x, y)
        for (column, row), (x, y) in zip(pixels, georeference.to_map(pixels), strict=True)
    ]
    return {"crs": georeference.crs or rasterio.CRS(), "gcps": points}
