"""How likely each stretch's level is to be right.

A small network, calibrated on generated sheets, weighs how nearly each region could be moved, whether it moves when
the problem is shaken, and how well the lines, the index lines and the labels round it agree with the solution.
"""

from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.special import expit

from contourvec.arrays import Array
from contourvec.elevation.anchors import GIVEN, SPOT
from contourvec.elevation.cuts import fused
from contourvec.elevation.integration import connected
from contourvec.elevation.landforms import inverted_hillsides
from contourvec.elevation.problem import BEND_SHARE, shaken
from contourvec.elevation.regions import margins
from contourvec.elevation.solution import Solution, heeded
from contourvec.elevation.stretches import Stretches
from contourvec.elevation.surfaces import local_sum
from contourvec.inference import run_on_rows
from contourvec.resources import together

SURE = 0.75  # with less, `elev` stays empty: a wrong elevation costs several times what a missing one does
BEYOND_DOUBT, EVEN = 0.9, 0.5
REACHES_PX = (30.0, 90.0, 270.0)
REGION_VERTICES = (0, 1500, 15_000)  # margins are taken over regions of at least these lengths
MOST_MARGIN = 200.0
SHAKES, SHAKE = 3, 1.2
NEAR_READINGS = (1, 3, 8)
WIDEST_GAP_LEVELS = 6
MOST_ASKEW = 0.55  # the squared sine of a line's angle to those round it, beyond which it runs across the slope


@dataclass(frozen=True)
class Confidence:
    of_stretches: Array
    region: Array
    """For each stretch, the region with which it would most readily move. One answer settles such a region."""


def judge(solution: Solution) -> Confidence:
    count = len(solution.stretches)
    if solution.scale is None or not count:
        return Confidence(np.zeros(count), connected(solution.problem.ties.pairs, count))
    traits, region, margin = traits_of(solution)
    own = expit(run_on_rows("confidence", traits)[:, 0].astype(float))
    # However well it looks inside, a hillside is no surer than the odds against moving it whole.
    sure = np.minimum(np.maximum(own, _between_neighbours(solution, own)), expit(margin))
    hillside = _unproven_hillsides(solution)
    sure = np.where(hillside < 0, sure, sure.clip(max=EVEN))
    return Confidence(sure * is_possible(solution), np.where(hillside < 0, region, region.max() + 1 + hillside))


def _unproven_hillsides(solution: Solution) -> Array:
    """For each stretch, its hillside if that seems upside down and neither figures nor a guide say otherwise; or -1."""
    if solution.guidance is not None:
        return np.full(len(solution.stretches), -1)
    (level, uphill), (_, stretch, weight, held) = solution.levels, heeded(solution)
    hillside = inverted_hillsides(solution.problem, uphill)
    for number in np.unique(hillside[hillside >= 0]):
        is_in = hillside == number
        figures = held & is_in[stretch]
        # The figures of one level prove nothing, since the hillside may be turned about it.
        proof = np.sort(np.bincount(level[stretch[figures]] - level.min(), weight[figures]))[:-1].sum()
        if proof > -BEND_SHARE * (solution.problem.bends * uphill)[is_in].sum():
            hillside[is_in] = -1
    return hillside


def _between_neighbours(solution: Solution, sure: Array) -> Array:
    """A line is as sure as the lines above and below it are together, whatever a misread label on it says."""
    ties, (level, uphill), stretches = solution.problem.ties, solution.levels, solution.stretches
    across = np.abs(ties.sides[:, 0]) == 1
    stretch, other = ties.pairs[across].ravel(), ties.pairs[across, ::-1].ravel()
    weight, holds = np.repeat(ties.weight[across], 2), np.repeat(ties.hold(level, uphill)[across], 2)
    backing = weight * holds * (level[stretch] != level[other]) * sure[other]
    shares = []
    for side in (-1, 1):
        is_here = ties.sides[across].ravel() == side
        backed, total = (np.bincount(stretch, part * is_here, len(level)) for part in (backing, weight))
        shares.append(stretches.smoothed(backed) / stretches.smoothed(total).clip(1e-6))
    return np.asarray(shares[0] * shares[1])


