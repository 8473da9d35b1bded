"""The areas that lines enclose."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import Lines

SIDESTEP_PX = 1e-5
"""From an edge into the polygon beside it."""


@dataclass(frozen=True)
class Faces:
    """Lines that cross nowhere, and the polygons between them."""

    edges: Lines
    polygons: Array
    sides: Array
    """(edges, 2): the polygon on either side. The outside is numbered after the last polygon."""

    @classmethod
    def of(cls, geometries: Array) -> Faces:
        noded = shapely.get_parts(shapely.union_all(geometries))
        edges, polygons = lines_from(noded), shapely.get_parts(shapely.polygonize(noded))
        index = edges.offsets[:-1] + (edges.counts - 1) // 2
        a, b = edges.points[index], edges.points[index + 1]
        aside = (b - a)[:, ::-1] * (SIDESTEP_PX, -SIDESTEP_PX) / np.hypot(*(b - a).T)[:, None]
        probes = shapely.points(np.stack([(a + b) / 2 + aside, (a + b) / 2 - aside], axis=1).reshape(-1, 2))
        polygon, probe = shapely.STRtree(probes).query(polygons, "contains")
        sides = np.full(len(probes), len(polygons))
        sides[probe] = polygon
        return cls(edges, polygons, sides.reshape(-1, 2))

    def between(self, region: Array) -> Lines:
        """The edges that part two regions, given the region of each polygon and of the outside."""
        return self.edges.select(region[self.sides[:, 0]] != region[self.sides[:, 1]]).merged()


def lines_from(geometries: Array) -> Lines:
    """LineStrings as Lines, with one node where ends coincide."""
    points, line = shapely.get_coordinates(geometries, return_index=True)
    offsets = np.searchsorted(line, np.arange(len(geometries) + 1))
    tips = points[np.column_stack([offsets[:-1], offsets[1:] - 1]).ravel()]
    return Lines(points, offsets, np.unique(tips @ (1, 1j), return_inverse=True)[1].reshape(-1, 2))


def without_slivers(faces: Faces, *, min_area_px: float) -> Array:
    """The polygons, with those below this area given to a neighbour."""
    stands = np.append(shapely.area(faces.polygons) >= min_area_px, True)
    if stands.all():
        return faces.polygons
    region = absorbed(faces.sides, faces.edges.lengths, stands)
    return np.asarray(shapely.get_parts(shapely.polygonize(faces.between(region).geometries())))


def absorbed(sides: Array, weights: Array, stands: Array) -> Array:
    """A new number for each region. One that does not stand joins the neighbour with which it shares most weight.

    Edge i has `weights[i]`, and parts the regions `sides[i]`.
    """
    pairs, pair = np.unique(np.sort(sides, axis=1), axis=0, return_inverse=True)
    shared = np.bincount(pair.ravel(), weights, len(pairs))
    merged, settled = DisjointSet(range(len(stands))), stands.tolist()
    for a, b in pairs[np.argsort(-shared, kind="stable")].tolist():
        a, b = merged[a], merged[b]
        if not (settled[a] and settled[b]):
            merged.merge(a, b)
            settled[a] = settled[b] = settled[a] or settled[b]
    return np.array([merged[number] for number in range(len(stands))])
