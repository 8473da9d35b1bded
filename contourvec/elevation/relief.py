"""What the look of the lines says of the ground: which are heavy or supplementary, and which way is up."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.contours.paths import means, normals, owners, rings
from contourvec.contours.pieces import EDGE_PX
from contourvec.contours.rays import nearest_vertices
from contourvec.elevation.slopes import RAY_EVERY, Rays
from contourvec.graph import Lines
from contourvec.lettering.labels import blobs

SURE = 0.6
SHORTEST_STRETCH = 20  # vertices; less has too few neighbours to be judged apart from its line
LONGEST_STRETCH, SURE_LINK = 300, 15.0
HARD_SHEET = 0.1  # where this share of the lines have a loose end, the others are suspect too
TICK_WEIGHT, MOST_TICK_WEIGHT = 2.0, 9.0
TICK_REACH_PX = 14
HOLLOW_TICK_SPACING_PX = 70
UNTICKED_WEIGHT = 4.0
OUTLINE_EVERY = 4  # vertices; enough to tell what a ring holds
LARGEST_HILLTOP_PX = 1500  # round; a larger empty ring may as well be a lake or a plain
HILLTOP_WEIGHT = 2.6  # a ring with nothing in it is a hilltop some thirteen times as often as an unticked hollow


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


def find_supplementary(lines: Lines, ink_map: InkMap) -> Array:
    """Dashed lines between solid ones. Where dashed lines lie side by side, they are ordinary contours."""
    looks_dashed, gaps = (means(lines, ink_map.hints.at(name, lines.points)) for name in ("dashed", "hidden"))
    dashed = looks_dashed > np.where(gaps > 0.1, 0.28, 0.5)  # in the middle of a long dash, the network sees no gap
    if not dashed.any() or lines.lengths[dashed].sum() > 0.6 * lines.lengths.sum():
        return np.zeros(len(lines), bool)
    owner = owners(lines)
    vertices = np.flatnonzero(dashed[owner])[::RAY_EVERY]
    rays = Rays.cast(lines, vertices, lines)
    source = np.broadcast_to(owner[vertices, None], rays.hit.shape)
    seen = (rays.hit >= 0) & (owner[rays.hit] != source)
    alike, total = (np.bincount(source[seen], votes, len(lines)) for votes in (dashed[owner[rays.hit[seen]]], None))
    return np.asarray(dashed & (alike <= 0.6 * total))


def describe_relief(lines: Lines, ink_map: InkMap) -> Relief:
    is_loose = ((lines.degrees == 1) & (ink_map.to_edge(lines.tips()) > EDGE_PX).reshape(-1, 2)).any(axis=1)
    is_suspect = is_loose | (is_loose.sum() > HARD_SHEET * len(lines))
    starts, links = subdivided(lines, *_stretches(lines, ink_map), is_suspect)
    stretches = Lines(lines.points, np.r_[starts, len(lines.points)], np.zeros((len(starts), 2), int))
    relief = Relief(lines, starts, links, _heavy(stretches, ink_map), np.zeros(len(starts)))
    ticks = np.array([xy.mean(axis=0) for xy in blobs(ink_map.hints.planes["tick"], 110)]).reshape(-1, 2)
    distance, vertex = nearest_vertices(lines, ticks)
    near = (distance > 1.5) & (distance < TICK_REACH_PX)
    downhill = np.sign(((ticks[near] - lines.points[vertex[near]]) * normals(lines, vertex[near])).sum(axis=1))
    np.add.at(relief.rising, relief.stretch_of(vertex[near]), -TICK_WEIGHT * downhill)
    relief.rising.clip(-MOST_TICK_WEIGHT, MOST_TICK_WEIGHT, out=relief.rising)
    tick_count = np.bincount(owners(lines)[vertex[near]], minlength=len(lines))
    inside = ring_sides(lines)
    ticked_all_round = (inside != 0) & (tick_count >= np.maximum(4, lines.lengths / HOLLOW_TICK_SPACING_PX))
    # Where hollows of its size are ticked, a ring with no ticks is a rise.
    is_small = lines.lengths < 1.5 * lines.lengths[ticked_all_round].max(initial=0)
    rises = UNTICKED_WEIGHT * inside * (tick_count == 0) * is_small
    relief.rising[relief.stretch_of(lines.offsets[:-1])] += hilltop_odds(lines) + rises
    return relief


def subdivided(lines: Lines, starts: Array, links: Array, is_suspect: Array) -> tuple[Array, Array]:
    """Divide the long stretches of suspect lines, so that a wrong join which looks sure misleads nothing beyond it."""
    counts = np.diff(np.r_[starts, len(lines.points)])
    parts = np.maximum(counts // LONGEST_STRETCH * is_suspect[owners(lines)[starts]], 1)
    whole = np.repeat(np.arange(len(starts)), parts)
    part = np.arange(len(whole)) - np.repeat(np.cumsum(parts) - parts, parts)
    return starts[whole] + part * LONGEST_STRETCH, np.where(part < parts[whole] - 1, SURE_LINK, links[whole])


def ring_sides(lines: Lines) -> Array:
    """For each ring, the side that is its inside; 0 for other lines."""
    sides = np.zeros(len(lines))
    for line in np.flatnonzero(rings(lines) & (lines.counts > 3)).tolist():
        x, y = lines[line].T
        sides[line] = np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1])
    return sides


def hilltop_odds(lines: Lines) -> Array:
    """For each line, the log odds that its side 1 is uphill, going only by its being an innermost ring."""
    odds = HILLTOP_WEIGHT * ring_sides(lines) * (lines.counts < LARGEST_HILLTOP_PX)
    closed = np.flatnonzero(odds)
    if len(closed):
        vertices = np.zeros(len(lines.points), bool)
        vertices[::OUTLINE_EVERY] = vertices[lines.index_from_ends()] = vertices[lines.index_from_ends(1)] = True
        outlines = lines.keep_points(vertices).select(odds != 0)
        areas = shapely.polygons(shapely.linearrings(outlines.points, indices=owners(outlines)))
        area, inside = shapely.STRtree(shapely.points(lines.tips()[::2])).query(areas, predicate="contains")
        odds[closed[area[closed[area] != inside]]] = 0
    return odds


def doubtful_vertices(lines: Lines, ink_map: InkMap) -> Array:
    return np.asarray((ink_map.strength(lines.points) < SURE) | (ink_map.hints.at("label", lines.points) > 0.5))


def _stretches(lines: Lines, ink_map: InkMap) -> tuple[Array, Array]:
    """Divide the lines in the middle of each faint or bridged run."""
    strength = ink_map.strength(lines.points)
    runs = np.flatnonzero(np.diff(np.r_[False, doubtful_vertices(lines, ink_map), False])).reshape(-1, 2)
    middles = runs.sum(axis=1) // 2
    line = np.searchsorted(lines.offsets, middles, side="right") - 1
    inner = np.minimum(middles - lines.offsets[line], lines.offsets[line + 1] - middles) >= SHORTEST_STRETCH // 2
    doubt = np.add.reduceat(np.append((1 - strength) ** 2, np.float32(0)), runs.ravel())[::2]
    cuts = inner & (doubt > 0.8)
    starts = np.r_[lines.offsets[:-1], middles[cuts]]
    link_before = np.r_[np.zeros(len(lines)), np.interp(doubt[cuts], [1, 5, 30], [13, 9, 5])]
    order = np.argsort(starts)
    return starts[order], np.roll(link_before[order], -1)


def _heavy(stretches: Lines, ink_map: InkMap) -> Array:
    """The network compares a line with its neighbours; its width tells even where it has none."""
    if not len(stretches):
        return np.zeros(0)
    index, width = (means(stretches, ink_map.hints.at(name, stretches.points)) for name in ("index", "width"))
    odds = 0.7 * np.log((index + 0.02) / (1.02 - index)) + 0.4
    counts, is_index = stretches.counts, index > 0.5
    if 0.05 < counts[is_index].sum() / counts.sum() < 0.6:
        thin, thick = (np.average(width[part], weights=counts[part]) for part in (~is_index, is_index))
        if thick > 1.2 * thin:
            odds += 2 * np.clip((2 * width - thin - thick) / (thick - thin), -1, 1)
    elif not is_index.any():  # a sheet of one weight
        odds *= 0.3
    return np.asarray(odds * np.clip(counts / 80, 0, 1))
