"""What the solver starts from, and what it ends with."""

from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import Rays, find_facings, find_index_facings, room_from_dangles
from contourvec.elevation.evidence.guiding import Guidance
from contourvec.elevation.evidence.pairwise import INDEX_SHARE, Ties, ties_across, ties_along
from contourvec.elevation.evidence.segments import Stretches
from contourvec.elevation.evidence.symbols import Relief
from contourvec.elevation.evidence.unary import GIVEN, LABEL, Readings
from contourvec.elevation.interval import Scale
from contourvec.elevation.solver.problem import Levels, Problem


@dataclass(frozen=True)
class Network:
    """What the lines alone say, before any elevation is known."""

    relief: Relief
    ties: Ties
    index_ties: Ties

    @classmethod
    def of(cls, relief: Relief, rays: Rays) -> "Network":
        stretches = relief.stretches
        heavy = stretches.smoothed(relief.heavy)
        room = room_from_dangles(stretches)
        ties = ties_along(stretches, rays) + ties_across(find_facings(stretches, rays, heavy, room))
        return cls(relief, ties, ties_across(find_index_facings(stretches, heavy, room), INDEX_SHARE))


@dataclass(frozen=True)
class Solution:
    network: Network
    problem: Problem
    levels: Levels
    readings: Readings
    scale: Scale | None
    """With none, the levels say only how lines lie to each other."""
    unit: str | None
    guidance: Guidance | None = None

    @property
    def stretches(self) -> Stretches:
        return self.network.relief.stretches


def heeded(solution: Solution) -> tuple[Array, Array, Array, Array]:
    """The kind, stretch and weight of each figure that could be a level, and whether a reading of it holds."""
    anchors = solution.problem.anchors[solution.problem.anchors.reading >= 0]
    readings = solution.readings[anchors.reading]
    _, first, figure = np.unique(readings.number * (GIVEN + 1) + readings.kind, return_index=True, return_inverse=True)
    weight = np.zeros(len(first))
    np.maximum.at(weight, figure, anchors.weight.clip(max=10))
    # The top ring under a spot height is often lost.
    holds = np.abs(anchors.misses(*solution.levels)) <= (readings.kind != LABEL) * (anchors.side != 0)
    return readings.kind[first], anchors.stretch[first], weight, np.bincount(figure, holds, len(first)) > 0
