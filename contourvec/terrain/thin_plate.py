"""The ground between contours: a thin plate under slight tension, solved from a coarse grid to a fine one."""

import numpy as np
import shapely
from rasterio.features import rasterize
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg

from contourvec.arrays import Array

COARSEST_CELLS = 24
COARSE_ITERATIONS, FINE_ITERATIONS = 300, 40
SMALL_GRID = 100_000
PULL = 6.0  # of a contour on the plate, for each cell of its length
TENSION = 0.002  # at the finest grid; without it, slopes run on for ever past the last contour
BAND_PULL = 0.02
BAND_MARGIN = 0.1  # of the interval


def fit_surface(lines: Array, elev: Array, shape: tuple[int, int], interval: float) -> Array:
    """Heights at the cells' centres. The lines are in cells, with (0, 0) at the grid's top left corner."""
    base = float(np.median(elev))
    low, high = _bands(lines, elev - base, shape, interval)
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, 1.0), return_index=True)
    halvings = max(0, int(np.log2(max(shape) / COARSEST_CELLS)))
    ground = np.zeros((2 * COARSEST_CELLS,) * 2, np.float32)
    for step in [2**halving for halving in range(halvings, -1, -1)]:
        rows, cols = (-(-side // step) for side in shape)
        ground = ndimage.zoom(ground, 2, order=1, mode="nearest", grid_mode=True)[:rows, :cols]
        picks = _bilinear(xy[::step] / step, (rows, cols))
        pull, target = (PULL * picks.T @ picks).tocsr(), PULL * picks.T @ (elev[line[::step]] - base)
        tension = min(TENSION * step**2, 0.1)
        ground = _relaxed(ground, pull, target, tension)
        # Ground that leaves the band between its contours would have had another contour, so it is drawn back.
        inside = ground.clip(low[::step, ::step], high[::step, ::step])
        strayed = BAND_PULL * (np.abs(inside - ground) > BAND_MARGIN * interval).ravel().astype(np.float32)
        if strayed.any():
            ground = _relaxed(ground, pull + sparse.diags_array(strayed), target + strayed * inside.ravel(), tension)
    return np.asarray(ground + base, np.float32)


def _bands(lines: Array, elev: Array, shape: tuple[int, int], interval: float) -> tuple[Array, Array]:
    """For each cell, the least and the most that the contours round it allow."""
    burnt = rasterize(zip(lines, elev, strict=True), shape, fill=np.nan, dtype="float32")
    region, count = ndimage.label(np.isnan(burnt))
    low, high = np.full(count + 1, np.inf, np.float32), np.full(count + 1, -np.inf, np.float32)
    rows, cols = np.nonzero(region == 0)
    for down, across in ((0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)):
        beside = region[(rows + down).clip(0, shape[0] - 1), (cols + across).clip(0, shape[1] - 1)]
        np.minimum.at(low, beside, burnt[rows, cols])
        np.maximum.at(high, beside, burnt[rows, cols])
    room = np.where(high - low < 0.25 * interval, 0.8 * interval, 0)  # a hilltop or a hollow
    low, high = low - room, high + room
    low[0], high[0] = -np.inf, np.inf
    return low[region], high[region]


def _bilinear(xy: Array, shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix that takes the grid to its values at the points."""
    at = xy[:, ::-1] - 0.5
    first = np.floor(at).astype(int).clip(0, np.maximum(np.array(shape) - 2, 0))
    share = at - first
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    cells = np.minimum(first[:, None] + corners, np.array(shape) - 1) @ (shape[1], 1)
    weights = np.where(corners, share[:, None], 1 - share[:, None]).prod(axis=2).astype(np.float32)
    return sparse.csr_array(
        (weights.ravel(), cells.ravel(), 4 * np.arange(len(xy) + 1)), (len(xy), shape[0] * shape[1])
    )


def _relaxed(ground: Array, pull: sparse.csr_array, target: Array, tension: float) -> Array:
    def force(flat: Array) -> Array:
        grid = flat.reshape(ground.shape)
        total = np.zeros_like(grid)
        for axes, weight in (((0, 0), 1), ((1, 1), 1), ((0, 1), 2), ((0,), tension), ((1,), tension)):
            strain = grid
            for axis in axes:
                strain = np.diff(strain, axis=axis)
            if strain.size:
                for axis in axes:
                    strain = -np.diff(strain, axis=axis, prepend=np.float32(0), append=np.float32(0))
                total += np.float32(weight) * strain
        return np.asarray(total.ravel() + pull @ flat)

    size, stiffness = (ground.size,) * 2, 20 + pull.diagonal()
    solved, _ = cg(
        LinearOperator(size, force, dtype=np.float32),
        target.astype(np.float32),
        ground.ravel(),
        rtol=1e-6,
        maxiter=COARSE_ITERATIONS if ground.size < SMALL_GRID else FINE_ITERATIONS,
        M=LinearOperator(size, lambda flat: flat / stiffness, dtype=np.float32),
    )
    return np.asarray(solved.reshape(ground.shape), np.float32)
