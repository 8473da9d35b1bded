"""Use the solved levels to undo wrong joins, and to close the gaps that shape alone could not."""

from dataclasses import replace

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.contours.joining import Advice
from contourvec.contours.paths import cut, owners
from contourvec.elevation.heights import Heights
from contourvec.elevation.relief import Relief, doubtful_vertices
from contourvec.graph import Lines

SAME_LEVEL_ODDS, OTHER_LEVEL_ODDS = 4.0, -5.0


def without_wrong_joins(
    relief: Relief, halves: Lines, heights: Heights, ink_map: InkMap
) -> tuple[Lines, Advice, float | None]:
    """All the lines again, what their heights say of joining their ends, and the interval.

    `halves` are the supplementary lines, with the node numbers that they had beside the rest.
    """
    lines, starts = relief.lines, relief.starts
    linked = np.flatnonzero(relief.links)
    wrong = linked[_compare(heights, linked, linked + 1, np.ones(len(linked))) < 0]
    doubtful = doubtful_vertices(lines, ink_map)
    run = np.cumsum(doubtful & ~np.roll(doubtful, 1), dtype=np.int32)
    drop = np.zeros(len(lines.points) + len(halves.points), bool)
    drop[np.flatnonzero(doubtful)[np.isin(run[doubtful], run[starts[wrong + 1]])]] = True
    kept, vertex, leaves_forwards = _cut_and_traced(lines + halves if len(halves) else lines, drop)
    stretch = np.where(vertex < len(lines.points), relief.stretch_of(vertex), -1)

    def advice(ends: Array) -> Array:
        one, other = stretch[ends].T
        verdict = (
            _compare(heights, one, other, -leaves_forwards[ends].prod(axis=1)) if len(starts) else np.zeros(len(ends))
        )
        verdict = np.where((one < 0) | (other < 0), 0, verdict)
        return np.select([verdict > 0, verdict < 0], [SAME_LEVEL_ODDS, OTHER_LEVEL_ODDS], 0)

    return kept, advice, heights.interval


def parted_by_height(relief: Relief, heights: Heights) -> Relief:
    """With each line divided where its height changes. The stretches stay as they are."""
    lines, settled = relief.lines, np.flatnonzero(np.isfinite(heights.elev))
    line = owners(lines)[relief.starts[settled]]
    changes = settled[1:][(np.diff(line) == 0) & (np.diff(heights.elev[settled]) != 0)]
    if not len(changes):
        return relief
    offsets = np.union1d(lines.offsets, relief.starts[changes])
    nodes = lines.unused_node + np.arange(2 * len(offsets) - 2).reshape(-1, 2)
    nodes[np.isin(offsets[:-1], lines.offsets), 0], nodes[np.isin(offsets[1:], lines.offsets), 1] = lines.nodes.T
    return replace(relief, lines=Lines(lines.points, offsets, nodes))


def _cut_and_traced(lines: Lines, drop: Array) -> tuple[Lines, Array, Array]:
    """The lines cut; and for each end, the vertex that it was, and 1 or -1 for the way in which it led on."""
    numbers = np.broadcast_to(np.arange(len(drop), dtype=np.int32)[:, None], (len(drop), 2))
    kept = cut(Lines(numbers, lines.offsets, lines.nodes), drop)
    vertex = kept.tips()[:, 0]
    points = lines.points[kept.points[:, 0]] if drop.any() else lines.points
    return Lines(points, kept.offsets, kept.nodes), vertex, np.where(vertex > kept.tips(1)[:, 0], 1, -1)


def _compare(heights: Heights, one: Array, other: Array, same_way: Array) -> Array:
    """1 where two stretches could be one contour, -1 where they cannot, 0 where it is not known."""
    levels = heights.levels
    agree = (levels.relative[one] == levels.relative[other]) & (
        levels.relative_uphill[one] * same_way == levels.relative_uphill[other]
    )
    within_group = np.where(agree, 1, -1)
    rise = np.abs(heights.elev[one] - heights.elev[other])
    across_groups = np.select(
        [rise > 0, (rise == 0) & (levels.uphill[one] * levels.uphill[other] * same_way > 0)], [-1, 1], 0
    )
    return np.where(levels.group[one] == levels.group[other], within_group, across_groups)
