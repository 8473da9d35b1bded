"""Move whole regions up, down or over, wherever that fits the sheet better; and say how nearly each could be moved.

Least squares can neither turn a hillside over nor tell that every fifth line is heavy. So the stretches are gathered
into a tree of regions, the best tied first, and every move that a tie or an anchor asks of a region is weighed.
A move takes a level to `flip * level + shift`, and the uphill side to `flip * uphill`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from contourvec.arrays import Array
from contourvec.elevation.merging import hooks, summed, unit_sizes
from contourvec.elevation.problem import Problem
from contourvec.resources import thread_pool

MOST_SWEEPS = 4
MOST_BEND_ODDS = 20.0
LEAST_GAIN = 0.5
FURTHEST_SHIFT = 2**14
STAY = 2 * FURTHEST_SHIFT  # a move is coded as 2 * (shift + FURTHEST_SHIFT), and one more if it flips


@dataclass(frozen=True)
class _Tier:
    """One way of dividing the sheet into regions, and for each region its best shift and its best turning over."""

    region: Array
    """Of each stretch."""
    parent: Array
    """For each region of the tier below, its region in this one."""
    moves: Array
    """(regions, 2)"""
    gains: Array
    """(regions, 2)"""


def improve(problem: Problem, level: Array, uphill: Array) -> tuple[Array, Array]:
    """The levels and the uphill sides after every move that gains."""
    for sweep in range(MOST_SWEEPS):
        tiers = _tiers(problem, level, uphill, sweep)
        move, gain = _best_moves(tiers, is_first=sweep == 0)
        # Two neighbours that each gain by moving may lose if both do.
        one, other = problem.ties.pairs.T
        clash = (move[one] != move[other]) & (gain[one] > 0) & (gain[other] > 0)
        move[np.isin(gain, np.minimum(gain[one], gain[other])[clash & (gain[one] != gain[other])])] = STAY
        if (move == STAY).all() and sweep > 0:
            break
        flip = 1 - 2 * (move % 2)
        level, uphill = flip * level + move // 2 - FURTHEST_SHIFT, flip * uphill
    return level, uphill


def margins(problem: Problem, level: Array, uphill: Array, seed: int = 0) -> Iterator[tuple[Array, Array]]:
    """For each tier, the region of each stretch, and (stretches, 2): what its cheapest shift and turning would lose."""
    for tier in _tiers(problem, level, uphill, seed):
        losses = -tier.gains[tier.region]
        is_hinge = tier.moves[tier.region, 1] // 2 - FURTHEST_SHIFT == 2 * level
        losses[is_hinge, 1] = np.inf  # a turning leaves the contour that it turns about where it is
        yield tier.region, losses


def _best_moves(tiers: list[_Tier], *, is_first: bool) -> tuple[Array, Array]:
    """For each stretch, its move and its region's gain. A region moves as one if its parts could gain no more."""
    move, gain = np.full(len(tiers[0].region), STAY), np.zeros(len(tiers[0].region))
    best = np.zeros(len(move))
    for tier in tiers[-1:] if is_first else tiers:  # first, each island as a whole goes to its labels
        way = tier.gains.argmax(axis=1)
        own, its_move = (np.take_along_axis(table, way[:, None], 1)[:, 0] for table in (tier.gains, tier.moves))
        of_parts = 0 if is_first else np.bincount(tier.parent, best, len(own))
        wins = own > np.maximum(of_parts, LEAST_GAIN)
        best = np.where(wins, own, of_parts)
        moved = wins[tier.region]
        move[moved], gain[moved] = its_move[tier.region[moved]], own[tier.region[moved]]
    return move, gain


