"""From the levels of stretches to whole contours, each with its elevation, its type and how sure those are."""

from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import RAY_EVERY, Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.segments import Stretches
from contourvec.elevation.evidence.unary import ON_LINE_PX, SPOT, labelled_vertices
from contourvec.elevation.interval import Scale, is_multiple
from contourvec.elevation.solver.confidence import SURE
from contourvec.elevation.solver.solution import Solution
from contourvec.geometry.paths import owners, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.vector.review_points import Place

SURE_READING, LONE_READING = 0.5, 0.9
UNLIKELY = 0.3
TORN = 0.8
NEAR_RAY_PX = 10  # the nearer of two lines says more of a supplementary contour, down to this distance


@dataclass(frozen=True)
class Contours:
    """The arrays have a value for each line."""

    lines: Lines
    guess: Array
    """The likeliest elevation, however unsure; NaN if there is none."""
    confidence: Array
    elev: Array
    elev_from: Array
    type: Array
    uphill: Array
    region: Array
    """Lines of one region are right or wrong together."""


def contours_of(
    lines: Lines, is_half: Array, stretches: Stretches, solution: Solution, sure: Array, region: Array
) -> Contours:
    """`stretches` are those of the solution, on the lines that are not `is_half`; `sure` is their confidence."""
    (level, uphill), scale, count = solution.levels, solution.scale, len(lines)
    line, length = np.flatnonzero(~is_half)[stretches.line], stretches.counts
    of_lines, confidence = commonest(line, level, length, sure, count)
    if is_half.any() and len(stretches):
        of_lines[is_half], confidence[is_half] = _middles_of_bands(lines.select(is_half), stretches, solution, sure)
    guess = scale.elevations(of_lines) if scale else np.full(count, np.nan)
    confidence = confidence * np.isfinite(guess)
    is_index = np.bincount(line, length * solution.network.relief.heavy, count) > 0
    if scale and solution.problem.period > 1:
        is_index = np.where(confidence >= SURE, of_lines % solution.problem.period == 0, is_index)
    return Contours(
        lines,
        guess,
        confidence,
        elev=np.where(confidence >= SURE, guess, np.nan),
        elev_from=np.array([None, "inferred"], object)[(confidence >= SURE).astype(int)],
        type=np.select([is_half, is_index], ["supplementary", "index"], "intermediate").astype(object),
        uphill=np.sign(np.bincount(line, length * uphill, count)),
        region=commonest(line, region, length * (1.01 - sure), np.zeros(len(line)), count)[0],
    )


def commonest(owner: Array, values: Array, weight: Array, sure: Array, count: int) -> tuple[Array, Array]:
    """For each owner, the value with most weight, and the share of all its weight that is sure of that value."""
    pairs, pair = np.unique(np.column_stack([owner, values]), axis=0, return_inverse=True)
    total, backing = (np.bincount(pair.ravel(), votes, len(pairs)) for votes in (weight, weight * sure))
    order = np.argsort(total + backing)
    who = pairs[order, 0].astype(int)
    winners, shares = np.full(count, np.nan), np.zeros(count)
    winners[who], shares[who] = pairs[order, 1], backing[order] / np.bincount(owner, weight, count)[who]
    return winners, shares


def heed_labels(
    contours: Contours, control: Control, scale: Scale | None, is_open: Array | bool
) -> tuple[Array, list[Place]]:
    """Marks the contours that labels name. Gives the reading that each label's contour has, and the conflicts."""
    lines, elev = contours.lines, contours.elev
    vertex, settled = labelled_vertices(lines, control.labels), elev[np.isfinite(elev)]
    is_open = np.broadcast_to(is_open, len(lines))
    used, conflicts, owner = np.full(len(vertex), np.nan), [], owners(lines)
    for number in np.flatnonzero(vertex >= 0).tolist():
        label, line = control.labels[number], owner[vertex[number]]
        odds, guess = label.odds[label.value], contours.guess[line]
        fits = scale is None or is_multiple(scale.levels(np.array(label.value)), 1)
        is_in_range = not len(settled) or settled.min() <= label.value <= settled.max()
        is_free = (guess == label.value and contours.confidence[line] > 0) or (
            contours.confidence[line] < UNLIKELY and is_in_range
        )
        # A plain label speaks for its own line.
        if np.isnan(elev[line]) and is_open[line] and odds > LONE_READING and fits and is_free:
            elev[line] = contours.guess[line] = label.value
            contours.confidence[line] = SURE
        if elev[line] in label.odds:
            used[number], contours.elev_from[line] = elev[line], "read"
        elif odds > SURE_READING and np.isfinite(elev[line]):
            reason = f"label {label.value:g} disagrees with its contour, {elev[line]:g}"
            conflicts.append(Place(label.centre, reason, lines.lengths[line] * odds * (1 if fits else 0.1)))
    return used, conflicts


