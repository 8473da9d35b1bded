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
from contourvec.elevation.evidence.segments import Stretches
from contourvec.elevation.evidence.symbols import Relief, hilltop_odds, ring_sides, shared_out
from contourvec.elevation.evidence.unary import GIVEN, Anchors
from contourvec.elevation.interval import Scale, is_multiple
from contourvec.elevation.solver.confidence import SURE, judge
from contourvec.elevation.solver.cuts import fused
from contourvec.elevation.solver.integration import connected, integrate
from contourvec.elevation.solver.interval_choice import index_period
from contourvec.elevation.solver.landforms import inverted_hillsides
from contourvec.elevation.solver.problem import Levels
from contourvec.elevation.solver.solution import Network, Solution
from contourvec.elevation.solver.solving import polished, posed, solve, turned_over
from contourvec.elevation.solver.uphill import bend_odds, uphill_sides
from contourvec.geometry.polylines import Lines

HEAVY_ODDS = 2.0
SIDE_ODDS = 3.0  # that a line which was sure still has the high ground on the same side
INERTIA = 0.5  # that it still has its level
STORED_ODDS = 10.0
FAR_LEVELS = 5  # more than a miscount would explain
NOTICEABLE = 0.4  # a change in the log odds of a line's confidence


@dataclass(frozen=True)
class Update:
    contours: Contours
    solution: Solution
    sure: Array
    """The confidence of each stretch."""
    is_changed: Array
    """For each line, whether it was judged anew."""


def network_of(lines: Lines, edits: Edits) -> Network:
    is_ordinary = edits.type != "supplementary"
    lines, kind = lines.select(is_ordinary), edits.type[is_ordinary]
    stretches = Stretches.of(lines)
    heavy = np.select([kind == "index", kind == "intermediate"], [HEAVY_ODDS, -HEAVY_ODDS], 0)[stretches.line]
    bends = _bends(stretches, edits, -np.ones(len(stretches)))
    return Network.of(Relief(stretches, heavy, np.zeros(len(stretches)), bends), Rays.among(lines))


def _bends(stretches: Stretches, edits: Edits, uphill: Array) -> Array:
    """The odds that side 1 is uphill. A line that was sure keeps its side in `uphill`; others go by their shape."""
    stands = (edits.was_sure & ~edits.is_mended)[edits.type != "supplementary"]
    kept = SIDE_ODDS * np.sign(np.bincount(stretches.line, uphill * stretches.counts, len(stands)))
    hilltops = hilltop_odds(stretches.lines, ring_sides(stretches.lines))
    return np.asarray(bend_odds(stretches) + shared_out(stretches, np.where(stands, kept, hilltops)))


def solved_afresh(lines: Lines, edits: Edits, control: Control) -> Update:
    contours, solution, sure = _judged(lines, edits, solve(network_of(lines, edits), control))
    return Update(contours, solution, sure, np.ones(len(lines), bool))


def updated(
    lines: Lines, edits: Edits, scale: Scale, before: Control, control: Control, *, is_withdrawn: bool
) -> Update:
    """`before` is the part of `control` that the earlier run had. It `is_withdrawn` if that run had still more."""
    network = network_of(lines, edits)
    line = np.flatnonzero(edits.type != "supplementary")[network.relief.stretches.line]
    earlier = _restored(network, edits, before, scale, scale.levels(edits.guess)[line])
    network = earlier.network
    now = posed(network, control, scale, earlier.problem.period, earlier.levels)

    is_edited = edits.is_mended[line]
    was_read = np.isin(
        now.readings.xy @ (1, 1j) + now.readings.value, earlier.readings.xy @ (1, 1j) + earlier.readings.value
    )
    is_edited[now.readings.stretch[~was_read]] = True
    is_edited = np.isin(line, line[is_edited]) | (control.guide is not None)
    was, _, was_sure = _judged(lines, edits, earlier)
    if not is_edited.any():
        return Update(_blended(was, was, edits), now, was_sure, np.zeros(len(lines), bool))

    held = edits.was_sure[line] & ~is_edited & (not is_withdrawn)
    levels = _bearing(now, _moved(now, held, control), is_edited)
    new, solution, sure = _judged(lines, edits, posed(network, control, scale, now.problem.period, levels))
    contours = _blended(was, new, edits)
    return Update(contours, solution, sure, contours.confidence != edits.confidence)


