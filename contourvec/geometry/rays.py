"""Searches among dense lines: what a ray meets first, what is nearest, and what touches."""

from weakref import WeakKeyDictionary

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import helper, kernel
from contourvec.geometry.paths import owners
from contourvec.geometry.polylines import Lines

CELL_PX = 8.0
ONE = np.uint32(1)


class Obstacles:
    """The steps of dense lines, sorted into square cells."""

    def __init__(self, lines: Lines) -> None:
        self.points = np.ascontiguousarray(lines.points, float)
        # NumPy takes ten times as long over both columns at once.
        self.cols, self.rows = (int(column.max(initial=0) / CELL_PX) + 1 for column in self.points.T)
        self.starts = np.zeros(self.rows * self.cols + 2, np.int32)
        _sort(self.points, lines.offsets, self.rows, self.cols, self.starts[2:], self.starts[:0])
        self.steps = np.empty(np.cumsum(self.starts, out=self.starts)[-1], np.int32)
        _sort(self.points, lines.offsets, self.rows, self.cols, self.starts[1:], self.steps)

    def first_hits(self, origins: Array, targets: Array) -> tuple[Array, Array]:
        """For each ray, the first vertex of the step that it meets first (-1: none), and the distance to that step."""
        origins, targets = np.ascontiguousarray(origins, float), np.ascontiguousarray(targets, float)
        hits, distances = np.empty(len(origins), np.int64), np.empty(len(origins))
        _cast(self.points, self.starts, self.steps, self.rows, self.cols, origins, targets, hits, distances)
        return hits, distances

    def vertices_in(self, left: int, top: int, right: int, bottom: int) -> Array:
        """All that lie in a box, among others near it. Some come several times."""
        first, last = (np.array([[left, top], [right, bottom]]) // int(CELL_PX)).clip(0, (self.cols - 1, self.rows - 1))
        cells = np.arange(first[1], last[1] + 1) * self.cols
        spans = zip(self.starts[cells + first[0]], self.starts[cells + last[0] + 1], strict=True)
        steps = np.concatenate([self.steps[start:stop] for start, stop in spans])
        return np.concatenate([steps, steps + 1])

    def lets_through(self, path: Array) -> bool:
        """Whether a path from one line's tip to another's meets no line on its way."""
        off_tips = np.vstack([0.9 * path[0] + 0.1 * path[1], path[1:-1], 0.9 * path[-1] + 0.1 * path[-2]])
        return bool((self.first_hits(off_tips[:-1], off_tips[1:])[0] < 0).all())


_KNOWN: WeakKeyDictionary[Lines, Obstacles] = WeakKeyDictionary()


def obstacles_of(lines: Lines) -> Obstacles:
    """Sorted once for as long as the lines live, since many searches follow each other."""
    obstacles = _KNOWN.get(lines) or Obstacles(lines)
    return _KNOWN.setdefault(lines, obstacles)


def nearest_vertices(lines: Lines, xy: Array, within: float = 1e9) -> tuple[Array, Array]:
    """For each point, the distance to the nearest vertex, and that vertex. The search may give up beyond `within`."""
    if not len(xy) or not len(lines):
        return np.full(len(xy), np.inf), np.zeros(len(xy), int)
    grid, xy = obstacles_of(lines), np.ascontiguousarray(xy, float)
    squares, vertices = np.full(len(xy), np.inf), np.zeros(len(xy), np.int64)
    _nearest(grid.points, grid.starts, grid.steps, grid.rows, grid.cols, xy, float(within), squares, vertices)
    return np.sqrt(squares), vertices


def may_touch(lines: Lines) -> Array:
    """For each line, whether it meets a line or itself. GEOS is slow to tell that of long lines."""
    grid, meets = obstacles_of(lines), np.zeros(len(lines), bool)
    _mark_meeting(grid.points, lines.offsets, owners(lines), grid.starts, grid.steps, meets)
    return meets


@helper
def _cell(at: float, count: int) -> int:
    """The outermost cells hold all that lies beyond them."""
    cell = np.int64(at / CELL_PX)
    return 0 if cell < 0 else int(cell) if cell < count else count - 1


@kernel
def _sort(points: Array, offsets: Array, rows: int, cols: int, filled: Array, steps: Array) -> None:
    """Count the steps of each cell on in `filled`; and put them at those places in `steps`, unless that is empty."""
    for line in range(len(offsets) - 1):
        first = np.uint32(offsets[line])  # unsigned, to spare the checks for negative indices
        col, row = _cell(points[first, 0], cols), _cell(points[first, 1], rows)
        for vertex in range(first + ONE, np.uint32(offsets[line + 1])):
            next_col, next_row = _cell(points[vertex, 0], cols), _cell(points[vertex, 1], rows)
            if next_col == col and next_row == row and vertex + 1 < offsets[line + 1]:
                continue
            # The steps from `first` on lie in one cell, but for this last, which may span several.
            cell = np.uint32(row * cols + col)
            if len(steps):
                for k in range(vertex - first - ONE):
                    steps[np.uint32(filled[cell] + k)] = first + k
            filled[cell] += vertex - first - ONE
            for r in range(min(row, next_row), max(row, next_row) + 1):
                for c in range(min(col, next_col), max(col, next_col) + 1):
                    cell = np.uint32(r * cols + c)
                    if len(steps):
                        steps[np.uint32(filled[cell])] = vertex - ONE
                    filled[cell] += 1
            first, col, row = np.uint32(vertex), next_col, next_row


@kernel
def _cast(
    points: Array,
    starts: Array,
    steps: Array,
    rows: int,
    cols: int,
    origins: Array,
    targets: Array,
    hits: Array,
    distances: Array,
) -> None:
    """From cell to cell along each ray (Amanatides and Woo, 1987). Places on it are shares of its length."""
    for ray in range(len(origins)):
        x, y = origins[ray, 0], origins[ray, 1]
        dx, dy = targets[ray, 0] - x, targets[ray, 1] - y
        col, row = _cell(x, cols), _cell(y, rows)
        last_col, last_row = _cell(x + dx, cols), _cell(y + dy, rows)
        hit, nearest, reached = -1, 1.0, 0.0
        while reached <= nearest:
            cell = np.uint32(row * cols + col)
            for entry in range(np.uint32(starts[cell]), np.uint32(starts[cell + ONE])):
                step = np.uint32(steps[entry])
                px, py = points[step, 0] - x, points[step, 1] - y
                sx, sy = points[step + ONE, 0] - points[step, 0], points[step + ONE, 1] - points[step, 1]
                aside, turn = px * dy - py * dx, dx * sy - dy * sx
                if aside * (aside - turn) <= 0 and turn != 0 and 0 <= (px * sy - py * sx) / turn < nearest:
                    hit, nearest = steps[entry], (px * sy - py * sx) / turn
            across = 2.0 if col == last_col else ((col + (dx > 0)) * CELL_PX - x) / dx
            down = 2.0 if row == last_row else ((row + (dy > 0)) * CELL_PX - y) / dy
            if across < down:
                reached, col = across, col + (1 if dx > 0 else -1)
            else:
                reached, row = down, row + (1 if dy > 0 else -1)
        hits[ray], distances[ray] = hit, nearest * np.sqrt(dx * dx + dy * dy)


@kernel
def _nearest(
    points: Array,
    starts: Array,
    steps: Array,
    rows: int,
    cols: int,
    xy: Array,
    within: float,
    squares: Array,
    vertices: Array,
) -> None:
    for i in range(len(xy)):
        x, y, reach = xy[i, 0], xy[i, 1], CELL_PX / 2
        while squares[i] > reach * reach and reach < within:
            reach = 2 * reach if 2 * reach < within else within
            left, right = _cell(x - reach, cols), _cell(x + reach, cols) + 1
            for row in range(_cell(y - reach, rows), _cell(y + reach, rows) + 1):
                for entry in range(2 * starts[row * cols + left], 2 * starts[row * cols + right]):
                    vertex = steps[entry >> 1] + (entry & 1)
                    dx, dy = points[vertex, 0] - x, points[vertex, 1] - y
                    if dx * dx + dy * dy < squares[i]:
                        squares[i], vertices[i] = dx * dx + dy * dy, vertex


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
