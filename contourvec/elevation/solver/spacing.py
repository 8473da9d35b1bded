"""A change of interval that no reading shows. The slope runs on through it, so lines lie twice as far apart above."""

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.solver.solution import Solution, check_readings

LEAST_JUMP = np.log(1.5)  # beyond that at the next levels, since a slope flattens towards its top
FEWEST_RAYS, EVERY = 20, 16


def beyond_unread_change(solution: Solution) -> Array:
    """The segments on the far side of such an index level from all the readings."""
    (level, uphill), segments, (_, segment, _, held) = solution.levels, solution.segments, check_readings(solution)
    is_beyond, interval = np.zeros(len(level), bool), solution.interval
    if not (held.any() and interval and interval.step) or interval.change or solution.guidance:
        return is_beyond
    vertices = np.arange(0, len(segments.lines.points), EVERY)
    rays, at = Rays.cast(segments.lines, vertices, segments.lines), segments.at(vertices)
    rises = (level[segments.at(rays.hit)] - level[at, None]) * uphill[at, None]
    on_slope = ((rays.hit >= 0) & (rises == (1, -1))).all(axis=1)
    if not on_slope.any():
        return is_beyond
    widening = -(np.diff(np.log(rays.distance))[:, 0] * uphill[at])[on_slope]
    levels, which, counts = np.unique(level[at[on_slope]], return_inverse=True, return_counts=True)
    usual = np.array(ndimage.median(widening, which, np.arange(len(levels))))
    jump = usual - np.maximum(np.r_[0, usual[:-1]], np.r_[usual[1:], 0]).clip(0)
    read = level[segment[held]]
    for change in levels[(jump > LEAST_JUMP) & (counts >= FEWEST_RAYS) & (levels % solution.problem.period == 0)]:
        is_beyond |= (level < change) & (change <= read.min()) | (level > change) & (change >= read.max())
    return is_beyond