def is_possible(solution: Solution) -> Array:
    """Whether each stretch is tied to an anchor, runs along the slope, and lies below zero only if a label does."""
    problem, stretches, level = solution.problem, solution.stretches, solution.levels[0]
    anchors, island = problem.anchors, connected(problem.ties.pairs, len(stretches))
    held = anchors.misses(*solution.levels) == 0
    askew = np.bincount(stretches.line, stretches.askew * stretches.counts) / stretches.lines.counts
    is_loose = (stretches.lines.degrees == 1).all(axis=1)
    may_be_low = (anchors.half_level[held] <= 0).any() or bool(solution.scale and solution.scale.datum)
    is_anchored = np.isin(island, island[anchors.stretch[held]])
    # A coastal plain has roads and streams that pass for a contour at zero, which few maps draw.
    lowest = (stretches.lines.degrees == 1).any(axis=1)[stretches.line].astype(int)
    is_along = ~(is_loose & (askew > MOST_ASKEW))[stretches.line]
    return np.asarray(is_anchored & is_along & (may_be_low | (level >= lowest)) & _is_in_range(solution))


def _is_in_range(solution: Solution) -> Array:
    """The ground passes through every level between its extremes. A scrap far from the rest has a misread figure."""
    levels, level = np.unique(solution.levels[0], return_inverse=True)
    run = np.cumsum(np.diff(levels, prepend=levels[0]) > WIDEST_GAP_LEVELS)[level]
    length, (kind, stretch, _, held) = np.bincount(run, solution.stretches.counts), heeded(solution)
    figures = np.bincount(run[stretch], held * np.where(kind == GIVEN, 2, 1), len(length))
    return np.asarray(((length == length.max()) | (figures >= 2))[run] | (solution.guidance is not None))


def traits_of(solution: Solution) -> tuple[Array, Array, Array]:
    """(stretches, traits) for the network; each stretch's weakest region; and the least margin of its large ones."""
    kinds = (_margins, _shaken, _agreement, _readings, _guide, _shape)
    (of_margins, region, margin), *others = together(*(partial(kind, solution) for kind in kinds))
    traits = [*of_margins, *chain.from_iterable(others)]
    return np.column_stack(traits).astype(np.float32), region, margin


def _margins(solution: Solution) -> tuple[list[Array], Array, Array]:
    counts = solution.stretches.counts
    least = np.full((len(REGION_VERTICES), len(counts), 2), MOST_MARGIN)
    weakest, weakness, numbered = np.arange(len(counts)), np.full(len(counts), np.inf), 0
    for seed in range(2):
        for region, losses in margins(solution.problem, *solution.levels, seed):
            length = np.bincount(region, counts)[region]
            for row, vertices in zip(least, REGION_VERTICES, strict=True):
                row[:] = np.where((length >= vertices)[:, None], np.minimum(row, losses), row)
            # A long boundary errs as a whole, so a large region is less safe than its margin says.
            doubt = losses.min(axis=1).clip(0.5) / np.sqrt(length)
            weakest, weakness = np.where(doubt < weakness, numbered + region, weakest), np.minimum(doubt, weakness)
            numbered += len(counts)
    of_island = losses.clip(max=MOST_MARGIN)
    return [*np.arcsinh(np.hstack([*least, of_island])).T, np.log(weakness.clip(max=5))], weakest, least[-1].min(axis=1)


def _shaken(solution: Solution) -> list[Array]:
    (level, uphill), stretches = solution.levels, solution.stretches
    moved = np.zeros(len(level))
    for seed in range(SHAKES):
        problem = shaken(solution.problem, np.random.default_rng(seed), SHAKE)
        for step in (-1, 1):
            moved += (fused(problem, solution.levels, (level + step, uphill))[0] != level) / SHAKES
    return [moved, *_nearby(stretches, moved * stretches.counts, stretches.counts)[:3]]


