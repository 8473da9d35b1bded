"""Carry the known heights to every contour that the sheet settles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.contours.clues import PIN, Clues
from contourvec.contours.interval import Readings, find_index_period, find_interval, is_multiple
from contourvec.contours.labels import Label
from contourvec.contours.levels import Levels, solve_levels
from contourvec.contours.paths import normals, owners
from contourvec.contours.rays import nearest_vertices
from contourvec.contours.shifts import shifted
from contourvec.contours.slopes import RAY_EVERY, Facings, Rays, find_facings
from contourvec.graph import Lines

LABEL_REACH_PX = 7.0
ON_LINE_PX = 3.0  # a given height further than this from any contour is a spot height between two
GIVEN_WEIGHT = 1000.0
LABEL_ODDS = 2000.0
SURE_LABEL = 0.3
NEAR_LABELS, LEAST_HEEDED = 5, 0.57
SPARE_LEVELS = 80  # the ground may run this far above and below the known heights
MOST_LEVELS = 2000
LEAST_AGREEMENT = 0.6  # of a stretch's neighbours, by weight; with less, its height is not to be trusted


@dataclass(frozen=True)
class Relief:
    """Ordinary contours, divided into stretches at the places where a join may be wrong. Weights are log odds."""

    lines: Lines
    starts: Array
    """The first vertex of each stretch."""
    links: Array
    """For each stretch, that the next one is the same contour."""
    heavy: Array
    """For each stretch, that it is an index contour."""
    rising: Array
    """For each stretch, that its side 1 is uphill."""

    def stretch_of(self, vertices: Array) -> Array:
        return np.searchsorted(self.starts, vertices, side="right") - 1


@dataclass(frozen=True)
class Known:
    labels: Sequence[Label]
    given: Array
    """(n, 3): x and y in working pixels, and the height."""
    interval: float | None


@dataclass(frozen=True)
class Heights:
    levels: Levels
    elev: Array
    """For each stretch; NaN where it is not settled."""
    interval: float | None = None
    index_period: int | None = None


def solve_heights(relief: Relief, known: Known) -> Heights:
    count = len(relief.starts)
    facings = find_facings(relief.lines, relief.starts)
    places = np.array([label.centre for label in known.labels] + list(known.given[:, :2])).reshape(-1, 2)
    values = np.r_[[label.value for label in known.labels], known.given[:, 2]]
    trust = np.r_[[max(label.odds.values()) for label in known.labels], np.ones(len(known.given))]
    is_given = np.arange(len(places)) >= len(known.labels)
    distance, vertex = nearest_vertices(relief.lines, places)
    stretch, on = relief.stretch_of(vertex), distance <= np.where(is_given, ON_LINE_PX, LABEL_REACH_PX)
    readings = Readings(places[on], stretch[on], values[on], trust[on], is_given[on])

    interval = known.interval
    if interval is None or not (on | is_given).any():
        levels = solve_levels(facings, relief.links, Clues(relief.rising, relief.heavy, None, np.empty(0, PIN), 1))
        interval = interval or find_interval(readings, levels, relief.heavy)
        if interval is None or not (on | is_given).any():
            return Heights(replace(levels, level=np.full(count, np.nan)), np.full(count, np.nan), interval)

    # Contours lie at multiples of the interval, unless the user's heights are all there is and say otherwise.
    is_offset = is_given.all() and on.all() and is_multiple(values - values[0], interval).all()
    datum = float(values[0] % interval) if is_offset and not is_multiple(values[0], interval) else 0.0
    period = find_index_period(readings, relief.heavy, interval)
    lowest, columns = _level_range((values[on | is_given] - datum) / interval, is_given[on | is_given])
    pins = []
    for number in np.flatnonzero(on & ~is_given).tolist():
        for value, odd in known.labels[number].odds.items():
            if is_multiple(value, interval):
                weight, is_sure = np.log1p(LABEL_ODDS * odd**2), odd > SURE_LABEL and value == values[number]
                pins.append((stretch[number], round(value / interval) - lowest, 0, weight, is_sure))
    sides = np.where(((places - relief.lines.points[vertex]) * normals(relief.lines, vertex)).sum(axis=1) < 0, -1, 1)
    for number in np.flatnonzero(is_given):
        at, level = stretch[number], (values[number] - datum) / interval - lowest
        if on[number] and is_multiple(level, 1):
            pins.append((at, round(level), 0, GIVEN_WEIGHT, True))
        else:  # the nearest contour bounds the band of ground that holds this height
            pins.append((at, np.floor(level + 1e-6), sides[number], GIVEN_WEIGHT / 50, False))
            pins.append((at, np.ceil(level - 1e-6), -sides[number], GIVEN_WEIGHT / 50, False))
    clues = Clues(relief.rising, relief.heavy, period, np.array([p for p in pins if 0 <= p[1] < columns], PIN), columns)

    levels = shifted(solve_levels(facings, relief.links, clues), facings, relief.links, clues)
    is_trusted = (_agreement(levels, facings) >= LEAST_AGREEMENT) & _labels_concur(relief, levels, clues)
    levels = replace(levels, level=np.where(is_trusted, levels.level, np.nan))
    return Heights(levels, ((levels.level + lowest) * interval + datum).round(6), interval, period)


def half_heights(halves: Lines, relief: Relief, heights: Heights) -> Array:
    """The heights of supplementary contours: the middle of the band that each lies in."""
    elev = np.full(len(halves), np.nan)
    if not len(halves) or not len(relief.lines) or heights.interval is None:
        return elev
    vertices = np.arange(0, len(halves.points), RAY_EVERY)
    rays = Rays.cast(halves, vertices, relief.lines)
    stretch = relief.stretch_of(rays.hit)
    uphill = heights.levels.uphill[stretch]
    middle = (heights.elev[stretch] + uphill * rays.side_hit * heights.interval / 2).round(6)
    seen = (rays.hit >= 0) & (uphill != 0) & np.isfinite(middle)
    line = np.broadcast_to(owners(halves)[vertices, None], seen.shape)
    return commonest(line[seen], middle[seen], 1 / (rays.distance[seen] + 10), len(halves), 0.7)


def commonest(owner: Array, values: Array, weights: Array, count: int, least_share: float) -> Array:
    """For each owner, the value that holds `least_share` (over a half) of its weight, or NaN."""
    pairs, pair = np.unique(np.column_stack([owner, values]), axis=0, return_inverse=True)
    who = pairs[:, 0].astype(int)
    leads = np.bincount(pair.ravel(), weights, len(pairs)) >= least_share * np.bincount(owner, weights, count)[who]
    winners = np.full(count, np.nan)
    winners[who[leads]] = pairs[leads, 1]
    return winners


def _level_range(levels: Array, is_given: Array) -> tuple[int, int]:
    """The lowest level and the number of levels: multiples of 20, so that every fourth or fifth stays in step."""
    likely = np.r_[np.quantile(levels, [0.15, 0.85], method="nearest"), levels[is_given]]
    middle = np.median(levels[is_given] if is_given.any() else levels)
    low, high = np.clip(
        [likely.min() - SPARE_LEVELS, likely.max() + SPARE_LEVELS], middle - MOST_LEVELS / 2, middle + MOST_LEVELS / 2
    )
    return int(low // 20 * 20), int((high - low) // 20 * 20 + 40)


def _labels_concur(relief: Relief, levels: Levels, clues: Clues) -> Array:
    """For each stretch, whether the solution heeds most of the sure heights near it, or one that is its own."""
    sure = clues.pins["is_sure"] & np.isfinite(levels.level[clues.pins["stretch"]])
    pins = clues.pins[sure]
    held = np.isin(pins["stretch"], clues.pins["stretch"][clues.held(*levels.likeliest)])  # by any of its readings
    if held.all():
        return np.ones(len(relief.starts), bool)
    middles = relief.lines.points[(relief.starts + np.r_[relief.starts[1:], len(relief.lines.points)]) // 2]
    _, near = KDTree(middles[pins["stretch"]]).query(middles, k=range(1, min(NEAR_LABELS, len(pins)) + 1))
    concur = np.average(held[near], axis=1, weights=pins["weight"][near]) > LEAST_HEEDED
    concur[pins["stretch"][held]] = True
    return np.asarray(concur)


def _agreement(levels: Levels, facings: Facings) -> Array:
    """For each stretch, the share of its settled neighbours that put the band between them where it does."""
    uphill = levels.uphill[facings.stretches]
    bands = levels.level[facings.stretches] + uphill * facings.sides / 2
    far_apart = np.abs(np.diff(levels.level[facings.stretches]))[:, 0] > 1
    weight = facings.weight * ((np.isfinite(bands) & (uphill != 0)).all(axis=1) | far_apart)
    agreed, total = (
        np.bincount(facings.stretches.ravel(), np.repeat(votes, 2), len(levels.level))
        for votes in (weight * (bands[:, 0] == bands[:, 1]), weight)
    )
    return np.asarray((agreed + 0.5) / (total + 0.5))
