"""Tell the lines that end on the sheet too from those that the tracing lost."""

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.gap_closing.candidates import neighbours_of_ends
from contourvec.contours.ink_map import InkMap
from contourvec.geometry.polylines import Lines

SQUEEZED_PX = 7.0  # between the lines on either hand; there was no room to print it
FEWEST_TICKS, TICKS_PX = 3, 16.0  # the teeth of a cliff or a quarry
SHORE_PX = 18.0


def find_true_ends(tips: Array, lines: Lines, ink_map: InkMap, shore: Array) -> Array:
    """For each of the (n, 2) tips of these lines: "cliff", "shore" or None. `shore` holds points along the water."""
    if not len(tips):
        return np.empty(0, object)
    away, end = KDTree(lines.tips()).query(tips)
    is_squeezed = (neighbours_of_ends(lines)[1].sum(axis=1) < SQUEEZED_PX)[end] & (away < 1)
    # Two tips that meet are one printed line, split between two elevations.
    is_split = KDTree(tips).query(tips, k=[2])[0][:, 0] < 2
    ticks = KDTree(ink_map.ticks)
    is_cliff = is_squeezed | (ticks.query_ball_point(tips, TICKS_PX, return_length=True) >= FEWEST_TICKS)
    is_shore = KDTree(shore).query(tips)[0] < SHORE_PX
    return np.asarray(np.array([None, "cliff", "shore"], object).take(np.where(is_shore, 2, is_cliff) * ~is_split))
