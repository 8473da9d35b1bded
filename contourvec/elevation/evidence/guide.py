"""A rough DEM that the user brings, laid under the sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rasterio.crs import CRS
from rasterio.windows import Window
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of
from contourvec.elevation.evidence.segments import Segments
from contourvec.errors import ContourvecError
from contourvec.geometry.surfaces import weighted_median
from contourvec.io.georef.crs import is_on_earth, reproject
from contourvec.io.raster.rasters import GDAL_ERRORS, gdal_settings, offline, open_raster

FOOT = 0.3048
GRID_CELLS = 600  # along the sheet's longer side; a 30 m model has fewer on most sheets
MOST_READ = 2400  # cells along each side; a finer model is thinned out
PLAUSIBLE = (-12_000, 30_000)  # in feet or metres; voids are often marked by a number beyond, and not declared
UNDECLARED_VOID = -9999
LEAST_COVER = 0.02
BLOCK_PX = 400.0


@dataclass(frozen=True)
class Guide:
    name: str
    grid: Array
    """Elevations at the centres of square cells over the sheet; NaN in voids."""
    step_px: float
    """The side of those cells, in working pixels."""
    cell_px: float
    """The side of the model's own cells."""
    unit: str | None = None
    """If the file says."""

    def at(self, xy: Array, grid: Array | None = None) -> Array:
        """The elevation, or the value of another grid of the same cells."""
        place = xy.T[::-1] / self.step_px - 0.5
        return np.asarray(ndimage.map_coordinates(self.grid if grid is None else grid, place, order=1, mode="nearest"))

    def along(self, segments: Segments, grid: Array | None = None) -> Array:
        """The mean for each segment."""
        vertices = segments.starts[:, None] + (segments.counts[:, None] * np.linspace(0.1, 0.9, 5)).astype(int)
        return np.asarray(self.at(segments.lines.points[vertices.ravel()], grid).reshape(-1, 5).mean(axis=1))


def read_guide(path: str, size: Array, to_map: Callable[[Array], Array], crs: CRS | None, sheet: str) -> Guide:
    """`size` is the width and the height of the sheet in working pixels, and `to_map` takes those to `crs`."""
    if crs is None or not is_on_earth(crs):
        raise ContourvecError(f"{sheet}: it has no CRS, so the guide {path} cannot be laid under it")
    step = float(max(size)) / GRID_CELLS
    xy = np.dstack(np.meshgrid(*(np.arange(step / 2, side + step, step) for side in size)))
    try:
        with gdal_settings(), offline(path), open_raster(path) as model:
            if not is_on_earth(model.crs) or model.transform.is_identity:
                raise ContourvecError(f"{path}: the guide has no CRS or no georeferencing")
            if model.count == 0 or (model.count >= 3 and model.dtypes[0] == "uint8"):
                raise ContourvecError(f"{path}: the guide must be a DEM, with elevations in its first band")
            cells = _cells(model, to_map(xy.reshape(-1, 2)), crs).reshape(xy.shape)
            grid, unit = _sampled(model, cells), _unit(model)
    except GDAL_ERRORS as error:
        raise ContourvecError(f"{path}: the guide cannot be read ({cause_of(error)})") from error
    if np.isfinite(grid).mean() < LEAST_COVER:
        raise ContourvecError(f"{path}: the guide does not cover {sheet}; check the georeferencing of both")
    cells_to_step = np.nanmedian(np.linalg.norm(np.diff(cells, axis=0), axis=2))
    return Guide(path, grid, step, float(step / cells_to_step), unit)


def rise_per_level(guide: Guide, segments: Segments, level: Array, group: Array) -> float:
    """In the guide's unit. It is fitted block by block, since the count of lines drifts across a sheet."""
    ground = guide.along(segments)
    known = np.isfinite(ground)
    ground, level, weight = ground[known], level[known], segments.counts[known]
    keys = np.column_stack([segments.middles // max(BLOCK_PX, 12 * guide.cell_px), group])[known]
    block = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    total = np.bincount(block, weight)
    ground, level = (values - (np.bincount(block, weight * values) / total)[block] for values in (ground, level))
    both, of_levels, of_ground = (
        np.bincount(block, weight * one * other) + 1e-9
        for one, other in ((ground, level), (level, level), (ground, ground))
    )
    fit = (both**2 / of_levels / of_ground) * (of_levels > total)  # where it is near 1, no line was miscounted
    return weighted_median(np.sqrt(of_ground / of_levels), total * fit**16)


def _cells(model: Any, xy: Array, crs: CRS) -> Array:
    """(n, 2): the column and row of each point."""
    try:
        x, y = reproject(xy, crs, model.crs).T
    except ContourvecError:  # far outside the area of the model's projection
        return np.full(xy.shape, np.nan)
    if model.crs.is_geographic:  # longitudes may run from 0 to 360, or past 180
        x = (x - model.bounds.left) % 360 + model.bounds.left
    return np.column_stack(~model.transform * (x, y))


def _sampled(model: Any, cells: Array) -> Array:
    inside = ((cells >= 0) & (cells <= (model.width, model.height))).all(axis=2)
    grid = np.full(inside.shape, np.nan, np.float32)
    if not inside.any():
        return grid
    corner = np.maximum(cells[inside].min(axis=0).astype(int) - 1, 0)
    size = np.minimum(cells[inside].max(axis=0).astype(int) + 2, (model.width, model.height)) - corner
    read = np.minimum(size, MOST_READ)
    stored = model.read(1, window=Window(*corner, *size), out_shape=tuple(read[::-1]), masked=True)
    elev = stored.astype(np.float32).filled(np.nan)
    elev[elev == UNDECLARED_VOID] = np.nan
    elev = elev * model.scales[0] + model.offsets[0]
    elev[(elev < PLAUSIBLE[0]) | (elev > PLAUSIBLE[1])] = np.nan
    place = ((cells[inside] - corner) * read / size).T[::-1] - 0.5
    grid[inside] = ndimage.map_coordinates(elev, place, order=1, mode="nearest")
    return grid


def _unit(model: Any) -> str | None:
    named = str(model.units[0] or model.crs.to_dict().get("vunits") or "").lower()
    if "ft" in named or "foot" in named or "feet" in named:
        return "ft"
    return "m" if named in ("m", "metre", "meter", "metres", "meters") else None
