"""The empty rim that warping or cropping leaves round a sheet.

A nodata value cannot be taken at its word: 0 is also black ink, and 255 is also paper. So the rim is only what runs
in from an edge over a broad front, and there is none if the same value fills the inside too.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from contourvec._core.arrays import Array, Mask

MIN_FRONT_PX = 33  # Wider than any line that runs off the edge.
MIN_UNMARKED_DEPTH_PX = 12  # With no nodata value, anything thinner is a printed frame.
MIN_INSIDE_SHARE = 0.1  # Any less is a drawing on an empty ground, not a sheet in a rim.
FRINGE_PX = 2  # Resampling blends the rim into the sheet this far.


@dataclass(frozen=True)
class Rim:
    """How deep the rim is, from the left and right in each row and from the top and bottom in each column."""

    left: Array
    right: Array
    top: Array
    bottom: Array

    def covers(self, rows: slice, cols: slice = slice(None)) -> Mask:
        height, width = len(self.left), len(self.top)
        row, col = np.arange(height)[rows, None], np.arange(width)[cols]
        sideways = (col < self.left[rows, None]) | (col >= width - self.right[rows, None])
        covered: Mask = sideways | (row < self.top[cols]) | (row >= height - self.bottom[cols])
        return covered

    def face(self) -> shapely.Geometry:
        """What the rim leaves, in pixels."""
        across = _between(self.left, len(self.top) - self.right)
        down = shapely.transform(_between(self.top, len(self.left) - self.bottom), lambda xy: xy[:, ::-1])
        parts = shapely.get_parts(shapely.intersection(across, down))
        return shapely.union_all(parts[shapely.area(parts) > 0]).simplify(1)


class RimFinder:
    """Sees the void pixels of a sheet strip by strip, from the top."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._left, self._right = np.zeros((2, shape[0]), np.int64)
        self._top, self._bottom = np.zeros((2, shape[1]), np.int64)
        self._void = 0

    def add(self, rows: slice, void: Mask) -> None:
        count = int(np.count_nonzero(void))
        self._void += count
        if count == 0:
            self._bottom[:] = 0
            return
        self._left[rows], self._right[rows] = _run(void, 1), _run(void[:, ::-1], 1)
        self._top += np.where(self._top == rows.start, _run(void, 0), 0)
        upwards = _run(void[::-1], 0)
        self._bottom = upwards + np.where(upwards == len(void), self._bottom, 0)

    def rim(self, *, marked: bool) -> Rim | None:
        """The rim, if there is one. `marked` says that the file itself calls the void pixels empty."""
        runs = (self._left, self._right, self._top, self._bottom)
        depths = [ndimage.grey_opening(run, MIN_FRONT_PX, mode="nearest") for run in runs]
        if max(depth.max() for depth in depths) < (1 if marked else MIN_UNMARKED_DEPTH_PX):
            return None
        whole = self._shape[0] * self._shape[1]
        inside = Rim(*depths).face().area
        void_inside = self._void - (whole - inside)
        if inside < MIN_INSIDE_SHARE * whole or void_inside > inside / 2:
            return None
        widened = [ndimage.grey_dilation(depth, 2 * FRINGE_PX + 1) for depth in depths]
        return Rim(*(np.where(depth > 0, depth + FRINGE_PX, 0) for depth in widened))


def _run(void: Mask, axis: int) -> Array:
    """How many pixels at the start of each row or column are void."""
    return np.asarray(np.where(void.all(axis), void.shape[axis], void.argmin(axis)))


def _between(starts: Array, stops: Array) -> shapely.Geometry:
    """The area between these columns in each row."""
    y = np.repeat(np.arange(len(starts) + 1), 2)[1:-1]
    sides = [np.column_stack([np.repeat(x, 2), y]) for x in (starts, np.maximum(starts, stops))]
    outline = shapely.Polygon(np.concatenate([sides[0], sides[1][::-1]]))
    return shapely.make_valid(outline, method="structure", keep_collapsed=False)
