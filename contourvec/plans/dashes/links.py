"""Strokes that carry broken lines on to each other, where their junctions and corners have worn away.

Everything here is on the ink's grid. End 2i is the start of run i, and end 2i + 1 its finish.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.plans.dashes.following import LONGEST_GAP_WIDTHS, Dashes
from contourvec.plans.dashes.runs import Runs
from contourvec.plans.gaps import best_matches
from contourvec.plans.meeting import MIN_CROSSING_SINE, cross, crossings, dot, lengthen, lengths_of
from contourvec.plans.tidying import inked_at, near_pairs

REACH_PER_LENGTH = 0.5
"""A broken line is carried on by up to this share of its own length."""
OPEN_WIDTHS = 5.0
"""An end with no other ink this near has not turned a corner."""
SETTLING_ROUNDS = 3
"""An end may stop at the prolongation of another, which shrinks when that has found its own stop."""
MIN_FRONT_WIDTHS = 40.0
"""A shorter line is the wall of a building sooner than the front or the side of a lot."""
MIN_CROSSPIECE_WIDTHS, MIN_CROSSPIECE_INK = 15.0, 0.35
"""The length of a line that is known only by the two that it joins, and the share of that which must be inked."""
MIN_CRUMB_WIDTHS = 3.0
"""Two of its crumbs are at least this long. One may be a figure 1, and the top of a word shows only shorter ones."""


@dataclass(frozen=True)
class Strokes:
    ends: Array
    """(n, 2, 2)."""
    run: Array
    """The run that each belongs to, whose pen and usual gap it has."""

    def __add__(self, other: Strokes) -> Strokes:
        return Strokes(np.concatenate([self.ends, other.ends]), np.concatenate([self.run, other.run]))


def links_between(runs: Runs, reach: Array, furthest: Array) -> Strokes:
    """Carry each free end to the next line, by up to `furthest`, or to a corner with it, by up to `reach`."""
    tips, outward, slack = runs.tips, runs.outward, runs.widths.repeat(2) + 1
    # An end that lies on another line has met it, however slight the angle.
    tip, run = shapely.STRtree(shapely.linestrings(runs.ends)).query(shapely.points(tips), "dwithin", distance=slack)
    passes = (run != tip // 2) & (np.abs(_ahead(runs, tip, run)) > 2 * slack[tip])
    free = runs.free.ravel() & ~np.isin(np.arange(len(tips)), tip[passes])
    usual, limit = reach * free, furthest * free
    facing = _facing(runs, usual, slack)
    ends = np.flatnonzero(limit > 0)
    # A ray starts a little way back, since an end that has just crossed a line has met it.
    rays = tips[ends, None] + np.column_stack([-slack, limit])[ends, :, None] * outward[ends, None]
    spare = np.maximum(usual, 2 * slack * free)
    for _ in range(SETTLING_ROUNDS):
        ray, _, along = crossings(rays, lengthen(runs.ends, (spare + slack).reshape(-1, 2)))
        stop = np.full(len(tips), np.inf)
        np.minimum.at(stop, ends[ray], along - slack[ends[ray]])
        spare = np.minimum(spare, stop.clip(0))
    stop[facing] = np.where(stop[facing] < lengths_of(tips[facing])[:, None], stop[facing], np.inf)
    carried = np.flatnonzero(np.isfinite(stop) & (stop > 0))
    links = np.stack([tips[carried], tips[carried] + stop[carried, None] * outward[carried]], axis=1)
    return Strokes(links, carried // 2) + Strokes(tips[facing], facing[:, 0] // 2)


def reach_of_boundaries(runs: Runs, ink: LineLayer) -> Array:
    """For each end of a broken run, how far it may be carried because a boundary cannot end in the open."""
    width = ink.line_width_px
    steps = np.arange(-np.ceil(OPEN_WIDTHS * width), OPEN_WIDTHS * width)
    beside = (steps[:, None] + 1j * steps[np.abs(steps) > width + 1]).ravel()
    ends, reach = np.flatnonzero(runs.usual_gap.repeat(2) > 0), np.zeros(runs.free.size)
    points = (runs.tips[ends] @ (1, 1j))[:, None] + (runs.outward[ends] @ (1, 1j))[:, None] * beside
    ends = ends[~inked_at(ink.mask, np.stack([points.real, points.imag], axis=-1)).any(axis=1)]
    reach[ends] = np.minimum(REACH_PER_LENGTH * runs.lengths[ends // 2], LONGEST_GAP_WIDTHS * width)
    return reach


def street_fronts(runs: Runs, links: Strokes, near_px: float) -> Strokes:
    """Where a street front is all but gone, the lines between its lots stop in a row. It is carried along that row."""
    tips, outward, slack = runs.tips, runs.outward, runs.widths.repeat(2)
    is_long = (runs.lengths >= MIN_FRONT_WIDTHS * runs.widths) & (runs.usual_gap > 0)
    tree = shapely.STRtree(shapely.linestrings(np.concatenate([runs.ends, links.ends])))
    # What lies just ahead of an end is what it stops at.
    tip, other = tree.query(shapely.points(tips + outward), "dwithin", distance=slack)
    passes = (other >= len(runs)) | (_ahead(runs, tip, other.clip(max=len(runs) - 1)) > 2 * slack[tip])
    is_met = np.isin(np.arange(len(tips)), tip[(other != tip // 2) & (passes | ~runs.free.ravel()[tip])])
    ends = np.flatnonzero(is_long.repeat(2) & runs.free.ravel() & ~is_met)
    spans = 2 * np.column_stack([slack, runs.lengths.repeat(2)])
    rays = tips[ends, None] + spans[ends, :, None] * outward[ends, None]
    ray, run, along = crossings(rays, lengthen(runs.ends, near_px))
    points = rays[ray, 0] + along[:, None] * outward[ends[ray]]
    away = np.linalg.norm(runs.ends[run] - points[:, None], axis=2)
    end = 2 * run + away.argmin(axis=1)
    is_loose = is_long[run] & ~is_met[end] & (away.min(axis=1) <= near_px)
    reached, stopped = np.zeros(len(ends)), np.zeros(len(ends), bool)
    fronts = Strokes(np.empty((0, 2, 2)), np.empty(0, np.int64))
    for hit in np.argsort(along, kind="stable").tolist():
        one = ray[hit]
        stopped[one] |= not is_loose[hit] or along[hit] - reached[one] > runs.lengths[ends[one] // 2]
        if not stopped[one]:
            start = tips[ends[one]] + reached[one] * outward[ends[one]]
            strokes = np.array([[start, points[hit]], [tips[end[hit]], points[hit]]])
            fronts, reached[one] = fronts + Strokes(strokes, np.array([ends[one] // 2, run[hit]])), along[hit]
    return fronts


def crosspieces(dashes: Dashes, runs: Runs, known: Array, width_px: float) -> Strokes:
    """On a worn sheet: the few crumbs that lead straight from one of the `known` segments to the next.

    They are too few to be a line by themselves. The strokes are the gaps between them.
    """
    found, gap_px = Strokes(np.empty((0, 2, 2)), np.empty(0, np.int64)), runs.worn_gap
    if not gap_px:
        return found
    firsts = np.flatnonzero(np.diff(dashes.line, prepend=-1))
    stops = np.append(firsts[1:], len(dashes))
    rays = lengthen(np.stack([dashes.ends[firsts, 0], dashes.ends[stops - 1, 1]], axis=1), gap_px)
    ray, _, along = crossings(rays, lengthen(known, 2 * width_px))
    order = np.lexsort((along, ray))
    ray, along = ray[order], along[order]
    tree = shapely.STRtree(shapely.linestrings(runs.ends))
    for at in np.flatnonzero((np.diff(ray) == 0) & (np.diff(along) >= MIN_CROSSPIECE_WIDTHS * width_px)).tolist():
        (origin, far), own, (start, stop) = rays[ray[at]], slice(firsts[ray[at]], stops[ray[at]]), along[at : at + 2]
        way = (far - origin) / np.linalg.norm(far - origin)
        spans = dot(dashes.ends[own] - origin, way)
        within = np.ptp(spans.clip(start, stop), axis=1)
        clean = (dashes.clean[own] * within / dashes.lengths[own])[within > 0]
        if clean.sum() < MIN_CROSSPIECE_INK * (stop - start) or (clean >= MIN_CRUMB_WIDTHS * width_px).sum() < 2:
            continue
        bounds = np.r_[start, spans[within > 0].ravel(), stop].reshape(-1, 2)
        widths = bounds[:, 1] - bounds[:, 0]
        if 0 < widths.max() <= gap_px:
            points = np.vstack([origin + start * way, *dashes.ends[own][within > 0], origin + stop * way])
            gaps = points.reshape(-1, 2, 2)[widths > 0]
            found += Strokes(gaps, tree.nearest(shapely.points(gaps[:, 0])))
    return found


def _ahead(runs: Runs, end: Array, other: Array) -> Array:
    """How far each `other` run reaches beyond an `end`, in that end's direction."""
    return np.asarray(dot(runs.ends[other] - runs.tips[end, None], runs.outward[end, None]).max(axis=1))


def _facing(runs: Runs, reach: Array, slack: Array) -> Array:
    """(n, 2) ends that point at each other across a slight bend, where their lines have no clear crossing."""
    tips, outward, ends = runs.tips, runs.outward, np.flatnonzero(reach > 0)
    pairs = ends[near_pairs(tips[ends], reach.max(initial=0))]
    a, b = pairs.T
    step, gap = tips[b] - tips[a], lengths_of(tips[pairs])
    aside = np.minimum(np.abs(cross(outward[a], step)), np.abs(cross(outward[b], step)))
    faces = (dot(outward[a], outward[b]) < -np.sqrt(1 - MIN_CROSSING_SINE**2)) & (dot(outward[a], step) > 0)
    faces &= (gap <= reach[pairs].max(axis=1)) & (aside <= slack[a] / 2 + MIN_CROSSING_SINE * gap / 4)
    return best_matches(pairs[faces], gap[faces])
