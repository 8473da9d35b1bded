"""How wide the ink of a mask is."""

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel

MAX_CHORD_STEPS = 200
"""Ink wider than this is simply very wide. The limit bounds the time spent on a solid area."""


def widths_at(mask: Mask, pixels: Array) -> Array:
    """The shortest chord through the ink at each (row, col), among the row, the column and both diagonals."""
    return _chords(mask, np.ascontiguousarray(pixels, np.int32))


@kernel
def _chords(mask: Mask, pixels: Array) -> Array:
    rows, cols = mask.shape
    widths = np.zeros(len(pixels), np.float32)
    for i in range(len(pixels)):
        row, col = pixels[i, 0], pixels[i, 1]
        if not (0 <= row < rows and 0 <= col < cols and mask[row, col]):
            continue
        best = float(MAX_CHORD_STEPS)
        for down, right, step in ((0, 1, 1.0), (1, 0, 1.0), (1, 1, 2**0.5), (1, -1, 2**0.5)):
            chord = step
            for side in (1, -1):
                r, c = row + side * down, col + side * right
                while chord < best and 0 <= r < rows and 0 <= c < cols and mask[r, c]:
                    r, c, chord = r + side * down, c + side * right, chord + step
            best = min(best, chord)
        widths[i] = best
    return widths
