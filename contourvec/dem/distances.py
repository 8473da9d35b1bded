"""How far each cell is from a line, and how wide the gap between lines is in which it lies."""

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel

FAR = 1e6
CLIMB = 0.7  # Distance grows by 1 a cell straight away from a line, and by less along the middle of a band.
# The neighbours that a sweep has passed already, with a knight's moves so that distances are round to within 2%.
_PASSED = np.array([(0, -1), (-1, -1), (-1, 0), (-1, 1), (-1, -2), (-1, 2), (-2, -1), (-2, 1)])


def marked(xy: Array, shape: tuple[int, ...]) -> Mask:
    """The cells that hold a point."""
    mask = np.zeros(shape, bool)
    mask[cells_of(xy, shape)] = True
    return mask


def cells_of(xy: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Rows and columns. A point beyond the grid counts to the cell at its edge."""
    return xy[:, 1].astype(np.int32).clip(0, shape[0] - 1), xy[:, 0].astype(np.int32).clip(0, shape[1] - 1)


def rim_of(mask: Mask) -> Mask:
    """Its cells that touch one outside it, or the edge of the grid."""
    padded = np.pad(mask, 1)
    across = padded[:, :-2] & padded[:, 1:-1] & padded[:, 2:]
    return np.asarray(mask & ~(across[:-2] & across[1:-1] & across[2:]))


def distance_to(mask: Mask) -> Array:
    """In cells, by a chamfer, which takes a tenth of the time and the memory of SciPy's exact transform."""
    padded = np.full(np.add(mask.shape, 4), FAR, np.float32)
    padded[2:-2, 2:-2][mask] = 0
    lengths = np.hypot(*_PASSED.T).astype(np.float32)
    for way in (1, -1):
        _sweep(padded, way * _PASSED, lengths, way)
    return padded[2:-2, 2:-2].copy()


def half_widths(distance: Array) -> Array:
    """For each cell, the distance at the middle of its band, which is reached by going away from the nearest line."""
    widths = np.zeros(distance.shape, np.float32)
    _climb(np.pad(distance, 1), widths, np.empty((sum(distance.shape) * 2, 2), np.int64))
    return widths


@kernel
def _sweep(grid: Array, passed: Array, lengths: Array, way: int) -> None:
    rows, cols = grid.shape
    for count in range(2, rows - 2):
        row = count if way > 0 else rows - 1 - count
        here = grid[row, 2 : cols - 2]
        for move in range(1, len(passed)):
            there, length = grid[row + passed[move, 0], 2 + passed[move, 1] :], lengths[move]
            for col in range(len(here)):
                here[col] = min(here[col], there[col] + length)
        nearest = np.float32(FAR)
        for step in range(len(here)):
            col = step if way > 0 else len(here) - 1 - step
            nearest = here[col] = min(here[col], nearest + lengths[0])


@kernel
def _climb(padded: Array, widths: Array, path: Array) -> None:
    for start_row in range(widths.shape[0]):
        for start_col in range(widths.shape[1]):
            row, col, count = start_row, start_col, 0
            while widths[row, col] == 0:
                here, steepest, next_row, next_col = padded[row + 1, col + 1], CLIMB, row, col
                for down in range(3):
                    for across in range(3):
                        rise = (padded[row + down, col + across] - here) * (1.0 if (down + across) % 2 else 0.7071)
                        if rise > steepest:
                            steepest, next_row, next_col = rise, row + down - 1, col + across - 1
                if steepest == CLIMB or count == len(path):
                    widths[row, col] = here + 0.5
                else:
                    path[count, 0], path[count, 1] = row, col
                    row, col, count = next_row, next_col, count + 1
            for step in range(count):
                widths[path[step, 0], path[step, 1]] = widths[row, col]