def heed_given(contours: Contours, given: Array, solution: Solution) -> list[Place]:
    """Gives the user's elevations to the contours that they lie on, whatever the rest of the sheet says."""
    lines, scale, conflicts = contours.lines, solution.scale, []
    distance, vertex = nearest_vertices(lines, given[:, :2])
    on_line = distance <= ON_LINE_PX
    misfits = _are_misfits(solution, given[on_line])
    for (*xy, value), line, is_misfit in zip(
        given[on_line].tolist(), owners_at(lines, vertex[on_line]), misfits, strict=True
    ):
        guess = contours.guess[line]
        if scale and value != guess and not is_multiple(scale.levels(np.array(value)), 0.5):
            continue  # a spot height
        if contours.elev_from[line] == "given" and guess != value:
            reason = f"given heights {guess:g} and {value:g} lie on one contour"
        else:
            reason = f"given height {value:g} does not fit the contours beside it"
            contours.elev[line] = contours.guess[line] = value
            contours.elev_from[line], contours.confidence[line] = "given", 1
        if scale and (guess != value or is_misfit):
            conflicts.append(Place(np.array(xy), reason, lines.lengths[line]))
    return conflicts


def _are_misfits(solution: Solution, given: Array) -> Array:
    """Whether each given height was outvoted, or has torn its line far off the level of nearly all its neighbours."""
    stretches, ties = solution.stretches, solution.problem.ties
    if not len(stretches) or solution.scale is None:
        return np.zeros(len(given), bool)
    is_far = np.abs(np.diff(ties.half_levels(*solution.levels))[:, 0]) > 2
    weight, line = ties.weight * (np.abs(ties.sides[:, 0]) == 1), stretches.line[ties.pairs.ravel()]
    far, total = (np.bincount(line, np.repeat(part, 2), len(stretches.lines)) for part in (weight * is_far, weight))
    away, vertex = nearest_vertices(stretches.lines, given[:, :2])
    at = stretches.at(vertex)
    is_outvoted = np.abs(solution.levels[0][at] - solution.scale.levels(given[:, 2])) >= 1
    return np.asarray((is_outvoted | (far > TORN * total + 1)[stretches.line[at]]) & (away <= ON_LINE_PX))


def heed_spots(solution: Solution, sure: Array, count: int) -> Array:
    """For each spot height, the reading that suits the contour beside it, or NaN. A summit's top ring may be lost."""
    anchors = solution.problem.anchors[solution.problem.anchors.reading >= 0]
    readings, misses = solution.readings[anchors.reading], anchors.misses(*solution.levels)
    is_above = anchors.side * solution.levels[1][anchors.stretch] > 0
    suits = (readings.kind == SPOT) & ((misses == 0) | ((misses == 1) & is_above)) & (sure[anchors.stretch] > UNLIKELY)
    readings = readings[suits][np.argsort(readings.trust[suits])]
    used = np.full(count, np.nan)
    used[readings.number] = readings.value
    return used


def _middles_of_bands(halves: Lines, stretches: Stretches, solution: Solution, sure: Array) -> tuple[Array, Array]:
    vertices = np.arange(0, len(halves.points), RAY_EVERY)
    rays = Rays.cast(halves, vertices, stretches.lines)
    seen = rays.hit >= 0
    stretch, line = (
        stretches.at(rays.hit[seen]),
        np.broadcast_to(owners_at(halves, vertices)[:, None], seen.shape)[seen],
    )
    middle = solution.levels[0][stretch] + solution.levels[1][stretch] * rays.side_hit[seen] / 2
    is_possible = (middle > 0) | (solution.levels[0][sure >= SURE] < 0).any()  # as for the others, a label must say so
    return commonest(line, middle, 1 / (rays.distance[seen] + NEAR_RAY_PX), sure[stretch] * is_possible, len(halves))
