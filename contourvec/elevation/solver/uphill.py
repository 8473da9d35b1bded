"""Which side of each segment is uphill. This is settled before any level, since a missed line does not disturb it."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import BATCH_VERTICES, RAY_EVERY
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.solver.merging import hooks, sum_edges, unit_sizes
from contourvec.geometry.paths import owners_at
from contourvec.geometry.polylines import Lines

LEADS = (4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.0)  # that a vote needs, pass by pass
SIZE_POWER = 0.25  # large groups need more, so that they wait until all that lies between them has been counted
MOST_ROUNDS = 40
BEND_VERTICES = 4
BEND_LOGIT = 0.03  # for each ray; on ten sheets, four fifths or more of all 400 px squares voted rightly


def uphill_sides(pairwise: PairwiseTerms, rising: Array) -> Array:
    """1 or -1 for each segment. `rising` is the logit of 1, going by the segment alone."""
    count = len(rising)
    sky = count  # a node whose side is fixed; joining it tells a group which way is up
    group, uphill = np.arange(count), np.ones(count, int)
    size = np.r_[unit_sizes(count, np.random.default_rng(0)), np.inf]
    one, other = np.r_[pairwise.pairs[:, 0], group], np.r_[pairwise.pairs[:, 1], np.full(count, sky)]
    votes = np.r_[pairwise.alike, rising]
    for lead in LEADS:
        for _ in range(MOST_ROUNDS):
            one, other, votes = sum_edges(one, other, votes, count + 1)
            strength = np.abs(votes) / np.minimum(size[one], size[other]) ** SIZE_POWER
            sure = np.flatnonzero(strength > lead)
            if not len(sure):
                break
            node, target, edge = hooks(one[sure], other[sure], strength[sure], size)
            becomes, flip = np.arange(count + 1), np.ones(count + 1, int)
            becomes[node], flip[node] = target, np.sign(votes[sure[edge]])
            np.add.at(size, target, size[node])
            group, uphill = becomes[group], uphill * flip[group]
            one, other, votes = becomes[one], becomes[other], votes * flip[one] * flip[other]
    return uphill


def bend_logits(segments: Segments) -> Array:
    """That side 1 is uphill. A contour bends gently round spurs for most of its way, sharply upstream in valleys."""
    lines = segments.lines
    if not len(lines):
        return np.zeros(0)
    vertices = np.arange(0, len(lines.points), RAY_EVERY)
    turn = np.concatenate(
        [_turns(lines, some) for some in np.array_split(vertices, 1 + len(vertices) // BATCH_VERTICES)]
    )
    return BEND_LOGIT * np.bincount(segments.at(vertices), np.tanh(2 * turn / (turn.std() + 1e-3)), len(segments))


def _turns(lines: Lines, vertices: Array) -> Array:
    line = owners_at(lines, vertices)
    first = np.maximum(vertices - BEND_VERTICES, lines.offsets[line])
    last = np.minimum(vertices + BEND_VERTICES, lines.offsets[line + 1] - 1)
    (x, y), (next_x, next_y) = np.diff(lines.points.take([first, vertices, last], axis=0), axis=0).swapaxes(1, 2)
    onwards = x * next_x + y * next_y + 0.0  # at a line's end it may be -0, which arctan2 takes for a half turn
    return np.asarray(np.arctan2(x * next_y - y * next_x, onwards))
