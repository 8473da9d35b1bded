"""The relief that a sheet's elevations give, in which a wrong one shows as a ditch or a wall."""

import math

import numpy as np
import shapely
from affine import Affine
from rasterio.features import geometry_mask

from contourvec._core.arrays import Bytes
from contourvec.dem.model import TerrainModel
from contourvec.dem.samples import Samples
from contourvec.dem.surface import Control, fit_surface
from contourvec.elevation.editing.contour_layer import contour_step
from contourvec.io.vector.layers import Layer

MOST_CELLS = 4e6  # a few seconds' work, and still a cell or two between the contours of a steep quadrangle
OFF_THE_MAP = 255


def hillshade_of(layers: dict[str, Layer], shape: tuple[int, int]) -> tuple[Bytes, int] | None:
    """From layers in pixels: the picture, and the pixels to the side of its cells. None without two elevations."""
    contours = layers.get("contours")
    if contours is None or (interval := contour_step(contours.fields["elev"])) is None:
        return None
    step = math.ceil(math.sqrt(shape[0] * shape[1] / MOST_CELLS))
    grid = max(2, -(-shape[0] // step)), max(2, -(-shape[1] // step))
    known = contours.select(np.isfinite(contours.fields["elev"]) & (shapely.length(contours.geometries) > 0))
    lines = shapely.transform(known.geometries, lambda xy: xy / step)
    samples = Samples.of(lines, known.fields["elev"], shapely.box(0, 0, *grid[::-1]).boundary)
    ground = fit_surface(Control(samples, interval), np.ones(grid, bool)).ground
    if len(layers.get("neatline", ())):
        ground[geometry_mask(layers["neatline"].geometries, grid, Affine.scale(step))] = np.nan
    shade = TerrainModel(ground, Affine.scale(step), None, None, 0).hillshade()
    shade[shade == 0] = OFF_THE_MAP
    return shade, step
