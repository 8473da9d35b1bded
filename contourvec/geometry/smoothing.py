"""Take the jitter out of dense lines without shrinking their curves."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.geometry.polylines import Lines


def smooth_lines(lines: Lines, passes: int = 4, is_ring: Array | None = None) -> None:
    """In place. A line's ends stay, unless it `is_ring`."""
    is_ring = np.zeros(len(lines), bool) if is_ring is None else is_ring
    _smooth(lines.points, lines.offsets, is_ring, passes, np.empty(lines.counts.max(initial=0) + 4))


@kernel
def _smooth(xy: Array, offsets: Array, rings: Array, passes: int, v: Array) -> None:
    """Take a sixteenth of the fourth difference off each vertex, which leaves every cubic as it is.

    `v` is room for one coordinate of the longest line, and two more vertices at each end.
    """
    for line in range(len(rings)):
        first, count = offsets[line], offsets[line + 1] - offsets[line]
        if count < 5:
            continue
        for axis in range(2):
            for _ in range(passes):
                for i in range(count):
                    v[i + 2] = xy[first + i, axis]
                for k in (1, 2):
                    v[2 - k] = v[count + 1 - k] if rings[line] else 2 * v[2] - v[2 + k]
                    v[count + 1 + k] = v[2 + k] if rings[line] else 2 * v[count + 1] - v[count + 1 - k]
                for i in range(0 if rings[line] else 1, count - 1):
                    xy[first + i, axis] = (10 * v[i + 2] + 4 * (v[i + 1] + v[i + 3]) - v[i] - v[i + 4]) / 16
                if rings[line]:
                    xy[first + count - 1, axis] = xy[first, axis]