def _restored(network: Network, edits: Edits, control: Control, scale: Scale, stored: Array) -> Solution:
    """The earlier solution. `stored` is each stretch's level, or NaN; those are filled in from their neighbours."""
    relief, ties, is_known = network.relief, network.ties, is_multiple(stored, 1)
    level = np.rint(np.where(is_known, stored, 0)).astype(int)
    # A join or a split may have turned a line round, so its neighbours' levels say which side is up.
    rise = np.diff(level[ties.pairs]) * is_known[ties.pairs].all(axis=1, keepdims=True)
    votes = ties.weight[:, None] * ties.sides * np.where(np.abs(rise) == 1, rise, 0) * (1, -1)
    rising = np.bincount(ties.pairs.ravel(), votes.ravel(), len(level))
    uphill = uphill_sides(ties, rising + relief.bends)
    # So may an earlier answer have turned a hillside over, and its lines still run as they did.
    network = replace(network, relief=replace(relief, bends=_bends(relief.stretches, edits, uphill)))
    if not is_known.all():
        at, middles = np.flatnonzero(is_known), relief.stretches.middles
        anchors = Anchors.holding(level, STORED_ODDS * is_known)
        nearest = level[at[KDTree(middles[at]).query(middles)[1]]]
        level = np.where(is_known, level, np.rint(integrate(ties, uphill, nearest.astype(float), anchors))).astype(int)
    readings = posed(network, control, None, 1, (level, uphill)).readings
    period = index_period(network.index_ties, level, readings, relief.heavy, scale)
    return posed(network, control, scale, period, (level, uphill))


def _moved(now: Solution, is_held: Array, control: Control) -> Levels:
    share = shared_out(now.stretches, np.full(len(now.stretches.lines), INERTIA))
    problem = replace(now.problem, anchors=now.problem.anchors + Anchors.holding(now.levels[0], share * is_held))
    is_refuted = _refuted_hillsides(now)
    levels = turned_over(problem, now.levels, is_refuted) if is_refuted.any() else polished(problem, now.levels)
    if control.guide and now.scale:
        afresh = solve(now.network, replace(control, interval=now.scale.interval))
        levels = fused(afresh.problem, *sorted((levels, afresh.levels), key=afresh.problem.score, reverse=True))
    return levels


def _refuted_hillsides(now: Solution) -> Array:
    """The stretches of each hillside that seemed upside down, and on which the user's elevation is far from ours."""
    hillside, anchors = inverted_hillsides(now.problem, now.levels[1]), now.problem.anchors
    anchors = anchors[anchors.reading >= 0]
    refutes = (now.readings.kind[anchors.reading] == GIVEN) & (np.abs(anchors.misses(*now.levels)) > FAR_LEVELS)
    return np.asarray((hillside >= 0) & np.isin(hillside, hillside[anchors.stretch[refutes]]))


def _bearing(now: Solution, levels: Levels, is_edited: Array) -> Levels:
    """The new levels in each patch of change that holds or touches an edit, and the earlier ones elsewhere."""
    pairs = now.problem.ties.pairs
    changed = (levels[0] != now.levels[0]) | (levels[1] != now.levels[1])
    patch = connected(pairs[changed[pairs].all(axis=1)], len(changed))
    touched = np.r_[np.flatnonzero(is_edited), pairs[is_edited[pairs].any(axis=1)].ravel()]
    level, uphill = np.where(np.isin(patch, patch[touched]), levels, now.levels)
    return level, uphill


def _judged(lines: Lines, edits: Edits, solution: Solution) -> tuple[Contours, Solution, Array]:
    found = judge(solution)
    is_half = edits.type == "supplementary"
    return (
        contours_of(lines, is_half, solution.stretches, solution, found.of_stretches, found.region),
        solution,
        found.of_stretches,
    )


def _blended(was: Contours, new: Contours, edits: Edits) -> Contours:
    """The stored contours, changed by as much as the edits changed our own view of them, from `was` to `new`."""
    has_guess = np.isfinite(edits.guess)
    stored = np.where(np.isfinite(edits.confidence), edits.confidence, np.maximum(was.confidence, SURE * has_guess))
    odds = logit(np.clip([stored, was.confidence, new.confidence], 0.002, 0.998))
    change = np.where(np.abs(odds[2] - odds[1]) > NOTICEABLE, odds[2] - odds[1], 0)
    shifted = expit(odds[0] + change).clip(np.minimum(stored, new.confidence), np.maximum(stored, new.confidence))
    confidence = np.where(change == 0, stored, shifted)
    is_confirmed = edits.is_mended & (new.guess == edits.guess) & (new.confidence > UNLIKELY)
    is_new = (~has_guess & np.isnan(edits.confidence)) | edits.is_mended
    is_new |= np.isfinite(new.guess) & (new.guess != was.guess)
    confidence = np.where(
        is_confirmed, np.maximum(stored, new.confidence), np.where(is_new, new.confidence, confidence)
    )
    guess = np.where(is_new, new.guess, edits.guess)
    confidence = confidence * np.isfinite(guess)
    has_elev = confidence >= SURE
    elev_from = np.array([None, "inferred"], object)[has_elev.astype(int)]
    return replace(new, guess=guess, confidence=confidence, elev=np.where(has_elev, guess, np.nan), elev_from=elev_from)
