"""Join dangles that no smooth curve joins: round a sharp bend, along a stream, or across a small top ring.

The path is the cheapest that crosses no line, where a pixel costs less the more the network saw in it.
"""

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes
from contourvec._core.kernels import helper, kernel
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import Obstacles, obstacles_of

NEAREST_ENDS = 4
BARE_SHARE = 0.5  # of the longest gap, how far a path may run where nothing was seen
RIDGE_GAIN = 14.0  # a sure ridge is this much cheaper than bare paper
SWING_PX = 20  # how far a path may stray from the box of its ends
ON_LINE, ON_FLANK = 2, 1
FLANK_COST = 1.5  # beside a line, the ridge is that line's own
AT_TIP = 2  # the square of the distance at which a path may still lie on its own line
RING_SHARE = 1.0  # a line is closed only by a path shorter than this share of it
SMOOTHING = 1.5


def paths_along_ridge(
    lines: Lines, ridge: Bytes, max_gap_px: float, is_one_contour: Callable[[Array], Array]
) -> tuple[Array, list[Array]]:
    """(n, 2) ends, and a path between each pair. `is_one_contour` says which pairs are worth the search."""
    tips, obstacles = lines.tips(), obstacles_of(lines)
    ends = _near_pairs(tips, np.flatnonzero(lines.degrees.ravel() == 1), max_gap_px)
    cells = tips.astype(np.int64).clip(0, np.array(ridge.shape[::-1]) - 1)
    paths, joined = [], []
    for one, other in ends[is_one_contour(ends)]:
        route = _cheapest_route(ridge, obstacles, cells[one], cells[other], BARE_SHARE * max_gap_px)
        if not len(route) or one // 2 == other // 2 and len(route) > RING_SHARE * lines.lengths[one // 2]:
            continue
        inner = ndimage.gaussian_filter1d(route + 0.5, SMOOTHING, axis=0, mode="nearest")[2:-2]
        path = np.vstack([tips[one], inner, tips[other]])
        if obstacles.lets_through(path):
            paths.append(path)
            joined.append((one, other))
    return np.array(joined, int).reshape(-1, 2), paths


def _near_pairs(tips: Array, dangles: Array, max_gap_px: float) -> Array:
    if len(dangles) < 2:
        return np.empty((0, 2), int)
    away, near = KDTree(tips[dangles]).query(tips[dangles], k=NEAREST_ENDS + 1, distance_upper_bound=max_gap_px)
    one, rank = np.nonzero(np.isfinite(away) & (away > 0))
    return np.unique(np.sort(dangles[np.column_stack([one, near[one, rank]])], axis=1), axis=0)


@kernel
def _mark_taken(points: Array, left: int, top: int, taken: Bytes) -> None:
    rows, cols = taken.shape
    for vertex in range(len(points)):
        x, y = points[vertex, 0], points[vertex, 1]
        for row in range(max(int(y) - top - 2, 0), min(int(y) - top + 3, rows)):
            for col in range(max(int(x) - left - 2, 0), min(int(x) - left + 3, cols)):
                dx, dy = left + col + 0.5 - x, top + row + 0.5 - y
                if dx * dx + dy * dy < 4 and taken[row, col] != ON_LINE:
                    taken[row, col] = ON_LINE if dx * dx + dy * dy < 1 else ON_FLANK


def _cheapest_route(ridge: Bytes, obstacles: Obstacles, start: Array, goal: Array, most: float) -> Array:
    """The cells from `start` to `goal` as (n, 2) columns and rows; none if they cost too much."""
    left, top = np.maximum(np.minimum(start, goal) - SWING_PX, 0)
    right, bottom = np.minimum(np.maximum(start, goal) + SWING_PX, ridge.shape[::-1])
    size, taken = (bottom - top) * (right - left), np.zeros((bottom - top, right - left), np.uint8)
    _mark_taken(obstacles.points[obstacles.vertices_in(left - 2, top - 2, right + 2, bottom + 2)], left, top, taken)
    costs, before, route = np.full(size, float(most)), np.full(size, -1), np.empty(size, np.int64)
    count = _search(ridge, taken, start, goal, (left, top, right, bottom), costs, before, route)
    rows, cols = np.divmod(route[:count][::-1], right - left)
    return np.column_stack([cols + left, rows + top])


@helper
def _square(dx: int, dy: int) -> int:
    return dx * dx + dy * dy


@kernel
def _search(
    ridge: Bytes,
    taken: Bytes,
    start: Array,
    goal: Array,
    box: tuple[int, ...],
    costs: Array,
    before: Array,
    route: Array,
) -> int:
    """Dijkstra's method on the cells of `box`. It leaves those from the goal back in `route`, and returns how many."""
    left, top, right, bottom = box
    width = right - left
    first, last = (start[1] - top) * width + start[0] - left, (goal[1] - top) * width + goal[0] - left
    costs[first] = 0.0
    queue = [(0.0, first)]
    while len(queue) and before[last] < 0:
        cost, cell = heappop(queue)
        if cost > costs[cell]:
            continue
        y, x = cell // width + top, cell % width + left
        for row in range(max(y - 1, top), min(y + 2, bottom)):
            for col in range(max(x - 1, left), min(x + 2, right)):
                to_tip = min(_square(col - start[0], row - start[1]), _square(col - goal[0], row - goal[1]))
                if taken[row - top, col - left] == ON_LINE and to_tip > AT_TIP:
                    continue
                toll = FLANK_COST if taken[row - top, col - left] else 1 / (1 + RIDGE_GAIN * ridge[row, col] / 255)
                total, to = cost + toll * np.sqrt(_square(col - x, row - y)), (row - top) * width + col - left
                if total < costs[to]:
                    costs[to], before[to] = total, cell
                    heappush(queue, (total, to))
    route[0], count = last, 1
    while before[route[count - 1]] >= 0:
        route[count] = before[route[count - 1]]
        count += 1
    return count if route[count - 1] == first else 0
