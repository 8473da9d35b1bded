"""Close short gaps between ends that plainly face each other."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.plans.meeting import dot, lengths_of
from contourvec.plans.tidying import cut_at, heading_px, inked_at, near_pairs, trim

SMALL_GAP_PX, SMALL_GAP_WIDTHS = 10.0, 3.0
MAX_TURN = np.radians(35)
"""How far an end's heading may differ from the way across the gap. Dashes round a tight bend need this much."""
MAX_DASH_GAPS = 3.0
"""A dash is at most this many times as long as the longest gap."""
SHORTFALL_WIDTHS = 2.5
"""Thinning shortens the dashes, and widens the gap between them, by about this much."""
DOT_SHARE, DOT_SAMPLES = 0.4, 17
"""Of a gap: the part in its middle where the dot of a dash-dot line is looked for."""
MAX_LANDING_TURN = np.radians(80)
"""Where a corner has dropped out, the other side's end lies well off the heading."""
LANDING_CANDIDATES = 96
STUB_GAP_SHARE = 0.65
"""Of the widest gap: how far a stub, which may be a bit of lettering, is carried."""
MIN_RING_GAPS = 3.0
"""A line that is longer than this many times the gap between its own two ends is a broken ring."""
MAX_STRAIGHT_TURN = np.radians(15)
"""Of a line that carries on through a junction."""
TURN_COST = 2.0
"""A gap counts as this many times longer for each radian that its ends must turn."""
MIN_CORNER_TURN = np.radians(50)


def gap_px(ink: LineLayer, given_px: float | None = None) -> float:
    """On the sheet: the widest gap that is closed with no other evidence, unless one is given.

    Skeletons stop half a width short of the ink's end, and wider lines are dashed more coarsely.
    """
    return SMALL_GAP_PX + SMALL_GAP_WIDTHS * ink.line_width_px / ink.scale if given_px is None else given_px


def close_cracks(paths: Lines, *, max_crack_px: float) -> Lines:
    """Join free ends that nearly touch, whichever way they point: a fine line scans as bits too short to tell."""
    ends = np.flatnonzero(paths.degrees.ravel() == 1)
    pairs = ends[near_pairs(paths.tips()[ends], max_crack_px)]
    one, other = pairs.T // 2
    pairs = pairs[(one != other) | (paths.lengths[one] > 2 * MIN_RING_GAPS * max_crack_px)]
    return bridge(paths, best_matches(pairs, _spans(paths, pairs)), np.zeros(2 * len(paths), np.int64))


