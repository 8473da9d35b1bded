"""Lines that cross several others. Contours never cross, and such a line would spoil the count all along it."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import may_touch

LEAST_CROSSED = 3  # a contour that was drawn carelessly may cross the neighbour on either side


def find_strays(lines: Lines, shapes: Array, is_suspect: Array) -> Array:
    """For each line, how many of the contours it crosses if it is a stray, and else 0."""
    crossed = np.zeros(len(lines), int)
    if not is_suspect.any():
        return crossed
    touching = np.flatnonzero(may_touch(lines))
    suspects = touching[is_suspect[touching]]
    one, other = shapely.STRtree(shapes[touching]).query(shapes[suspects], "crosses")
    one, other = suspects[one], touching[other]
    is_out = np.zeros(len(lines), bool)

    def count() -> Array:
        return np.bincount(one, ~is_out[other], len(lines)).astype(int)

    # A long contour meets many strays, so they are taken by crossings to their length.
    while (merit := (crossed := count()) * (crossed >= LEAST_CROSSED) * ~is_out / (lines.lengths + 1)).any():
        is_out[merit.argmax()] = True
    # A small ring may have gone out before the strays across it.
    for line in np.flatnonzero(is_out).tolist():
        is_out[line] = count()[line] > 0
    return np.asarray(count() * is_out)
