"""Levels from the rises between stretches, as phase is unwrapped: by least squares, reweighted so that miscounted
lines, wrong joins and misread labels drop out. Rounding comes last.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from contourvec.arrays import Array
from contourvec.elevation.anchors import Anchors
from contourvec.elevation.ties import Ties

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
    steps = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)), (len(pairs), count)
    )
    at, wanted, pull = (np.zeros(0, int), np.zeros(0), np.zeros(0)) if anchors is None else anchors.targets(uphill)
    level, order = start, None
    for tolerance in TOLERANCES if anchors is not None else (np.inf, *TOLERANCES):
        weight = trust / (1 + ((steps @ level - rise) / tolerance) ** 2) ** FADING
        hold = pull / (1 + ((level[at] - wanted) / (ANCHOR_TOLERANCE * tolerance)) ** 2) ** 2
        normal = steps.T @ sparse.diags_array(weight) @ steps + sparse.diags_array(
            np.bincount(at, hold, count) + TETHER
        )
        force = steps.T @ (weight * rise) + np.bincount(at, hold * wanted, count) + TETHER * start
        level, order = _solved(normal, force, order)
    return np.asarray(level - _fraction(ties, level))


def _solved(normal: sparse.csr_array, force: Array, order: Array | None) -> tuple[Array, Array]:
    """The solution, and the order of elimination. That takes a third of the time to find, and suits every round."""
    factored = partial(splu, diag_pivot_thresh=0, relax=1, panel_size=4, options={"SymmetricMode": True})
    if order is None:
        factors = factored(normal.tocsc(), "MMD_AT_PLUS_A")
        return factors.solve(force), np.argsort(factors.perm_c)
    level = np.empty(len(force))
    level[order] = factored(normal[order][:, order].tocsc(), "NATURAL").solve(force[order])
    return level, order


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
