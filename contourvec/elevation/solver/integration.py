"""Levels from the rises between segments, as phase is unwrapped: by least squares, reweighted so that miscounted
lines, wrong joins and misread labels drop out. Rounding comes last.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.unary import UnaryTerms

TOLERANCES = (1.0, 0.55, 0.3, 0.17, 0.12, 0.12)  # in levels, round by round: a pairwise term that is further out fades
FADING = 0.8  # a power below 1 lets a faded tie come back
UNARY_TOLERANCE = 4.0  # times that of pairwise terms, since a unary term has to pull a whole region in
TWISTED_LINK = 0.1  # a link between segments with opposite uphill sides is a wrong join
SETTLED, FEW_UNSETTLED = 0.1, 0.003  # in levels; a share of the segments, which later moves will see to
TETHER = 1e-7  # holds a region that has no unary term where it is


def integrate(pairwise: PairwiseTerms, uphill: Array, start: Array, unary: UnaryTerms | None = None) -> Array:
    """Real-valued levels. With `unary`, `start` is a solution to improve on."""
    count, pairs = len(uphill), pairwise.pairs
    rise = -np.diff(uphill[pairs] * pairwise.sides)[:, 0] / 2
    trust = pairwise.weight * np.where((pairwise.sides[:, 0] == 0) & (uphill[pairs].prod(axis=1) < 0), TWISTED_LINK, 1)
    one, other = pairwise.columns[:2]
    at, wanted, pull = (np.zeros(0, int), np.zeros(0), np.zeros(0)) if unary is None else unary.targets(uphill)
    level = start
    for tolerance in TOLERANCES if unary is not None else (np.inf, *TOLERANCES):
        weight = trust / (1 + ((level[other] - level[one] - rise) / tolerance) ** 2) ** FADING
        hold = pull / (1 + ((level[at] - wanted) / (UNARY_TOLERANCE * tolerance)) ** 2) ** 2
        push = np.bincount(other, weight * rise, count) - np.bincount(one, weight * rise, count)
        force = push + np.bincount(at, hold * wanted, count) + TETHER * start
        before, level = level, solve_laplacian(pairs, weight, np.bincount(at, hold, count) + TETHER, force)
        if np.count_nonzero(np.abs(level - before) > SETTLED) <= FEW_UNSETTLED * count:
            break
    return np.asarray(level - _fraction(pairwise, level))


def solve_laplacian(pairs: Array, weight: Array, diagonal: Array, force: Array) -> Array:
    """With the Laplacian of these (n, 2) weighted edges, plus `diagonal`, which must be positive."""
    if not len(force):
        return force
    edges = sparse.csc_array((weight * (pairs[:, 0] != pairs[:, 1]), pairs.T.astype(np.int32)), (len(force),) * 2)
    edges += edges.T
    matrix = sparse.csc_array(sparse.diags_array(edges.sum(axis=0) + diagonal) - edges)
    # It is positive definite, so it needs no pivoting; and its factors are too sparse for panels to pay.
    symmetric = {"SymmetricMode": True}
    return np.asarray(splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=symmetric).solve(force))


def components(pairs: Array, count: int) -> Array:
    """The group of each segment."""
    return np.asarray(connected_components(sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count)), False)[1])


def _fraction(pairwise: PairwiseTerms, level: Array) -> Array:
    """How far each region as a whole lies from whole numbers. One with no unary term may lie anywhere."""
    region = components(pairwise.pairs, len(level))
    phase = 2 * np.pi * level
    return np.asarray(
        np.arctan2(np.bincount(region, np.sin(phase)), np.bincount(region, np.cos(phase)))[region] / 2 / np.pi
    )
