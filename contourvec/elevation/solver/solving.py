"""Give each stretch of contour a level: the uphill sides first, then levels by integration, then moves that gain."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from contourvec.elevation.evidence import guiding, shores
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import Guide
from contourvec.elevation.evidence.guiding import Guidance
from contourvec.elevation.evidence.segments import Stretches
from contourvec.elevation.evidence.symbols import heavy_odds
from contourvec.elevation.evidence.unary import (
    GIVEN,
    NEAR_MISS,
    SPOT,
    SPOT_MISS,
    Anchors,
    Readings,
    anchors_from,
    readings_on,
)
from contourvec.elevation.interval import Scale
from contourvec.elevation.solver.cuts import fused, stepped
from contourvec.elevation.solver.integration import connected, integrate
from contourvec.elevation.solver.interval_choice import find_scales, index_period, scale_by_guide
from contourvec.elevation.solver.landforms import BEND_TRUST
from contourvec.elevation.solver.problem import Levels, Problem, shaken
from contourvec.elevation.solver.regions import improve
from contourvec.elevation.solver.solution import Network, Solution, heeded
from contourvec.elevation.solver.uphill import uphill_sides

HELD_LEAD, HELD_MARGIN = 1.15, 4.0  # the margin is about one doubtful label
MOST_HOLD, SOME_HOLD, MANY_SPOTS = 0.45, 0.25, 5  # by chance, about a tenth do


def solve(network: Network, control: Control) -> Solution:
    stretches = network.relief.stretches
    zeros = np.zeros(len(stretches), int)
    alone = posed(network, control, None, 1, (zeros, zeros + 1))
    uphill = _sides(alone.problem)
    levels = np.rint(integrate(alone.problem.ties, uphill, zeros)).astype(int), uphill

    group, heavy = connected(alone.problem.ties.pairs, len(stretches)), stretches.smoothed(network.relief.heavy)

    def placed(scale: Scale | None, control: Control) -> Solution:
        period = index_period(network.index_ties, levels[0], alone.readings, heavy, scale)
        solution = posed(network, control, scale, period, levels, is_rough=True)
        widened = replace(solution.problem, anchors=solution.problem.anchors.widened(NEAR_MISS))
        return replace(solution, levels=polished(solution.problem, improve(widened, *levels)))

    def best_by(readings: Readings) -> Solution | None:
        return _clear_winner([by_scale(scale) for scale in find_scales(readings, levels, group, heavy, control)])

    by_scale = cache(partial(placed, control=control))
    solution = best_by(alone.readings[alone.readings.kind != SPOT])
    # Other numbers pass for spot heights, and some pairs of those suit any interval: they settle it only if most hold.
    if control.spots and not (solution and _spots_are_true(solution, MOST_HOLD)):
        other = best_by(alone.readings)
        if other and other is not solution and _spots_are_true(other, MOST_HOLD):
            solution = _clear_winner([solution, other]) if solution else other
    if solution is None:
        found = scale_by_guide(stretches, levels[0], group, control) if control.guide else None
        control = replace(control, unit=found[1]) if found else control
        solution = placed(found[0] if found else None, control)
    return _tried_again(solution, credible(control, solution))


def credible(control: Control, solution: Solution) -> Control:
    """Without the spot heights, if so few hold that they must be numbers of another kind."""
    is_false = solution.scale and len(control.spots) >= MANY_SPOTS and not _spots_are_true(solution, SOME_HOLD)
    return replace(control, spots=()) if is_false else control


def _spots_are_true(solution: Solution, share: float) -> bool:
    kind, _, weight, held = heeded(solution)
    return bool(weight @ (held & (kind == SPOT)) >= share * (weight @ (kind == SPOT)) > 0)


def _clear_winner(rivals: list[Solution]) -> Solution | None:
    """Of solutions with different intervals, the one in which clearly the most readings hold."""
    held = [float(weight @ holds) for *_, weight, holds in map(heeded, rivals)]
    *_, second, first = sorted([0, 0, *held])
    is_clear = len(held) == 1 or first > max(HELD_LEAD * second, second + HELD_MARGIN)
    return rivals[held.index(first)] if is_clear else None


def _tried_again(solution: Solution, control: Control) -> Solution:
    network, scale, period, levels = solution.network, solution.scale, solution.problem.period, solution.levels
    if scale is not None:
        rng = np.random.default_rng(0)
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
    banks = shores.banks_of(stretches, control.shores)
    ties = sum(map(shores.ties_over, banks), network.ties)
    ties = ties.firm_along(np.isin(stretches.line, stretches.line[readings.stretch[readings.kind == GIVEN]]))
    if period > 1:
        ties += network.index_ties.spanning(period)
    bends = (-relief.bends if control.depths else relief.bends) + shores.rising_from(banks, len(stretches))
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
        anchors = sum((shores.sea_anchors(bank, levels) for bank in banks if is_placed), anchors)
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


def turned_over(problem: Problem, levels: Levels, is_turned: Array) -> Levels:
    """With these stretches turned over and counted anew from the others."""
    level, uphill = levels[0], np.where(is_turned, -levels[1], levels[1])
    problem = replace(problem, rising=problem.rising + BEND_TRUST * problem.bends * is_turned)
    alone = np.rint(integrate(problem.ties, uphill, level.astype(float)))
    start = np.where(is_turned, alone + np.median((level - alone)[~is_turned]), level)
    kept = Anchors.holding(level, np.where(is_turned, 0.0, 1.0))
    counted = np.rint(integrate(problem.ties, uphill, start, kept)).astype(int)
    return polished(problem, (np.where(is_turned, counted, level), uphill))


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
