"""Move whole regions up, down or over, wherever that fits the sheet better; and say how nearly each could be moved.

Least squares can neither turn a hillside over nor tell that every fifth line is an index line. So the segments are
gathered into a tree of regions, the best tied first, and every move that a term asks of a region is weighed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.solver.integration import components
from contourvec.elevation.solver.merging import hooks, sum_edges, unit_sizes
from contourvec.elevation.solver.moves import FURTHEST_SHIFT, STAY, Asks, best_moves
from contourvec.elevation.solver.problem import Problem

MOST_SWEEPS = 4
MOST_BEND_LOGIT = 20.0
LEAST_GAIN = 0.5


@dataclass(frozen=True)
class _Tier:
    """One way of dividing the sheet into regions, and for each region its best shift and its best turning over."""

    region: Array
    """Of each segment."""
    parent: Array
    """For each region of the tier below, its region in this one."""
    moves: Array
    """(regions, 2)"""
    gains: Array
    """(regions, 2)"""


def improve(problem: Problem, level: Array, uphill: Array) -> tuple[Array, Array]:
    """The levels and the uphill sides after every move that gains."""
    for sweep in range(MOST_SWEEPS):
        # First, each island as a whole goes to its labels.
        move, gain = _chosen_moves(
            _tiers(problem, level, uphill, sweep) if sweep else [_islands(problem, level, uphill)]
        )
        # Two neighbours that each gain by moving may lose if both do.
        one, other = problem.pairwise.pairs.T
        clash = (move[one] != move[other]) & (gain[one] > 0) & (gain[other] > 0)
        move[np.isin(gain, np.minimum(gain[one], gain[other])[clash & (gain[one] != gain[other])])] = STAY
        if (move == STAY).all() and sweep > 0:
            break
        flip = 1 - 2 * (move % 2)
        level, uphill = flip * level + move // 2 - FURTHEST_SHIFT, flip * uphill
    return level, uphill


def margins(problem: Problem, level: Array, uphill: Array, seed: int = 0) -> Iterator[tuple[Array, Array]]:
    """For each tier, the region of each segment, and (segments, 2): what its cheapest shift and turning would lose."""
    for tier in _tiers(problem, level, uphill, seed):
        losses = -tier.gains[tier.region]
        is_hinge = tier.moves[tier.region, 1] // 2 - FURTHEST_SHIFT == 2 * level
        losses[is_hinge, 1] = np.inf  # a turning leaves the contour that it turns about where it is
        yield tier.region, losses


def _chosen_moves(tiers: list[_Tier]) -> tuple[Array, Array]:
    """For each segment, its move and its region's gain. A region moves as one if its parts could gain no more."""
    move, gain = np.full(len(tiers[0].region), STAY), np.zeros(len(tiers[0].region))
    best = np.zeros(len(move))
    for tier in tiers:
        way = tier.gains.argmax(axis=1)
        own, its_move = (np.take_along_axis(table, way[:, None], 1)[:, 0] for table in (tier.gains, tier.moves))
        of_parts = np.bincount(tier.parent, best, len(own))
        wins = own > np.maximum(of_parts, LEAST_GAIN)
        best = np.where(wins, own, of_parts)
        moved = wins[tier.region]
        move[moved], gain[moved] = its_move[tier.region[moved]], own[tier.region[moved]]
    return move, gain


def _own(problem: Problem, level: Array, uphill: Array) -> tuple[Asks, Array]:
    """What each segment would have of its own after a move: its unary terms, and a row for each other kind of logit."""
    unary, at = problem.unary, problem.unary.segment
    own = np.zeros((problem.period + 2, len(level)))
    own[level % problem.period, np.arange(len(level))] = problem.index_logit
    own[-2], own[-1] = problem.rising * uphill, problem.bends * uphill
    return Asks(at, 2 * level[at] + uphill[at] * unary.side, unary.half_level, unary.weight), own


def _islands(problem: Problem, level: Array, uphill: Array) -> _Tier:
    """The last of the tiers, without those below."""
    island, (of_unary, own) = components(problem.pairwise.pairs, len(level)), _own(problem, level, uphill)
    own, no_pairs = np.array([np.bincount(island, row) for row in own]), np.zeros((0, 2), int)
    return _tier(island, island, of_unary, own, no_pairs, no_pairs, np.zeros(0), np.zeros(0))


def _tiers(problem: Problem, level: Array, uphill: Array, seed: int) -> list[_Tier]:
    """From single segments up to islands that nothing ties together."""
    pairwise, count, (of_unary, own) = problem.pairwise, len(level), _own(problem, level, uphill)
    half = pairwise.half_levels(level, uphill)
    agreement = pairwise.alike * uphill[pairwise.pairs[:, 0]] * uphill[pairwise.pairs[:, 1]]
    bond = pairwise.weight * np.where(half[:, 0] == half[:, 1], 1, -1) + agreement
    region = parent = np.arange(count)
    pairs, weight, size = pairwise.pairs, pairwise.weight, unit_sizes(count, np.random.default_rng(seed))
    tiers = []
    while True:
        tiers.append(_tier(region, parent, of_unary, own, pairs, half, weight, agreement))
        if not len(pairs):
            return tiers
        parent, size = _merged(pairs, bond, size)
        region, pairs, own = parent[region], parent[pairs], np.array([np.bincount(parent, row) for row in own])
        outer = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
        pairs, half, weight, agreement, bond = (of.take(outer, 0) for of in (pairs, half, weight, agreement, bond))


def _tier(
    region: Array, parent: Array, of_unary: Asks, own: Array, pairs: Array, half: Array, weight: Array, agreement: Array
) -> _Tier:
    of_unary = of_unary._replace(region=region[of_unary.region])
    of_pairs = Asks(pairs.ravel(), half.ravel(), half[:, ::-1].ravel(), np.repeat(weight, 2))
    asks = Asks(*map(np.concatenate, zip(of_pairs, of_unary, strict=True)))
    turning = -own[-2] - _slowly(own[-1]) - np.bincount(pairs.ravel(), np.repeat(agreement, 2), own.shape[1])
    return _Tier(region, parent, *best_moves(asks, own[:-2].T, turning))


def _slowly(logits: Array) -> Array:
    """Much the same where it is small, but never so large that a few labels could not outvote it."""
    return np.asarray(logits / (1 + np.abs(logits) / MOST_BEND_LOGIT))


def _merged(pairs: Array, bond: Array, size: Array) -> tuple[Array, Array]:
    """The next tier's region of each region, and their sizes. Regions whose pairwise terms disagree merge last."""
    one, other, strength = sum_edges(pairs[:, 0], pairs[:, 1], bond, len(size))
    agreed = strength > 0 if (strength > 0).any() else slice(None)
    node, target, _ = hooks(one[agreed], other[agreed], strength[agreed], size)
    becomes = np.arange(len(size))
    becomes[node] = target
    parent = (np.cumsum(becomes == np.arange(len(size))) - 1)[becomes]
    return parent, np.bincount(parent, size)
