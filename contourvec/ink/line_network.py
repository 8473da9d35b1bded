"""What the line network makes of a picture: a ridge along each contour, and its hints."""

from collections.abc import Callable

import numpy as np

from contourvec.arrays import Array, Bytes, Mask
from contourvec.convolution import CELL_PX, layers_of, stream
from contourvec.ink.features import InkProfile, write_features
from contourvec.ink.hints import HINTS
from contourvec.kernels import kernel

HINT_COUNT = len(HINTS)
# The logistic function from 0 to 255, which hardly changes beyond these log odds.
MOST_ODDS, STEPS = 8, 256
LEVELS = np.rint(255 / (1 + np.exp(-np.arange(-MOST_ODDS * STEPS, MOST_ODDS * STEPS + 1) / STEPS))).astype(np.uint8)


def see(rgb: Bytes, ink: InkProfile) -> tuple[Bytes, Bytes]:
    """The ridge, and (HINTS, rows / 2, cols / 2)."""
    rows, cols = rgb.shape[:2]
    return see_cells(lambda top, bottom: rgb[top:bottom], (rows, cols), ink, np.ones(cells_of(rgb.shape), bool))


def see_cells(
    read: Callable[[int, int], Bytes], shape: tuple[int, int], ink: InkProfile, wanted: Mask
) -> tuple[Bytes, Bytes]:
    """The same in the `wanted` cells, and 0 elsewhere. `read(top, bottom)` gives those rows of the picture."""
    rows, cols = shape
    mirrored = np.pad(np.arange(rows), (0, -rows % CELL_PX), "reflect")

    def fill(top: int, target: Array) -> None:
        some = mirrored[top : top + len(target)]
        rgb = read(int(some.min()), int(some.max()) + 1)
        if rgb.shape[:2] != target.shape[:2] or top + len(target) > rows:
            rgb = np.pad(rgb[some - some.min()], ((0, 0), (0, -cols % CELL_PX), (0, 0)), "reflect")
        write_features(rgb, ink, target)

    half_rows, half_cols = (count * CELL_PX // 2 for count in wanted.shape)
    ridge = np.zeros((2 * half_rows, 2 * half_cols), np.uint8)
    hints = np.zeros((HINT_COUNT, half_rows, half_cols), np.uint8)
    for top, logits in stream(layers_of("lines"), wanted, fill):
        _as_levels(logits, top, wanted, LEVELS, ridge, hints)
    return ridge[:rows, :cols], hints[:, : (rows + 1) // 2, : (cols + 1) // 2]


def cells_of(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL_PX), -(-shape[1] // CELL_PX)


@kernel
def _as_levels(logits: Array, top: int, wanted: Mask, levels: Bytes, ridge: Bytes, hints: Bytes) -> None:
    """A pixel of `logits` holds four of the ridge, and then the hints."""
    for row in range(top, top + len(logits)):
        for col in range(logits.shape[1]):
            if wanted[2 * row // CELL_PX, 2 * col // CELL_PX]:
                for at in range(4 + HINT_COUNT):
                    step = int((logits[row - top, col, at] + MOST_ODDS) * STEPS + 0.5)
                    level = levels[0 if step < 0 else step if step < len(levels) else -1]
                    if at < 4:
                        ridge[2 * row + at // 2, 2 * col + at % 2] = level
                    else:
                        hints[at - 4, row, col] = level