def close_gaps(lines: Lines, ink: LineLayer, *, max_gap_px: float) -> Lines:
    """Bridge facing ends of dense lines. A dashed line is taken off any solid one that it crosses and touches."""
    if max_gap_px <= 0 or not len(lines):
        return lines
    free = lines.degrees.ravel() == 1
    veer = np.where(free, round(ink.line_width_px / 2), round(ink.line_width_px) + 1)
    pairs = facing_pairs(lines, np.flatnonzero(free), veer, ink, max_gap_px)
    # Bits that are far shorter than the gap between them are more likely those of small lettering than dashes.
    lengths = np.where(long_ends(lines, ink, max_gap_px), np.inf, lines.lengths.repeat(2))[pairs]
    pairs = pairs[_spans(lines, pairs) <= lengths.sum(axis=1) + SHORTFALL_WIDTHS * ink.line_width_px / ink.scale]
    bridged = np.zeros(len(free), bool)
    bridged[pairs] = True
    further = facing_pairs(lines, np.flatnonzero(free & ~bridged), veer, ink, 2 * max_gap_px)
    # Two lone bits with ink between them are the letters of a word sooner than a dash-dot line.
    is_line = bridged[further ^ 1] | (2 * lines.lengths[further // 2] >= _spans(lines, further)[:, None])
    further = further[is_line.all(axis=1)]
    pairs = np.concatenate([pairs, further[_has_dot(lines.tips()[further], ink)]])
    bridged[pairs] = True

    short = np.repeat(lines.lengths <= MAX_DASH_GAPS * max_gap_px, 2)
    after_dash = np.zeros(len(free), bool)
    after_dash[pairs] = (short & free[np.arange(len(free)) ^ 1])[pairs[:, ::-1]]
    stuck = np.flatnonzero(after_dash & short) ^ 1
    stuck = stuck[~free[stuck]]
    if len(stuck):
        ends = np.concatenate([stuck, np.flatnonzero(free & ~bridged)])
        across = facing_pairs(lines, ends, veer, ink, max_gap_px + 2 * ink.line_width_px / ink.scale)
        pairs = np.concatenate([pairs, across[~free[across].all(axis=1)]])
    bridged[pairs] = True
    last_dashes = np.flatnonzero(short & free & ~bridged & after_dash[np.arange(len(free)) ^ 1])
    return bridge(_to_the_edge(lines, last_dashes, veer, ink, max_gap_px), pairs, veer)


def _spans(lines: Lines, pairs: Array) -> Array:
    return lengths_of(lines.tips()[pairs])


def _to_the_edge(lines: Lines, ends: Array, veer: Array, ink: LineLayer, max_gap_px: float) -> Lines:
    """A dashed line that leaves the sheet in one of its gaps still leaves it: move those `ends` onto the edge."""
    size = np.array(ink.mask.shape[::-1]) / ink.scale
    tip, heading = lines.tips()[ends], lines.headings(veer + round(2 * ink.line_width_px + 4), veer)[ends]
    run = (np.where(heading > 0, size - tip, tip) / np.maximum(np.abs(heading), 1e-9)).min(axis=1)
    near = run <= max_gap_px
    if not near.any():
        return lines
    points = lines.points.copy()
    points[lines.index_from_ends()[ends[near]]] = (tip + heading * run[:, None])[near].clip(0, size)
    return replace(lines, points=points)


def _has_dot(gaps: Array, ink: LineLayer) -> Array:
    """Whether each (2, 2) gap has a spot of ink near its middle, as between the dashes of a dash-dot line."""
    share = 0.5 + DOT_SHARE * np.linspace(-0.5, 0.5, DOT_SAMPLES)[:, None]
    inked = inked_at(ink.mask, (gaps[:, :1] * (1 - share) + gaps[:, 1:] * share) * ink.scale)
    return np.asarray(inked.mean(axis=1) * DOT_SHARE * lengths_of(gaps) >= ink.line_width_px / ink.scale / 2)


def facing_pairs(lines: Lines, ends: Array, veer: Array, ink: LineLayer, max_gap_px: float) -> Array:
    """(n, 2) of `ends`, each the other's best match. The last `veer[end]` points do not count for its heading."""
    width_px = ink.line_width_px / ink.scale
    heading = lines.headings(veer + round((2 * width_px + 4) * ink.scale), veer)
    pairs = ends[near_pairs(lines.tips()[ends], max_gap_px)]
    a, b = pairs.T
    base = lines.tips(np.minimum(veer, np.repeat(lines.counts - 1, 2) // 3))
    gap = np.linalg.norm(lines.tips()[a] - lines.tips()[b], axis=1)
    way = unit(base[b] - base[a])
    turns = np.arccos(np.clip([(heading[a] * way).sum(axis=1), -(heading[b] * way).sum(axis=1)], -1, 1))
    # A stub that is hardly longer than wide has no heading to speak of.
    stub = lines.lengths[pairs.T // 2] < width_px + 1
    turns = np.where(stub, turns[::-1], turns)
    plain = (turns.max(axis=0) <= MAX_TURN) & ~stub.all(axis=0)
    plain &= (a // 2 != b // 2) | (lines.lengths[a // 2] > MIN_RING_GAPS * gap)
    return best_matches(pairs[plain], ((gap + width_px) * (1 + TURN_COST * turns.sum(axis=0)))[plain])


def best_matches(pairs: Array, costs: Array) -> Array:
    """The cheapest pairs that use no end twice."""
    pairs, chosen = pairs[np.argsort(costs, kind="stable")], [pairs[:0]]
    while len(pairs):
        first = np.zeros(pairs.size, bool)
        first[np.unique(pairs.ravel(), return_index=True)[1]] = True
        chosen.append(pairs[first.reshape(-1, 2).all(axis=1)])
        pairs = pairs[~np.isin(pairs, chosen[-1]).any(axis=1)]
    return np.concatenate(chosen)


def bridge(lines: Lines, pairs: Array, veer: Array) -> Lines:
    """Take each pair of ends off their nodes, drop their last `veer` points, and join them by a straight step."""
    if not len(pairs):
        return lines.merged()
    ends = pairs.ravel()
    steps, nodes = np.zeros(2 * len(lines), np.int64), lines.nodes.flatten()
    steps[ends], nodes[ends] = veer[ends], lines.unused_node + np.arange(len(ends))
    lines = replace(trim(lines, steps), nodes=nodes.reshape(-1, 2))
    return lines.merged(Lines(lines.tips()[ends], np.arange(0, len(ends) + 1, 2), nodes[pairs]))


def land_ends(lines: Lines, ink: LineLayer, *, max_gap_px: float, stub_px: float) -> Lines:
    """Link each free end to the line or end that lies best ahead of it.

    A line shorter than `stub_px` may be noise or lettering, so it has to point straight across a narrow break.
    """
    ends = np.flatnonzero(lines.degrees.ravel() == 1)
    if max_gap_px <= 0 or not len(ends):
        return lines
    veer = round(ink.line_width_px / 2) + 1
    heading = lines.headings(veer + heading_px(ink), veer)[ends]
    tip = lines.index_from_ends()[ends]
    gap, near = cKDTree(lines.points).query(lines.points[tip], LANDING_CANDIDATES, distance_upper_bound=max_gap_px)
    near = np.minimum(near, len(lines.points) - 1)
    turn = np.arccos(np.clip(dot(unit(lines.points[near] - lines.points[tip, None]), heading[:, None]), -1, 1))
    line = np.searchsorted(lines.offsets, near, "right") - 1
    own = (line == ends[:, None] // 2) & (np.abs(near - tip[:, None]) <= 2 * max_gap_px * ink.scale)
    is_stub = ~long_ends(lines, ink, stub_px)[ends, None]
    allowed = np.where(is_stub, (turn <= MAX_TURN) & (gap <= max_gap_px * STUB_GAP_SHARE), turn <= MAX_LANDING_TURN)
    cost = np.where(allowed & ~own, gap * (1 + TURN_COST * turn), np.inf)
    cost[np.isin(near, tip)] /= 2
    best = np.arange(len(tip)), cost.argmin(axis=1)
    links = np.unique(np.sort(np.column_stack([tip, near[best]])[np.isfinite(cost[best])], axis=1), axis=0)
    xy, cut = lines.points[links.ravel()], cut_at(lines, links.ravel())
    return _linked(cut, cKDTree(cut.tips()).query(xy)[1].reshape(-1, 2))


def long_ends(lines: Lines, ink: LineLayer, min_length_px: float) -> Array:
    """For each end, whether its line is this long, or carries straight on from one that is, through a junction."""
    long = np.repeat(lines.lengths >= min_length_px, 2)
    pairs = near_pairs(lines.tips(), 1e-6)
    arms = lines.headings(heading_px(ink))[pairs]
    pairs = pairs[dot(arms[:, 0], arms[:, 1]) < -np.cos(MAX_STRAIGHT_TURN)]
    long[pairs[long[pairs[:, ::-1]]] ^ 1] = True
    return long


def close_corners(lines: Lines, ink: LineLayer, *, max_gap_px: float) -> Lines:
    """Close a break that took the whole link between two junctions, and left two corners in line with each other.

    Their other arms must point opposite ways: corners whose arms run side by side are the mouth of a lane.
    """
    arm = round(2 * ink.line_width_px + 2 * ink.scale)
    inner = np.ones(len(lines.points), bool)
    for step in range(arm):
        inner[lines.index_from_ends(step)] = False
    at, sharpness = np.flatnonzero(inner), np.full(len(inner), -1.0)
    sharpness[at] = dot(*(unit(lines.points[at + way] - lines.points[at]) for way in (-arm, arm)))
    corners = np.flatnonzero((sharpness > -np.cos(MIN_CORNER_TURN)) & (sharpness == maximum_filter1d(sharpness, arm)))
    if max_gap_px <= 0 or len(corners) < 2:
        return lines
    cut = cut_at(lines, corners)
    veer = np.full(2 * len(cut), arm // 2)
    pairs = facing_pairs(cut, np.flatnonzero(cut.nodes.ravel() >= lines.unused_node), veer, ink, max_gap_px)
    # The two ends at a cut are the finish of one line and the start of the next.
    arms = cut.headings(2 * arm, veer)[pairs + np.where(pairs % 2, 1, -1)]
    return _linked(cut, pairs[dot(arms[:, 0], arms[:, 1]) < -np.cos(MAX_TURN)])


def _linked(lines: Lines, pairs: Array) -> Lines:
    """Add a straight line between the nodes of each pair of ends."""
    links = Lines(lines.tips()[pairs.ravel()], np.arange(0, pairs.size + 1, 2), lines.nodes.ravel()[pairs])
    return lines.merged(links)
