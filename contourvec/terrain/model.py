"""A terrain model from a contour layer."""

from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS
from rasterio.features import geometry_mask

from contourvec.arrays import Array, Bytes
from contourvec.elevation.contour_layer import Frame, contour_step, heights_of
from contourvec.errors import ContourvecError
from contourvec.layers import Layer
from contourvec.terrain.thin_plate import fit_surface

CELLS_BETWEEN_CONTOURS = 5
USUAL_CELLS, MOST_CELLS = 9e6, 64e6
REACH = 0.05  # of the model's size: how far it runs on past the outermost contours
SHADED_SLOPE = 0.5  # the hillshade is exaggerated until typical ground is this steep


@dataclass(frozen=True)
class TerrainModel:
    heights: Array
    transform: Affine
    left_out: int
    """The number of lines with no height."""

    def hillshade(self) -> Bytes:
        """Lit from the north-west; 0 where there is no ground."""
        down, across = np.gradient(self.heights)
        lift = SHADED_SLOPE / (np.nanmean(np.hypot(down, across)) + 1e-12)
        light = (np.sqrt(0.5) + 0.5 * lift * (down + across)) / np.sqrt(1 + lift**2 * (down**2 + across**2))
        return np.asarray(np.nan_to_num(1 + 254 * light.clip(0, 1)), np.uint8)


def terrain_model(contours: Layer, crs: CRS | None, path: str, cell_size: float | None) -> TerrainModel:
    elev = heights_of(contours, path)
    interval, known = contour_step(elev), np.isfinite(elev)
    if interval is None:
        raise ContourvecError(f"{path}: a terrain model needs lines of at least two heights, in a field elev or as Z")
    lines = contours.geometries[known]
    frame = Frame.around(lines, crs, CELLS_BETWEEN_CONTOURS)
    left, bottom, right, top = shapely.total_bounds(lines)
    extent = np.array([right - left, top - bottom])
    if cell_size is None:
        cell_size = float(f"{max(-1 / frame.scale[1], np.sqrt(extent.prod() / USUAL_CELLS)):.2g}")
    cells = np.ceil(extent / cell_size - 1e-6).clip(min=2)
    if cells.prod() > MOST_CELLS:
        raise ContourvecError(f"{path}: cells of {cell_size:g} would number over {MOST_CELLS:,.0f}; make them larger")
    shape = int(cells[1]), int(cells[0])
    in_cells = shapely.transform(lines, lambda xy: (xy - (left, top)) / (cell_size, -cell_size))
    heights = fit_surface(in_cells, elev[known], shape, interval)
    covered = shapely.geometrycollections(in_cells).convex_hull.buffer(REACH * max(shape) + 1)
    heights[geometry_mask([covered], shape, Affine.identity())] = np.nan
    return TerrainModel(heights, Affine(cell_size, 0, left, 0, -cell_size, top), int(np.count_nonzero(~known)))
