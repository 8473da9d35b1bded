"""Lakes and the sea, by their blue tint."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.extract.features import DENSITY
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet

CELL_PX = 6  # in working pixels
NARROWEST_CELLS = 2  # from the middle to the bank; anything narrower is a river, which falls
FAINTEST_TINT = 0.025  # in optical density, about seven grey levels
MOST_CROSSED = 0.04  # a glacier, or water with depth contours, has lines in more of its cells
SHORE_EVERY_PX = 30
SEA_CELLS = 4000  # so large a water may be the sea


@dataclass(frozen=True)
class Shore:
    points: Array
    """(n, 2), all round one water."""
    is_large: bool


def find_shores(sheet: Sheet, lines: Lines, scale: float) -> list[Shore]:
    """`scale` is working pixels to a pixel of the sheet."""
    if sheet.is_grey or not len(lines):
        return []
    rgb, shrunk = sheet.overview(max(int(max(sheet.shape) * scale / CELL_PX), 1))
    cell = scale / shrunk
    density = DENSITY[rgb]
    crossed = np.zeros(rgb.shape[:2], bool)
    crossed[tuple(np.minimum(lines.points[::3] // cell, np.array(rgb.shape[1::-1]) - 1).astype(int).T[::-1])] = True
    # The paper is the lightest ground among the contours. Water takes red light from it; woods take more blue.
    land = ndimage.binary_dilation(crossed, iterations=3)
    paper = land & (density[..., 0] <= np.quantile(density[land, 0], 0.1))
    red, green, blue = np.moveaxis(density - np.median(density[paper], axis=0), 2, 0)
    is_blue = (red > FAINTEST_TINT) & (red > np.minimum(green, blue) + FAINTEST_TINT) & (blue < red + FAINTEST_TINT / 2)
    body, count = ndimage.label(ndimage.binary_opening(ndimage.binary_closing(is_blue), iterations=NARROWEST_CELLS))
    inner = body * ndimage.binary_erosion(body > 0)
    area, lined = (np.bincount(inner.ravel(), cells, count + 1) for cells in (None, crossed.ravel()))
    edge = np.argwhere((body > 0) & (inner == 0))
    owner, points = body[tuple(edge.T)], (edge[:, ::-1] + 0.5) * cell
    shores = []
    for water in np.flatnonzero(lined[1:] < MOST_CROSSED * area[1:]) + 1:
        xy = points[owner == water]
        shores.append(Shore(xy[np.unique(xy // SHORE_EVERY_PX, axis=0, return_index=True)[1]], area[water] > SEA_CELLS))
    return shores
