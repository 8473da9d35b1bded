"""A grid that may be larger than memory."""

import mmap
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError

STRIP_ROWS = 512


def blank_canvas(shape: tuple[int, int], *, on_disk: bool) -> Array:
    """Of float32. On disk it is a view of a temporary file with no name."""
    if not on_disk:
        return np.zeros(shape, np.float32)
    try:
        with tempfile.TemporaryFile(prefix="contourvec-") as file:
            for _ in range(shape[0]):  # A hole in the file would make a full disk a crash.
                file.write(bytes(4 * shape[1]))
            file.flush()
            return np.ndarray(shape, np.float32, mmap.mmap(file.fileno(), 0))
    except OSError as error:
        raise ContourvecError(f"{tempfile.gettempdir()}: the DEM cannot wait there: {cause_of(error)}") from error


def forget_pages(canvas: Array) -> None:
    """Or all that was ever touched would count as in use."""
    if sys.platform == "linux" and isinstance(canvas.base, mmap.mmap):
        canvas.base.madvise(mmap.MADV_DONTNEED)


def strips_of(canvas: Array) -> Iterator[slice]:
    for top in range(0, len(canvas), STRIP_ROWS):
        yield slice(top, min(top + STRIP_ROWS, len(canvas)))
        forget_pages(canvas)
