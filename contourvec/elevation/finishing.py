"""Use the solved levels to undo wrong joins, and to close the gaps that shape alone could not."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.filtering.classifier import find_other_linework
from contourvec.contours.filtering.features import FEWEST_SURE_SHARE
from contourvec.contours.gap_closing.candidates import EndLevels
from contourvec.contours.gap_closing.closing import close_gaps, reach_edge
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import without_strays
from contourvec.contours.summits import MOST_LOST_RINGS, find_summit_rings, on_rings, with_rings
from contourvec.contours.tracing import Tracing
from contourvec.elevation.evidence.segments import PLAIN_LINK, SEGMENT_VERTICES, Segments
from contourvec.elevation.evidence.symbols import doubt_along
from contourvec.elevation.evidence.unary import SPOT
from contourvec.elevation.solver.confidence import SURE
from contourvec.elevation.solver.problem import Levels
from contourvec.elevation.solver.solution import Solution
from contourvec.geometry.paths import cut, normals, rings
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import CELL_PX, nearest_vertices
from contourvec.io.raster import Sheet

SECOND_LOOK_LOGIT = 0.0
END_STEPS = 4  # this far in from its end, a line is surely its own
LIKELY = 0.6
ON_A_SLOPE, LEAST_BACKING = (
    0.6,
    3.0,
)  # the share of a line's pairwise terms that hold with a step in level, and their logit
BESIDE_SLIP_PX = 10  # the dangles that a slip leaves lie within this of it
SLIP_MARGIN = 2  # vertices, so that the new ends point along their own contours
CLEAR_OF_ENDS = BESIDE_SLIP_PX + SLIP_MARGIN  # or a line's own ends would count as dangles beside it


@dataclass(frozen=True)
class Levelled:
    """Segments with their levels: all that is still wanted of a solution, once its lines are being mended."""

    segments: Segments
    levels: Levels
    is_sure: Array
    """Of each segment: its line is a step in a slope, as the lines beside it bear out. This needs no labels."""
    lost_summits: Array
    """(n, 2): the spot heights that lie a ring or two above the contour beside them."""

    @classmethod
    def of(cls, solution: Solution) -> Levelled:
        pairwise, (level, uphill) = solution.problem.pairwise, solution.levels
        across = pairwise.weight * (pairwise.sides[:, 0] != 0)
        steps = across * pairwise.hold(level, uphill) * (np.diff(level[pairwise.pairs])[:, 0] != 0)
        line, count = solution.segments.line, len(solution.segments.lines)
        backed, total = (np.bincount(line[pairwise.pairs.ravel()], part.repeat(2), count) for part in (steps, across))
        return cls(
            solution.segments,
            solution.levels,
            (backed > ON_A_SLOPE * total + LEAST_BACKING)[line],
            _lost_summits(solution),
        )

    def is_sure_at(self, xy: Array) -> Array:
        away, nearest = nearest_vertices(self.segments.lines, xy, within=CELL_PX)
        return np.asarray(self.is_sure[self.segments.at(nearest)] & (away == 0))

    def levels_at(self, lines: Lines, vertices: Array) -> Levels:
        """The levels at vertices of other lines, which lie where these do."""
        nearest = nearest_vertices(self.segments.lines, lines.points[vertices])[1]
        same_way = (normals(lines, vertices) * normals(self.segments.lines, nearest)).sum(axis=1) >= 0
        level, uphill = (part[self.segments.at(nearest)] for part in self.levels)
        return level, np.where(same_way, uphill, -uphill)


def _lost_summits(solution: Solution) -> Array:
    unary = solution.problem.unary[solution.problem.unary.reading >= 0]
    readings, misses = solution.readings[unary.reading], unary.misses(*solution.levels)
    is_above = unary.side * solution.levels[1][unary.segment] > 0
    return np.asarray(readings.xy[(readings.kind == SPOT) & is_above & (misses > 0) & (misses <= MOST_LOST_RINGS)])


def wrong_links(segments: Segments, levels: Levels) -> Array:
    """The segments whose line runs on at another level."""
    level, uphill = levels
    return np.asarray((segments.links > 0) & ((level != np.roll(level, -1)) | (uphill != np.roll(uphill, -1))))


def finish_lines(sheet: Sheet, traced: Tracing, is_supplementary: Array, levelled: Levelled) -> Tracing:
    """The second look. The supplementary lines come after the levelled ones."""
    ink_map, supplementary = traced.ink_map, traced.lines.select(is_supplementary)
    drop = np.r_[wrong_joins(levelled, ink_map), np.zeros(len(supplementary.points), bool)]
    if np.average(levelled.is_sure, weights=levelled.segments.counts) > FEWEST_SURE_SHARE:
        drop |= find_other_linework(traced.lines, sheet, ink_map, SECOND_LOOK_LOGIT, levelled.is_sure_at)
    drop |= on_rings(traced.lines, traced.summit_rings)
    levels_of = partial(levels_of_ends, supplementary, levelled)
    lines, doubts = close_gaps(cut(traced.lines, drop), ink_map, traced.max_gap_px, levels_of)
    lines = reach_edge(without_strays(lines, ink_map), ink_map)
    summits = find_summit_rings(lines, levelled.lost_summits, sheet, ink_map, traced.summit_rings)
    doubts = np.concatenate([traced.doubts, doubts])
    return replace(traced, lines=with_rings(lines, summits), doubts=doubts, summit_rings=summits)


def wrong_joins(levelled: Levelled, ink_map: InkMap) -> Array:
    """For each vertex, whether its line changes level there."""
    segments, level = levelled.segments, levelled.levels[0]
    # Off a slope, only a line's bends say which side is uphill, and that is no reason to cut it.
    is_wrong = wrong_links(segments, levelled.levels) & (levelled.is_sure | (np.roll(level, -1) != level))
    wrong = segments.starts[np.flatnonzero(is_wrong & (segments.links < PLAIN_LINK)) + 1]
    in_gaps = _runs_at(doubt_along(segments.lines, ink_map) > 0, wrong)
    return np.asarray(in_gaps | slips(segments, is_wrong & (segments.links >= PLAIN_LINK)))


def _runs_at(is_doubtful: Array, vertices: Array) -> Array:
    """The runs of doubtful vertices that start last before each of these."""
    doubtful = np.flatnonzero(is_doubtful)
    starts = doubtful[~is_doubtful[doubtful - 1]]
    run, chosen = (starts.searchsorted(some, side="right") for some in (doubtful, vertices))
    is_in = np.zeros(len(is_doubtful), bool)
    is_in[doubtful[np.isin(run, chosen)]] = True
    return is_in


def slips(segments: Segments, ends_level: Array) -> Array:
    """The vertices at which a line slips from one contour to the next with no gap, as it may where they crowd.

    The solver finds the place only roughly. The dangles of the two contours, which are left beside it, say just where.
    """
    lines, drop = segments.lines, np.zeros(len(segments.lines.points), bool)
    tips = KDTree(lines.tips()[lines.degrees.ravel() == 1])
    for segment in np.flatnonzero(ends_level).tolist():
        line, change = segments.line[segment], segments.starts[segment + 1]
        first = max(change - SEGMENT_VERTICES, lines.offsets[line] + CLEAR_OF_ENDS)
        last = min(change + SEGMENT_VERTICES, lines.offsets[line + 1] - CLEAR_OF_ENDS)
        away, tip = tips.query(lines.points[first:last], distance_upper_bound=BESIDE_SLIP_PX)
        beside = [first + np.where(tip == each, away, np.inf).argmin() for each in np.unique(tip[np.isfinite(away)])]
        span = [change, *sorted(beside, key=lambda vertex: abs(vertex - change))[:2]]
        drop[min(span) - SLIP_MARGIN : max(span) + SLIP_MARGIN + 1] = True
    return drop


def split_by_level(segments: Segments, level: Array, confidence: Array) -> Segments:
    """The same segments, with each line split where a likely level ends."""
    lines = segments.lines
    if not len(lines):
        return segments
    is_new_line, is_new_level = (np.r_[True, np.diff(values) != 0] for values in (segments.line, level))
    starts_run = is_new_line | is_new_level | np.r_[True, np.diff(confidence < LIKELY)]
    run, first = np.cumsum(starts_run) - 1, np.flatnonzero(starts_run)
    mean = np.bincount(run, confidence * segments.counts) / np.bincount(run, segments.counts)
    surer, at = np.maximum(mean[:-1], mean[1:]), first[1:]
    # A sure line sheds a doubtful tail too, since that is where it strays onto its neighbour.
    is_tail = (
        (is_new_line[first] | np.roll(is_new_line[first], -1)) & (mean < LIKELY) & ~rings(lines)[segments.line[first]]
    )
    sheds = (is_tail[:-1] | is_tail[1:]) & (surer > SURE)
    # The change itself often lies in doubtful ground, between two parts that are each sure further on.
    starts_level = (is_new_line | is_new_level)[first]
    best = np.maximum.reduceat(mean, np.flatnonzero(starts_level))[np.cumsum(starts_level) - 1]
    changes = at[~is_new_line[at] & np.where(is_new_level[at], np.maximum(best[:-1], best[1:]) > LIKELY, sheds)]
    if not len(changes):
        return segments
    offsets = np.union1d(lines.offsets, segments.starts[changes])
    nodes = lines.unused_node + np.arange(2 * len(offsets) - 2).reshape(-1, 2)
    is_whole = np.isin(offsets[:-1], lines.offsets) & np.isin(offsets[1:], lines.offsets)
    nodes[is_whole] = lines.nodes[np.searchsorted(lines.offsets, offsets[:-1][is_whole])]
    return Segments(
        Lines(lines.points, offsets, nodes),
        segments.starts,
        segments.links * ~np.isin(np.arange(len(level)) + 1, changes),
    )


def levels_of_ends(supplementary: Lines, levelled: Levelled, lines: Lines) -> EndLevels:
    vertices = lines.index_from_ends(END_STEPS)
    level, uphill = levelled.levels_at(lines, vertices)
    is_solved = nearest_vertices(supplementary, lines.points[vertices], within=CELL_PX)[0] > 0
    return EndLevels(np.where(is_solved, level, np.nan), uphill * np.tile([1, -1], len(lines)))
