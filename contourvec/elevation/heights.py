"""Carry the known heights to every contour that the sheet settles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.contours.paths import owners
from contourvec.elevation.clues import PIN, Clues
from contourvec.elevation.interval import find_interval
from contourvec.elevation.known import Known, clues_from, readings_on
from contourvec.elevation.levels import Levels, solve_levels
from contourvec.elevation.relief import Relief
from contourvec.elevation.shifts import shifted
from contourvec.elevation.slopes import RAY_EVERY, Facings, Rays, find_facings
from contourvec.graph import Lines

NEAR_LABELS, LEAST_HEEDED = 5, 0.57
LEAST_AGREEMENT = 0.6  # of a stretch's neighbours, by weight; with less, its height is not to be trusted


@dataclass(frozen=True)
class Heights:
    levels: Levels
    elev: Array
    """For each stretch; NaN where it is not settled."""
    interval: float | None = None
    index_period: int | None = None


def solve_heights(relief: Relief, known: Known) -> Heights:
    facings, readings = find_facings(relief.lines, relief.starts), readings_on(relief, known)
    interval = known.interval
    if interval is None or not len(readings.value):
        levels = solve_levels(facings, relief.links, Clues(relief.rising, relief.heavy, None, np.empty(0, PIN), 1))
        interval = interval or find_interval(readings, levels, relief.heavy)
        if interval is None or not len(readings.value):
            return Heights(levels, np.full(len(relief.starts), np.nan), interval)

    clues, lowest = clues_from(readings, relief, interval)
    levels = shifted(solve_levels(facings, relief.links, clues), facings, relief.links, clues)
    is_trusted = (_agreement(levels, facings) >= LEAST_AGREEMENT) & _labels_concur(relief, levels, clues)
    levels = replace(levels, level=np.where(is_trusted, levels.level, np.nan))
    return Heights(levels, (lowest + levels.level * interval).round(6), interval, clues.period)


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
