"""The surface through the readings that agree with one another, found with no count of lines.

On a plain, lines lie far apart and are often broken, so a count drifts. But there a reading tells the level of all the
ground about it. Among mountains it tells little, and the surface is too vague to be used.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import GIVEN, Readings, UnaryTerms
from contourvec.elevation.interval import Interval
from contourvec.geometry.surfaces import local_mean, weighted_median

FEWEST_READINGS, MOST_READINGS = 8, 250
RANGE_PX, NUGGET = 4000.0, 0.01  # of the exponential covariance
MAD_TO_SPREAD = 1.5
MISREAD_SPREADS, MISREAD_LEVELS, NEIGHBOURS = 4.0, 5.0, 12
LEAST_SPREAD, MOST_SPREAD = 0.4, 2.0  # in levels
REACH = 4  # levels on either side
LINE_LOGIT, LINE_PX = 2.0, 200.0
RELIEF_PX = 120.0
MISCOUNT = 1.0  # as a variance; so much relief may be no more than that
FLAT_SHEET = (0.5, 0.9), (0, 1)  # by the share of its lines at which the surface tells anything


@dataclass(frozen=True)
class Surface:
    """For each segment, in levels."""

    level: Array
    spread: Array

    def unary(self, segments: Segments) -> UnaryTerms:
        at = np.flatnonzero(self.spread < MOST_SPREAD)
        level = np.rint(self.level) + np.arange(-REACH, REACH + 1)[:, None]
        cost = self._cost(level)[:, at]
        # A line is one witness however short it is. The parts of a long one lean on the same few readings.
        length = segments.lines.counts[segments.line]
        share = segments.counts / length * np.sqrt((length / LINE_PX).clip(min=1))
        weight = (cost.max(axis=0) - cost) * (LINE_LOGIT * self._flatness(segments) * share[at])
        none = np.zeros(cost.size, int)
        terms = UnaryTerms(
            np.tile(at, len(level)), none, 2 * level[:, at].ravel().astype(int), weight.ravel(), none - 1
        )
        return terms[(terms.half_level > 0) & (terms.weight > 0)]

    def judge(self, segments: Segments, level: Array) -> tuple[Array, Array]:
        """The logit by which each segment's level is less likely than the surface's own; and its precision there."""
        trust = self._flatness(segments) * (self.spread < MOST_SPREAD)
        return trust * (self._cost(level) - self._cost(np.rint(self.level))), trust / self.spread

    def _flatness(self, segments: Segments) -> float:
        """From 0 to 1. Where much of the sheet is hilly, even its plains are rougher than their readings show."""
        return float(np.interp(np.average(self.spread < MOST_SPREAD, weights=segments.counts), *FLAT_SHEET))

    def _cost(self, level: Array) -> Array:
        """Of Student's t with three degrees of freedom, since a hollow or a knoll may lie between the readings."""
        return np.asarray(2 * np.log1p(((level - self.level) / self.spread) ** 2 / 3))


def surface_through(readings: Readings, interval: Interval, segments: Segments, level: Array) -> Surface | None:
    """By kriging. A reading that is far from most of those round it is left out."""
    readings = readings.likeliest()
    if not FEWEST_READINGS <= len(readings.value) <= MOST_READINGS:  # So many need no help.
        return None
    values = interval.levels(readings.value)
    is_stray = _are_strays(readings, values)
    if (readings.kind[is_stray] == GIVEN).any() or (~is_stray).sum() < FEWEST_READINGS:  # The user's own win.
        return None
    readings, values = readings[~is_stray], values[~is_stray]
    mean = weighted_median(values, readings.trust)
    precision = np.linalg.inv(_covariance(readings.xy, readings.xy) + NUGGET * np.eye(len(values)))
    pull = precision @ (values - mean)
    misses = np.abs(pull) / np.sqrt(precision.diagonal())  # of each from all the others, on one scale
    scale = MAD_TO_SPREAD * weighted_median(misses, readings.trust)
    if scale * np.sqrt(NUGGET) > MOST_SPREAD / 2:
        return None
    near = _covariance(segments.middles, readings.xy)
    spread = scale * np.sqrt(1 + NUGGET - ((near @ precision) * near).sum(axis=1))
    return Surface(mean + near @ pull, np.sqrt(spread**2 + LEAST_SPREAD**2 + _relief(segments, level)))


def _are_strays(readings: Readings, values: Array) -> Array:
    """Against a median, since false readings come in clusters, as among dunes, and would vouch for each other."""
    near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS, len(values)))[1]
    misses = np.abs(values - [weighted_median(values[some], readings.trust[some] ** 2) for some in near])
    usual = MAD_TO_SPREAD * weighted_median(misses, readings.trust)
    return np.asarray(misses > np.maximum(MISREAD_SPREADS * usual, MISREAD_LEVELS * readings.trust))


def _relief(segments: Segments, level: Array) -> Array:
    """The variance of the levels round each segment. A sheet may have its readings on the plain, and hills beside."""
    xy, counts = segments.middles, segments.counts
    mean, square = (local_mean(xy, values, counts, RELIEF_PX, at=xy) for values in (level * 1.0, level**2.0))
    variance = (square - mean**2).clip(0)
    return np.asarray(variance**2 / (variance + MISCOUNT))


def _covariance(one: Array, other: Array) -> Array:
    return np.asarray(np.exp(-cdist(one, other) / RANGE_PX))
