"""Intersect the strokes' lines, and cut them into pieces from node to node."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array, Mask
from contourvec.geometry.polylines import unit
from contourvec.plans.meeting import cross, dot, lengths_of, means, meeting_points
from contourvec.plans.strokes.courses import Courses, refit
from contourvec.plans.tidying import groups

MIN_SINE = 0.02
"""Lines that are within about a degree of each other have no intersection worth the name."""
MIN_SIDE_SINE = 0.1
"""An arm that leaves a stroke at less of an angle is on neither side of it."""
MIN_IN_LINE_COSINE = 0.85
"""Strokes that bend by under about 30 degrees carry on from each other."""
MAX_CUT_OFF_WIDTHS = 1.5
"""How far beyond the ink the point of a sharp corner may lie."""
NODE_WIDTHS = 0.9
"""Meetings this near each other lie within one stroke's ink."""

END, INFLEXION, BRANCH, CROSS = range(4)


@dataclass(frozen=True)
class StrokeGraph:
    """Piece i is the part of course `stroke[i]` between the nodes `pieces[i]`. A course's pieces follow in order."""

    xy: Array
    pieces: Array
    stroke: Array

    @property
    def degrees(self) -> Array:
        return np.bincount(self.pieces.ravel(), minlength=len(self.xy))

    @property
    def kinds(self) -> Array:
        """For each node: END, INFLEXION, BRANCH or CROSS."""
        node, ends = self.pieces.ravel(), self.xy[self.pieces]
        arms = unit(ends[:, ::-1] - ends).reshape(-1, 2)
        passing = np.flatnonzero(self.stroke[1:] == self.stroke[:-1])
        middle = self.pieces[passing, 1]
        through = np.zeros_like(self.xy)
        through[middle] = arms[2 * passing + 1]
        side = cross(through[node], arms)
        side[2 * passing + 1] = side[2 * passing + 2] = 0
        left, right = (np.bincount(node, sign * side > MIN_SIDE_SINE, len(self.xy)) > 0 for sign in (1, -1))
        # Ends that all meet a stroke from one side, as in a K, do not cross it.
        one_sided = (np.bincount(middle, minlength=len(self.xy)) == 1) & ~(left & right)
        return np.asarray(np.minimum(self.degrees - 1, np.where(one_sided, BRANCH, CROSS)))


