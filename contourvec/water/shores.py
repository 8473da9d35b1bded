"""The shores of open water."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.paths import spread_over
from contourvec.geometry.polylines import Lines

ON_SHORE_PX = 3.0
SHORE_EVERY_PX, FEWEST_POINTS = 30, 8
MOSTLY = 0.7


@dataclass(frozen=True)
class Shore:
    points: Array
    """(n, 2), all round one water and its islands, except on the neatline."""
    is_large: bool
    """And runs off the sheet, so that it may be the sea."""


def shore_of(area: shapely.Polygon, face: shapely.Geometry, sea_px: float) -> Shore:
    step = min(SHORE_EVERY_PX, area.length / FEWEST_POINTS)
    xy = shapely.get_coordinates(area.segmentize(step / 2))
    xy = xy[np.unique(xy // step, axis=0, return_index=True)[1]]
    is_cut = shapely.dwithin(face.boundary, shapely.points(xy), 3 * ON_SHORE_PX)
    return Shore(xy[~is_cut], bool(area.area > sea_px and is_cut.any()))


def are_shores(lines: Lines, areas: Array) -> Array:
    """Whether each line is only the outline of one of these waters, which passes for a contour."""
    banks = shapely.union_all(shapely.boundary(areas))
    shapely.prepare(banks)
    samples = spread_over(lines.offsets[:-1], lines.counts, 10)
    return np.asarray(shapely.dwithin(banks, shapely.points(lines.points[samples]), ON_SHORE_PX).mean(axis=1) > MOSTLY)
