"""A printing plate, and the paths that are drawn on it. Element [r, c] of a sheet is at x = c + 0.5, y = r + 0.5."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array

FINE = 4  # plate cells to a pixel
SHIFT = 4  # bits of a coordinate that OpenCV takes as its fraction


class Plate:
    """Where one ink goes on the paper."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.cells = np.zeros((size * FINE, size * FINE), np.uint8)

    def lines(self, paths: Iterable[Array], width: float, ink: int = 255) -> None:
        # OpenCV draws a line about one cell wider than it is asked to.
        cv2.polylines(self.cells, _fixed(paths), False, ink, max(1, round(width * FINE - 1)), cv2.LINE_8, SHIFT)

    def fill(self, ring: Array, ink: int = 255) -> None:
        cv2.fillPoly(self.cells, _fixed([ring]), ink, cv2.LINE_8, SHIFT)

    def stamp(self, image: Array, centre: Array, angle: float) -> None:
        """Print an image that is in plate cells, turned about its middle."""
        reach = int(np.hypot(*image.shape) / 2) + 2
        middle = centre * FINE - 0.5
        low = np.clip(middle.astype(int) - reach, 0, len(self.cells))
        high = np.clip(middle.astype(int) + reach, 0, len(self.cells))
        area = self.cells[low[1] : high[1], low[0] : high[0]]
        if area.size:
            turn = rotation(angle)
            move = middle - low - turn @ (np.array(image.shape[::-1]) / 2 - 0.5)
            np.maximum(area, cv2.warpAffine(image, np.column_stack([turn, move]), area.shape[::-1]), out=area)

    def wipe(self, where: Array) -> None:
        """Take the ink off these pixels."""
        self.cells[where.repeat(FINE, axis=0).repeat(FINE, axis=1)] = 0

    def coverage(self) -> Array:
        return cv2.resize(self.cells, (self.size, self.size), interpolation=cv2.INTER_AREA).astype(np.float32) / 255


def _fixed(paths: Iterable[Array]) -> list[Array]:
    return [np.rint((path * FINE - 0.5) * 2**SHIFT).astype(np.int32) for path in paths if len(path)]


def rotation(angle: float) -> Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def box(centre: Array, length: float, height: float, angle: float) -> Array:
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * (length / 2, height / 2)
    return centre + corners @ rotation(angle).T


def circle(centre: Array, radius: float) -> Array:
    turn = np.linspace(0, 2 * np.pi, 17)
    return centre + radius * np.column_stack([np.cos(turn), np.sin(turn)])


def evenly(path: Array) -> Array:
    """The path with its vertices one pixel apart, or nearly."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
    steps = np.linspace(0, along[-1], max(2, round(along[-1]) + 1))
    return np.column_stack([np.interp(steps, along, path[:, 0]), np.interp(steps, along, path[:, 1])])


def normals(path: Array) -> Array:
    along = np.gradient(path, axis=0)
    return along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]


def drawn_runs(path: Array, drawn: Array) -> list[Array]:
    """The runs of a path where `drawn` holds."""
    edges = np.flatnonzero(np.diff(np.r_[False, drawn, False]))
    return [path[a:b] if b - a > 1 else path[[a, a]] for a, b in edges.reshape(-1, 2)]


def dash_pattern(count: int, lengths: Sequence[float]) -> Array:
    """For each of `count` vertices, whether it is on a dash. `lengths` runs dash, gap, dash, gap."""
    ends = np.cumsum(lengths)
    return np.searchsorted(ends, np.arange(count) % ends[-1], side="right") % 2 == 0


def dashes(path: Array, lengths: Sequence[float]) -> list[Array]:
    return drawn_runs(path, dash_pattern(len(path), lengths))


def noise(rng: Generator, size: int, wavelength: float) -> Array:
    """Smooth noise with a spread of about 1."""
    cells = int(size / wavelength) + 4
    coarse = rng.standard_normal((cells, cells), dtype=np.float32)
    step = rotation(0) / wavelength
    move = np.column_stack([step, rng.uniform(1, 2, 2)])
    if wavelength < 8:
        return cv2.warpAffine(coarse, move, (size, size), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    side = round(cells * wavelength)
    start = int(rng.integers(wavelength, 2 * wavelength))
    return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)[start : start + size, start : start + size]


def wander(rng: Generator, size: int, bend: float, wavelength: float = 40, length: float | None = None) -> Array:
    """A path through a random point of the sheet, whose heading swings by `bend` radians."""
    count = int(length or 2.2 * size)
    knots = rng.normal(0, bend, int(count / wavelength) + 3)
    heading = rng.uniform(0, 2 * np.pi) + np.interp(np.arange(count) / wavelength, np.arange(len(knots)), knots)
    path = np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    return path - path[count // 2] + rng.uniform(0, size, 2)
