"""Work out the contour interval, and which contours are heavy, from known heights and the lines between them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.elevation.levels import Levels

USUAL = (0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
RARE = (1.25, 3, 4, 6, 8, 12.5, 15, 30, 60, 75, 80, 125, 150, 400, 1000)
MISCOUNTED = 0.12
LEAST_WITNESS = 0.6  # one pair of sure labels gives 1
NEIGHBOURS = 24  # far-apart labels add little but the chance of a miscounted line


@dataclass(frozen=True)
class Readings:
    """Heights, each with the nearest stretch of contour."""

    xy: Array
    stretch: Array
    value: Array
    trust: Array
    """From 0 to 1."""
    is_likeliest: Array
    """Of its label's readings."""
    is_given: Array
    is_on: Array
    side: Array
    """Of the stretch, for a given height that is not on it."""


def find_interval(readings: Readings, levels: Levels, heavy: Array) -> float | None:
    """The interval that most pairs of heights agree on; None if there is no such pair."""
    if len(readings.value) < 2:
        return None
    _, near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(readings.value)))
    one, other = np.unique(np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1)
    group, relative = levels.group[readings.stretch], levels.relative[readings.stretch]
    rise, steps = np.abs(readings.value[one] - readings.value[other]), np.abs(relative[one] - relative[other])
    paired = (group[one] == group[other]) & (rise > 0) & (steps > 0) & readings.is_on[one] & readings.is_on[other]
    one, other, rise, steps = one[paired], other[paired], rise[paired], steps[paired]
    trust, given = readings.trust[one] * readings.trust[other], readings.is_given[one] & readings.is_given[other]
    on_heavy = np.where(readings.is_given, 0, np.tanh(heavy[readings.stretch] / 2).clip(0))
    scores, witnesses = {}, {}
    distinct = np.unique(readings.value, return_inverse=True)[1]
    for interval in (*USUAL, *RARE, *np.unique((rise / steps)[given].round(6)).tolist()):
        fits = is_multiple(readings.value, interval)
        # Among many lines, one or two may have been miscounted.
        miscount = np.abs(rise / interval - steps)
        agreed = np.where(miscount < 1e-3, 1, 0.4 * (miscount <= MISCOUNTED * steps)) * (
            given | fits[one] & fits[other]
        )
        # Heavy lines are every fourth or fifth, so two of them with few lines between were misread or miscounted.
        agreed *= 1 - 0.9 * on_heavy[one] * on_heavy[other] * (np.rint(rise / interval) < 4)
        # One misread label agrees with all of its neighbours alike, so each distinct height is counted once.
        surest = np.zeros(len(distinct))
        np.maximum.at(surest, distinct[np.r_[one, other]], np.tile(trust * agreed, 2))
        witnesses[float(interval)] = surest.sum() - surest.max()
        share = np.average(fits | readings.is_given, weights=readings.trust)
        scores[float(interval)] = (trust * agreed).sum() * share**2 * (1 if interval in USUAL or given.any() else 0.4)
    *_, runner_up, best = sorted(scores, key=scores.__getitem__)
    return best if witnesses[best] >= LEAST_WITNESS and scores[best] > 1.3 * scores[runner_up] else None


def find_index_period(readings: Readings, heavy: Array, interval: float) -> int | None:
    """Every how many contours a heavy one comes, going by the heights on the heavy ones."""
    on_heavy = (heavy[readings.stretch] > 0) & readings.is_on & is_multiple(readings.value, interval)
    if on_heavy.any():
        for period in (5, 4):
            fits = is_multiple(readings.value[on_heavy], period * interval)
            if np.average(fits, weights=readings.trust[on_heavy]) > 0.65:
                return period
    return None


def is_multiple(values: Array | float, interval: float) -> Array:
    ratio = np.asarray(values) / interval
    return np.asarray(np.abs(ratio - np.rint(ratio)) < 1e-4)
