"""Give each segment of contour a level: the uphill sides first, then levels by integration, then moves that gain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from contourvec.elevation.evidence import guiding, shores
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import Guide, rise_per_level
from contourvec.elevation.evidence.guiding import Guidance
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.streams import stream_terms
from contourvec.elevation.evidence.surface import surface_through
from contourvec.elevation.evidence.symbols import index_logits
from contourvec.elevation.evidence.unary import (
    GIVEN,
    LABEL,
    NEAR_MISS,
    SPOT,
    SPOT_MISS,
    Readings,
    UnaryTerms,
    readings_on,
    unary_terms_from,
)
from contourvec.elevation.interval import Interval
from contourvec.elevation.solver.cuts import fuse, shift_regions
from contourvec.elevation.solver.integration import components, integrate
from contourvec.elevation.solver.interval_choice import PLAIN_READING, find_intervals, index_period, interval_by_guide
from contourvec.elevation.solver.landforms import BEND_TRUST
from contourvec.elevation.solver.problem import Levels, Problem, perturb
from contourvec.elevation.solver.regions import improve
from contourvec.elevation.solver.solution import AdjacencyGraph, Solution, check_readings
from contourvec.elevation.solver.uphill import uphill_sides
from contourvec.ocr.labels import Label

MOST_MISCOUNT = 2.5  # levels, where supplementary lines were counted
HELD_LEAD, HELD_MARGIN = 1.15, 4.0  # the margin is about one doubtful label
MOST_HOLD, SOME_HOLD, MANY_SPOTS = 0.45, 0.25, 5  # by chance, about a tenth do


def solve(graph: AdjacencyGraph, control: Control, interval: Interval | None = None) -> Solution:
    """With no `interval`, that is found too."""
    segments = graph.relief.segments
    zeros = np.zeros(len(segments), int)
    alone = build_problem(graph, control, None, 1, (zeros, zeros + 1))
    uphill = _sides(alone.problem)
    levels = np.rint(integrate(alone.problem.pairwise, uphill, zeros)).astype(int), uphill

    group, index_logit = (
        components(alone.problem.pairwise.pairs, len(segments)),
        segments.smoothed(graph.relief.index_logit),
    )

    def solve_with(interval: Interval | None, control: Control) -> Solution:
        period = index_period(graph.index_pairwise, levels[0], alone.readings, index_logit, interval)
        solution = build_problem(graph, control, interval, period, levels, is_rough=True)
        widen = replace(solution.problem, unary=solution.problem.unary.widen(NEAR_MISS))
        return replace(solution, levels=polish(solution.problem, improve(widen, *levels)))

    def best_by(readings: Readings) -> Solution | None:
        return _clear_winner(
            [by_interval(interval) for interval in find_intervals(readings, levels, group, index_logit, control)]
        )

    by_interval = cache(partial(solve_with, control=control))
    solution = by_interval(interval) if interval else best_by(alone.readings[alone.readings.kind != SPOT])
    # Other numbers pass for spot heights, and some pairs of those suit any interval: they settle it only if most hold.
    # But the few labels of a plain may suit half its interval too.
    is_outnumbered = len(control.spots) > len(control.labels)
    if control.spots and not interval and (is_outnumbered or not (solution and _spots_are_true(solution, MOST_HOLD))):
        other = best_by(alone.readings)
        if other and other is not solution and _spots_are_true(other, MOST_HOLD):
            solution = _clear_winner([solution, other]) if solution and not is_outnumbered else other
    if solution is None:
        found = interval_by_guide(segments, levels[0], group, control) if control.guide else None
        control = replace(control, unit=found[1]) if found else control
        solution = solve_with(found[0] if found else None, control)
    return _try_again(solution, drop_false_spots(control, solution))


def labels_between(solution: Solution, labels: Sequence[Label]) -> list[Label]:
    """The labels that show a line which was taken for an ordinary contour to be supplementary."""
    readings, interval = solution.readings, solution.interval
    if interval is None:
        return []
    line = solution.segments.line[readings.segment]
    is_plain = (readings.kind == LABEL) & (readings.trust > PLAIN_READING)
    miss = interval.levels(readings.value) - solution.levels[0][readings.segment]
    is_between = is_plain & interval.is_supplementary(readings.value) & (np.abs(miss) < MOST_MISCOUNT)
    is_heavy = np.bincount(solution.segments.line, solution.problem.index_logit) > 0
    is_between &= ~np.isin(line, line[is_plain & (miss == 0)]) & ~is_heavy[line]
    return [labels[number] for number in readings.number[is_between].tolist()]


def drop_false_spots(control: Control, solution: Solution) -> Control:
    """Without the spot heights, if so few hold that they must be numbers of another kind."""
    is_false = solution.interval and len(control.spots) >= MANY_SPOTS and not _spots_are_true(solution, SOME_HOLD)
    return replace(control, spots=()) if is_false else control


def _spots_are_true(solution: Solution, share: float) -> bool:
    kind, _, weight, held = check_readings(solution)
    return bool(weight @ (held & (kind == SPOT)) >= share * (weight @ (kind == SPOT)) > 0)


def _clear_winner(rivals: list[Solution]) -> Solution | None:
    """Of solutions with different intervals, the one in which clearly the most readings hold."""
    held = [float(weight @ holds) for *_, weight, holds in map(check_readings, rivals)]
    *_, second, first = sorted([0, 0, *held])
    is_clear = len(held) == 1 or first > max(HELD_LEAD * second, second + HELD_MARGIN)
    return rivals[held.index(first)] if is_clear else None


def _try_again(solution: Solution, control: Control) -> Solution:
    graph, interval, period, levels = solution.graph, solution.interval, solution.problem.period, solution.levels
    if interval is not None:
        rng = np.random.default_rng(0)
        problem = build_problem(graph, control, interval, period, levels, is_rough=True).steered  # now it knows the sea
        for rising in (None, _rising_by_labels(problem, graph.relief.segments.line)):
            other = _another_try(problem, levels, solution.guidance, rng, rising)
            levels = fuse(problem, *sorted((levels, other), key=problem.score, reverse=True))
    return refine(graph, control, interval, period, levels)


def refine(graph: AdjacencyGraph, control: Control, interval: Interval | None, period: int, start: Levels) -> Solution:
    """The best solution that moves of whole regions reach from `start`."""
    solution = build_problem(graph, control, interval, period, start)
    return replace(solution, levels=polish(solution.steered, start))


def build_problem(
    graph: AdjacencyGraph,
    control: Control,
    interval: Interval | None,
    period: int,
    levels: Levels,
    *,
    is_rough: bool = False,
) -> Solution:
    """These levels, with the problem that they answer. Unless they are rough, they correct the guide's bias."""
    relief, segments, guide, unit = graph.relief, graph.relief.segments, control.guide, control.unit
    readings = readings_on(segments, control.labels, control.spots, control.given)
    banks = shores.banks_of(segments, control.shores)
    pairwise = sum(map(shores.pairwise_over, banks), graph.pairwise)
    valleys = np.zeros(len(segments))
    if control.streams and len(segments):
        steps, valleys = stream_terms(segments, control.streams)
        pairwise += steps
    pairwise = pairwise.firm_along(np.isin(segments.line, segments.line[readings.segment[readings.kind == GIVEN]]))
    if period > 1:
        spanning = graph.index_pairwise.spanning(period)
        if interval and interval.change:  # Index lines may keep their step where the others change theirs.
            apart = np.abs(np.diff(levels[0][spanning.pairs]))[:, 0]
            spanning = replace(spanning, weight=np.where(apart > period + 1, 1e-4, spanning.weight))
        pairwise += spanning
    bends = (-relief.bends if control.depths else relief.bends) + shores.rising_from(banks, len(segments)) + valleys
    rising = relief.rising + (guiding.slope_logits(guide, segments) if guide else 0)

    counted = readings if interval else readings[np.zeros(len(readings.value), bool)]
    reading_level = interval.levels(counted.value) if interval else counted.value
    on_lines, in_bands = unary_terms_from(counted, reading_level)
    unary, guidance = on_lines + in_bands.widen(SPOT_MISS), None
    if interval and interval.step and guide:
        factor, unit = guiding.unit_factor(
            guide, readings, unit, partial(_by_slope, guide, graph, levels, interval.step)
        )
        in_levels = replace(guide, grid=interval.levels(factor * guide.grid))
        guidance = _guidance(in_levels, segments, None if is_rough else levels[0], readings, reading_level)
        unary += guidance.unary(segments)
    if interval and interval.step and len(unary.segment) and not interval.datum:
        is_placed = (unary.misses(*levels) == 0).any()
        unary = sum((shores.sea_terms(bank, levels) for bank in banks if is_placed), unary)
    problem = Problem(pairwise, unary, rising, bends, index_logits(relief), period)
    surface = (
        surface_through(readings, interval, segments, levels[0]) if interval and interval.step and not guide else None
    )
    return Solution(graph, problem, levels, readings, interval, unit, guidance, surface)


