"""The shores of open water."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.paths import normals, spread_over
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import obstacles_of

ON_SHORE_PX = 3.0
SHORE_EVERY_PX, FEWEST_POINTS = 30, 8
MOSTLY = 0.7
ASHORE_PX, OPEN_SEA_PX, COAST_SAMPLES = 90.0, 400.0, 30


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


def share_on_coast(lines: Lines, contours: Lines) -> Array:
    """How much of each line has contours close on one hand, and none on the other. A stream has a valley about it.

    This tells the coast of a sea whose tint has faded.
    """
    vertices = spread_over(lines.offsets[:-1], lines.counts, COAST_SAMPLES).ravel()
    origins, across = lines.points[vertices], OPEN_SEA_PX * normals(lines, vertices)
    near, far = np.sort([obstacles_of(contours).first_hits(origins, origins + way * across)[1] for way in (1, -1)], 0)
    return np.asarray(((near < ASHORE_PX) & (far > OPEN_SEA_PX - 1)).reshape(-1, COAST_SAMPLES).mean(axis=1))


def are_shores(lines: Lines, areas: Array) -> Array:
    """Whether each line is only the outline of one of these waters, which passes for a contour."""
    banks = shapely.union_all(shapely.boundary(areas))
    shapely.prepare(banks)
    samples = spread_over(lines.offsets[:-1], lines.counts, 10)
    return np.asarray(shapely.dwithin(banks, shapely.points(lines.points[samples]), ON_SHORE_PX).mean(axis=1) > MOSTLY)
