"""How likely each segment's level is to be right.

A small network, calibrated on generated sheets, weighs how nearly each region could be moved, whether it moves when
the problem is perturbed, and how well the lines, the index lines and the labels round it agree with the solution.
It has the last word on every segment that can have a level at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from contourvec._core.arrays import Array
from contourvec._core.networks import predict
from contourvec.elevation.evidence.unary import GIVEN
from contourvec.elevation.solver.confidence_features import (
    features_of,
)
from contourvec.elevation.solver.integration import components
from contourvec.elevation.solver.solution import Solution, check_readings
from contourvec.elevation.solver.spacing import beyond_unread_change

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
    features, region = features_of(solution)
    return Confidence(expit(predict("confidence", features)[:, 0].astype(float)) * is_possible(solution), region)


def is_possible(solution: Solution) -> Array:
    """Whether each segment was counted from a unary term, runs along the slope, and is below zero only by a label."""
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
    is_counted = has_reading & _is_in_range(solution) & ~beyond_unread_change(solution)
    return np.asarray(is_counted & is_along & (may_be_low | (level >= lowest)))


def _is_in_range(solution: Solution) -> Array:
    """The ground passes through every level between its extremes. A scrap far from the rest has a misread figure."""
    levels, level = np.unique(solution.levels[0], return_inverse=True)
    run = np.cumsum(np.diff(levels, prepend=levels[0]) > WIDEST_GAP_LEVELS)[level]
    length, (kind, segment, _, held) = np.bincount(run, solution.segments.counts), check_readings(solution)
    figures = np.bincount(run[segment], held * np.where(kind == GIVEN, 2, 1), len(length))
    return np.asarray(((length == length.max()) | (figures >= 2))[run] | (solution.guidance is not None))
