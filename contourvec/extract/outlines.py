"""The outlines of inked areas as polygons, from the boundary walk."""

import math
import os
import re
from typing import Any

import numpy as np
import shapely

from contourvec._core.arrays import Array, Mask
from contourvec.errors import OptionError
from contourvec.extract.boundaries import HEADINGS, Walk, clean_boundaries, walk
from contourvec.extract.morphology import close_gaps
from contourvec.io.raster.masks import read_mask
from contourvec.io.raster.opening import warn_if_unplaced
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.layers import Layer

WIDEST_GAP_PX = 30  # the time grows with its square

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


def trace_outlines(
    source: str | os.PathLike[str],
    *,
    ink: str | None = None,
    spread: float = 40.0,
    invert: bool = False,
    max_gap_px: int = 0,
    max_branch_px: int = 4,
    connectivity: int = 8,
    min_area_px: float = 4.0,
    tolerance_px: float = 0.6,
    crs: Any = None,
) -> LayerSet:
    """Outline lakes, woods or buildings as polygons with their holes, as `contourvec outlines` does.

    Parameters
    ----------
    source : path
        A raster with two values, or a colour scan if `ink` is given.
    ink : str, optional
        The colour of the areas, as "#RRGGBB".
    spread : float
        How far from `ink` a colour may lie, as a distance in RGB from 0 to 255.
    invert : bool
        Take the other of the two values.
    max_gap_px : int
        Join an area across lines up to this wide.
    max_branch_px : int
        Drop 1-px branches and fill 1-px notches up to this long.
    connectivity : {4, 8}
        With 8, a corner is enough to join two areas.
    min_area_px : float
        Smaller areas and holes are left out.
    tolerance_px : float
        How far an outline may leave the pixels' edge in order to save vertices.
    crs : optional
        The raster's CRS, if it has none.

    Returns
    -------
    outlines : LayerSet
        With the one layer `outlines`, whose field is `area_px`.

    Examples
    --------
    >>> import contourvec
    >>> blocks = contourvec.trace_outlines("sample_maps/roads.tif", ink="#ffffff", spread=90, min_area_px=500)
    >>> blocks.lines[0].geom_type
    'Polygon'
    """
    path = os.fspath(source)
    if ink and not re.fullmatch("#?[0-9a-fA-F]{6}", ink):
        raise OptionError(f"--ink must be #RRGGBB, not {ink!r}")
    if not all(0 <= value < math.inf for value in (spread, min_area_px, tolerance_px)):
        raise OptionError("--spread, --min-area and --tolerance must be finite numbers, 0 or more")
    if max_gap_px not in range(WIDEST_GAP_PX + 1):
        raise OptionError(f"--max-gap must be a whole number from 0 to {WIDEST_GAP_PX}, not {max_gap_px!r}")
    raster = read_mask(path, invert=invert, crs=crs, colour=bytes.fromhex(ink[-6:]) if ink else None, spread=spread)
    warn_if_unplaced(path, raster.georeference)
    cleaned = clean_boundaries(close_gaps(raster.mask, max_gap_px), max_branch_px, connectivity=connectivity)
    in_pixels = outline_polygons(cleaned, connectivity=connectivity, min_area_px=min_area_px, tolerance_px=tolerance_px)
    polygons = shapely.orient_polygons(shapely.transform(in_pixels, raster.georeference.to_map))
    layer = Layer("outlines", "Polygon", polygons, {"area_px": np.round(shapely.area(in_pixels), 2)})
    settings = {
        "ink": ink,
        "spread": spread,
        "invert": invert,
        "max_gap_px": max_gap_px,
        "max_branch_px": max_branch_px,
    }
    settings |= {"connectivity": connectivity, "min_area_px": min_area_px, "tolerance_px": tolerance_px}
    return LayerSet({"outlines": layer}, raster.georeference.crs, {"source": path, "settings": settings})
