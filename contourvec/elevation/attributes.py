"""From the levels of segments to whole contours, each with its elevation, its type and how sure those are."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.summits import LOST_RING_ODDS, MOST_LOST_RINGS
from contourvec.elevation.evidence.adjacency import RAY_EVERY, Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import ON_LINE_PX, SPOT, labelled_vertices
from contourvec.elevation.interval import Interval, is_multiple
from contourvec.elevation.solver.confidence import MIN_CONFIDENCE
from contourvec.elevation.solver.solution import Solution
from contourvec.geometry.paths import owners, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.vector.review_points import ReviewPoint

PLAIN_READING, LONE_READING = 0.5, 0.9
UNLIKELY = 0.3
TORN = 0.8
CONFIRMED = (PLAIN_READING, 1), (MIN_CONFIDENCE, 0.9)  # from the legibility of a label that suits its band
DOUBT_OF_OUTVOTING, LEAST_DOUBT = 5.0, 0.25  # a line that goes against its label is wrong more often than it seems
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
    lines: Lines, is_supplementary: Array, segments: Segments, solution: Solution, sure: Array, region: Array
) -> Contours:
    """`segments` are those of the solution, on the ordinary lines; `sure` is their confidence."""
    (level, uphill), interval, count = solution.levels, solution.interval, len(lines)
    line, length = np.flatnonzero(~is_supplementary)[segments.line], segments.counts
    of_lines, confidence = commonest(line, level, length, sure, count)
    if is_supplementary.any() and len(segments):
        of_lines[is_supplementary], confidence[is_supplementary] = _within_bands(
            lines.select(is_supplementary), segments, solution, sure
        )
    guess = interval.elevations(of_lines) if interval else np.full(count, np.nan)
    confidence = confidence * np.isfinite(guess)
    is_index = np.bincount(line, length * solution.graph.relief.index_logit, count) > 0
    if interval and not interval.change and solution.problem.period > 1:
        is_index = np.where(confidence >= MIN_CONFIDENCE, of_lines % solution.problem.period == 0, is_index)
    return Contours(
        lines,
        guess,
        confidence,
        elev=np.where(confidence >= MIN_CONFIDENCE, guess, np.nan),
        elev_from=np.array([None, "inferred"], object)[(confidence >= MIN_CONFIDENCE).astype(int)],
        type=np.select([is_supplementary, is_index], ["supplementary", "index"], "intermediate").astype(object),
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
    contours: Contours, control: Control, interval: Interval | None, is_open: Array | bool
) -> tuple[Array, list[ReviewPoint]]:
    """Marks the contours that labels name. Gives the reading that each label's contour has, and the conflicts."""
    lines, elev = contours.lines, contours.elev
    vertex, settled = labelled_vertices(lines, control.labels), elev[np.isfinite(elev)]
    is_open = np.broadcast_to(is_open, len(lines))
    used, owner = np.full(len(vertex), np.nan), owners(lines)
    conflicts: dict[int, ReviewPoint] = {}
    placed = [
        (number, control.labels[number], owner[vertex[number]]) for number in np.flatnonzero(vertex >= 0).tolist()
    ]
    all_misread: dict[tuple[int, float], float] = defaultdict(lambda: 1.0)
    for _, label, line in placed:
        all_misread[line, label.value] *= 1 - label.probabilities[label.value]
    for number, label, line in placed:
        legibility, guess = label.probabilities[label.value], contours.guess[line]
        fits = interval is None or bool(is_multiple(interval.levels(np.array(label.value)), 1))
        if interval and contours.type[line] == "supplementary":
            fits = bool(interval.is_supplementary(np.array(label.value))) or (not fits and guess == label.value)
            bands = np.floor(interval.levels(np.array([label.value, guess])))
            if fits and is_open[line] and bands[0] == bands[1] and legibility > PLAIN_READING:  # two witnesses
                elev[line] = contours.guess[line] = label.value
                contours.confidence[line] = max(contours.confidence[line], np.interp(legibility, *CONFIRMED))
        is_in_range = not len(settled) or settled.min() <= label.value <= settled.max()
        is_free = (guess == label.value and contours.confidence[line] > 0) or (
            contours.confidence[line] < UNLIKELY and is_in_range
        )
        # A plain label speaks for its own line, and so do several that agree.
        is_plain = 1 - all_misread[line, label.value] > LONE_READING
        if np.isnan(elev[line]) and is_open[line] and is_plain and fits and is_free:
            elev[line] = contours.guess[line] = label.value
            contours.confidence[line] = MIN_CONFIDENCE
        if elev[line] in label.probabilities:
            used[number], contours.elev_from[line] = elev[line], "read"
        elif legibility > PLAIN_READING and np.isfinite(elev[line]):
            reason = f"label {label.value:g} disagrees with its contour, {elev[line]:g}"
            doubt = np.clip(DOUBT_OF_OUTVOTING * (1 - contours.confidence[line]), LEAST_DOUBT, 1)
            point = ReviewPoint(label.centre, reason, lines.lengths[line] * legibility * doubt * (1 if fits else 0.1))
            conflicts[line] = max(point, conflicts.get(line, point), key=lambda each: each.length)  # one answer does
    return used, list(conflicts.values())


