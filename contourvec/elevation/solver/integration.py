"""Levels from the rises between stretches, as phase is unwrapped: by least squares, reweighted so that miscounted
lines, wrong joins and misread labels drop out. Rounding comes last.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import Ties
from contourvec.elevation.evidence.unary import Anchors
from contourvec.elevation.solver.cholesky import Laplacian

TOLERANCES = (1.0, 0.55, 0.3, 0.17, 0.12, 0.12)  # in levels, round by round: a tie that is further out fades
FADING = 0.8  # a power below 1 lets a faded tie come back
ANCHOR_TOLERANCE = 4.0  # times that of ties, since an anchor has to pull a whole region in
TWISTED_LINK = 0.1  # a link between stretches with opposite uphill sides is a wrong join
TETHER = 1e-7  # holds a region that has no anchor where it is


def integrate(ties: Ties, uphill: Array, start: Array, anchors: Anchors | None = None) -> Array:
    """Real-valued levels. With `anchors`, `start` is a solution to improve on."""
    count, pairs = len(uphill), ties.pairs
    rise = -np.diff(uphill[pairs] * ties.sides)[:, 0] / 2
    trust = ties.weight * np.where((ties.sides[:, 0] == 0) & (uphill[pairs].prod(axis=1) < 0), TWISTED_LINK, 1)
    one, other = ties.columns[:2]
    at, wanted, pull = (np.zeros(0, int), np.zeros(0), np.zeros(0)) if anchors is None else anchors.targets(uphill)
    level, laplacian = start, Laplacian(pairs, count)
    for tolerance in TOLERANCES if anchors is not None else (np.inf, *TOLERANCES):
        weight = trust / (1 + ((level[other] - level[one] - rise) / tolerance) ** 2) ** FADING
        hold = pull / (1 + ((level[at] - wanted) / (ANCHOR_TOLERANCE * tolerance)) ** 2) ** 2
        push = np.bincount(other, weight * rise, count) - np.bincount(one, weight * rise, count)
        force = push + np.bincount(at, hold * wanted, count) + TETHER * start
        level = laplacian.solve(weight, np.bincount(at, hold, count) + TETHER, force)
    return np.asarray(level - _fraction(ties, level))


def connected(pairs: Array, count: int) -> Array:
    """The group of each stretch."""
    return np.asarray(connected_components(sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count)), False)[1])


def _fraction(ties: Ties, level: Array) -> Array:
    """How far each region as a whole lies from whole numbers. One with no anchor may lie anywhere."""
    region = connected(ties.pairs, len(level))
    phase = 2 * np.pi * level
    return np.asarray(
        np.arctan2(np.bincount(region, np.sin(phase)), np.bincount(region, np.cos(phase)))[region] / 2 / np.pi
    )
