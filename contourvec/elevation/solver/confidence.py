"""How likely each segment's level is to be right.

A small network, calibrated on generated sheets, weighs how nearly each region could be moved, whether it moves when
the problem is perturbed, and how well the lines, the index lines and the labels round it agree with the solution.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from contourvec._core.arrays import Array
from contourvec._core.networks import predict
from contourvec.elevation.evidence.guiding import EXACT_LOGIT
from contourvec.elevation.evidence.unary import GIVEN
from contourvec.elevation.solver.confidence_features import (
    features_of,
)
from contourvec.elevation.solver.dissent import disputed_segments
from contourvec.elevation.solver.integration import components
from contourvec.elevation.solver.landforms import inverted_hillsides
from contourvec.elevation.solver.problem import BEND_SHARE
from contourvec.elevation.solver.solution import Solution, check_readings

MIN_CONFIDENCE = 0.75  # with less, `elev` stays empty: a wrong elevation costs several times what a missing one does
SURE, EVEN = 0.9, 0.5
WIDEST_GAP_LEVELS = 6
MOST_ASKEW = 0.55  # the squared sine of a line's angle to those round it, beyond which it runs across the slope


@dataclass(frozen=True)
class Confidence:
    of_segments: Array
    region: Array
    """For each segment, the region with which it would most readily move. One answer settles such a region."""


def judge(solution: Solution) -> Confidence:
    count = len(solution.segments)
    if solution.interval is None or not count:
        return Confidence(np.zeros(count), components(solution.problem.pairwise.pairs, count))
    features, region, margin = features_of(solution)
    own = expit(predict("confidence", features)[:, 0].astype(float))
    # However well it looks inside, a hillside is no surer than the odds against moving it whole.
    sure = np.minimum(np.maximum(own, _between_neighbours(solution, own)), expit(margin))
    if solution.guidance is not None:
        sure = np.maximum(sure, expit(EXACT_LOGIT) * (solution.guidance.exact_level == solution.levels[0]))
    if solution.surface is not None:
        sure = expit(logit(sure) - solution.surface.doubt(solution.segments, solution.levels[0]))
    sure = np.where(disputed_segments(solution), sure.clip(max=EVEN), sure)
    hillside = _unproven_hillsides(solution)
    sure = np.where(hillside < 0, sure, sure.clip(max=EVEN))
    return Confidence(sure * is_possible(solution), np.where(hillside < 0, region, region.max() + 1 + hillside))


def _unproven_hillsides(solution: Solution) -> Array:
    """For each segment, its hillside if that seems upside down and neither figures nor a guide say otherwise; or -1."""
    if solution.guidance is not None:
        return np.full(len(solution.segments), -1)
    (level, uphill), (_, segment, weight, held) = solution.levels, check_readings(solution)
    hillside = inverted_hillsides(solution.problem, uphill)
    for number in np.unique(hillside[hillside >= 0]):
        is_in = hillside == number
        figures = held & is_in[segment]
        # The figures of one level prove nothing, since the hillside may be turned about it.
        proof = np.sort(np.bincount(level[segment[figures]] - level.min(), weight[figures]))[:-1].sum()
        if proof > -BEND_SHARE * (solution.problem.bends * uphill)[is_in].sum():
            hillside[is_in] = -1
    return hillside


def _between_neighbours(solution: Solution, sure: Array) -> Array:
    """A line is as sure as the lines above and below it are together, whatever a misread label on it says."""
    pairwise, (level, uphill), segments = solution.problem.pairwise, solution.levels, solution.segments
    across = np.abs(pairwise.sides[:, 0]) == 1
    segment, other = pairwise.pairs[across].ravel(), pairwise.pairs[across, ::-1].ravel()
    weight, holds = np.repeat(pairwise.weight[across], 2), np.repeat(pairwise.hold(level, uphill)[across], 2)
    backing = weight * holds * (level[segment] != level[other]) * sure[other]
    shares = []
    for side in (-1, 1):
        is_here = pairwise.sides[across].ravel() == side
        backed, total = (np.bincount(segment, part * is_here, len(level)) for part in (backing, weight))
        shares.append(segments.smoothed(backed) / segments.smoothed(total).clip(1e-6))
    return np.asarray(shares[0] * shares[1])


def is_possible(solution: Solution) -> Array:
    """Whether each segment is tied to a unary term, runs along the slope, and lies below zero only if a label does."""
    problem, segments, level = solution.problem, solution.segments, solution.levels[0]
    unary, island = problem.unary, components(problem.pairwise.pairs, len(segments))
    held = unary.misses(*solution.levels) == 0
    askew = np.bincount(segments.line, segments.askew * segments.counts) / segments.lines.counts
    has_dangles = (segments.lines.degrees == 1).all(axis=1)
    may_be_low = (unary.half_level[held] <= 0).any() or bool(solution.interval and solution.interval.datum)
    has_reading = np.isin(island, island[unary.segment[held]])
    # A coastal plain has roads and streams that pass for a contour at zero, which few maps draw.
    lowest = (segments.lines.degrees == 1).any(axis=1)[segments.line].astype(int)
    is_along = ~(has_dangles & (askew > MOST_ASKEW))[segments.line]
    return np.asarray(has_reading & is_along & (may_be_low | (level >= lowest)) & _is_in_range(solution))


def _is_in_range(solution: Solution) -> Array:
    """The ground passes through every level between its extremes. A scrap far from the rest has a misread figure."""
    levels, level = np.unique(solution.levels[0], return_inverse=True)
    run = np.cumsum(np.diff(levels, prepend=levels[0]) > WIDEST_GAP_LEVELS)[level]
    length, (kind, segment, _, held) = np.bincount(run, solution.segments.counts), check_readings(solution)
    figures = np.bincount(run[segment], held * np.where(kind == GIVEN, 2, 1), len(length))
    return np.asarray(((length == length.max()) | (figures >= 2))[run] | (solution.guidance is not None))
