"""`terrain_model`: a DEM from a contour layer."""

import math
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array, Bytes
from contourvec._core.progress import Progress, silent
from contourvec.dem.canvas import forget_pages, strips_of
from contourvec.dem.cog import write_cog
from contourvec.dem.distances import cells_of
from contourvec.dem.grid import Grid, contour_spacing, footprint_of, grid_over
from contourvec.dem.hillshade import shaded_strips
from contourvec.dem.line_store import LineStore
from contourvec.dem.mosaic import build_dem
from contourvec.dem.reading import Choice, TerrainInput, read_terrain
from contourvec.dem.spots import warn_of
from contourvec.dem.tile import Verdicts
from contourvec.errors import OptionError
from contourvec.io.staging import check_writable
from contourvec.options import UNITS

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class TerrainModel:
    heights: Array
    """float32, with NaN where the ground is not known. A large one is a view of a temporary file."""
    transform: Affine
    crs: CRS | None
    unit: str | None
    spots: int
    """The number of spot heights that it passes through."""

    def hillshade(self) -> Bytes:
        """Lit from the north-west; 0 where there is no ground."""
        return np.concatenate(list(self._shaded()))

    def write(self, path: FilePath, *, hillshade: FilePath | None = None, overwrite: bool = False) -> None:
        """Write it as a Cloud Optimized GeoTIFF, and its shaded relief as another."""
        check_outputs(path, hillshade, overwrite=overwrite)
        rows, cols = self.heights.shape
        place: dict[str, Any] = {"crs": self.crs, "transform": self.transform, "width": cols, "height": rows}
        strips = (self.heights[strip] for strip in strips_of(self.heights))
        write_cog(strips, Path(path), unit=self.unit, dtype="float32", nodata=math.nan, **place)
        if hillshade:
            write_cog(self._shaded(), Path(hillshade), dtype="uint8", nodata=0, **place)

    def _shaded(self) -> Iterator[Bytes]:
        y = self.transform.f + self.transform.e * (np.arange(len(self.heights)) + 0.5)
        in_degrees = self.crs is not None and self.crs.is_geographic
        return shaded_strips(self.heights, np.cos(np.radians(y)).clip(min=1e-3) if in_degrees else np.ones(len(y)))


def terrain_model(
    contours: Any,
    *,
    layer: str | None = None,
    field: str | None = None,
    unit: str | None = None,
    cell_size: float | None = None,
    min_confidence: float | None = None,
    spots: Any = None,
    water: bool = True,
    drain: bool = False,
    progress: Progress = silent,
) -> TerrainModel:
    """Interpolate a DEM from contours, as `contourvec dem` does.

    The surface is a thin plate through the lines that have an elevation and the spot heights that `vectorize` used.
    It folds at breaks of slope, streams and shores, and keeps to the band between its contours.

    Parameters
    ----------
    contours : path, Result, GeoDataFrame or an object with `__geo_interface__`
        Lines from any program. A file or a Result also gives its layers `spots`, `neatline`, `streams` and `water`.
    layer : str, optional
        The layer, if it is not `contours` or the first of lines.
    field : str, optional
        The field of the elevations, or "Z". By default it is one with a name such as `elev`, `height` or `depth`,
        and Z where that is empty.
    unit : {"m", "ft"}, optional
        The unit of the elevations, in place of what the layer says. Nothing is converted.
    cell_size : float, optional
        In map units. By default, about 5 cells lie between neighbouring contours.
    min_confidence : float, optional
        Leave out contours whose `confidence` is lower, unless the user drew them or typed their elevation.
    spots : path, geometries or an object with `__geo_interface__`, optional
        More points with known elevations, in the unit of the contours.
    water : bool
        Make `water` level, and valley floors follow `streams`.
    drain : bool
        Make every stream descend, and remove the pits that the contours do not draw.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.

    Returns
    -------
    model : TerrainModel
        Its `heights` are a (rows, cols) array of float32, with NaN where the ground is not known. It also has
        `transform`, `crs`, `unit`, `hillshade()` and `write(path, *, hillshade, overwrite)`.

    Raises
    ------
    ContourvecError
        If a file cannot be read, or the lines have fewer than two elevations.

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
    choice = Choice(layer=layer, field=field, unit=unit, min_confidence=min_confidence, spots=spots, water=water)
    with closing(LineStore()) as store:
        terrain = read_terrain(contours, choice, store)
        spacing = contour_spacing(terrain)
        footprint = footprint_of(terrain, spacing)
        grid = grid_over(footprint, terrain, spacing, cell_size)
        heights, verdicts = build_dem(terrain, footprint, grid, drain=drain, progress=progress)
    return TerrainModel(
        heights, grid.transform, terrain.crs, terrain.unit, _spots_met(terrain, verdicts, grid, heights)
    )


def check_outputs(path: FilePath, hillshade: FilePath | None, *, overwrite: bool) -> None:
    """Raise before the work what writing would raise after it."""
    if hillshade and Path(hillshade).resolve() == Path(path).resolve():
        raise OptionError(f"{hillshade}: --hillshade needs a file of its own")
    for each in (path, hillshade) if hillshade else (path,):
        if Path(each).suffix.lower() not in (".tif", ".tiff"):
            raise OptionError(f"{each}: the extension must be .tif")
        check_writable(each, may_exist=overwrite)


def _spots_met(terrain: TerrainInput, verdicts: Verdicts, grid: Grid, heights: Array) -> int:
    """How many, with a warning that names the others."""
    spots, suits = terrain.spots, verdicts.spot_suits
    ground = heights[cells_of(grid.to_cells(spots).clip(-1, 1e9), grid.shape)]
    forget_pages(heights)
    is_off = np.isnan(suits) | ((suits == 1) & np.isnan(ground))
    is_drowned = (
        (suits == 1) & np.isin(ground, verdicts.water_levels.astype(np.float32)) & ~np.isclose(ground, spots[:, 2])
    )
    warn_of(spots[suits == 0], terrain.name, "are over an interval outside the band of their contours")
    warn_of(spots[is_off], terrain.name, "are beyond the DEM")
    warn_of(spots[is_drowned], terrain.name, "are on water of another level")
    return int(np.count_nonzero((suits == 1) & ~is_off & ~is_drowned))
