"""Join pieces into whole contours: the surest candidates first, and none that crosses a line or another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.networks import predict
from contourvec.contours.gap_closing.candidates import find_candidates
from contourvec.contours.gap_closing.crowds import candidates_through_crowds
from contourvec.contours.gap_closing.detours import detours
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import without_strays
from contourvec.geometry.paths import densify
from contourvec.geometry.polylines import Lines

# Each round sees the lines that the last one mended, and can run its gap candidates beside them.
ROUNDS = ((0.25, 2.0), (1.0, 1.0), (1.0, 0.0))  # the share of the longest gap, and the logit that a candidate needs
# Contours do not end, so an unlikely candidate is built last if its ends have no other partner in sight. On generated
# sheets, about six in seven of those within these bounds were right.
LAST_RESORT_LOGIT, UNRIVALLED = -4.0, 3.0
CROWD_ROUNDS = 3  # each lays one more line on either hand of a band
DOUBTFUL_LOGIT = 1.5
DOUBTFUL_LENGTH_PX = 8
EDGE_REACH_PX = 7.0
LONGEST_DASH_GAP_PX = 21

Advice = Callable[[Array], Array]
"""Given (n, 2) ends, the logit to add to their gap candidates."""


class Joined(NamedTuple):
    lines: Lines
    doubts: Array
    """(n, 2): the middles of the gap candidates that a person should check."""


def join(lines: Lines, ink_map: InkMap, max_gap_px: float) -> Joined:
    doubts = []
    for share, least_logit in ROUNDS:
        lines, more_doubts = join_once(lines, ink_map, share * max_gap_px, least_logit)
        doubts.append(more_doubts)
    lines, more_doubts = join_once(without_strays(lines, ink_map), ink_map, max_gap_px, LAST_RESORT_LOGIT)
    return Joined(lines, np.concatenate([*doubts, more_doubts]))


def join_once(
    lines: Lines, ink_map: InkMap, max_gap_px: float, least_logit: float, advice: Advice | None = None
) -> Joined:
    """Ends that the advice favours are also joined by paths that shape alone would not dare."""
    if not len(lines):
        return Joined(lines, np.empty((0, 2)))
    joined, doubts = _close_gaps(lines, ink_map, max_gap_px, least_logit, advice)
    if advice is None:
        return Joined(joined, doubts)
    end_at = np.zeros(lines.unused_node, int)
    end_at[lines.nodes.ravel()] = np.arange(2 * len(lines))
    for _ in range(CROWD_ROUNDS):
        candidates = candidates_through_crowds(joined, lambda nodes: advice(end_at[nodes]) > 0)
        if not len(candidates):
            break
        joined = joined.merged(_shortest_apart(candidates))
    return Joined(joined, doubts)


def join_by_detours(lines: Lines, ink_map: InkMap, max_gap_px: float, advice: Advice) -> Joined:
    """Join ends that the advice favours along what the network saw faintly. Each such join is in doubt."""
    candidates = detours(lines, ink_map.ridge, max_gap_px, lambda ends: advice(ends) > 0)
    if not len(candidates):
        return Joined(lines, np.empty((0, 2)))
    candidates = _shortest_apart(candidates)
    return Joined(lines.merged(candidates), candidates.points[candidates.offsets[:-1] + candidates.counts // 2])


def _close_gaps(lines: Lines, ink_map: InkMap, max_gap_px: float, least_logit: float, advice: Advice | None) -> Joined:
    candidates = find_candidates(lines, ink_map, max_gap_px)
    if not len(candidates.ends):
        return Joined(lines, np.empty((0, 2)))
    logits = predict("gaps", candidates.features)[:, 0]
    # A supplementary contour stops where the slope steepens, and starts again further on.
    features = candidates.features
    is_bare = (
        (features["strength"] < 0.45) & (features["label"] < 0.15) & (features["length"] > np.log(LONGEST_DASH_GAP_PX))
    )
    logits = np.where(is_bare & (features["dashed"] > 0.3), -np.inf, logits)
    if advice:
        logits = logits + advice(candidates.ends)
    if least_logit < 0:
        is_inside = (ink_map.to_edge(lines.tips())[candidates.ends] > EDGE_REACH_PX).all(axis=1)
        logits = np.where((logits > 0) | is_inside & (_lead(candidates.ends, logits) > UNRIVALLED), logits, -np.inf)
    chosen = choose(shapely.linestrings(candidates.paths), logits, least_logit)
    built = densify(candidates.paths[chosen], lines.nodes.ravel()[candidates.ends[chosen]])
    doubtful = chosen[(logits[chosen] < DOUBTFUL_LOGIT) & (built.lengths > DOUBTFUL_LENGTH_PX)]
    return Joined(lines.merged(built), candidates.paths[doubtful, candidates.paths.shape[1] // 2])


def _lead(ends: Array, logits: Array) -> Array:
    """The logit of each candidate over all those that would give one of its ends another partner."""
    chances = np.exp(logits.clip(-30, 30).astype(float))
    pair = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
    rivals = np.bincount(ends.ravel(), chances.repeat(2))[ends].max(axis=1) - np.bincount(pair, chances)[pair]
    return np.asarray(np.log(chances / rivals.clip(1e-9)))


def _shortest_apart(candidates: Lines) -> Lines:
    shapes = candidates.geometries()
    chosen = choose(shapes, shapely.is_simple(shapes) / candidates.lengths, 0)
    return candidates.select(np.isin(np.arange(len(candidates)), chosen))


def choose(candidates: Array, logits: Array, least_logit: float) -> Array:
    """The likeliest of these LineStrings that do not touch each other."""
    likely = np.flatnonzero(logits > least_logit)
    likely = likely[np.argsort(-logits[likely], kind="stable")]
    if not len(likely):
        return likely
    shapes = candidates[likely]
    one, other = shapely.STRtree(shapes).query(shapes, predicate="intersects")  # sharing an end counts too
    rivals = np.split(other, np.searchsorted(one, np.arange(1, len(likely))))
    is_open, chosen = np.ones(len(likely), bool), []
    for rank, candidate in enumerate(likely):
        if is_open[rank]:
            chosen.append(candidate)
            is_open[rivals[rank]] = False
    return np.array(chosen)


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