def _tiers(problem: Problem, level: Array, uphill: Array, seed: int) -> list[_Tier]:
    """From single stretches up to islands that nothing ties together."""
    ties, anchors, period, count = problem.ties, problem.anchors, problem.period, len(level)
    half = ties.half_levels(level, uphill)
    agreement = ties.alike * uphill[ties.pairs].prod(axis=1)
    bond = ties.weight * np.where(half[:, 0] == half[:, 1], 1, -1) + agreement
    # What each stretch, and then each region, would have of its own after each move.
    at = anchors.stretch
    asked = _asked(at, 2 * level[at] + uphill[at] * anchors.side, anchors.half_level, anchors.weight, count)
    own = np.zeros((count, period + 2))
    own[np.arange(count), level % period] = problem.heavy
    own[:, -2], own[:, -1] = problem.rising * uphill, problem.bends * uphill

    region = parent = np.arange(count)
    pairs, weight, size = ties.pairs, ties.weight, unit_sizes(count, np.random.default_rng(seed))
    tiers = []
    with thread_pool() as threads:  # each tier's moves are weighed while the next tiers are gathered
        while True:
            tiers.append(threads.submit(_tier, region, parent, asked, own, pairs, half, weight, agreement))
            if not len(pairs):
                return [tier.result() for tier in tiers]
            parent, size = _merged(pairs, bond, size)
            gather = sparse.csr_array((np.ones(count), (parent, np.arange(count))))
            region, pairs, asked, own, count = parent[region], parent[pairs], gather @ asked, gather @ own, len(size)
            outer = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
            pairs, half, weight, agreement, bond = (of.take(outer, 0) for of in (pairs, half, weight, agreement, bond))


def _tier(
    region: Array, parent: Array, asked: Any, own: Array, pairs: Array, half: Array, weight: Array, agreement: Array
) -> _Tier:
    table = asked + _asked(pairs.ravel(), half.ravel(), half[:, ::-1].ravel(), np.repeat(weight, 2), len(own))
    turning = -own[:, -2] - _slowly(own[:, -1]) - np.bincount(pairs.ravel(), np.repeat(agreement, 2), len(own))
    return _Tier(region, parent, *_best_of(table, own[:, :-2], turning))


def _slowly(odds: Array) -> Array:
    """Much the same where it is small, but never so large that a few labels could not outvote it."""
    return np.asarray(odds / (1 + np.abs(odds) / MOST_BEND_ODDS))


def _merged(pairs: Array, bond: Array, size: Array) -> tuple[Array, Array]:
    """The next tier's region of each region, and their sizes. Regions whose ties disagree merge last."""
    one, other, strength = summed(pairs[:, 0], pairs[:, 1], bond, len(size))
    agreed = strength > 0 if (strength > 0).any() else slice(None)
    node, target, _ = hooks(one[agreed], other[agreed], strength[agreed], size)
    becomes = np.arange(len(size))
    becomes[node] = target
    parent = np.unique(becomes, return_inverse=True)[1]
    return parent, np.bincount(parent, size)


def _asked(region: Array, half_level: Array, wanted: Array, weight: Array, count: int) -> sparse.csr_array:
    """[region, move]: the weight of the ties or anchors that would hold after it."""
    shifts = np.concatenate([wanted - half_level, wanted + half_level]) // 2
    moves = 2 * (shifts.clip(-FURTHEST_SHIFT, FURTHEST_SHIFT) + FURTHEST_SHIFT) + np.repeat([0, 1], len(region))
    return sparse.csr_array((np.tile(weight, 2), (np.tile(region, 2), moves)), (count, 2 * STAY + 2))


def _best_of(table: sparse.csr_array, heavy: Array, turning: Array) -> tuple[Array, Array]:
    """(regions, 2) moves and gains. `heavy[r, p]` speaks for index lines at region r's levels p, by period."""
    count, period = heavy.shape
    # A step of one line or one period may be asked for by nothing, and yet cost little.
    steps = STAY + 2 * np.unique([-period, -1, 0, 1, period])
    starts = len(steps) * np.arange(count + 1)
    table = table + sparse.csr_array((np.full(starts[-1], 1e-9), np.tile(steps, count), starts), table.shape)
    move, region = table.indices, np.repeat(np.arange(count), np.diff(table.indptr))
    flips, shift = move % 2, move // 2 - FURTHEST_SHIFT
    score = table.data + heavy[region, (2 * flips - 1) * shift % period] + flips * turning[region]
    gain = np.where(move == STAY, -np.inf, score - score[move == STAY][region])
    key, gains, moves = 2 * region + flips, np.full(2 * count, -np.inf), np.full(2 * count, STAY)
    np.maximum.at(gains, key, gain)
    is_best = gain == gains[key]
    moves[key[is_best]] = move[is_best]
    return moves.reshape(-1, 2), gains.reshape(-1, 2)
