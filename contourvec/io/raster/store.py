"""Decoded pixels, in memory or, for a large sheet, in a temporary file.

A sheet is decoded once, from top to bottom. JPEG and PNG can be read in no other order, damage shows before the work
starts, and afterwards any window is cheap and needs no lock.
"""

import mmap
import tempfile
from collections.abc import Iterator

import numpy as np

from contourvec._core.arrays import Array, Bytes

MAX_IN_MEMORY = 128 << 20  # Bytes: a colour sheet of 6,700 px a side.
STRIP_PIXELS = 4 << 20  # Small enough to be held as floats.


def strips(shape: tuple[int, ...]) -> Iterator[slice]:
    """Runs of whole rows that cover `shape`."""
    rows, cols = shape[:2]
    height = max(16, STRIP_PIXELS // cols // 16 * 16)
    for top in range(0, rows, height):
        yield slice(top, min(top + height, rows))


class Store:
    """A (rows, cols, channels) array of bytes, written in whole rows."""

    def __init__(self, rows: int, cols: int, channels: int) -> None:
        self.shape = (rows, cols, channels)
        self.is_closed = False
        fits = rows * cols * channels <= MAX_IN_MEMORY
        self._array = np.empty(self.shape if fits else 0, np.uint8)
        self._file = None if fits else tempfile.TemporaryFile(prefix="contourvec-")  # noqa: SIM115

    def write(self, rows: slice, pixels: Array) -> None:
        if self._file is None:
            self._array[rows] = pixels
            return
        self._file.seek(rows.start * self.shape[1] * self.shape[2])
        self._file.write(np.ascontiguousarray(pixels, np.uint8).data)
        self._file.flush()

    def read(self, rows: slice, cols: slice = slice(None)) -> Bytes:
        """A copy of these rows and columns."""
        if self._file is None:
            return self._array[rows, cols].copy()
        # Mapped afresh for each read, so that the pages that it touched do not stay on our account.
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return np.ndarray(self.shape, np.uint8, mapped)[rows, cols].copy()

    def close(self) -> None:
        self.is_closed, self._array = True, np.empty(0, np.uint8)
        if self._file is not None:
            self._file.close()