def connect(mask: Mask, courses: Courses, *, max_gap_px: float) -> StrokeGraph:
    """The network of the strokes. An end that stops up to `max_gap_px` short of a stroke is carried to it."""
    if not len(courses):
        return StrokeGraph(np.empty((0, 2)), np.empty((0, 2), np.int64), np.empty(0, np.int64))
    frame = _Frames.of(courses)
    pairs, crossings, overshoot = _meetings(courses, frame, max_gap_px)
    node = _gathered(crossings, courses.widths[pairs].max(axis=1))
    xy = means(crossings, node, node.max(initial=-1) + 1)
    stops, stop = np.unique(np.column_stack([pairs.ravel(), node.repeat(2)]), axis=0, return_inverse=True)
    allowed = np.zeros(len(stops))
    np.maximum.at(allowed, stop.ravel(), overshoot.ravel())
    stroke, node = stops.T
    along = frame.along(stroke, xy[node])
    kept, closed = _within_ends(frame, stroke, node, along, allowed)

    free = np.flatnonzero(~closed)
    stroke = np.concatenate([stroke[kept], free // 2])
    node = np.concatenate([node[kept], len(xy) + np.arange(len(free))])
    order = np.lexsort((np.concatenate([along[kept], np.where(free % 2, np.inf, -np.inf)]), stroke))
    stroke, node, xy = stroke[order], node[order], np.concatenate([xy, courses.reach.reshape(-1, 2)[free]])
    first = np.flatnonzero(stroke[1:] == stroke[:-1])
    used, pieces = np.unique(np.column_stack([node[first], node[first + 1]]), return_inverse=True)
    return _fitted(mask, courses, frame, StrokeGraph(xy[used], pieces.reshape(-1, 2), stroke[first]))


@dataclass(frozen=True)
class _Frames:
    """Each course as a ruler whose zero is the middle of its seen part."""

    origin: Array
    way: Array
    half: Array
    reach: Array

    @classmethod
    def of(cls, courses: Courses) -> _Frames:
        origin, way = courses.seen.mean(axis=1), unit(courses.reach[:, 1] - courses.reach[:, 0])
        return cls(
            origin, way, dot(courses.seen[:, 1] - origin, way), dot(courses.reach - origin[:, None], way[:, None])
        )

    def along(self, stroke: Array, xy: Array) -> Array:
        return dot(xy - self.origin[stroke], self.way[stroke])

    def at(self, stroke: Array, along: Array) -> Array:
        return np.asarray(self.origin[stroke] + along[..., None] * self.way[stroke])

    def beyond_reach(self, stroke: Array, xy: Array) -> Array:
        along = self.along(stroke, xy)
        return np.asarray(np.maximum(np.maximum(self.reach[stroke, 0] - along, along - self.reach[stroke, 1]), 0))


def _meetings(courses: Courses, frame: _Frames, max_gap_px: float) -> tuple[Array, Array, Array]:
    """Pairs of courses that meet, where, and how far each may be seen past that point and still end there."""
    lines = shapely.linestrings(courses.reach)
    near = shapely.STRtree(lines).query(lines, "dwithin", distance=courses.widths + max_gap_px + 2).T
    pairs = np.unique(np.sort(near[near[:, 0] != near[:, 1]], axis=1), axis=0)
    (a, b), widths = pairs.T, courses.widths[pairs]
    slack = widths.max(axis=1) + max_gap_px + 1
    sine = cross(frame.way[a], frame.way[b])
    sine = np.copysign(np.maximum(np.abs(sine), 1e-9), sine)
    crossing = frame.at(a, cross(frame.origin[b] - frame.origin[a], frame.way[b]) / sine)
    # The point of a sharp corner is cut off, as in an M, so its lines meet well beyond the ink.
    apart = np.linalg.norm(courses.reach[a][:, :, None] - courses.reach[b][:, None], axis=3).min(axis=(1, 2))
    room = slack + (apart <= widths.mean(axis=1)) * MAX_CUT_OFF_WIDTHS * widths.min(axis=1)
    meet = (np.abs(sine) >= MIN_SINE) & (frame.beyond_reach(pairs, crossing[:, None]).max(axis=1) <= room)

    # Strokes that carry on from each other, with another width or a slight bend, meet between their ends.
    side = np.sign(frame.along(pairs, frame.origin[pairs[:, ::-1]]))
    tips = frame.at(pairs, side * frame.half[pairs])
    between = tips.mean(axis=1)
    in_line = side.prod(axis=1) * dot(frame.way[a], frame.way[b]) < -MIN_IN_LINE_COSINE
    aside = np.abs(cross(frame.way[pairs], (tips[:, 1] - tips[:, 0])[:, None])).min(axis=1)
    in_line &= (aside <= widths.mean(axis=1) / 2 + 1) & (
        frame.beyond_reach(pairs, between[:, None]).max(axis=1) <= slack
    )

    overshoot = widths[:, ::-1] / 2 / np.maximum(np.abs(sine), MIN_SINE)[:, None] + np.maximum(widths / 2, 1.5)
    found = meet | in_line
    return pairs[found], np.where(meet[:, None], crossing, between)[found], overshoot[found]


def _gathered(crossings: Array, widths: Array) -> Array:
    """A node for each meeting: those that lie within one stroke's ink are one."""
    if not len(crossings):
        return np.empty(0, np.int64)
    radius = NODE_WIDTHS * widths + 1
    near = cKDTree(crossings).query_ball_point(crossings, radius)
    return groups(
        len(crossings), np.column_stack([np.arange(len(near)).repeat(list(map(len, near))), np.concatenate(near)])
    )


def _within_ends(frame: _Frames, stroke: Array, node: Array, along: Array, allowed: Array) -> tuple[Array, Array]:
    """Choose the node at which each end stops. Returns the stops that remain, and the ends that have a node."""
    end, past = 2 * stroke + (along > 0), np.abs(along) - frame.half[stroke]
    kept = np.ones(len(stroke), bool)
    while True:
        members = np.bincount(node, kept)[node]
        could = np.flatnonzero(kept & (past >= -allowed))
        could = could[np.lexsort((np.abs(past[could]), -members[could], end[could]))]
        chosen = could[np.unique(end[could], return_index=True)[1]]
        limit = np.full(2 * len(frame.half), np.inf)
        limit[end[chosen]] = past[chosen]
        inside = kept & (past <= limit[end])
        lonely = inside & (np.bincount(node, inside)[node] < 2)
        if not lonely.any():
            return inside, np.isfinite(limit)
        kept &= ~lonely


def _fitted(mask: Mask, courses: Courses, frame: _Frames, network: StrokeGraph) -> StrokeGraph:
    """Fit each piece by itself, since a long stroke is seldom quite straight, and put the nodes where they meet."""
    stroke, xy = network.stroke[:, None], network.xy
    ends = refit(mask, frame.at(stroke, frame.along(stroke, xy[network.pieces])), courses.widths[network.stroke])
    ways = unit(ends[:, 1] - ends[:, 0]).repeat(2, axis=0)
    met = meeting_points(xy, network.pieces.ravel(), ends.reshape(-1, 2), ways)
    room = np.full(len(xy), np.inf)
    np.minimum.at(room, network.pieces.ravel(), lengths_of(ends).repeat(2) / 3)
    xy = np.where((np.hypot(*(met - xy).T) <= room)[:, None], met, xy)
    return StrokeGraph(xy.clip(0, mask.shape[::-1]), network.pieces, network.stroke)
