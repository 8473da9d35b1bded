"""Solve a layer again after the user's edits, and change it only where they bear.

A layer does not hold all that the scan showed: ticks, the widths of lines, water, a guide. So what is stored stands,
and only a change that reaches an edit is taken from the new solution.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit, logit

from contourvec._core.arrays import Array
from contourvec.elevation.attributes import UNLIKELY, Contours, contours_of
from contourvec.elevation.editing.edits import Edits
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.symbols import Relief, hilltop_logits, ring_sides, share_out
from contourvec.elevation.evidence.unary import GIVEN, UnaryTerms
from contourvec.elevation.interval import Interval, is_multiple
from contourvec.elevation.solver.confidence import MIN_CONFIDENCE, judge
from contourvec.elevation.solver.cuts import fuse
from contourvec.elevation.solver.integration import components, integrate
from contourvec.elevation.solver.interval_choice import index_period
from contourvec.elevation.solver.landforms import inverted_hillsides
from contourvec.elevation.solver.problem import Levels
from contourvec.elevation.solver.solution import AdjacencyGraph, Solution
from contourvec.elevation.solver.solving import build_problem, polish, solve, turn_over
from contourvec.elevation.solver.spacing import beyond_unread_change
from contourvec.elevation.solver.uphill import bend_logits, uphill_sides
from contourvec.geometry.polylines import Lines

INDEX_LOGIT = 2.0
SIDE_LOGIT = 3.0  # that a line which was sure still has the high ground on the same side
INERTIA = 0.5  # that it still has its level
STORED_LOGIT = 10.0
FAR_LEVELS = 5  # more than a miscount would explain
NOTICEABLE = 0.4  # a change in the logit of a line's confidence


@dataclass(frozen=True)
class Update:
    contours: Contours
    solution: Solution
    sure: Array
    """The confidence of each segment."""
    is_changed: Array
    """For each line, whether it was judged anew."""


def graph_of(lines: Lines, edits: Edits) -> AdjacencyGraph:
    is_ordinary = edits.type != "supplementary"
    lines, kind = lines.select(is_ordinary), edits.type[is_ordinary]
    segments = Segments.of(lines)
    index_logit = np.select([kind == "index", kind == "intermediate"], [INDEX_LOGIT, -INDEX_LOGIT], 0)[segments.line]
    bends = _bends(segments, edits, -np.ones(len(segments)))
    return AdjacencyGraph.of(Relief(segments, index_logit, np.zeros(len(segments)), bends), Rays.among(lines))


def _bends(segments: Segments, edits: Edits, uphill: Array) -> Array:
    """The odds that side 1 is uphill. A line that was sure keeps its side in `uphill`; others go by their shape."""
    stands = (edits.was_sure & ~edits.is_mended)[edits.type != "supplementary"]
    kept = SIDE_LOGIT * np.sign(np.bincount(segments.line, uphill * segments.counts, len(stands)))
    hilltops = hilltop_logits(segments.lines, ring_sides(segments.lines))
    return np.asarray(bend_logits(segments) + share_out(segments, np.where(stands, kept, hilltops)))


def solve_afresh(lines: Lines, edits: Edits, control: Control) -> Update:
    contours, solution, sure = _judge(lines, edits, solve(graph_of(lines, edits), control))
    return Update(contours, solution, sure, np.ones(len(lines), bool))


def update_solution(
    lines: Lines, edits: Edits, interval: Interval, before: Control, control: Control, *, is_withdrawn: bool
) -> Update:
    """`before` is the part of `control` that the earlier run had. It `is_withdrawn` if that run had still more."""
    graph = graph_of(lines, edits)
    line = np.flatnonzero(edits.type != "supplementary")[graph.relief.segments.line]
    earlier = _restore(graph, edits, before, interval, interval.levels(edits.guess)[line])
    is_gainsaid = (edits.is_typed & (edits.elev != edits.guess))[line]
    if is_gainsaid.any() and beyond_unread_change(earlier)[is_gainsaid].any():  # The answer gives the other interval.
        return solve_afresh(lines, edits, control)
    graph = earlier.graph
    now = build_problem(graph, control, interval, earlier.problem.period, earlier.levels)

    is_edited = edits.is_mended[line]
    was_read = np.isin(
        now.readings.xy @ (1, 1j) + now.readings.value, earlier.readings.xy @ (1, 1j) + earlier.readings.value
    )
    is_edited[now.readings.segment[~was_read]] = True
    is_edited = np.isin(line, line[is_edited]) | (control.guide is not None)
    was, _, was_sure = _judge(lines, edits, earlier)
    if not is_edited.any():
        return Update(_blend(was, was, edits), now, was_sure, np.zeros(len(lines), bool))

    held = edits.was_sure[line] & ~is_edited & (not is_withdrawn)
    levels = _bearing(now, _move(now, held, control), is_edited)
    new, solution, sure = _judge(lines, edits, build_problem(graph, control, interval, now.problem.period, levels))
    contours = _blend(was, new, edits)
    return Update(contours, solution, sure, contours.confidence != edits.confidence)


def _restore(graph: AdjacencyGraph, edits: Edits, control: Control, interval: Interval, stored: Array) -> Solution:
    """The earlier solution. `stored` is each segment's level, or NaN; those are filled in from their neighbours."""
    relief, pairwise, is_known = graph.relief, graph.pairwise, is_multiple(stored, 1)
    level = np.rint(np.where(is_known, stored, 0)).astype(int)
    # A join or a split may have turned a line round, so its neighbours' levels say which side is up.
    rise = np.diff(level[pairwise.pairs]) * is_known[pairwise.pairs].all(axis=1, keepdims=True)
    votes = pairwise.weight[:, None] * pairwise.sides * np.where(np.abs(rise) == 1, rise, 0) * (1, -1)
    rising = np.bincount(pairwise.pairs.ravel(), votes.ravel(), len(level))
    uphill = uphill_sides(pairwise, rising + relief.bends)
    # So may an earlier answer have turned a hillside over, and its lines still run as they did.
    graph = replace(graph, relief=replace(relief, bends=_bends(relief.segments, edits, uphill)))
    if not is_known.all():
        at, middles = np.flatnonzero(is_known), relief.segments.middles
        unary = UnaryTerms.holding(level, STORED_LOGIT * is_known)
        nearest = level[at[KDTree(middles[at]).query(middles)[1]]]
        level = np.where(is_known, level, np.rint(integrate(pairwise, uphill, nearest.astype(float), unary))).astype(
            int
        )
    readings = build_problem(graph, control, None, 1, (level, uphill)).readings
    period = index_period(graph.index_pairwise, level, readings, relief.index_logit, interval)
    return build_problem(graph, control, interval, period, (level, uphill))


