"""What the way in which lines are printed says of the ground: index lines, supplementary contours and ticks."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.elevation.evidence.adjacency import RAY_EVERY, Rays, same_neighbours
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.solver.uphill import bend_logits
from contourvec.geometry.paths import means, normals, owners, owners_at, rings
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.geometry.surfaces import weighted_median

DASHED, DASHED_IF_GAPPY, GAPPY = 0.5, 0.28, 0.1  # in the middle of a long dash, the network sees no gap
STANDS_OUT, CHANCE_DASHES_PX = 1.5, 20.0  # times the sheet's usual look; and so much line may look dashed by chance
MOST_DASHED = 0.6  # of a sheet, or of a line's neighbours
WEAR_MARGIN = (
    2.0  # on a worn print every line looks a little dashed, so one must stand out from the solid ones beside it
)
MOST_LOCAL_WEAR = 3.0  # times the sheet's; more comes from pieces of the dashed lines themselves
PLAIN_INK = 0.6
TICK_WEIGHT, MOST_TICK_WEIGHT = 2.0, 6.0
TICK_REACH_PX = 14
HOLLOW_TICK_SPACING_PX = 70
UNTICKED_WEIGHT = 4.0
OUTLINE_EVERY = 4  # vertices; enough to tell what a ring holds
LARGEST_HILLTOP_PX = 1500  # round; a larger empty ring may as well be a lake or a plain
HILLTOP_WEIGHT = 2.0  # with its bends, an empty ring is a hilltop some twenty times as often as an unticked hollow
INDEX_OUTPUT_WEIGHT, INDEX_OUTPUT_BIAS = 0.7, 0.4  # the network is too sure, and leans towards the commoner thin line
WIDTH_WEIGHT = 2.0
INDEX_VERTICES = 80


@dataclass(frozen=True)
class Relief:
    """Ordinary contours as the solver takes them. The arrays hold a logit for each segment."""

    segments: Segments
    index_logit: Array
    """That it is an index contour."""
    rising: Array
    """That its side 1 is uphill."""
    bends: Array
    """The same, going by the shape of its line."""


def find_supplementary(lines: Lines, ink_map: InkMap, to_a_band: int = 0) -> Array:
    """Dashed lines between solid ones. Where dashed lines lie side by side, they are ordinary contours.

    But the sheet may be known to draw so many `to_a_band`. Then a slighter sign will do, as among streets, whose own
    gaps hide the dashes.
    """
    looks_dashed, gaps = (means(lines, ink_map.auxiliary.at(name, lines.points)) for name in ("dashed", "hidden"))
    least = np.full(len(lines), DASHED_IF_GAPPY)
    if to_a_band and len(lines):
        usual = weighted_median(looks_dashed, lines.counts)
        least = np.minimum(least, STANDS_OUT * usual + CHANCE_DASHES_PX / lines.counts)
    beyond_solid = looks_dashed - np.where(gaps > GAPPY, least, DASHED)
    dashed = beyond_solid > 0
    if not dashed.any() or lines.lengths[dashed].sum() > MOST_DASHED * lines.lengths.sum():
        return np.zeros(len(lines), bool)
    owner = owners(lines)
    vertices = np.flatnonzero(dashed[owner])[::RAY_EVERY]
    rays = Rays.cast(lines, vertices, lines)
    source = np.broadcast_to(owner[vertices, None], rays.hit.shape)
    seen = (rays.hit >= 0) & (owner[rays.hit] != source)
    line, beside = source[seen], owner[rays.hit[seen]]
    alike, total = (np.bincount(line, votes, len(lines)) for votes in (dashed[beside], None))
    wear = np.bincount(line, looks_dashed[beside] * ~dashed[beside], len(lines)) / (total - alike).clip(1)
    wear = wear.clip(max=MOST_LOCAL_WEAR * np.average(looks_dashed, weights=lines.counts * ~dashed))
    return np.asarray((beyond_solid > WEAR_MARGIN * wear) & ((alike <= MOST_DASHED * total) | (to_a_band > 1)))


def describe_relief(lines: Lines, ink_map: InkMap) -> tuple[Relief, Rays]:
    """And the rays among the lines, which take too much memory to be kept with it."""
    segments, inside = Segments.of(lines, doubt_along(lines, ink_map)), ring_sides(lines)
    ticks = ink_map.ticks
    rays = Rays.among(lines)
    segments = segments.merged(same_neighbours(segments, rays))
    index_logit = _index_logits(segments, ink_map)
    bends, hilltops = bend_logits(segments), hilltop_logits(lines, inside)
    distance, vertex = nearest_vertices(lines, ticks)
    near = (distance > 1.5) & (distance < TICK_REACH_PX)
    ticks, vertex = ticks[near], vertex[near]
    downhill = np.sign(((ticks - lines.points[vertex]) * normals(lines, vertex)).sum(axis=1))
    rising = np.bincount(segments.at(vertex), -TICK_WEIGHT * downhill, len(segments))
    tick_count = np.bincount(owners_at(lines, vertex), minlength=len(lines))
    ticked_all_round = (inside != 0) & (tick_count >= np.maximum(4, lines.lengths / HOLLOW_TICK_SPACING_PX))
    # Where hollows of its size are ticked, a ring with no ticks is a rise.
    is_small = lines.lengths < 1.5 * lines.lengths[ticked_all_round].max(initial=0)
    rises = UNTICKED_WEIGHT * inside * (tick_count == 0) * is_small
    bends = bends + share_out(segments, rises + hilltops)
    return Relief(segments, index_logit, rising.clip(-MOST_TICK_WEIGHT, MOST_TICK_WEIGHT), bends), rays


def index_logits(relief: Relief) -> Array:
    """The segments of one line look much alike, so their sum grows only as the root of its length."""
    segments = relief.segments
    logits = relief.index_logit * segments.counts / INDEX_VERTICES
    return np.asarray(logits / np.sqrt(1 + np.bincount(segments.line, np.abs(logits)) / 2)[segments.line])


def share_out(segments: Segments, of_lines: Array) -> Array:
    return np.asarray((of_lines / segments.lines.counts)[segments.line] * segments.counts)


def doubt_along(lines: Lines, ink_map: InkMap) -> Array:
    """For each vertex: 0 where the line was plainly seen, and up to 1 where it is faint, bridged or under a label."""
    is_doubtful = ink_map.auxiliary.at("label", lines.points) > 0.5
    strength = ink_map.strength(lines.points)
    doubtful = np.flatnonzero(is_doubtful | (strength < PLAIN_INK))
    doubt = np.zeros_like(strength)
    doubt[doubtful] = (1 - strength[doubtful]) ** 2 + np.float32(1e-3)
    return doubt


def ring_sides(lines: Lines) -> Array:
    """For each ring, the side that is its inside; 0 for other lines."""
    sides = np.zeros(len(lines))
    for line in np.flatnonzero(rings(lines) & (lines.counts > 3)).tolist():
        x, y = lines[line].T
        sides[line] = np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1])
    return sides


def hilltop_logits(lines: Lines, sides: Array) -> Array:
    """For each line, the logit that its side 1 is uphill, going only by its being an innermost ring.

    `sides` are the `ring_sides`.
    """
    logits = HILLTOP_WEIGHT * sides * (lines.counts < LARGEST_HILLTOP_PX)
    closed = np.flatnonzero(logits)
    if len(closed):
        vertices = np.zeros(len(lines.points), bool)
        vertices[::OUTLINE_EVERY] = vertices[lines.index_from_ends()] = vertices[lines.index_from_ends(1)] = True
        outlines = lines.keep_points(vertices).select(logits != 0)
        areas = shapely.polygons(shapely.linearrings(outlines.points, indices=owners(outlines)))
        area, inside = shapely.STRtree(shapely.points(lines.tips()[::2])).query(areas, predicate="contains")
        logits[closed[area[closed[area] != inside]]] = 0
    return logits


def _index_logits(segments: Segments, ink_map: InkMap) -> Array:
    """The network compares a line with its neighbours; its width tells even where it has none."""
    if not len(segments):
        return np.zeros(0)
    index, width = (segments.means(ink_map.auxiliary.at(name, segments.lines.points)) for name in ("index", "width"))
    logits = INDEX_OUTPUT_WEIGHT * np.log((index + 0.02) / (1.02 - index)) + INDEX_OUTPUT_BIAS
    counts, is_index = segments.counts, index > 0.5
    if 0.05 < counts[is_index].sum() / counts.sum() < 0.6:
        thin, thick = (np.average(width[part], weights=counts[part]) for part in (~is_index, is_index))
        if thick > 1.2 * thin:
            logits += WIDTH_WEIGHT * np.clip((2 * width - thin - thick) / (thick - thin), -1, 1)
    return np.asarray(logits)
