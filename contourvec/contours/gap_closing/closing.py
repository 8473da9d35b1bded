"""Join pieces into whole contours: one score for each candidate, and one matching of the dangles."""

from typing import NamedTuple

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.networks import predict
from contourvec.contours.gap_closing.candidates import EndLevels, GapCandidates, LevelsOfEnds, find_candidates
from contourvec.contours.gap_closing.features import features_of
from contourvec.contours.gap_closing.matching import best_matching
from contourvec.contours.ink_map import InkMap
from contourvec.geometry.paths import densify
from contourvec.geometry.polylines import Lines

# The logit that a join needs, pass by pass. The surest are made first, and the next can run beside them.
LEAST_LOGITS = (2.5, 0.5, -1.0)
LEAST_LOGITS_WITH_LEVELS = (-1.0, -1.0, -1.0)  # each pass lays one more line along a cliff
SAME_LEVEL_LOGIT, OTHER_LEVEL_LOGIT = 4.0, -8.0  # ends of two levels join only where the ink plainly runs on
DOUBTFUL_LOGIT, DOUBTFUL_LENGTH_PX = 1.5, 8
EDGE_REACH_PX = 7.0


class Joined(NamedTuple):
    lines: Lines
    doubts: Array
    """(n, 2): the middles of the joins that a person should check."""


def close_gaps(lines: Lines, ink_map: InkMap, max_gap_px: float, levels_of: LevelsOfEnds | None = None) -> Joined:
    """`levels_of` tells the level of each end, once the elevations have been solved."""
    doubts = [np.empty((0, 2))]
    for least_logit in (LEAST_LOGITS_WITH_LEVELS if levels_of else LEAST_LOGITS) if len(lines) else ():
        levels = _inside(levels_of(lines), lines, ink_map) if levels_of else None
        candidates = find_candidates(lines, ink_map, max_gap_px, levels and levels.match)
        if len(candidates.ends):
            logits = predict("gaps", features_of(candidates, lines, ink_map))[:, 0]
            if levels is not None:
                is_known = np.isfinite(levels.level[candidates.ends]).all(axis=1)
                logits += np.where(levels.match(candidates.ends), SAME_LEVEL_LOGIT, OTHER_LEVEL_LOGIT) * is_known
            lines, more = join_best(lines, candidates, logits, least_logit)
            doubts.append(more)
    return Joined(lines, np.concatenate(doubts))


def _inside(levels: EndLevels, lines: Lines, ink_map: InkMap) -> EndLevels:
    """A contour may leave the sheet and come back, so the level of an end at the edge is no reason to join it."""
    return levels._replace(level=np.where(ink_map.to_edge(lines.tips()) > EDGE_REACH_PX, levels.level, np.nan))


def join_best(lines: Lines, candidates: GapCandidates, logits: Array, least_logit: float) -> Joined:
    likely = np.flatnonzero(logits > least_logit)
    likely = likely[np.argsort(-logits[likely], kind="stable")]
    likely = likely[
        np.unique(np.sort(candidates.ends[likely], axis=1), axis=0, return_index=True)[1]
    ]  # each pair's best
    shapes = candidates.shapes(likely)
    chosen = best_matching(candidates.ends[likely], shapes, logits[likely] - least_logit)
    paths, chosen = [shapely.get_coordinates(shape) for shape in shapes[chosen]], likely[chosen]
    joins = densify(paths, lines.nodes.ravel()[candidates.ends[chosen]])
    is_doubtful = (logits[chosen] < DOUBTFUL_LOGIT) & (joins.lengths > DOUBTFUL_LENGTH_PX)
    return Joined(lines.merged(joins), joins.points[joins.offsets[:-1] + joins.counts // 2][is_doubtful])


def reach_edge(lines: Lines, ink_map: InkMap) -> Lines:
    """Carry on to the edge of the map face each line that stops just short of it."""
    tips, headings = lines.tips(), lines.headings(5)
    away = ink_map.to_edge(tips)
    ends = np.flatnonzero((lines.degrees.ravel() == 1) & (away > 0.3) & (away < EDGE_REACH_PX))
    ends = ends[shapely.contains_xy(ink_map.face, tips[ends])]
    if not len(ends):
        return lines
    rays = shapely.linestrings(np.stack([tips[ends], tips[ends] + EDGE_REACH_PX * headings[ends]], axis=1))
    run = shapely.distance(shapely.points(tips[ends]), shapely.intersection(rays, ink_map.face.boundary))
    ends, run = ends[np.isfinite(run)], run[np.isfinite(run)]
    paths = np.stack([tips[ends], tips[ends] + run[:, None] * headings[ends]], axis=1)
    nodes = np.column_stack([lines.nodes.ravel()[ends], lines.unused_node + np.arange(len(ends))])
    return lines.merged(densify(paths, nodes))
