"""Searches among dense lines: what a ray meets first, what is nearest, and what touches."""

from weakref import WeakKeyDictionary

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.paths import owners
from contourvec.graph import Lines
from contourvec.kernels import helper, kernel

CELL_PX = 8.0
ONE = np.uint32(1)


class Obstacles:
    """The steps of dense lines, sorted into square cells."""

    def __init__(self, lines: Lines) -> None:
        self.points = np.ascontiguousarray(lines.points, float)
        # NumPy takes ten times as long over both columns at once.
        self.cols, self.rows = (int(column.max(initial=0) / CELL_PX) + 1 for column in self.points.T)
        self.starts = np.zeros(self.rows * self.cols + 2, np.int32)
        self.steps = _sort(self.points, lines.offsets, self.rows, self.cols, self.starts)

    def first_hits(self, origins: Array, targets: Array) -> tuple[Array, Array]:
        """For each ray, the first vertex of the step that it meets first (-1: none), and the distance to that step."""
        origins, targets = np.ascontiguousarray(origins, float), np.ascontiguousarray(targets, float)
        return _cast(self.points, self.starts, self.steps, self.rows, self.cols, origins, targets)

    def lets_through(self, path: Array) -> bool:
        """Whether a path from one line's tip to another's meets no line on its way."""
        off_tips = np.vstack([0.9 * path[0] + 0.1 * path[1], path[1:-1], 0.9 * path[-1] + 0.1 * path[-2]])
        return bool((self.first_hits(off_tips[:-1], off_tips[1:])[0] < 0).all())


_KNOWN: WeakKeyDictionary[Lines, Obstacles] = WeakKeyDictionary()


def obstacles_of(lines: Lines) -> Obstacles:
    """Sorted once for as long as the lines live, since many searches follow each other."""
    if lines not in _KNOWN:
        _KNOWN[lines] = Obstacles(lines)
    return _KNOWN[lines]


def nearest_vertices(lines: Lines, xy: Array, within: float = 1e9) -> tuple[Array, Array]:
    """For each point, the distance to the nearest vertex, and that vertex. The search may give up beyond `within`."""
    if not len(xy) or not len(lines):
        return np.full(len(xy), np.inf), np.zeros(len(xy), int)
    grid, xy = obstacles_of(lines), np.ascontiguousarray(xy, float)
    return _nearest(grid.points, grid.starts, grid.steps, grid.rows, grid.cols, xy, float(within))


def may_touch(lines: Lines) -> Array:
    """For each line, whether it meets a line or itself. GEOS is slow to tell that of long lines."""
    grid, meets = obstacles_of(lines), np.zeros(len(lines), bool)
    _mark_meeting(grid.points, lines.offsets, owners(lines), grid.starts, grid.steps, meets)
    return meets


@helper
def _cells(a: float, b: float, count: int) -> tuple[int, int]:
    return max(int(min(a, b) / CELL_PX), 0), min(int(max(a, b) / CELL_PX) + 1, count)


@kernel
def _sort(points: Array, offsets: Array, rows: int, cols: int, starts: Array) -> Array:
    steps = starts[:0]
    for filling in range(2):
        for line in range(len(offsets) - 1):
            for step in range(offsets[line], offsets[line + 1] - 1):
                left, right = _cells(points[step, 0], points[step + 1, 0], cols)
                top, bottom = _cells(points[step, 1], points[step + 1, 1], rows)
                row, col = top, left
                while row < bottom and col < right:  # nearly always once, which two loops are slow to find out
                    cell = row * cols + col
                    if filling:
                        steps[starts[cell + 1]] = step
                    starts[cell + 2 - filling] += 1
                    row, col = (row, col + 1) if col + 1 < right else (row + 1, left)
        if not filling:
            for cell in range(1, len(starts)):
                starts[cell] += starts[cell - 1]
            steps = np.empty(starts[-1], np.int32)
    return steps


@kernel
def _cast(
    points: Array, starts: Array, steps: Array, rows: int, cols: int, origins: Array, targets: Array
) -> tuple[Array, Array]:
    hits, distances = np.empty(len(origins), np.int64), np.empty(len(origins))
    for ray in range(len(origins)):
        x, y = origins[ray, 0], origins[ray, 1]
        dx, dy = targets[ray, 0] - x, targets[ray, 1] - y
        length = np.sqrt(dx * dx + dy * dy)
        legs = int(length / CELL_PX) + 1
        hit, nearest = -1, 1.0
        for leg in range(legs):
            if nearest < leg / legs:
                break
            left, right = _cells(x + dx * leg / legs, x + dx * (leg + 1) / legs, cols)
            top, bottom = _cells(y + dy * leg / legs, y + dy * (leg + 1) / legs, rows)
            for row in range(top, bottom if right > left else top):
                for entry in range(starts[row * cols + left], starts[row * cols + right]):
                    step = np.uint32(steps[np.uint32(entry)])  # unsigned, to spare the checks for negative indices
                    px, py = points[step, 0] - x, points[step, 1] - y
                    sx, sy = points[step + ONE, 0] - points[step, 0], points[step + ONE, 1] - points[step, 1]
                    aside, turn = px * dy - py * dx, dx * sy - dy * sx
                    if aside * (aside - turn) <= 0 and turn != 0 and 0 <= (px * sy - py * sx) / turn < nearest:
                        hit, nearest = steps[entry], (px * sy - py * sx) / turn
        hits[ray], distances[ray] = hit, nearest * length
    return hits, distances


@kernel
def _nearest(
    points: Array, starts: Array, steps: Array, rows: int, cols: int, xy: Array, within: float
) -> tuple[Array, Array]:
    distances, vertices = np.empty(len(xy)), np.empty(len(xy), np.int64)
    for i in range(len(xy)):
        x, y, vertices[i] = xy[i, 0], xy[i, 1], 0
        reach, least = CELL_PX / 2, np.inf
        while least > reach * reach and reach < within:
            reach = min(2 * reach, within)
            left, right = _cells(x - reach, x + reach, cols)
            top, bottom = _cells(y - reach, y + reach, rows)
            for row in range(top, bottom if right > left else top):
                for entry in range(starts[row * cols + left], starts[row * cols + right]):
                    for vertex in range(steps[entry], steps[entry] + 2):
                        square = (points[vertex, 0] - x) ** 2 + (points[vertex, 1] - y) ** 2
                        if square < least:
                            least, vertices[i] = square, vertex
        distances[i] = np.sqrt(least)
    return distances, vertices


@helper
def _straddles(points: Array, one: int, other: int) -> bool:
    """The ends of step `other` lie on both sides of the line through step `one`, or on it."""
    x, y = points[one, 0], points[one, 1]
    dx, dy = points[one + 1, 0] - x, points[one + 1, 1] - y
    first = dx * (points[other, 1] - y) - dy * (points[other, 0] - x)
    second = dx * (points[other + 1, 1] - y) - dy * (points[other + 1, 0] - x)
    return bool(min(first, second) <= 1e-6 and max(first, second) >= -1e-6)


@kernel
def _mark_meeting(points: Array, offsets: Array, owner: Array, starts: Array, steps: Array, meets: Array) -> None:
    for cell in range(len(starts) - 2):
        for first in range(starts[cell], starts[cell + 1]):
            for second in range(first + 1, starts[cell + 1]):
                one, other = steps[first], steps[second]
                if other - one > 1 and _straddles(points, one, other) and _straddles(points, other, one):
                    line, other_line = owner[one], owner[other]
                    if one != offsets[line] or other + 2 != offsets[line + 1]:  # not where a ring closes
                        meets[line] = meets[other_line] = True
