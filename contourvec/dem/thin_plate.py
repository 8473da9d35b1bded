"""A thin plate of varying stiffness, under slight tension, that springs pull towards known elevations.

It is solved by conjugate gradients with a multilevel preconditioner (Bramble, Pasciak and Xu, 1990), so that a wide
plain settles in as few steps as a narrow band.
"""

from typing import Any, NamedTuple

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import helper, kernel

TENSION = 0.002  # At the finest grid. Without it, slopes run on for ever past the last contour.
MOST_TENSION = 0.1
LINE_PULL = 6.0  # for each cell of its length. A point that pulls harder stands alone, and is on every grid.
FEWEST_CELLS = 24  # along a side of the grid that is solved first
FINE_ITERATIONS, MOST_ITERATIONS = 20, 120  # They double with each coarser grid.
SMALL_GRID = 500_000  # cells, which are too quickly solved to be spared
COARSEST_CELLS = 4
# The energy of one cell's basis function, at the finest level and as a quadratic B-spline at the others.
CELL_BENDING, SPLINE_BENDING, SPLINE_STRETCHING, SPLINE_SPRINGS = 20, 8.6, 1.1, 0.35


class Springs(NamedTuple):
    """Each acts among four cells."""

    cells: Array
    """The first of the four, in the flattened grid."""
    across: Array
    down: Array
    pull: Array


def fit_plate(points: Array, pull: Array, compliance: Array, *, roughly: bool = False, step: int = 1) -> Array:
    """The plate at the cells' centres. `points` is (n, 3): x and y in cells, and the elevation.

    `compliance` is 1 where the plate is whole, and more where it is to fold. Each grid starts from a coarser one.
    """
    shape = compliance.shape
    if max(shape) > FEWEST_CELLS and min(shape) > 2:
        is_kept = (np.arange(len(pull)) % 2 == 0) | (pull > LINE_PULL)
        coarse = fit_plate(
            points[is_kept] * np.array([0.5, 0.5, 1], np.float32),
            pull[is_kept],
            (halved(compliance) / 4).clip(min=1),
            step=2 * step,
        )
        ground = doubled(coarse, shape)
    else:
        ground = np.full(shape, points[:, 2].mean(), np.float32)
    if not roughly or ground.size < SMALL_GRID:
        iterations = min(FINE_ITERATIONS * step * (3 if ground.size < SMALL_GRID else 1), MOST_ITERATIONS)
        _relax(ground, 1 / compliance, min(TENSION * step**2, MOST_TENSION), points, pull, iterations)
    return ground


def _relax(ground: Array, stiffness: Array, tension: float, points: Array, pull: Array, iterations: int) -> None:
    """Move `ground`, in place, towards rest."""
    first = np.floor(points[:, :2] - 0.5).astype(np.int32).clip(0, np.array(ground.shape[::-1], np.int32) - 2)
    cells = first[:, 1] * ground.shape[1] + first[:, 0]
    order = np.argsort(cells, kind="stable")  # The grid is then gone through once, not to and fro along each line.
    shares = (points[:, :2] - 0.5 - first).astype(np.float32)
    springs = Springs(cells[order], shares[order, 0], shares[order, 1], pull[order].astype(np.float32))
    at_rest = np.zeros(len(order), np.float32)
    scratch = np.zeros((2, ground.shape[1] + 2), np.float32)

    def set_force(grid: Array, wanted: Array, out: Array) -> None:
        _plate_force(grid, stiffness, np.float32(tension), scratch, out)
        _add_springs(*springs, wanted, grid, out)

    gives = _gives(stiffness, tension, springs)
    levels = [np.empty_like(give) for give in gives]
    residual, push, way = np.empty_like(ground), levels[0], np.zeros_like(ground)
    set_force(ground, points[order, 2].astype(np.float32), residual)
    np.negative(residual, out=residual)
    strain = np.inf
    for _ in range(iterations):
        _precondition(residual, gives, levels)
        earlier, strain = strain, float(np.vdot(residual, push))
        if not strain > 1e-20:
            break
        _turn(np.float32(strain / earlier), push.ravel(), way.ravel())
        set_force(way, at_rest, push)
        length = np.float32(strain / float(np.vdot(way, push)))
        _advance(length, way.ravel(), push.ravel(), ground.ravel(), residual.ravel())


def doubled(coarse: Array, shape: tuple[int, ...]) -> Array:
    """With cells of half the size, by linear interpolation."""
    fine = np.zeros(shape, np.float32)
    _add_doubled(coarse, np.zeros(coarse.shape[1] + 2, np.float32), fine)
    return fine


def _gives(stiffness: Array, tension: float, springs: Springs) -> list[Array]:
    """For each level, how far a unit of force moves a cell."""
    pulls = np.zeros_like(stiffness)
    _add_pulls(*springs, pulls)
    gives, step = [1 / (CELL_BENDING * stiffness + 4 * tension + 0.5 * pulls)], 1
    while max(stiffness.shape) > COARSEST_CELLS:
        stiffness, pulls, step = halved(stiffness), halved(pulls), 2 * step
        gives.append(1 / (SPLINE_BENDING / step**4 * stiffness + SPLINE_STRETCHING * tension + SPLINE_SPRINGS * pulls))
    return gives


