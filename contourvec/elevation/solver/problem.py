"""All that speaks for the levels of a sheet's segments, and how well a solution suits it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.unary import UnaryTerms

Levels = tuple[Array, Array]
"""The level and the uphill side of each segment."""

BEND_SHARE = 0.3
PERTURBATION = 0.7  # the spread of the logarithm of each weight


@dataclass(frozen=True)
class Problem:
    """In logits."""

    pairwise: PairwiseTerms
    unary: UnaryTerms
    rising: Array
    """That side 1 is uphill."""
    bends: Array
    """The same, going by the shape of the line. All the ground about may be unusual, so this adds up slowly."""
    index_logit: Array
    """That the level is a multiple of `period`."""
    period: int

    def own_scores(self, levels: Levels) -> Array:
        """For each segment, apart from its neighbours."""
        (level, uphill), unary = levels, self.unary
        of_unary = np.bincount(unary.segment, unary.weight * (unary.misses(*levels) == 0), len(level))
        return np.asarray(
            of_unary
            + self.index_logit * (level % self.period == 0)
            + (self.rising + BEND_SHARE * self.bends) * uphill / 2
        )

    def pairwise_scores(self, first: Levels, second: Levels) -> Array:
        """For each pairwise term, with its first end as in one solution and its second end as in another."""
        pairwise = self.pairwise
        one, other, side, its_side = pairwise.columns
        uphill, its_uphill = first[1][one], second[1][other]
        holds = 2 * first[0][one] + uphill * side == 2 * second[0][other] + its_uphill * its_side
        return np.asarray(pairwise.weight * holds + pairwise.alike * uphill * its_uphill / 2)

    def score(self, levels: Levels) -> float:
        return float(self.own_scores(levels).sum() + self.pairwise_scores(levels, levels).sum())


def perturb(problem: Problem, rng: Generator, spread: float = PERTURBATION) -> Problem:
    """With its weights disturbed at random."""

    def disturb(weight: Array) -> Array:
        return weight * rng.lognormal(-(spread**2) / 2, spread, len(weight))

    pairwise = replace(problem.pairwise, weight=disturb(problem.pairwise.weight), alike=disturb(problem.pairwise.alike))
    return replace(problem, pairwise=pairwise, unary=replace(problem.unary, weight=disturb(problem.unary.weight)))
