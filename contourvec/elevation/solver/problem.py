"""All that speaks for the levels of a sheet's stretches, and how well a solution suits it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import Ties
from contourvec.elevation.evidence.unary import Anchors

Levels = tuple[Array, Array]
"""The level and the uphill side of each stretch."""

BEND_SHARE = 0.3
SHAKE = 0.7  # the spread of the logarithm of each weight


@dataclass(frozen=True)
class Problem:
    """In log odds."""

    ties: Ties
    anchors: Anchors
    rising: Array
    """That side 1 is uphill."""
    bends: Array
    """The same, going by the shape of the line. All the ground about may be unusual, so this adds up slowly."""
    heavy: Array
    """That the level is a multiple of `period`."""
    period: int

    def own_scores(self, levels: Levels) -> Array:
        """For each stretch, apart from its neighbours."""
        (level, uphill), anchors = levels, self.anchors
        anchored = np.bincount(anchors.stretch, anchors.weight * (anchors.misses(*levels) == 0), len(level))
        return np.asarray(
            anchored + self.heavy * (level % self.period == 0) + (self.rising + BEND_SHARE * self.bends) * uphill / 2
        )

    def tie_scores(self, first: Levels, second: Levels) -> Array:
        """For each tie, with its first end as in one solution and its second end as in another."""
        ties = self.ties
        one, other, side, its_side = ties.columns
        uphill, its_uphill = first[1][one], second[1][other]
        holds = 2 * first[0][one] + uphill * side == 2 * second[0][other] + its_uphill * its_side
        return np.asarray(ties.weight * holds + ties.alike * uphill * its_uphill / 2)

    def score(self, levels: Levels) -> float:
        return float(self.own_scores(levels).sum() + self.tie_scores(levels, levels).sum())


def shaken(problem: Problem, rng: Generator, spread: float = SHAKE) -> Problem:
    """With its weights disturbed at random."""

    def disturbed(weight: Array) -> Array:
        return weight * rng.lognormal(-(spread**2) / 2, spread, len(weight))

    ties = replace(problem.ties, weight=disturbed(problem.ties.weight), alike=disturbed(problem.ties.alike))
    return replace(problem, ties=ties, anchors=replace(problem.anchors, weight=disturbed(problem.anchors.weight)))
