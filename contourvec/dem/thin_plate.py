"""The ground between contours: a thin plate under slight tension, solved from a coarse grid to a fine one."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio.features import rasterize
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel

COARSEST_CELLS = 24
COARSE_ITERATIONS, FINE_ITERATIONS = 300, 40
SMALL_GRID = 100_000
PULL = 6.0  # of a contour on the plate, for each cell of its length
SPOT_PULL = 8  # a spot height pulls as hard as this many cells of contour
TENSION = 0.002  # at the finest grid; without it, slopes run on for ever past the last contour
MOST_TENSION = 0.1
BAND_PULL = 0.02
BAND_MARGIN = 0.1  # of the interval
HILLTOP_ROOM = 0.8  # of the interval: how far the ground may rise or fall within an innermost ring
STIFFNESS = 20  # of the plate at one cell: the middle of the biharmonic stencil
PRECISION = 1e-6  # about that of float32
_BATCH = 200  # lines that are Python lists at one time


class _Points(NamedTuple):
    """Known heights, each among four cells."""

    cells: Array
    """The first of the four, in the flattened grid."""
    shares: Array
    """(n, 2): how far across and down from it."""


def fit_surface(lines: Array, elev: Array, spots: Array, shape: tuple[int, int], interval: float) -> Array:
    """Heights at the cells' centres. The lines and the (n, 3) spots are in cells, from the grid's top left corner."""
    base = float(np.median(elev))
    spots = spots - (0, 0, base)
    region, low, high = _bands(lines, elev - base, spots, shape, interval)
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, 1.0), return_index=True)
    along = np.column_stack([xy, elev[line] - base]).astype(np.float32)
    del xy, line
    halvings = max(0, int(np.log2(max(shape) / COARSEST_CELLS)))
    ground = np.zeros((2 * COARSEST_CELLS,) * 2, np.float32)
    for step in [2**halving for halving in range(halvings, -1, -1)]:
        rows, cols = (max(2, -(-side // step)) for side in shape)
        ground = np.ascontiguousarray(_doubled(_doubled(ground).T).T[:rows, :cols])
        known = np.concatenate([along[::step], spots.repeat(SPOT_PULL, axis=0)], dtype=np.float32)
        points = _among_cells(known[:, :2] / step, ground.shape)
        order = np.argsort(points.cells)  # the grid is then gone through once, not to and fro along each line
        points, known = _Points(*(part.take(order, axis=0) for part in points)), known[order, 2]
        del order
        target, held = np.zeros_like(ground), np.zeros_like(ground)
        _spread(*points, known, target)
        tension = min(TENSION * step**2, MOST_TENSION)
        _relax(ground, points, held, target, tension)
        # Ground that leaves the band between its contours would have had another contour, so it is drawn back.
        bands = np.broadcast_to(region[::step, ::step], ground.shape)
        inside = ground.clip(low[bands], high[bands])
        held[np.abs(inside - ground) > BAND_MARGIN * interval] = BAND_PULL
        target += held * inside
        del inside
        if held.any():
            _relax(ground, points, held, target, tension)
    ground += base
    return ground


def _bands(lines: Array, elev: Array, spots: Array, shape: tuple[int, int], interval: float) -> tuple[Array, ...]:
    """The region between contours that each cell is in, and the least and the most that each region allows."""
    burnt = np.full(shape, np.nan, np.float32)
    for start in range(0, len(lines), _BATCH):
        outlines = [
            {"type": "LineString", "coordinates": shapely.get_coordinates(line).tolist()}
            for line in lines[start : start + _BATCH]
        ]
        rasterize(zip(outlines, elev[start : start + _BATCH], strict=True), out=burnt)
    region, count = ndimage.label(np.isnan(burnt))
    low, high = np.full(count + 1, np.inf, np.float32), np.full(count + 1, -np.inf, np.float32)
    rows, cols = np.nonzero(region == 0)
    levels = burnt[rows, cols]
    for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        beside = region[(rows + down).clip(0, shape[0] - 1), (cols + across).clip(0, shape[1] - 1)]
        np.minimum.at(low, beside, levels)
        np.maximum.at(high, beside, levels)
    is_innermost = high - low < 0.25 * interval
    # The highest spot height on a hilltop is its summit.
    summit = np.full(count + 1, -np.inf, np.float32)
    np.maximum.at(summit, region[spots[:, 1].astype(int), spots[:, 0].astype(int)], spots[:, 2])
    has_summit = is_innermost & (summit > high)
    room = np.where(is_innermost & ~has_summit, HILLTOP_ROOM * interval, 0).astype(np.float32)
    low, high = low - room, np.where(has_summit, summit, high + room)
    low[0], high[0] = -np.inf, np.inf
    return region, low, high


def _doubled(grid: Array) -> Array:
    """With twice the rows, by linear interpolation."""
    padded = np.concatenate([grid[:1], grid, grid[-1:]])
    doubled = np.empty((2 * len(grid), grid.shape[1]), np.float32)
    doubled[::2], doubled[1::2] = 0.75 * grid + 0.25 * padded[:-2], 0.75 * grid + 0.25 * padded[2:]
    return doubled


def _among_cells(xy: Array, shape: tuple[int, ...]) -> _Points:
    first = np.floor(xy - 0.5).astype(np.int32).clip(0, np.array(shape[::-1], np.int32) - 2)
    return _Points(first[:, 1] * shape[1] + first[:, 0], np.ascontiguousarray(xy - 0.5 - first, np.float32))


def _relax(ground: Array, points: _Points, held: Array, target: Array, tension: float) -> None:
    """Move the plate, in place, towards where its forces meet `target`, by preconditioned conjugate gradients."""
    bend, push = np.empty_like(ground), np.empty_like(ground)

    def set_push(grid: Array) -> None:
        _plate_force(grid, np.float32(tension), held, bend, push)
        _add_pull(*points, grid, push)

    give = STIFFNESS + held
    _add_stiffness(*points, give)
    np.reciprocal(give, out=give)
    set_push(ground)
    residual = target - push
    way = residual * give
    strain, enough = np.vdot(residual, way), PRECISION**2 * np.vdot(target, target) / STIFFNESS
    for _ in range(COARSE_ITERATIONS if ground.size < SMALL_GRID else FINE_ITERATIONS):
        if strain <= enough:
            break
        set_push(way)
        _advance(strain / np.vdot(way, push), *(grid.ravel() for grid in (way, push, give, ground, residual)))
        earlier, strain = strain, np.vdot(residual, push)
        _turn(strain / earlier, push.ravel(), way.ravel())


@kernel
def _advance(length: float, way: Array, push: Array, give: Array, ground: Array, residual: Array) -> None:
    """One step along `way`. It leaves the preconditioned residual in `push`."""
    for cell in range(len(way)):
        ground[cell] += length * way[cell]
        residual[cell] -= length * push[cell]
        push[cell] = residual[cell] * give[cell]


@kernel
def _turn(kept: float, steepest: Array, way: Array) -> None:
    for cell in range(len(way)):
        way[cell] = steepest[cell] + kept * way[cell]


@kernel
def _laplacian_row(grid: Array, row: int, out: Array) -> None:
    """The negative Laplacian, with the grid mirrored at its edges."""
    above, here, below = grid[max(row - 1, 0)], grid[row], grid[min(row + 1, len(grid) - 1)]
    for col in range(len(here)):
        out[col] = (here[col] - above[col]) + (here[col] - below[col])
    left, middle, right, inner = here[:-2], here[1:-1], here[2:], out[1:-1]
    for col in range(len(middle)):
        inner[col] += (middle[col] - left[col]) + (middle[col] - right[col])
    out[0] += here[0] - here[1]
    out[-1] += here[-1] - here[-2]


@kernel
def _plate_force(grid: Array, tension: np.float32, held: Array, bend: Array, out: Array) -> None:
    """The gradient of the plate's energy of bending and stretching, and of the springs that hold cells to a band."""
    rows, cols = grid.shape
    _laplacian_row(grid, 0, bend[0])
    for row in range(rows):
        if row + 1 < rows:
            _laplacian_row(grid, row + 1, bend[row + 1])
        _laplacian_row(bend, row, out[row])
        for col in range(cols):
            out[row, col] += tension * bend[row, col] + held[row, col] * grid[row, col]
    # A mirror would level the ground at the edges. Without its terms, a slope runs straight out.
    for edge, inner in ((0, 1), (-1, -2)):
        for row in range(rows):
            rise = grid[row, edge] - grid[row, inner]
            out[row, edge] -= rise
            out[row, inner] += rise
        for col in range(cols):
            rise = grid[edge, col] - grid[inner, col]
            out[edge, col] -= rise
            out[inner, col] += rise


