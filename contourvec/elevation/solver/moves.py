"""The best shift and the best turning over of each region, of all that its pairwise terms and its unary terms ask for.

A move takes a level to `flip * level + shift`, and the uphill side to `flip * uphill`.
"""

from typing import NamedTuple

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.elevation.solver.merging import group_by

FURTHEST_SHIFT = 2**14
STAY = 2 * FURTHEST_SHIFT  # a move is coded as 2 * (shift + FURTHEST_SHIFT), and one more if it flips
UNASKED = 1e-9


class Asks(NamedTuple):
    """Each would hold, and add its weight, if a half level of its region became another."""

    region: Array
    half_level: Array
    wanted: Array
    weight: Array


def best_moves(asks: Asks, index_logit: Array, turning: Array) -> tuple[Array, Array]:
    """(regions, 2) moves and gains. `index_logit[r, p]` speaks for index lines at region r's levels p, by period."""
    count, period = index_logit.shape
    # A step of one line or one period may be asked for by nothing, and yet cost little.
    steps = STAY + 2 * np.array(sorted({-period, -1, 0, 1, period}))
    order, starts = group_by(asks.region, count)
    moves, gains = np.full((count, 2), STAY), np.full((count, 2), -np.inf)
    support, asked = np.zeros(2 * STAY + 2), np.empty(2 * len(order) + len(steps), np.int64)
    _weigh(order, starts, *asks[1:], steps, np.ascontiguousarray(index_logit), turning, support, asked, moves, gains)
    return moves, gains


@kernel
def _weigh(
    order: Array,
    starts: Array,
    half_level: Array,
    wanted: Array,
    weight: Array,
    steps: Array,
    index_logit: Array,
    turning: Array,
    support: Array,
    asked: Array,
    moves: Array,
    gains: Array,
) -> None:
    """`support` gathers one region's weight for every move, and `asked` lists the moves that have some."""
    period = index_logit.shape[1]
    for region in range(len(turning)):
        count = 0
        for entry in range(2 * starts[region], 2 * starts[region + 1]):
            ask, flips = order[entry >> 1], entry & 1
            shift = wanted[ask] + (2 * flips - 1) * half_level[ask] >> 1
            move = STAY + 2 * max(min(shift, FURTHEST_SHIFT), -FURTHEST_SHIFT) + flips
            asked[count] = move
            count += support[move] == 0
            support[move] += weight[ask]
        for step in range(len(steps)):
            asked[count] = steps[step]
            count += support[steps[step]] == 0
            support[steps[step]] += UNASKED
        staying = support[STAY] + index_logit[region, 0]
        for entry in range(count):
            move = asked[entry]
            flips, shift = move & 1, (move >> 1) - FURTHEST_SHIFT
            gain = (
                support[move]
                + index_logit[region, (2 * flips - 1) * shift % period]
                + flips * turning[region]
                - staying
            )
            if move != STAY and (
                gain > gains[region, flips] or gain == gains[region, flips] and move > moves[region, flips]
            ):
                moves[region, flips], gains[region, flips] = move, gain
        for entry in range(count):
            support[asked[entry]] = 0
