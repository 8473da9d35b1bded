"""Find and read the heights that are printed on contours."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.contours.digits import readings, strip, strip_size
from contourvec.ink.calibration import read_scaled
from contourvec.ink.hints import Hints
from contourvec.kernels import thread_count
from contourvec.networks import run_network
from contourvec.sheet import Sheet

LIKELY = 70  # of 255, in the label hint
FEWEST_CELLS = 4
LONGEST_PX = 200
# A label that is not plain at the first look gets more: each a change of length, height and angle.
LOOKS = ((1, 1, 0), (1.2, 1, 0), (1, 0.82, 0), (0.88, 1.15, 0), (1.1, 0.9, 0.09), (1.1, 0.9, -0.09), (1.45, 1, 0))
PLAIN = 0.97
LEGIBLE = 0.1


@dataclass(frozen=True)
class Label:
    centre: Array
    """In working pixels."""
    angle: float
    """The direction of reading in radians, clockwise from the right as the sheet is seen."""
    odds: dict[float, float]
    """The probability of each height that it may be."""

    @property
    def value(self) -> float:
        return max(self.odds, key=self.odds.__getitem__)


def read_labels(sheet: Sheet, hints: Hints) -> list[Label]:
    bars = [(xy.mean(axis=0), *_axis(xy)) for xy in blobs(hints.planes["label"], LIKELY) if len(xy) >= FEWEST_CELLS]
    with ThreadPoolExecutor(thread_count()) as threads:
        labels = threads.map(lambda bar: _read(sheet, hints, *bar), [bar for bar in bars if bar[2] < LONGEST_PX])
        return [label for label in labels if label]


def blobs(plane: Array, least: int) -> list[Array]:
    """The cells of each connected patch of a hint, as points in working pixels."""
    xy = np.argwhere(plane >= least)[:, ::-1] * 2.0 + 1
    if not len(xy):
        return []
    pairs = KDTree(xy).query_pairs(2.1, output_type="ndarray")
    _, blob = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(xy),) * 2), directed=False)
    return np.split(xy[np.argsort(blob, kind="stable")], np.cumsum(np.bincount(blob))[:-1])


def _axis(xy: Array) -> tuple[float, float]:
    """The angle and length of a bar."""
    spreads, axes = np.linalg.eigh(np.cov(xy.T, bias=True))
    return float(np.arctan2(axes[1, 1], axes[0, 1])), float(np.sqrt(12 * spreads[1] + 4))


def _read(sheet: Sheet, hints: Hints, centre: Array, angle: float, bar_length: float) -> Label | None:
    length, height = strip_size(bar_length)
    reach = int(length)
    left, top = (int(at) - reach for at in centre)
    rgb = read_scaled(sheet, Fraction(hints.scale).limit_denominator(12), top, left, 2 * reach, 2 * reach)
    odds: dict[float, float] = defaultdict(float)
    way_up = np.zeros(2)
    for looks, (longer, higher, turn) in enumerate(LOOKS, 1):
        views = [
            strip(rgb, centre - (left, top), angle + turn + over, length * longer, height * higher, hints.ink)
            for over in (0, np.pi)
        ]
        for way, columns in enumerate(np.exp(run_network("digits", np.stack(views))[0])):
            for text, odd in readings(columns).items():
                odds[float(text)] += odd
                way_up[way] += odd
        if max(odds.values(), default=0) > PLAIN * looks and looks > 1:
            break
    total = max(looks, sum(odds.values()))
    likely = {value: odd / total for value, odd in odds.items() if odd / total > 0.02}
    if max(likely.values(), default=0) < LEGIBLE:
        return None
    return Label(centre, float(angle + np.pi * way_up.argmax()), likely)