def _agreement(solution: Solution) -> list[Array]:
    """Shares from -1 to 1, of each kind of vote."""
    problem, stretches, (level, uphill) = solution.problem, solution.stretches, solution.levels
    ties = problem.ties
    holds, span = 2 * ties.hold(level, uphill) - 1, np.abs(ties.sides[:, 0])
    is_index = level % problem.period == 0

    def at_both_ends(votes: Array) -> Array:
        return np.bincount(ties.pairs.ravel(), np.repeat(votes, 2), len(level))

    across, sloping = at_both_ends(ties.weight * (span == 1)), at_both_ends(np.abs(ties.alike) * (span == 1))
    votes = [
        (at_both_ends(ties.weight * holds * (span == 1)), across),
        (at_both_ends(ties.weight * holds * (span > 1)), at_both_ends(ties.weight * (span > 1))),
        (at_both_ends(ties.alike * uphill[ties.pairs].prod(axis=1) * (span == 1)), sloping),
        (problem.heavy.clip(0) * (2 * is_index - 1) * (problem.period > 1), problem.heavy.clip(0)),
        (problem.heavy * is_index * (problem.period > 1), np.abs(problem.heavy) * is_index),
        (problem.bends * uphill, np.abs(problem.bends)),
        (across, stretches.counts / 10),
        (sloping, stretches.counts / 10),
    ]
    traits = [trait for vote, weight in votes for trait in (vote / (weight + 0.3), *_nearby(stretches, vote, weight))]
    return [*np.arcsinh(traits), np.arcsinh(at_both_ends(ties.weight * holds * (span == 0)))]


def _nearby(stretches: Stretches, votes: Array, weight: Array) -> list[Array]:
    """The votes' share of their weight along the line, and within each reach."""
    middles, line = stretches.middles, stretches.line
    near = [local_sum(middles, votes, r, middles) / (local_sum(middles, weight, r, middles) + 1) for r in REACHES_PX]
    return [(np.bincount(line, votes) / (np.bincount(line, weight) + 0.5))[line], *near]


def _readings(solution: Solution) -> list[Array]:
    """Whether the labels and spot heights near each stretch agree, and how far off the nearest that does is."""
    stretches, ties = solution.stretches, solution.problem.ties
    kind, stretch, weight, held = heeded(solution)
    weight = weight * np.where(kind == SPOT, 0.5, 1)
    vote = weight * (2 * held - 1)
    traits = [np.full(len(stretches), vote.sum() / (weight.sum() + 5))]
    traits += [
        np.arcsinh(np.bincount(stretches.line[stretch], part, len(stretches.lines)))[stretches.line]
        for part in (weight * held, weight * ~held)
    ]
    ranks = np.arange(1, max(NEAR_READINGS) + 1)
    away, near = KDTree(stretches.middles[stretch]).query(stretches.middles, k=ranks)
    vote, weight = np.r_[vote, 0][near], np.r_[weight, 0][near]
    traits += [vote[:, :k].sum(axis=1) / (weight[:, :k].sum(axis=1) + 3) for k in NEAR_READINGS]
    traits.append(np.log(away[:, 0].clip(10, 1000)))
    # Each tie that is crossed is a chance to have miscounted.
    holds = ties.hold(*solution.levels)
    risks = sparse.csr_array(
        (np.exp(-np.minimum(ties.weight[holds], 8) / 2), ties.pairs[holds].T.astype(np.int32)), (len(stretches),) * 2
    )
    risk = dijkstra(risks, False, np.unique(stretch[held]), min_only=True) if held.any() else np.inf
    return [*traits, np.log(np.clip(risk, 0.02, 20)) + np.zeros(len(stretches))]


def _guide(solution: Solution) -> list[Array]:
    stretches, guidance = solution.stretches, solution.guidance
    miss = guidance.level - solution.levels[0] if guidance else np.full(len(stretches), np.nan)
    known = np.isfinite(miss)
    miss, counts = np.tanh(np.nan_to_num(miss) / 3) * 3, stretches.counts * known
    spread = known / (guidance.spread if guidance else 1)
    return [spread, np.abs(miss), *np.abs(_nearby(stretches, miss * counts, counts))]


def _shape(solution: Solution) -> list[Array]:
    stretches = solution.stretches
    return [np.log(stretches.counts), np.log(stretches.lines.counts[stretches.line].clip(max=3000)), stretches.askew]
