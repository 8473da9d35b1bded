"""Valley floors: the elevations along streams, and the way that their water runs."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from contourvec._core.arrays import Array
from contourvec.dem.distances import cells_of
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import Obstacles

STEP_CELLS = 0.25
LEAST_FALL = 1e-6  # from cell to cell


def valley_floors(streams: Array, contours: Array, elev: Array, water_level: Array) -> Array:
    """(n, 3) points on the streams, which fall evenly from one contour or shore to the next, through confluences.

    Above the first crossing and below the last, the streams say nothing.
    """
    xy, cell, is_step = _steps(streams, water_level.shape)
    if not is_step.any() or not len(contours):
        return np.empty((0, 3))
    cells, node = np.unique(cell, return_inverse=True)
    places = np.column_stack([np.bincount(node, axis) for axis in xy.T]) / np.bincount(node)[:, None]

    vertices, line = shapely.get_coordinates(shapely.segmentize(contours, 2.0), return_index=True)
    offsets = np.searchsorted(line, np.arange(len(contours) + 1))
    steps = np.flatnonzero(is_step)
    hit = Obstacles(Lines(vertices, offsets, np.zeros((len(contours), 2), int))).first_hits(xy[steps], xy[steps + 1])[0]
    crossed, levels = node[steps[hit >= 0]], elev[line[hit[hit >= 0]]]
    z = water_level.ravel()[cells].astype(float)
    counts = np.bincount(crossed, minlength=len(cells))
    z[counts > 0] = np.bincount(crossed, levels, len(cells))[counts > 0] / counts[counts > 0]

    pairs = np.column_stack([node[steps], node[steps + 1]])
    a, b = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0).T
    nearness = 1 / np.hypot(*(places[a] - places[b]).T).clip(min=0.1)
    links = sparse.csr_array((np.r_[nearness, nearness], (np.r_[a, b], np.r_[b, a])), shape=(len(cells),) * 2)
    network, is_fixed = csgraph.connected_components(links, directed=False)[1], np.isfinite(z)
    free = np.flatnonzero(~is_fixed & np.isin(network, network[is_fixed]))
    if not len(free):
        return np.empty((0, 3))
    laplacian = sparse.csr_array(csgraph.laplacian(links))[free]
    z[free] = spsolve(laplacian[:, free].tocsc(), -(laplacian @ np.where(is_fixed, z, 0)))
    falls = np.abs(z[a] - z[b]) > LEAST_FALL
    return np.column_stack([places, z])[np.intersect1d(free, np.r_[a[falls], b[falls]])]


def courses(streams: Array, ground: Array, interval: float) -> Array:
    """For each cell of the flattened grid, the next one down its stream, or -1. One drawn uphill is turned round."""
    first, last = (
        ground[cells_of(shapely.get_coordinates(shapely.get_point(streams, at)), ground.shape)] for at in (0, -1)
    )
    streams = np.where(last - first > interval / 2, shapely.reverse(streams), streams)
    _, cell, is_step = _steps(streams, ground.shape)
    # Between cells that meet at a corner it may touch either of the other two, so it runs through both.
    row, col = np.divmod(cell, ground.shape[1])
    at = np.flatnonzero(is_step & (np.diff(row) != 0) & (np.diff(col) != 0))
    corners = np.column_stack([row[at], row[at + 1]]) * ground.shape[1] + np.column_stack([col[at + 1], col[at]])
    cell, is_step = np.insert(cell, np.repeat(at + 1, 2), corners.ravel()), np.insert(is_step, np.repeat(at, 2), True)
    cells, node = np.unique(cell, return_inverse=True)
    is_ground = np.isfinite(ground.ravel()[cell])
    steps = np.flatnonzero(is_step & (np.diff(node) != 0) & is_ground[:-1] & is_ground[1:])
    # A search upstream from the mouths gives each cell one way down, even where streams braid or touch.
    mouths, sea = np.setdiff1d(node[steps + 1], node[steps]), len(cells)
    lower, upper = np.r_[node[steps + 1], np.full(len(mouths), sea)], np.r_[node[steps], mouths]
    upstream = sparse.csr_array((np.ones(len(lower)), (lower, upper)), shape=(sea + 1,) * 2)
    below = csgraph.breadth_first_order(upstream, sea)[1][:sea]
    flows = (below >= 0) & (below < sea)
    following = np.full(ground.size, -1, np.int32)
    following[cells[flows]] = cells[below[flows]]
    return following


def _steps(streams: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Points along the streams, the cell of each, and whether the next point is on the same stream."""
    xy, line = shapely.get_coordinates(shapely.segmentize(streams, STEP_CELLS), return_index=True)
    return xy, np.ravel_multi_index(cells_of(xy, shape), shape), np.diff(line) == 0
