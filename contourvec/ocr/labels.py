"""Find and read the heights that are printed on contours."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes
from contourvec._core.threads import map_tiles
from contourvec.extract.auxiliary import AuxiliaryOutputs, sample
from contourvec.extract.calibration import read_scaled
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.raster import Sheet
from contourvec.ocr.digits import KINDS, read_strips, strip, strip_size
from contourvec.ocr.orientation import handedness

LIKELY = 70  # of 255, in the label output
FEWEST_CELLS = 4
LONGEST_PX = 200
# A label that is not plain at the first look gets more: each a change of length, height and angle.
LOOKS = ((1, 1, 0), (1.25, 1, 0), (1.7, 1.1, 0), (1, 0.82, 0), (0.88, 1.15, 0), (1.1, 0.9, 0.1), (1.1, 0.9, -0.1))
PLAIN = 0.93
LEGIBLE = 0.2
FAINTEST_BAR, PLAIN_BAR = 0.6, 0.9  # the line network is sure of nearly every true label, and of little else
PLAIN_KIND = 0.5  # a number that is less likely a label than this may be a spot height
BESIDE_PX = 24.0


@dataclass(frozen=True)
class Label:
    centre: Array
    """In working pixels."""
    angle: float
    """The direction of reading in radians, clockwise from the right as the sheet is seen."""
    probabilities: dict[float, float]
    """The probability of each height that it may be."""

    @property
    def value(self) -> float:
        return max(self.probabilities, key=self.probabilities.__getitem__)


class Bar(NamedTuple):
    """Where the line network sees a label."""

    centre: Array
    angle: float
    length: float
    score: float


def read_labels(sheet: Sheet, auxiliary: AuxiliaryOutputs) -> list[Label]:
    bars = [bar for bar in find_bars(auxiliary.planes["label"]) if bar.score > FAINTEST_BAR]
    trials = [
        [label for label in map_tiles(partial(_read, sheet, auxiliary, mirrored), bars) if label]
        for mirrored in handedness(sheet)
    ]
    return max(trials, key=lambda labels: sum(label.probabilities[label.value] for label in labels))


def labels_near(lines: Lines, labels: list[Label]) -> list[Label]:
    away, _ = nearest_vertices(lines, np.array([label.centre for label in labels]))
    return list(compress(labels, away <= BESIDE_PX))


def find_bars(plane: Bytes, least: int = LIKELY) -> list[Bar]:
    bars = [
        Bar(xy.mean(axis=0), *_axis(xy), float(sample(plane, xy, 0.5).max()))
        for xy in blobs(plane, least)
        if len(xy) >= FEWEST_CELLS
    ]
    return [bar for bar in bars if bar.length < LONGEST_PX]


def blobs(plane: Array, least: int) -> list[Array]:
    """The cells of each connected patch of an auxiliary output, as points in working pixels."""
    xy, blob = _cells_of_blobs(plane, least)
    return np.split(xy[np.argsort(blob, kind="stable")], np.cumsum(np.bincount(blob))[:-1]) if len(xy) else []


def middles_of_blobs(plane: Array, least: int) -> Array:
    xy, blob = _cells_of_blobs(plane, least)
    return np.column_stack([np.bincount(blob, column) / np.bincount(blob) for column in xy.T])


def _cells_of_blobs(plane: Array, least: int) -> tuple[Array, Array]:
    rows, cols = np.divmod(np.flatnonzero(plane >= least), plane.shape[1])  # far sooner than by argwhere
    xy = np.column_stack([cols, rows]) * 2.0 + 1
    if not len(xy):
        return xy, np.zeros(0, int)
    pairs = KDTree(xy).query_pairs(2.1, output_type="ndarray")
    return xy, connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(xy),) * 2), directed=False)[1]


def _axis(xy: Array) -> tuple[float, float]:
    """The angle and length of a bar."""
    spreads, axes = np.linalg.eigh(np.cov(xy.T, bias=True))
    return float(np.arctan2(axes[1, 1], axes[0, 1])), float(np.sqrt(12 * spreads[1] + 4))


def _read(sheet: Sheet, auxiliary: AuxiliaryOutputs, mirrored: bool, bar: Bar) -> Label | None:
    length, height = strip_size(bar.length)
    reach = int(1.1 * length)
    left, top = (int(at) - reach for at in bar.centre)
    rgb = read_scaled(sheet, Fraction(auxiliary.scale).limit_denominator(12), top, left, 2 * reach, 2 * reach)
    votes: dict[float, list[float]] = defaultdict(list)
    way_up = np.zeros(2)
    for looks, (longer, higher, turn) in enumerate(LOOKS, 1):
        view = strip(rgb, bar.centre - (left, top), bar.angle + turn, length * longer, height * higher, auxiliary.ink)
        view = view[:, ::-1] if mirrored else view
        # Once one way up reads well, the other need not be tried again.
        ways = [int(way_up.argmax())] if way_up.max() > 0.6 + 10 * way_up.min() else [0, 1]
        views = np.stack([view[:, ::-1, ::-1] if way else view for way in ways])
        for way, (texts, kinds) in zip(ways, read_strips(views), strict=True):
            is_label = min(1, kinds[KINDS.index("label")] / PLAIN_KIND)
            for text, p in texts.items():
                votes[float(text)].append(p * is_label)
                way_up[way] += p
        best = max(map(sum, votes.values()), default=0)
        if best > PLAIN * looks or (looks == 3 and best < LEGIBLE):
            break
    # A look that cuts a label short reads nothing, which says little against the others.
    counted = min(looks, 3)
    probabilities = {value: sum(sorted(probabilities)[-counted:]) / counted for value, probabilities in votes.items()}
    for value in [
        value for value in probabilities if value < 0
    ]:  # the line that runs up to a label looks like a minus sign
        probabilities[-value] = probabilities.get(-value, 0) + 0.4 * probabilities[value]
        probabilities[value] *= 0.6
    trust = np.interp(bar.score, [FAINTEST_BAR, PLAIN_BAR], [0.25, 1]) / max(1, sum(probabilities.values()))
    # Any stroke or ring may pass for a single digit.
    probabilities = {
        value: trust * p ** (2 if len(f"{abs(value):g}") == 1 else 1) for value, p in probabilities.items()
    }
    likely = {value: float(p) for value, p in probabilities.items() if p > 0.02}
    if max(likely.values(), default=0) < LEGIBLE:
        return None
    return Label(bar.centre, float(bar.angle + np.pi * way_up.argmax()), likely)