def _move(now: Solution, is_held: Array, control: Control) -> Levels:
    share = share_out(now.segments, np.full(len(now.segments.lines), INERTIA))
    problem = replace(now.problem, unary=now.steered.unary + UnaryTerms.holding(now.levels[0], share * is_held))
    is_refuted = _refuted_hillsides(now)
    levels = turn_over(problem, now.levels, is_refuted) if is_refuted.any() else polish(problem, now.levels)
    if control.guide and now.interval:
        afresh = solve(now.graph, control, now.interval)
        levels = fuse(afresh.problem, *sorted((levels, afresh.levels), key=afresh.problem.score, reverse=True))
    return levels


def _refuted_hillsides(now: Solution) -> Array:
    """The segments of each hillside that seemed upside down, and on which the user's elevation is far from ours."""
    hillside, unary = inverted_hillsides(now.problem, now.levels[1]), now.problem.unary
    unary = unary[unary.reading >= 0]
    refutes = (now.readings.kind[unary.reading] == GIVEN) & (np.abs(unary.misses(*now.levels)) > FAR_LEVELS)
    return np.asarray((hillside >= 0) & np.isin(hillside, hillside[unary.segment[refutes]]))


def _bearing(now: Solution, levels: Levels, is_edited: Array) -> Levels:
    """The new levels in each patch of change that holds or touches an edit, and the earlier ones elsewhere."""
    pairs = now.problem.pairwise.pairs
    changed = (levels[0] != now.levels[0]) | (levels[1] != now.levels[1])
    patch = components(pairs[changed[pairs].all(axis=1)], len(changed))
    touched = np.r_[np.flatnonzero(is_edited), pairs[is_edited[pairs].any(axis=1)].ravel()]
    level, uphill = np.where(np.isin(patch, patch[touched]), levels, now.levels)
    return level, uphill


def _judge(lines: Lines, edits: Edits, solution: Solution) -> tuple[Contours, Solution, Array]:
    found = judge(solution)
    is_supplementary = edits.type == "supplementary"
    return (
        contours_of(lines, is_supplementary, solution.segments, solution, found.of_segments, found.region),
        solution,
        found.of_segments,
    )


def _blend(was: Contours, new: Contours, edits: Edits) -> Contours:
    """The stored contours, changed by as much as the edits changed our own view of them, from `was` to `new`."""
    has_guess = np.isfinite(edits.guess)
    stored = np.where(
        np.isfinite(edits.confidence), edits.confidence, np.maximum(was.confidence, MIN_CONFIDENCE * has_guess)
    )
    logits = logit(np.clip([stored, was.confidence, new.confidence], 0.002, 0.998))
    change = np.where(np.abs(logits[2] - logits[1]) > NOTICEABLE, logits[2] - logits[1], 0)
    shifted = expit(logits[0] + change).clip(np.minimum(stored, new.confidence), np.maximum(stored, new.confidence))
    confidence = np.where(change == 0, stored, shifted)
    is_confirmed = edits.is_mended & (new.guess == edits.guess) & (new.confidence > UNLIKELY)
    is_new = (~has_guess & np.isnan(edits.confidence)) | edits.is_mended
    is_new |= np.isfinite(new.guess) & (new.guess != was.guess)
    confidence = np.where(
        is_confirmed, np.maximum(stored, new.confidence), np.where(is_new, new.confidence, confidence)
    )
    guess = np.where(is_new, new.guess, edits.guess)
    confidence = confidence * np.isfinite(guess)
    has_elev = confidence >= MIN_CONFIDENCE
    elev_from = np.array([None, "inferred"], object)[has_elev.astype(int)]
    return replace(new, guess=guess, confidence=confidence, elev=np.where(has_elev, guess, np.nan), elev_from=elev_from)
