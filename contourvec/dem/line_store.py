"""Lines that wait in a temporary file, so that an archive takes no more memory than a tile of it."""

import tempfile
from collections.abc import Iterator

import numpy as np
import shapely

from contourvec._core.arrays import Array

IN_MEMORY_BYTES = 32 << 20
BATCH_BYTES = 8 << 20


class LineStore:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, prefix="contourvec-")  # noqa: SIM115
        self._offsets = np.zeros(1, np.int64)
        self.bounds = np.empty((0, 4))

    def add(self, lines: Array) -> None:
        blobs = shapely.to_wkb(lines, output_dimension=2)
        self._file.seek(self._offsets[-1])
        self._file.write(b"".join(blobs))
        self._offsets = np.r_[self._offsets, self._offsets[-1] + np.cumsum([len(blob) for blob in blobs], dtype=int)]
        self.bounds = np.concatenate([self.bounds, shapely.bounds(lines)])

    def meeting(self, left: float, bottom: float, right: float, top: float) -> Array:
        """For each line, whether its bounds meet these."""
        return np.asarray(((self.bounds[:, :2] <= (right, top)) & (self.bounds[:, 2:] >= (left, bottom))).all(axis=1))

    def batches(self, wanted: Array) -> Iterator[tuple[Array, Array]]:
        """The numbers and the lines that a mask picks, a few at a time."""
        rows = np.flatnonzero(wanted)
        batch = np.cumsum(np.diff(self._offsets)[rows]) // BATCH_BYTES
        for part in np.split(rows, np.flatnonzero(np.diff(batch)) + 1):
            yield part, shapely.from_wkb(np.array([self._read(row) for row in part.tolist()], dtype=np.object_))

    def close(self) -> None:
        self._file.close()

    def _read(self, row: int) -> bytes:
        self._file.seek(self._offsets[row])
        return self._file.read(self._offsets[row + 1] - self._offsets[row])
