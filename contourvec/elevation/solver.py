"""Give each stretch of contour a level: the uphill sides first, then levels by integration, then moves that gain."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from contourvec.arrays import Array
from contourvec.contours.paths import normals
from contourvec.contours.rays import nearest_vertices
from contourvec.elevation import guiding, water
from contourvec.elevation.anchors import GIVEN, NEAR_MISS, SPOT_MISS, Readings, anchors_from, readings_on
from contourvec.elevation.control import Control
from contourvec.elevation.cuts import fused, stepped
from contourvec.elevation.facings import find_facings, find_index_facings
from contourvec.elevation.guide import Guide
from contourvec.elevation.guiding import Guidance
from contourvec.elevation.integration import connected, integrate
from contourvec.elevation.interval import find_scale, index_period, scale_by_guide
from contourvec.elevation.problem import Levels, Problem, shaken
from contourvec.elevation.regions import improve
from contourvec.elevation.scale import Scale
from contourvec.elevation.stretches import Stretches
from contourvec.elevation.symbols import Relief, heavy_odds
from contourvec.elevation.ties import INDEX_SHARE, Ties, ties_across, ties_along
from contourvec.elevation.uphill import uphill_sides
from contourvec.graph import Lines


@dataclass(frozen=True)
class Network:
    """What the lines alone say, before any elevation is known."""

    relief: Relief
    ties: Ties
    index_ties: Ties

    @classmethod
    def of(cls, relief: Relief) -> "Network":
        stretches = relief.stretches
        heavy = stretches.smoothed(relief.heavy)
        ties = ties_along(stretches, relief.rays) + ties_across(find_facings(stretches, relief.rays, heavy))
        return cls(relief, ties, ties_across(find_index_facings(stretches, heavy), INDEX_SHARE))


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

    def carried(self, lines: Lines, vertices: Array) -> Levels:
        """The levels at vertices of other lines, which lie where these do."""
        nearest = nearest_vertices(self.stretches.lines, lines.points[vertices])[1]
        same_way = (normals(lines, vertices) * normals(self.stretches.lines, nearest)).sum(axis=1) >= 0
        level, uphill = (part[self.stretches.at(nearest)] for part in self.levels)
        return level, np.where(same_way, uphill, -uphill)


def solve(network: Network, control: Control) -> Solution:
    stretches, rng = network.relief.stretches, np.random.default_rng(0)
    zeros = np.zeros(len(stretches), int)
    alone = posed(network, control, None, 1, (zeros, zeros + 1))
    uphill = _sides(alone.problem)
    levels = np.rint(integrate(alone.problem.ties, uphill, zeros)).astype(int), uphill

    group, heavy = connected(alone.problem.ties.pairs, len(stretches)), stretches.smoothed(network.relief.heavy)
    scale = find_scale(alone.readings, levels, group, heavy, control)
    if scale is None and control.guide and (found := scale_by_guide(stretches, levels[0], group, control)):
        scale, control = found[0], replace(control, unit=found[1])
    period = index_period(network.index_ties, levels[0], alone.readings, heavy, scale)

    solution = posed(network, control, scale, period, levels, is_rough=True)
    problem = solution.problem
    levels = polished(problem, improve(replace(problem, anchors=problem.anchors.widened(NEAR_MISS)), *levels))
    if scale is not None:
        problem = posed(network, control, scale, period, levels, is_rough=True).problem  # now it knows the sea
        for fresh_sides in (False, True):
            other = _another_try(problem, levels, solution.guidance, rng, fresh_sides=fresh_sides)
            levels = fused(problem, *sorted((levels, other), key=problem.score, reverse=True))
    return refined(network, control, scale, period, levels)


def refined(network: Network, control: Control, scale: Scale | None, period: int, start: Levels) -> Solution:
    """The best solution that moves of whole regions reach from `start`."""
    solution = posed(network, control, scale, period, start)
    return replace(solution, levels=polished(solution.problem, start))


def posed(
    network: Network, control: Control, scale: Scale | None, period: int, levels: Levels, *, is_rough: bool = False
) -> Solution:
    """These levels, with the problem that they answer. Unless they are rough, they correct the guide's bias."""
    relief, stretches, guide, unit = network.relief, network.relief.stretches, control.guide, control.unit
    readings = readings_on(stretches, control.labels, control.spots, control.given)
    banks = water.banks_of(stretches, control.shores)
    ties = sum(map(water.ties_over, banks), network.ties)
    ties = ties.firm_along(np.isin(stretches.line, stretches.line[readings.stretch[readings.kind == GIVEN]]))
    if period > 1:
        ties += network.index_ties.spanning(period)
    bends = (-relief.bends if control.depths else relief.bends) + water.rising_from(banks, len(stretches))
    rising = relief.rising + (guiding.slope_odds(guide, stretches) if guide else 0)

    counted = readings if scale else readings[np.zeros(len(readings.value), bool)]
    reading_level = scale.levels(counted.value) if scale else counted.value
    on_lines, in_bands = anchors_from(counted, reading_level)
    anchors, guidance = on_lines + in_bands.widened(SPOT_MISS), None
    if scale and scale.interval and guide:
        factor, unit = guiding.unit_factor(guide, readings, unit)
        in_levels = replace(guide, grid=scale.levels(factor * guide.grid))
        guidance = _guidance(in_levels, stretches, None if is_rough else levels[0], readings, reading_level)
        anchors += guidance.anchors(stretches)
    if scale and scale.interval and len(anchors.stretch) and not scale.datum:
        is_placed = (anchors.misses(*levels) == 0).any()
        anchors = sum((water.sea_anchors(bank, levels) for bank in banks if is_placed), anchors)
    problem = Problem(ties, anchors, rising, bends, heavy_odds(relief), period)
    return Solution(network, problem, levels, readings, scale, unit, guidance)


def _guidance(guide: Guide, stretches: Stretches, level: Array | None, readings: Readings, values: Array) -> Guidance:
    if level is None:
        return guiding.guidance_by_labels(guide, stretches, readings, values)
    return guiding.guidance_by_solution(guide, stretches, level, readings, values)


def _sides(problem: Problem) -> Array:
    return uphill_sides(problem.ties, problem.rising + problem.bends)


def polished(problem: Problem, levels: Levels) -> Levels:
    return stepped(problem, improve(problem, *levels))


def _another_try(
    problem: Problem, levels: Levels, guidance: Guidance | None, rng: Generator, *, fresh_sides: bool
) -> Levels:
    """Integration with the weights disturbed ends elsewhere, and so is right in other places."""
    other = shaken(problem, rng)
    uphill, start = _sides(other) if fresh_sides else levels[1], levels[0].astype(float)
    if guidance and fresh_sides:
        start = np.where(np.isfinite(guidance.level), guidance.level, start)
    level = np.rint(integrate(other.ties, uphill, start, other.anchors)).astype(int)
    return polished(problem, (level, uphill))
