"""Boundary stones, which are drawn as small circles on the corners."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import unit
from contourvec.plans.meeting import dot
from contourvec.plans.parcels.faces import Faces

MAX_RADIUS_WIDTHS = 6.0
"""A larger circle is a well, a tower or an island."""
MIN_ROUNDNESS = 0.86
"""The area against that of a circle with the same perimeter. A square has 0.785."""
MAX_SPOKE_TURN = np.radians(25)
"""A boundary aims at the middle of its stone. One that an O merely touches does not."""


def without_stones(faces: Faces, *, width_px: float) -> Faces:
    """Each circle goes, and the boundaries that end on it are carried to its middle."""
    area, edges = shapely.area(faces.polygons), faces.edges
    radius = np.sqrt(area / np.pi)
    is_round = 4 * np.pi * area >= MIN_ROUNDNESS * shapely.length(faces.polygons) ** 2
    is_ring = np.append(is_round & (radius <= MAX_RADIUS_WIDTHS * width_px), False)
    if not is_ring.any():
        return faces
    middles, shapes = shapely.get_coordinates(shapely.centroid(faces.polygons)), edges.geometries()
    ends, ring = _ends_on(faces, is_ring)
    tips = edges.tips()[ends]
    back = shapely.line_interpolate_point(shapes[ends // 2], np.where(ends % 2, -2, 2) * radius[ring])
    is_spoke = dot(unit(tips - shapely.get_coordinates(back)), unit(middles[ring] - tips)) >= np.cos(MAX_SPOKE_TURN)
    is_long = edges.lengths[ends // 2] >= 2 * radius[ring]
    spokes, others = (np.bincount(ring, is_long & kind, len(is_ring)) for kind in (is_spoke, ~is_spoke))
    is_stone = (spokes >= 2) & (spokes > others + np.bincount(ring, ~is_long, len(is_ring)) / 2)
    if not is_stone.any():
        return faces
    ends, stone = _ends_on(faces, is_stone)
    carried = np.stack([edges.tips()[ends], middles[stone]], axis=1)
    on_stone = is_stone[faces.sides]
    touching = middles[faces.sides[on_stone.all(axis=1) & np.not_equal(*faces.sides.T)]]
    return Faces.of(np.concatenate([shapes[~on_stone.any(axis=1)], *map(shapely.linestrings, (carried, touching))]))


def _ends_on(faces: Faces, is_ring: Array) -> tuple[Array, Array]:
    """The ends of other edges that lie on these polygons, and the polygon of each."""
    nodes, ring = faces.edges.nodes, np.where(is_ring[faces.sides], faces.sides, -1).max(axis=1)
    ring_at = np.full(faces.edges.unused_node, -1)
    ring_at[nodes[ring >= 0]] = ring[ring >= 0, None]
    ends = np.flatnonzero((ring_at[nodes] >= 0) & (ring < 0)[:, None])
    return ends, ring_at[nodes.ravel()[ends]]
