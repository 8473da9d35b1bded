"""Tell the specks of a dirty scan, which lie everywhere, from the crumbs of worn lines, which lie in rows."""

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Mask

CELL_WIDTHS = 35.0
"""With a speck in most squares of this side, a line that is followed over blank paper soon meets one."""
NEIGHBOURHOOD = 5
"""In cells. A row of crumbs passes through fewer than half of so many."""
MAX_SPECK_SQUARES = 1.5
"""In squares of the line width. Anything larger may be a dash, however many there are."""


def without_specks(mask: Mask, width_px: float) -> Mask:
    """The mask without its smallest marks, up to the largest size that is strewn all over that part of the sheet."""
    labels, cell = ndimage.label(mask, np.ones((3, 3)))[0], int(CELL_WIDTHS * width_px)
    inked = np.flatnonzero(mask)
    mark = labels.take(inked)
    areas = np.bincount(mark)[mark]
    small = np.flatnonzero(areas < 2 * MAX_SPECK_SQUARES * width_px**2)
    (rows, cols), areas = np.divmod(inked[small], mask.shape[1]), areas[small]
    is_strewn = np.ones(np.array(mask.shape) // cell + 1, bool)
    clean, area = mask.copy(), 1
    while area <= MAX_SPECK_SQUARES * width_px**2 and is_strewn.any():
        at = np.flatnonzero((areas >= area) & (areas < 2 * area))
        cells, has_one = (rows[at] // cell, cols[at] // cell), np.zeros(is_strewn.shape, np.float32)
        has_one[cells] = 1
        # Each size is far rarer than the one before, so the first that is not everywhere is the last to go.
        was_strewn = is_strewn & (area > 1)
        is_strewn &= ndimage.uniform_filter(has_one, NEIGHBOURHOOD) > 0.5
        at = at[(is_strewn | was_strewn)[cells]]
        clean[rows[at], cols[at]] = False
        area *= 2
    return clean
