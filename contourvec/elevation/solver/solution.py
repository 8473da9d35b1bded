"""What the solver starts from, and what it ends with."""

from dataclasses import dataclass, replace

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import Rays, find_adjacency, find_index_adjacency, room_from_dangles
from contourvec.elevation.evidence.guiding import Guidance
from contourvec.elevation.evidence.pairwise import INDEX_SHARE, PairwiseTerms, pairwise_across, pairwise_along
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.surface import Surface
from contourvec.elevation.evidence.symbols import Relief
from contourvec.elevation.evidence.unary import GIVEN, LABEL, Readings
from contourvec.elevation.interval import Interval
from contourvec.elevation.solver.problem import Levels, Problem


@dataclass(frozen=True)
class AdjacencyGraph:
    """What the lines alone say, before any elevation is known."""

    relief: Relief
    pairwise: PairwiseTerms
    index_pairwise: PairwiseTerms

    @classmethod
    def of(cls, relief: Relief, rays: Rays) -> AdjacencyGraph:
        segments = relief.segments
        index_logit = segments.smoothed(relief.index_logit)
        room = room_from_dangles(segments)
        pairwise = pairwise_along(segments, rays) + pairwise_across(find_adjacency(segments, rays, index_logit, room))
        return cls(relief, pairwise, pairwise_across(find_index_adjacency(segments, index_logit, room), INDEX_SHARE))


@dataclass(frozen=True)
class Solution:
    graph: AdjacencyGraph
    problem: Problem
    levels: Levels
    readings: Readings
    interval: Interval | None
    """With none, the levels say only how lines lie to each other."""
    unit: str | None
    guidance: Guidance | None = None
    surface: Surface | None = None

    @property
    def segments(self) -> Segments:
        return self.graph.relief.segments

    @property
    def steered(self) -> Problem:
        """With the surface's pull. That helps to choose levels, but it repeats the readings, so it makes none surer."""
        if self.surface is None:
            return self.problem
        return replace(self.problem, unary=self.problem.unary + self.surface.unary(self.segments))


def check_readings(solution: Solution) -> tuple[Array, Array, Array, Array]:
    """The kind, segment and weight of each figure that could be a level, and whether a reading of it holds."""
    unary = solution.problem.unary[solution.problem.unary.reading >= 0]
    readings = solution.readings[unary.reading]
    _, first, figure = np.unique(readings.number * (GIVEN + 1) + readings.kind, return_index=True, return_inverse=True)
    weight = np.zeros(len(first))
    np.maximum.at(weight, figure, unary.weight.clip(max=10))
    # The top ring under a spot height is often lost.
    holds = np.abs(unary.misses(*solution.levels)) <= (readings.kind != LABEL) * (unary.side != 0)
    return readings.kind[first], unary.segment[first], weight, np.bincount(figure, holds, len(first)) > 0
