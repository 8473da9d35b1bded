"""Lines of known elevation as dense points, in the cells of a grid."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.dem.distances import cells_of

JOINED_CELLS = 1.0  # Two ends of one level that are this near are one line.
SHORT_OF_EDGE_CELLS = 8  # A line that ends this near the edge of the map runs off it.


@dataclass(frozen=True)
class Samples:
    points: Array
    """(n, 3): x, y and the elevation, at most a cell apart along each line."""
    normals: Array
    """(n, 2), of length 1."""
    dangles: Array
    """(m, 3): where a line stops within the map, so that the bands on its two sides run together."""
    run_outs: Array
    """(k, 3): points from the other ends to the edge of the map. They part the bands, but do not shape the ground."""

    @classmethod
    def of(cls, lines: Array, elev: Array, edge: shapely.Geometry) -> Self:
        xy, line = shapely.get_coordinates(shapely.segmentize(lines, 1.0), return_index=True)
        steps = np.diff(xy, axis=0) * (np.diff(line) == 0)[:, None]
        ahead = np.zeros(xy.shape, np.float32)
        ahead[1:] = steps
        ahead[:-1] += steps
        normals = ahead[:, ::-1] * np.array([1, -1], np.float32) / np.hypot(*ahead.T).clip(min=1e-9)[:, None]
        ends, owner = shapely.get_coordinates(shapely.boundary(lines), return_index=True)
        apart = np.column_stack([ends, 1e6 * np.unique(elev[owner], return_inverse=True)[1]])
        is_free = KDTree(apart).query_ball_point(apart, JOINED_CELLS, return_length=True) < 2
        to_edge = shapely.shortest_line(shapely.points(ends), edge)
        runs_off = shapely.length(to_edge) <= SHORT_OF_EDGE_CELLS
        is_short = runs_off & (shapely.length(to_edge) > 0)
        beyond, end = shapely.get_coordinates(shapely.segmentize(to_edge[is_short], 1.0), return_index=True)
        return cls(
            np.column_stack([xy, elev[line]]).astype(np.float32),
            normals,
            np.column_stack([ends, elev[owner]])[is_free & ~runs_off],
            np.column_stack([beyond, elev[owner][is_short][end]]),
        )

    @classmethod
    def joined(cls, parts: list[Samples]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def thinned(self, shape: tuple[int, int]) -> Samples:
        """For a grid that is coarser than the lines: the lowest and the highest point in each cell."""
        cell = np.ravel_multi_index(cells_of(self.points, shape), shape)
        order = np.lexsort((self.points[:, 2], cell))
        is_first, is_last = np.diff(cell[order], prepend=-1) != 0, np.diff(cell[order], append=-1) != 0
        kept = np.sort(order[is_first | is_last])
        return Samples(self.points[kept], self.normals[kept], self.dangles, self.run_outs)
