"""A terrain model from a contour layer."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS
from rasterio.features import geometry_mask

from contourvec._core.arrays import Array, Bytes
from contourvec.dem.reading import HasLayers, TerrainInput, read_contours
from contourvec.dem.thin_plate import fit_surface
from contourvec.elevation.editing.contour_layer import Frame
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.raster.geotiff import write_geotiff
from contourvec.io.staging import check_writable
from contourvec.options import UNITS

CELLS_BETWEEN_CONTOURS = 5
USUAL_CELLS, MOST_CELLS = 9e6, 64e6
REACH = 0.05  # of the model's size: how far it runs on past the outermost contours
SHADED_SLOPE = 0.5  # the hillshade is exaggerated until typical ground is this steep

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class TerrainModel:
    heights: Array
    """float32, with NaN beyond the contours."""
    transform: Affine
    crs: CRS | None
    unit: str | None
    spots: int
    """The number of spot heights that it passes through."""

    def hillshade(self) -> Bytes:
        """Lit from the north-west; 0 where there is no ground."""
        down, across = np.gradient(self.heights)
        lift = SHADED_SLOPE / (float(np.nanmean(np.hypot(down, across))) + 1e-12)
        light = (0.5**0.5 + 0.5 * lift * (down + across)) / np.sqrt(1 + lift**2 * (down**2 + across**2))
        return np.asarray(np.nan_to_num(1 + 254 * light.clip(0, 1)), np.uint8)

    def write(self, path: FilePath, *, hillshade: FilePath | None = None, overwrite: bool = False) -> None:
        """Write it as a GeoTIFF, and its shaded relief as another."""
        check_outputs(path, hillshade, overwrite=overwrite)
        place: dict[str, Any] = {"crs": self.crs, "transform": self.transform}
        write_geotiff(self.heights, os.fspath(path), unit=self.unit, nodata=math.nan, predictor=3, **place)
        if hillshade:
            write_geotiff(self.hillshade(), os.fspath(hillshade), nodata=0, **place)


def terrain_model(
    contours: FilePath | HasLayers,
    *,
    layer: str | None = None,
    field: str | None = None,
    unit: str | None = None,
    cell_size: float | None = None,
) -> TerrainModel:
    """Interpolate a DEM from contours, as `contourvec dem` does.

    The surface is a thin plate under slight tension through the lines that have an elevation, and through the spot
    heights that `vectorize` used. Between two contours it is held to their band.

    Parameters
    ----------
    contours : path or Result
        A vector file of lines from any program, or what `vectorize` returned.
    layer : str, optional
        The layer, if it is not `contours` or the first of lines.
    field : str, optional
        The field of the elevations, or "Z". By default it is one with a name such as `elev`, `height` or `depth`,
        and Z where that is empty.
    unit : {"m", "ft"}, optional
        The unit of the elevations, in place of what the layer says. Nothing is converted.
    cell_size : float, optional
        In map units. By default, about 5 cells lie between neighbouring contours.

    Returns
    -------
    model : TerrainModel
        Its `heights` are a (rows, cols) array of float32, with NaN beyond the contours. It also has `transform`,
        `crs`, `unit`, `hillshade()` and `write(path, *, hillshade, overwrite)`.

    Raises
    ------
    ContourvecError
        If the file cannot be read, or its lines have fewer than two elevations.

    Examples
    --------
    >>> import contourvec
    >>> model = contourvec.terrain_model(contourvec.vectorize("sample_maps/hills.tif"), cell_size=10, unit="m")
    >>> model.transform.a, model.unit
    (10.0, 'm')
    >>> model.write("terrain.tif", hillshade="shade.tif")
    """
    if cell_size is not None and not 0 < cell_size < math.inf:
        raise OptionError(f"--cell-size must be a number above 0, not {cell_size!r}")
    if unit not in (None, *UNITS):
        raise OptionError(f"unit must be {' or '.join(UNITS)}, not {unit!r}")
    found = read_contours(contours, layer, field, unit)
    transform, shape = _grid(found, cell_size)
    corner, step = (transform.c, transform.f), (transform.a, transform.e)
    lines = shapely.transform(found.lines, lambda xy: (xy - corner) / step)
    spots = np.column_stack([(found.spots[:, :2] - corner) / step, found.spots[:, 2]])
    spots = spots[((spots[:, :2] >= 0) & (spots[:, :2] < shape[::-1])).all(axis=1)]
    heights = fit_surface(lines, found.elev, spots, shape, found.interval)
    covered = shapely.geometrycollections(shapely.convex_hull(lines)).convex_hull.buffer(REACH * max(shape) + 1)
    heights[geometry_mask([covered], shape, Affine.identity())] = np.nan
    return TerrainModel(heights, transform, found.crs, found.unit, len(spots))


def check_outputs(path: FilePath, hillshade: FilePath | None, *, overwrite: bool) -> None:
    """Raise before the work what writing would raise after it."""
    if hillshade and Path(hillshade).resolve() == Path(path).resolve():
        raise OptionError(f"{hillshade}: --hillshade needs a file of its own")
    for each in (path, hillshade) if hillshade else (path,):
        if Path(each).suffix.lower() not in (".tif", ".tiff"):
            raise OptionError(f"{each}: the extension must be .tif")
        check_writable(each, may_exist=overwrite)


def _grid(contours: TerrainInput, cell_size: float | None) -> tuple[Affine, tuple[int, int]]:
    left, bottom, right, top = shapely.total_bounds(contours.lines)
    extent = np.array([right - left, top - bottom])
    if cell_size is None:
        frame = Frame.around(contours.lines, contours.crs, CELLS_BETWEEN_CONTOURS)
        cell_size = float(f"{max(-1 / frame.scale[1], np.sqrt(extent.prod() / USUAL_CELLS)):.2g}")
    cells = np.ceil(extent / cell_size - 1e-6).clip(min=2)
    if cells.prod() > MOST_CELLS:
        raise ContourvecError(
            f"{contours.name}: cells of {cell_size:g} would number over {MOST_CELLS:,.0f}; make them larger"
        )
    return Affine(cell_size, 0, left, 0, -cell_size, top), (int(cells[1]), int(cells[0]))
