"""Repair solved levels: move whole regions up, down or over, wherever that fits the sheet better.

One miscounted line puts everything beyond it an interval out. Which stretches should make a given move is a minimum
cut, as in phase unwrapping by graph cuts (Bioucas-Dias and Valadão, 2007).
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from contourvec.arrays import Array
from contourvec.elevation.clues import Clues
from contourvec.elevation.levels import Fit, Levels, placed
from contourvec.elevation.slopes import Facings

MOST_MOVES = 32
LEAST_GAIN = 3.0
STEPS_TO_A_UNIT = 8  # the flow is in whole numbers
# Labels that are all out by the same amount were not misread, so they may overrule many more lines than one can.
SECONDED = 6.0


@dataclass(frozen=True)
class _Ties:
    """Facings and links within the groups that have a known height. A link has no sides."""

    stretches: Array
    sides: Array
    weight: Array
    sloping: Array

    def scores(self, one: Array, other: Array) -> Array:
        """`one` and `other` are (2, stretches): the levels and uphill sides to take for the two ends of each tie."""
        (level, uphill), (its_level, its_uphill) = one[:, self.stretches[:, 0]], other[:, self.stretches[:, 1]]
        same_band = 2 * level + uphill * self.sides[:, 0] == 2 * its_level + its_uphill * self.sides[:, 1]
        holds = same_band & ((self.sides[:, 0] != 0) | (uphill == its_uphill))
        return np.asarray(holds * (self.weight + self.sloping * (level != its_level)))


def shifted(levels: Levels, facings: Facings, links: Array, clues: Clues) -> Levels:
    pinned = np.isin(levels.group, levels.group[clues.pins["stretch"]])
    # Groups whose place is settled are as good as one.
    group = np.where(np.isfinite(levels.level) & (levels.uphill != 0), -1, levels.group)
    ties, state = _ties(facings, links, group, pinned), levels.likeliest
    clues = replace(clues, pins=clues.pins.copy())
    tried: set[Fit] = set()
    for _ in range(MOST_MOVES):
        move, seconded = _next_move(state, clues, tried)
        if move is None:
            break
        flip, shift = move
        moved = flip * state + [[shift], [0]]
        clues.pins["weight"][seconded] *= SECONDED
        clues.pins["is_sure"][seconded] = False
        new = np.where(pinned & _movers(state, moved, ties, clues), moved, state)
        before, after = (ties.scores(at, at).sum() + clues.scores(*at).sum() for at in (state, new))
        if after > before + LEAST_GAIN:
            state = new
            tried -= {(1, 1), (1, -1)}
        else:
            tried.add(move)
    return placed(group, state[0], state[1], clues)


def _ties(facings: Facings, links: Array, group: Array, pinned: Array) -> _Ties:
    linked = np.flatnonzero(links)
    stretches = np.vstack([facings.stretches, np.column_stack([linked, linked + 1])])
    sides = np.vstack([facings.sides, np.zeros((len(linked), 2), int)])
    weight, sloping = np.r_[facings.weight, links[linked]], np.r_[facings.sloping, np.zeros(len(linked))]
    keep = (group[stretches[:, 0]] == group[stretches[:, 1]]) & pinned[stretches[:, 0]]
    return _Ties(stretches[keep], sides[keep], weight[keep], sloping[keep])


def _next_move(state: Array, clues: Clues, tried: set[Fit]) -> tuple[Fit | None, Array]:
    """The move that most of the unheeded labels ask for, and those labels; after that, a step up or down."""
    astray = np.flatnonzero(clues.pins["is_sure"] & ~clues.held(*state))
    wanted, found = clues.pins["level"][astray], state[0, clues.pins["stretch"][astray]]
    period = clues.period or 1
    # Turning a hillside over must leave its heavy lines heavy; steps can then make up the rest.
    needs = {1: wanted - found, -1: np.rint((wanted + found) / period).astype(int) * period}
    asked = Counter((flip, shift) for flip in needs for shift in needs[flip].tolist())
    for (flip, shift), count in asked.most_common():
        askers = needs[flip] == shift
        # A font may make one digit look like another each time, but that gives a round error.
        is_telling = len(set(wanted[askers])) > 1 or (flip == 1 and shift % (clues.period or 5) != 0)
        if count > 1 and (flip, shift) not in tried:
            return (flip, shift), astray[askers & is_telling]
    return next((move for move in ((1, 1), (1, -1)) if move not in tried), None), astray[:0]


def _movers(state: Array, moved: Array, ties: _Ties, clues: Clues) -> Array:
    count, (one, other) = state.shape[1], ties.stretches.T
    together = ties.scores(state, state)
    one_loses, other_loses = together - ties.scores(moved, state), together - ties.scores(state, moved)
    # A cut cannot reward parting two stretches. Overstating the worse way of parting them keeps every move a gain.
    parting = np.maximum(one_loses + other_loses, 0)
    one_loses = np.where(one_loses < other_loses, one_loses, parting - other_loses)
    lean = one_loses - parting / 2
    loss = clues.scores(*state) - clues.scores(*moved) + np.bincount(one, lean, count) - np.bincount(other, lean, count)
    source, sink, each = count, count + 1, np.arange(count)
    tails = np.r_[one, other, np.full(count, source), each]
    heads = np.r_[other, one, each, np.full(count, sink)]
    capacity = np.rint(STEPS_TO_A_UNIT * np.r_[parting / 2, parting / 2, -loss, loss]).astype(np.int32)
    is_open = capacity > 0
    edges = tails[is_open].astype(np.int32), heads[is_open].astype(np.int32)
    network = csr_array((capacity[is_open], edges), (count + 2, count + 2))
    spare = network - maximum_flow(network, source, sink).flow
    return np.isin(each, breadth_first_order(spare > 0, source, return_predecessors=False))
