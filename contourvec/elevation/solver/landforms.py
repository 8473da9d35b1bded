"""Find hillsides that were solved upside down, by the shape of their contours.

Where a crest is lost among crowded lines, the count goes on upward down its far side. The valley there becomes a spur
whose contours point the wrong way. No one line shows that, but the sum over the whole hillside does.
"""

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.solver.cuts import cheapest_set
from contourvec.elevation.solver.integration import components
from contourvec.elevation.solver.problem import BEND_SHARE, Problem
from contourvec.elevation.solver.solution import Solution, check_readings

BEND_TRUST = 3.0  # overstated, so that the bends of a valley outweigh the pairwise terms across its lost crest
PLAINLY_AGAINST = 15.0  # the sum of its bends' odds
LEAST_SEGMENTS = 400  # the contours of a knife-edged ridge point the wrong way too, in patches of up to half this size
WATER_WORN = 0.2  # the share of the other bends that must agree; dunes and moraines have no such rule


def inverted_hillsides(problem: Problem, uphill: Array) -> Array:
    """For each segment, the number of the hillside that seems to be upside down, or -1."""
    pairs, bends = problem.pairwise.pairs, problem.bends * uphill
    agreement = (problem.pairwise.alike * uphill[pairs].prod(axis=1)).clip(0)
    turns = cheapest_set(pairs[:, 0], pairs[:, 1], agreement, problem.rising * uphill + BEND_TRUST * bends)
    hillside = components(pairs[turns[pairs].all(axis=1)], len(uphill))
    is_inverted = turns & (np.bincount(hillside, bends) < -PLAINLY_AGAINST)[hillside]
    is_inverted &= (np.bincount(hillside) >= LEAST_SEGMENTS)[hillside]
    is_inverted &= bends[~is_inverted].sum() > max(WATER_WORN * np.abs(bends[~is_inverted]).sum(), PLAINLY_AGAINST)
    return np.where(is_inverted, hillside, -1)


def unproven_hillsides(solution: Solution) -> Array:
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