def _by_slope(guide: Guide, graph: AdjacencyGraph, levels: Levels, step: float) -> float:
    segments = graph.relief.segments
    return step / (
        rise_per_level(guide, segments, levels[0], components(graph.pairwise.pairs, len(segments))) or np.nan
    )


def _guidance(guide: Guide, segments: Segments, level: Array | None, readings: Readings, values: Array) -> Guidance:
    if level is None:
        return guiding.guidance_by_labels(guide, segments, readings, values)
    return guiding.guidance_by_solution(guide, segments, level, readings, values)


def _sides(problem: Problem) -> Array:
    return uphill_sides(problem.pairwise, problem.rising + problem.bends)


def polish(problem: Problem, levels: Levels) -> Levels:
    return shift_regions(problem, improve(problem, *levels))


def turn_over(problem: Problem, levels: Levels, is_turned: Array) -> Levels:
    """With these segments turned over and counted anew from the others."""
    level, uphill = levels[0], np.where(is_turned, -levels[1], levels[1])
    problem = replace(problem, rising=problem.rising + BEND_TRUST * problem.bends * is_turned)
    alone = np.rint(integrate(problem.pairwise, uphill, level.astype(float)))
    start = np.where(is_turned, alone + np.median((level - alone)[~is_turned]), level)
    kept = UnaryTerms.holding(level, np.where(is_turned, 0.0, 1.0))
    counted = np.rint(integrate(problem.pairwise, uphill, start, kept)).astype(int)
    return polish(problem, (np.where(is_turned, counted, level), uphill))