def heed_given(contours: Contours, given: Array, solution: Solution) -> list[ReviewPoint]:
    """Gives the user's elevations to the contours that they lie on, whatever the rest of the sheet says."""
    lines, interval, conflicts = contours.lines, solution.interval, []
    distance, vertex = nearest_vertices(lines, given[:, :2])
    on_line = distance <= ON_LINE_PX
    misfits = _are_misfits(solution, given[on_line])
    for (*xy, value), line, is_misfit in zip(
        given[on_line].tolist(), owners_at(lines, vertex[on_line]), misfits, strict=True
    ):
        guess = contours.guess[line]
        if interval and value != guess and not is_multiple(interval.levels(np.array(value)), 0.5):
            continue  # a spot height
        if contours.elev_from[line] == "given" and guess != value:
            reason = f"given heights {guess:g} and {value:g} lie on one contour"
        else:
            reason = f"given height {value:g} does not fit the contours beside it"
            contours.elev[line] = contours.guess[line] = value
            contours.elev_from[line], contours.confidence[line] = "given", 1
        if interval and (guess != value or is_misfit):
            conflicts.append(ReviewPoint(np.array(xy), reason, lines.lengths[line]))
    return conflicts


def _are_misfits(solution: Solution, given: Array) -> Array:
    """Whether each given elevation was outvoted, or has torn its line far off nearly all its neighbours."""
    segments, pairwise = solution.segments, solution.problem.pairwise
    if not len(segments) or solution.interval is None:
        return np.zeros(len(given), bool)
    is_far = np.abs(np.diff(pairwise.half_levels(*solution.levels))[:, 0]) > 2
    weight, line = pairwise.weight * (np.abs(pairwise.sides[:, 0]) == 1), segments.line[pairwise.pairs.ravel()]
    far, total = (np.bincount(line, np.repeat(part, 2), len(segments.lines)) for part in (weight * is_far, weight))
    away, vertex = nearest_vertices(segments.lines, given[:, :2])
    at = segments.at(vertex)
    is_outvoted = np.abs(solution.levels[0][at] - solution.interval.levels(given[:, 2])) >= 1
    return np.asarray((is_outvoted | (far > TORN * total + 1)[segments.line[at]]) & (away <= ON_LINE_PX))


def heed_spots(solution: Solution, sure: Array, count: int) -> Array:
    """For each spot height, the reading that suits the contour beside it, or NaN. A summit's top rings may be lost."""
    unary = solution.problem.unary[solution.problem.unary.reading >= 0]
    readings, misses = solution.readings[unary.reading], unary.misses(*solution.levels)
    is_above = unary.side * solution.levels[1][unary.segment] > 0
    suits = (readings.kind == SPOT) & (misses >= 0) & (misses <= MOST_LOST_RINGS * is_above)
    suits &= sure[unary.segment] > UNLIKELY
    readings = readings[suits][np.argsort(readings.trust[suits] * LOST_RING_ODDS ** misses[suits])]
    used = np.full(count, np.nan)
    used[readings.number] = readings.value
    return used


def _within_bands(supplementary: Lines, segments: Segments, solution: Solution, sure: Array) -> tuple[Array, Array]:
    """The level of each, counted from the ordinary contours on either hand, and how sure that is."""
    vertices = np.arange(0, len(supplementary.points), RAY_EVERY)
    rays = Rays.cast(supplementary, vertices, segments.lines)
    seen = rays.hit >= 0
    segment, start = segments.at(rays.hit[seen]), vertices[np.nonzero(seen)[0]]
    line, steps = owners_at(supplementary, start), np.ones(len(start))
    parts = max(solution.interval.lines_to_a_band if solution.interval else 0, 1) + 1
    if parts > 2:
        ways = shapely.linestrings(np.stack([supplementary.points[start], segments.lines.points[rays.hit[seen]]], 1))
        crossed, way = shapely.STRtree(ways).query(supplementary.geometries(), predicate="intersects")
        steps += np.bincount(way[crossed != line[way]], minlength=len(steps))
    level = solution.levels[0][segment] + solution.levels[1][segment] * rays.side_hit[seen] * steps / parts
    # As for the others, a label must say that any lies below zero.
    is_possible = (steps < parts) & ((level > 0) | (solution.levels[0][sure >= MIN_CONFIDENCE] < 0).any())
    weight = 1 / (rays.distance[seen] + NEAR_RAY_PX)
    return commonest(line, level.round(6), weight, sure[segment] * is_possible, len(supplementary))