def halved(fine: Array) -> Array:
    """Each cell is about the sum of four."""
    coarse = np.empty([(side + 1) // 2 for side in fine.shape], np.float32)
    _halve(fine, np.zeros(fine.shape[1] + 3, np.float32), coarse)
    return coarse


def _precondition(residual: Array, gives: list[Array], levels: list[Array]) -> None:
    """Leave in `levels[0]` the sum of each level's answer to the residual."""
    row = np.empty(residual.shape[1] + 3, np.float32)
    for fine, coarse in zip([residual, *levels[1:]], levels[1:], strict=False):
        _halve(fine, row, coarse)
    for level in reversed(range(len(levels))):
        np.multiply(levels[level] if level else residual, gives[level], out=levels[level])
        if level + 1 < len(levels):
            _add_doubled(levels[level + 1], row, levels[level])


@kernel
def _halve(fine: Array, line: Array, coarse: Array) -> None:
    """The transpose of `_add_doubled`."""
    rows, cols = fine.shape
    near, far = np.float32(0.75), np.float32(0.25)
    inner = line[1 : cols + 1]
    for row in range(len(coarse)):
        a, b = fine[max(2 * row - 1, 0)], fine[2 * row]
        c, d = fine[min(2 * row + 1, rows - 1)], fine[min(2 * row + 2, rows - 1)]
        share_c, share_d = near * np.float32(2 * row + 1 < rows), far * np.float32(2 * row + 1 < rows)
        for col in range(cols):
            inner[col] = far * a[col] + near * b[col] + share_c * c[col] + share_d * d[col]
        line[0], line[cols + 2] = inner[0], 0
        line[cols + 1] = 0 if cols % 2 else inner[cols - 1]
        out = coarse[row]
        for col in range(len(out)):
            out[col] = far * (line[2 * col] + line[2 * col + 3]) + near * (line[2 * col + 1] + line[2 * col + 2])


@kernel
def _add_doubled(coarse: Array, line: Array, fine: Array) -> None:
    rows, cols = coarse.shape
    near, far = np.float32(0.75), np.float32(0.25)
    inner = line[1 : cols + 1]
    for row in range(len(fine)):
        here, other = coarse[row // 2], coarse[min(max(row // 2 + 2 * (row % 2) - 1, 0), rows - 1)]
        for col in range(cols):
            inner[col] = near * here[col] + far * other[col]
        line[0], line[cols + 1] = inner[0], inner[cols - 1]
        out = fine[row]
        for col in range(len(out) // 2):
            out[2 * col] += near * line[col + 1] + far * line[col]
            out[2 * col + 1] += near * line[col + 1] + far * line[col + 2]
        if len(out) % 2:
            out[len(out) - 1] += near * line[cols] + far * line[cols - 1]


@kernel
def _advance(length: np.float32, way: Array, push: Array, ground: Array, residual: Array) -> None:
    for cell in range(len(way)):
        ground[cell] += length * way[cell]
        residual[cell] -= length * push[cell]


@kernel
def _turn(kept: np.float32, steepest: Array, way: Array) -> None:
    for cell in range(len(way)):
        way[cell] = steepest[cell] + kept * way[cell]


@kernel
def _plate_force(grid: Array, stiffness: Array, tension: np.float32, scratch: Array, out: Array) -> None:
    """The gradient of the energy of bending, twisting and stretching. The edges are free."""
    rows, cols = grid.shape
    bend, twist = scratch[0], scratch[1]
    out[:2] = 0
    for row in range(rows):
        here, stiff, force = grid[row], stiffness[row], out[row]
        for col in range(cols - 2):
            bend[col + 2] = stiff[col + 1] * ((here[col] - here[col + 1]) + (here[col + 2] - here[col + 1]))
        for col in range(cols - 1):
            twist[col + 1] = tension * (here[col + 1] - here[col])
        for col in range(cols):
            force[col] += (bend[col] - bend[col + 1]) + (bend[col + 2] - bend[col + 1]) + (twist[col] - twist[col + 1])
        if row + 1 == rows:
            break
        below, stiff_below, force_below = grid[row + 1], stiffness[row + 1], out[row + 1]
        for col in range(cols - 1):
            least = min(min(stiff[col], stiff[col + 1]), min(stiff_below[col], stiff_below[col + 1]))
            twist[col + 1] = (least + least) * ((here[col] - here[col + 1]) - (below[col] - below[col + 1]))
        for col in range(cols):
            shear = (twist[col + 1] - twist[col]) + tension * (here[col] - below[col])
            force[col] += shear
            force_below[col] -= shear
        if row + 2 < rows:
            beyond, force_beyond = grid[row + 2], out[row + 2]
            for col in range(cols):
                force_beyond[col] = stiff_below[col] * ((here[col] - below[col]) + (beyond[col] - below[col]))
            for col in range(cols):
                force[col] += force_beyond[col]
                force_below[col] -= force_beyond[col] + force_beyond[col]


@helper
def _corners(cell: int, across: float, down: float, cols: int) -> tuple[tuple[Any, Any], ...]:
    """The four cells round a point, with their bilinear weights."""
    first, back, up = np.int64(cell), np.float32(1 - across), np.float32(1 - down)
    return (first, back * up), (first + 1, across * up), (first + cols, back * down), (first + cols + 1, across * down)


@kernel
def _add_springs(cells: Array, across: Array, down: Array, pull: Array, wanted: Array, grid: Array, out: Array) -> None:
    ground, flat = grid.ravel(), out.ravel()
    for point in range(len(cells)):
        # Written out, since a loop over the four takes several times as long.
        (a, wa), (b, wb), (c, wc), (d, wd) = _corners(cells[point], across[point], down[point], out.shape[1])
        force = pull[point] * (wa * ground[a] + wb * ground[b] + wc * ground[c] + wd * ground[d] - wanted[point])
        flat[a] += wa * force
        flat[b] += wb * force
        flat[c] += wc * force
        flat[d] += wd * force


@kernel
def _add_pulls(cells: Array, across: Array, down: Array, pull: Array, out: Array) -> None:
    flat = out.ravel()
    for point in range(len(cells)):
        for cell, weight in _corners(cells[point], across[point], down[point], out.shape[1]):
            flat[cell] += pull[point] * abs(weight)