def _rising_by_labels(problem: Problem, line: Array) -> Array:
    """Two neighbours that are labelled a level apart say which side is uphill, whatever their shape."""
    labels, pairwise = problem.unary[(problem.unary.reading >= 0) & (problem.unary.side == 0)], problem.pairwise
    labels, level = labels[np.argsort(labels.weight)], np.full(len(line), np.nan)
    level[line[labels.segment]] = labels.half_level / 2
    rise = np.diff(level[line[pairwise.pairs]])
    votes = pairwise.weight[:, None] * pairwise.sides * np.where(np.abs(rise) == 1, rise, 0) * (1, -1)
    return np.bincount(pairwise.pairs.ravel(), votes.ravel(), len(line))


def _another_try(
    problem: Problem, levels: Levels, guidance: Guidance | None, rng: Generator, rising: Array | None
) -> Levels:
    """Integration with the weights disturbed ends elsewhere, and so is right in other places.

    With `rising`, more logits that side 1 is uphill, the sides are settled afresh too.
    """
    other = perturb(problem, rng)
    uphill, start = (
        levels[1] if rising is None else _sides(replace(other, rising=other.rising + rising)),
        levels[0].astype(float),
    )
    if guidance and rising is not None:
        start = np.where(np.isfinite(guidance.level), guidance.level, start)
    level = np.rint(integrate(other.pairwise, uphill, start, other.unary)).astype(int)
    return polish(problem, (level, uphill))
