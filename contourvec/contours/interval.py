"""Work out the contour interval, and which contours are heavy, from known heights and the lines between them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.contours.levels import Levels

USUAL = (0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
RARE = (1.25, 3, 4, 6, 8, 12.5, 15, 30, 60, 75, 80, 125, 150, 400, 1000)
NEIGHBOURS = 8  # far-apart labels add little but the chance of a miscounted line


@dataclass(frozen=True)
class Readings:
    """Heights that lie on stretches of contour."""

    xy: Array
    stretch: Array
    value: Array
    trust: Array
    """From 0 to 1."""
    is_given: Array


def find_interval(readings: Readings, levels: Levels) -> float | None:
    """The interval that most pairs of heights agree on; None if there is no such pair."""
    if len(readings.value) < 2:
        return None
    _, near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(readings.value)))
    one, other = np.unique(np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1)
    group, relative = levels.group[readings.stretch], levels.relative[readings.stretch]
    rise, steps = np.abs(readings.value[one] - readings.value[other]), np.abs(relative[one] - relative[other])
    paired = (group[one] == group[other]) & (rise > 0) & (steps > 0)
    one, other, ratio = one[paired], other[paired], rise[paired] / steps[paired]
    trust, given = readings.trust[one] * readings.trust[other], readings.is_given[one] & readings.is_given[other]
    scores = {}
    for interval in (*USUAL, *RARE, *np.unique(ratio[given].round(6)).tolist()):
        fits = is_multiple(readings.value, interval)
        agreed = np.isclose(ratio, interval, rtol=1e-4) & (given | fits[one] & fits[other])
        share = np.average(fits | readings.is_given, weights=readings.trust)
        scores[float(interval)] = trust[agreed].sum() * share**2 * (1 if interval in USUAL else 0.4)
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] >= 0.3 else None


def find_index_period(readings: Readings, heavy: Array, interval: float) -> int | None:
    """Every how many contours a heavy one comes, going by the heights on the heavy ones."""
    on_heavy = (heavy[readings.stretch] > 0) & is_multiple(readings.value, interval)
    if on_heavy.any():
        for period in (5, 4):
            fits = is_multiple(readings.value[on_heavy], period * interval)
            if np.average(fits, weights=readings.trust[on_heavy]) > 0.75:
                return period
    return None


def is_multiple(values: Array | float, interval: float) -> Array:
    ratio = np.asarray(values) / interval
    return np.asarray(np.abs(ratio - np.rint(ratio)) < 1e-4)
