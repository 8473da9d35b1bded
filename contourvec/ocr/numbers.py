"""Find the level numbers in a picture, and the dots, crosses and triangles that stand by them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from contourvec._core.arrays import Array, Bytes
from contourvec._core.networks import run_network
from contourvec.extract.features import DENSITY, InkProfile, features
from contourvec.geometry.filters import over_squares

PLANES = ("number", "mark", "across", "down", "log length", "log height")  # what the spot network gives for each cell
CELL_PX = 4
UNIT_PX = 16  # of the last four planes
STRIDE = 16  # the network takes whole cells of this side
FAINTEST_NUMBER, FAINTEST_MARK = 0.38, 0.2
FARTHEST_MARK = 2.8  # heights of the digits, from their box
MIDDLE = np.array([0.6, 0.3])  # heights of the digits, across and down from a number's centre
FAINTEST_STROKE = 0.1  # in optical density, about 20 grey levels
FAR_LOSS = 0.5  # the share of its fit that a mark loses at that distance


class Number(NamedTuple):
    centre: Array
    length: float
    height: float
    score: float
    mark: Array | None = None
    mark_fit: float = 0.0
    """From 0 to 1: how plain the mark is, and how near."""


def find_numbers(rgb: Bytes, ink: InkProfile) -> list[Number]:
    """The surest first. A mark belongs to one number."""
    planes = _planes(rgb, ink)
    places, score, boxes = _peaks(expit(planes[0]), FAINTEST_NUMBER, planes[2:])
    marks, mark_scores, _ = _peaks(expit(planes[1]), FAINTEST_MARK, planes[:0])
    centres, sizes = places + UNIT_PX * boxes[:, :2], UNIT_PX * np.exp(boxes[:, 2:])
    numbers, is_taken = [], np.zeros(len(centres), bool)
    for at, (centre, size) in enumerate(zip(centres, sizes, strict=True)):
        if not is_taken[at] and _is_inked(rgb, centre, size[1]):
            numbers.append(Number(centre, float(size[0]), float(size[1]), float(score[at])))
            is_taken |= (np.abs(centres - centre) < size / 2).all(axis=1)
    return _with_marks(numbers, marks, mark_scores)


def _is_inked(rgb: Bytes, centre: Array, height: float) -> bool:
    """A stroke crosses the middle of any number. On open water, the network sees hundreds where nothing is printed."""
    (left, top), (right, bottom) = (np.rint(centre + way * height * MIDDLE).astype(int).clip(0) for way in (-1, 1))
    middle = rgb[top : bottom + 1, left : right + 1]
    return bool(middle.size and np.ptp(DENSITY[middle].mean(axis=2)) > FAINTEST_STROKE)


def _planes(rgb: Bytes, ink: InkProfile) -> Array:
    rgb = np.pad(rgb, ((0, -rgb.shape[0] % STRIDE), (0, -rgb.shape[1] % STRIDE), (0, 0)), mode="edge")
    return np.asarray(run_network("spots", features(rgb, ink)[None])[0][0])


def _with_marks(numbers: list[Number], marks: Array, score: Array) -> list[Number]:
    """Pair them all at once, so that a number with no mark of its own does not take its neighbour's."""
    nearness = [_nearness(marks - number.centre, np.array([number.length, number.height])) for number in numbers]
    fits = score * np.reshape(nearness, (len(numbers), len(marks)))
    paired = list(numbers)
    for at, mark in zip(*linear_sum_assignment(fits**3, maximize=True), strict=True):  # one good fit outweighs two fair
        if fits[at, mark] > FAINTEST_MARK / 2:
            paired[at] = numbers[at]._replace(mark=marks[mark], mark_fit=float(fits[at, mark]))
    return paired


def _peaks(heat: Array, least: float, values: Array) -> tuple[Array, Array, Array]:
    """The place and heat of each peak, hottest first, and the mean of `values` about it."""
    rows, cols = np.nonzero((heat > least) & (heat == over_squares(np.maximum, heat, "edge")))
    order = np.argsort(-heat[rows, cols])
    rows, cols = rows[order], cols[order]
    down, across = np.indices((3, 3)).reshape(2, 1, 9) - 1
    about = (rows[:, None] + down).clip(0, heat.shape[0] - 1), (cols[:, None] + across).clip(0, heat.shape[1] - 1)
    weights = heat[about] ** 2 / (heat[about] ** 2).sum(axis=1, keepdims=True)
    places = CELL_PX * ((np.stack(about[::-1]) * weights).sum(axis=2).T + 0.5)
    return places, heat[rows, cols], (values[:, about[0], about[1]] * weights).sum(axis=2).T


def _nearness(offsets: Array, size: Array) -> Array:
    """1 for a mark at the edge of a number's box, less further off, and 0 among its digits or out of reach."""
    outside = (np.abs(offsets) - size / 2) / size[1]
    gap = np.hypot(*np.maximum(outside, 0).T)
    return np.where((outside.max(axis=1) > -0.2) & (gap < FARTHEST_MARK), 1 - FAR_LOSS * gap / FARTHEST_MARK, 0)
