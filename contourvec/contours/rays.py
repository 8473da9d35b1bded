"""Which line a straight ray meets first."""

import numpy as np

from contourvec.arrays import Array
from contourvec.graph import Lines
from contourvec.kernels import kernel

CELL_PX = 8.0


class Obstacles:
    """The steps of dense lines, sorted into square cells."""

    def __init__(self, lines: Lines) -> None:
        self.points = np.ascontiguousarray(lines.points, float)
        self.cols, self.rows = (int(side / CELL_PX) + 1 for side in self.points.max(axis=0, initial=0))
        self.starts, self.steps = _sort(self.points, lines.offsets, self.rows, self.cols)

    def first_hits(self, origins: Array, targets: Array) -> tuple[Array, Array]:
        """For each ray, the vertex that starts the step which it meets first (-1: none), and how far along it that is."""
        origins, targets = np.ascontiguousarray(origins, float), np.ascontiguousarray(targets, float)
        return _cast(self.points, self.starts, self.steps, self.rows, self.cols, origins, targets)


@kernel
def _cells(a: float, b: float, count: int) -> tuple[int, int]:
    return max(int(min(a, b) / CELL_PX), 0), min(int(max(a, b) / CELL_PX) + 1, count)


@kernel
def _sort(points: Array, offsets: Array, rows: int, cols: int) -> tuple[Array, Array]:
    starts, steps = np.zeros(rows * cols + 2, np.int32), np.empty(0, np.int32)
    for filling in range(2):
        for line in range(len(offsets) - 1):
            for step in range(offsets[line], offsets[line + 1] - 1):
                left, right = _cells(points[step, 0], points[step + 1, 0], cols)
                top, bottom = _cells(points[step, 1], points[step + 1, 1], rows)
                for row in range(top, bottom):
                    for cell in range(row * cols + left, row * cols + right):
                        if filling:
                            steps[starts[cell + 1]] = step
                        starts[cell + 2 - filling] += 1
        if not filling:
            for cell in range(1, len(starts)):
                starts[cell] += starts[cell - 1]
            steps = np.empty(starts[-1], np.int32)
    return starts, steps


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
                    step = steps[entry]
                    px, py = points[step, 0] - x, points[step, 1] - y
                    sx, sy = points[step + 1, 0] - points[step, 0], points[step + 1, 1] - points[step, 1]
                    turn = dx * sy - dy * sx
                    if turn != 0 and 0 <= (px * dy - py * dx) / turn <= 1 and 0 <= (px * sy - py * sx) / turn < nearest:
                        hit, nearest = step, (px * sy - py * sx) / turn
        hits[ray], distances[ray] = hit, nearest * length
    return hits, distances