@kernel
def _corners(cell: int, across: float, down: float, cols: int) -> tuple[tuple[Any, Any], ...]:
    """The four cells round a point, with their bilinear weights."""
    first, back, up = np.int64(cell), np.float32(1 - across), np.float32(1 - down)
    return (first, back * up), (first + 1, across * up), (first + cols, back * down), (first + cols + 1, across * down)


@kernel
def _spread(cells: Array, shares: Array, values: Array, out: Array) -> None:
    flat = out.ravel()
    for point in range(len(cells)):
        for cell, weight in _corners(cells[point], shares[point, 0], shares[point, 1], out.shape[1]):
            flat[cell] += PULL * weight * values[point]


@kernel
def _add_pull(cells: Array, shares: Array, grid: Array, out: Array) -> None:
    heights, flat = grid.ravel(), out.ravel()
    for point in range(len(cells)):
        # Written out, since a loop over the four takes several times as long.
        (a, wa), (b, wb), (c, wc), (d, wd) = _corners(cells[point], shares[point, 0], shares[point, 1], out.shape[1])
        pull = np.float32(PULL) * (wa * heights[a] + wb * heights[b] + wc * heights[c] + wd * heights[d])
        flat[a] += wa * pull
        flat[b] += wb * pull
        flat[c] += wc * pull
        flat[d] += wd * pull


@kernel
def _add_stiffness(cells: Array, shares: Array, out: Array) -> None:
    flat = out.ravel()
    for point in range(len(cells)):
        for cell, weight in _corners(cells[point], shares[point, 0], shares[point, 1], out.shape[1]):
            flat[cell] += PULL * weight * weight
