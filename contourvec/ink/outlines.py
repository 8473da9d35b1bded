"""The outlines of inked areas as polygons, from the boundary walk."""

import numpy as np
import shapely

from contourvec.arrays import Array, Mask
from contourvec.ink.boundaries import HEADINGS, Walk, walk

WALL_PX = 3  # two straight runs this long meet in a real corner, not in a step of a slanting edge


def outline_polygons(mask: Mask, *, connectivity: int = 8, min_area_px: float = 0, tolerance_px: float = 0) -> Array:
    """One valid polygon in sheet pixels for each region, with its holes. Smaller regions and holes are left out."""
    if not mask.any():
        return np.empty(0, object)
    steps = walk(mask, connectivity)
    rings = _rings(steps)
    filled = shapely.polygons(rings)
    areas = shapely.area(filled)
    is_hole = shapely.is_ccw(rings)  # y runs down, which mirrors the walk
    shells, holes = (np.flatnonzero(kind & (areas >= min_area_px)) for kind in (~is_hole, is_hole))
    if not len(shells):
        return np.empty(0, object)

    # A hole belongs to the smallest shell round the ink that lines it.
    lining = shapely.points(steps.rows_columns(steps.x[steps.starts[holes]])[:, ::-1] + 0.5)
    shell, hole = shapely.STRtree(lining).query(filled[shells], predicate="contains")
    by_size = np.argsort(areas[shells[shell]], kind="stable")
    hole, first = np.unique(hole[by_size], return_index=True)
    owners = np.r_[np.arange(len(shells)), shell[by_size][first]]
    order = np.argsort(owners, kind="stable")
    polygons = shapely.polygons(rings[np.r_[shells, holes[hole]]][order], indices=owners[order])

    # Simplified as one geometry, so that neighbours do not come to overlap.
    simpler = shapely.get_parts(shapely.simplify(shapely.multipolygons(polygons), tolerance_px))
    valid: Array = np.where(shapely.is_valid(simpler), simpler, polygons)
    return valid


def _rings(steps: Walk) -> Array:
    """Rings through the middle of each pixel side between ink and paper. Unlike pixel corners, those never touch."""
    after = steps.following()
    before = np.empty_like(after)
    before[after] = np.arange(len(after))
    ahead, right = HEADINGS[steps.heading], HEADINGS[(steps.heading - 1) % 4]
    middles = steps.rows_columns(steps.x) + 0.5 + right / 2
    turns = steps.heading[after] != steps.heading

    is_corner = turns.copy()
    earlier, later = before, after
    for _ in range(WALL_PX - 1):
        is_corner &= ~turns[earlier] & ~turns[later]
        earlier, later = before[earlier], after[later]
    a = steps.x + ahead @ (steps.width, 1)
    is_corner &= (steps.grid[a] != 0) | (steps.grid[a + right @ (steps.width, 1)] == 0)  # not where two corners meet

    needed = np.column_stack([turns & ~is_corner | turns[before] & ~is_corner[before], is_corner])
    vertices = np.stack([middles, middles + ahead / 2], axis=1)[needed]
    ring = np.repeat(np.arange(len(steps.starts) - 1), np.diff(steps.starts))
    rings: Array = shapely.linearrings(vertices[:, ::-1], indices=np.repeat(ring, needed.sum(axis=1)))
    return rings
