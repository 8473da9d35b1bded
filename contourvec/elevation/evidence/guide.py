"""A rough DEM that the user brings, laid under the sheet."""

import re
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
from contourvec.geometry.paths import spread_over
from contourvec.geometry.surfaces import weighted_median
from contourvec.io.georef.crs import is_on_earth, reproject
from contourvec.io.raster.rasters import GDAL_ERRORS, gdal_settings, offline, open_raster

GRID_CELLS = 600  # along the sheet's longer side; a 30 m model has fewer on most sheets
MOST_READ = 2400  # cells along each side; a finer model is thinned out
PLAUSIBLE = (-12_000, 30_000)  # in feet or metres; voids are often marked by a number beyond, and not declared
UNDECLARED_VOIDS = (-9999, -32767, -32768, 32767, 65535)  # as stored, before any scale
PARTS_OF_METRE = {"d": 0.1, "c": 0.01, "m": 0.001, "k": 1000.0}
LEAST_COVER = 0.02
BLOCK_PX = 400.0


class NotCoveredError(ContourvecError):
    """The guide lies elsewhere."""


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
        vertices = spread_over(segments.starts, segments.counts, 5)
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
            unit, factor = _unit(model)
            grid = _sampled(model, cells, factor)
    except GDAL_ERRORS as error:
        raise ContourvecError(f"{path}: the guide cannot be read ({cause_of(error)})") from error
    if np.isfinite(grid).mean() < LEAST_COVER:
        raise NotCoveredError(f"{path}: the guide does not cover {sheet}; check the georeferencing of both")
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
    return np.column_stack(~model.transform @ (x, y))


def _sampled(model: Any, cells: Array, factor: float) -> Array:
    inside = ((cells >= 0) & (cells <= (model.width, model.height))).all(axis=2)
    grid = np.full(inside.shape, np.nan, np.float32)
    # A sheet across 180 degrees lies at both ends of a model of the world, and each end is read alone.
    columns = np.unique(cells[inside][:, 0].astype(int))
    if not len(columns):
        return grid
    seams = columns[1:][np.diff(columns) > model.width / 2]
    side = np.searchsorted(seams, np.nan_to_num(cells[..., 0]), side="right")
    for each in range(len(seams) + 1):
        grid[inside & (side == each)] = _read_at(model, cells[inside & (side == each)], factor)
    return grid


def _read_at(model: Any, cells: Array, factor: float) -> Array:
    corner = np.maximum(cells.min(axis=0).astype(int) - 1, 0)
    size = np.minimum(cells.max(axis=0).astype(int) + 2, (model.width, model.height)) - corner
    read = np.minimum(size, MOST_READ)
    stored = model.read(1, window=Window(*corner, *size), out_shape=tuple(read[::-1]), masked=True)
    elev = stored.astype(np.float32).filled(np.nan)
    elev[np.isin(elev, UNDECLARED_VOIDS)] = np.nan
    elev = (elev * model.scales[0] + model.offsets[0]) * factor
    elev[(elev < PLAUSIBLE[0]) | (elev > PLAUSIBLE[1])] = np.nan
    place = ((cells - corner) * read / size).T[::-1] - 0.5
    return np.asarray(ndimage.map_coordinates(elev, place, order=1, mode="nearest"))


def _unit(model: Any) -> tuple[str | None, float]:
    """Metres or feet, if the file says, and how many of those its own unit is."""
    named = str(model.units[0] or model.crs.to_dict().get("vunits") or "").strip().lower()
    if "ft" in named or "foot" in named or "feet" in named:
        return "ft", 1.0
    metric = re.fullmatch(r"([dcmk]?)m|(deci|centi|milli|kilo|)met(?:re|er)s?", named)
    return ("m", PARTS_OF_METRE.get((metric[1] or metric[2] or "")[:1], 1.0)) if metric else (None, 1.0)
