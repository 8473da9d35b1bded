"""Solve a whole sheet's levels at once. A level is a height counted in contour intervals.

Each stretch of contour has a level and an uphill side. Stretches are gathered into groups within which both are
known up to a shift and a flip. The two groups whose fit is least in doubt are merged first, so that a weak or wrong
clue is weighed only when many others can outvote it. All weights are log odds.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from contourvec.arrays import Array
from contourvec.elevation.clues import Clues
from contourvec.elevation.slopes import Facings

# The lead that the best fit of two groups needs over the next, pass by pass.
LEADS = (14.0, 9.0, 6.0, 4.5, 3.5, 2.6, 2.0)
SETTLED_LEAD = 4.0

Fit = tuple[int, int]
"""(flip, shift): a level k of one group is flip * k + shift in the other."""


@dataclass(frozen=True)
class Levels:
    """For each stretch."""

    group: Array
    relative: Array
    """Its level within its group."""
    relative_uphill: Array
    level: Array
    """NaN where the clues do not settle it."""
    uphill: Array
    """The side, 1 or -1, that is uphill; 0 where that is not settled."""
    likeliest: Array
    """(2, stretches): the level and the uphill side that fit best, settled or not."""


def placed(group: Array, relative: Array, side: Array, clues: Clues) -> Levels:
    """Shift and flip each group to where its clues put it."""
    group = np.unique(group, return_inverse=True)[1]
    table = clues.table(group, relative, side).reshape(-1, 2 * clues.count)
    best = table.argmax(axis=1)
    likely = table > table.max(axis=1, keepdims=True) - SETTLED_LEAD
    flipped, shifts = np.divmod(
        [best, likely.argmax(axis=1), table.shape[1] - 1 - likely[:, ::-1].argmax(axis=1)], clues.count
    )
    flips = 1 - 2 * flipped[:, group]
    level, first, last = (flips * relative + shifts[:, group]) % clues.count
    # One label and no slope leaves two placings, which settle the label's own contour and no other.
    is_settled = (likely.sum(axis=1) <= 2)[group] & (first == last)
    uphill = flips[0] * side
    sure_uphill = uphill * (flips[1] == flips[2])
    return Levels(group, relative, side, np.where(is_settled, level, np.nan), sure_uphill, np.array([level, uphill]))


def solve_levels(facings: Facings, links: Array, clues: Clues) -> Levels:
    """`links[i]` speaks for stretch i + 1 being the same contour as stretch i."""
    count = len(links)
    alone = np.arange(count), np.zeros(count, int), np.ones(count, int)
    groups = _Groups(count, clues.table(*alone) if len(clues.pins) else None)
    for (one, other), (side, other_side), weight, sloping in zip(
        facings.stretches.tolist(),
        facings.sides.tolist(),
        facings.weight.tolist(),
        facings.sloping.tolist(),
        strict=True,
    ):
        groups.vote(one, other, (-side * other_side, side), weight + sloping)
        groups.vote(one, other, (side * other_side, 0), weight)
    for stretch in np.flatnonzero(links).tolist():
        groups.vote(stretch, stretch + 1, (1, 0), float(links[stretch]))
    for lead in LEADS:
        groups.merge_all(lead)
    group, relative, side = alone
    for one, other, (flip, shift) in reversed(groups.merges):
        group[other], relative[other], side[other] = group[one], side[one] * shift + relative[one], side[one] * flip
    return placed(group, relative, side, clues)


class _Groups:
    def __init__(self, count: int, clues: Array | None) -> None:
        self.votes: list[dict[int, dict[Fit, float]]] = [{} for _ in range(count)]
        self.merges: list[tuple[int, int, Fit]] = []
        self.clues = clues
        self.best = [0.0] * count if clues is None else clues.max(axis=(1, 2), initial=-np.inf).tolist()

    def vote(self, one: int, other: int, fit: Fit, weight: float) -> None:
        flip, shift = fit
        for into, source, way in ((one, other, fit), (other, one, (flip, -flip * shift))):
            fits = self.votes[into].setdefault(source, {})
            fits[way] = fits.get(way, 0.0) + weight

    def merge_all(self, least_lead: float) -> None:
        pairs = [(one, other) for one, others in enumerate(self.votes) for other in others if one < other]
        queue = [(-lead, *pair) for pair in pairs if (lead := self._promise(*pair, least_lead)) >= least_lead]
        heapq.heapify(queue)
        while queue:
            promised, one, other = heapq.heappop(queue)
            if other not in self.votes[one]:
                continue
            if len(self.votes[one]) < len(self.votes[other]):
                one, other = other, one
            lead, fit = self._judge(one, other, least_lead)
            if lead < least_lead:
                continue
            if lead < -0.8 * promised:
                heapq.heappush(queue, (-lead, one, other))
                continue
            for neighbour in self._merge(one, other, fit):
                if (lead := _lead(self.votes[one][neighbour])) >= least_lead:
                    heapq.heappush(queue, (-lead, one, neighbour))

    def _promise(self, one: int, other: int, least_lead: float) -> float:
        """Clues are slow to weigh, so they wait until the pair's turn unless it has no lead without them."""
        lead = _lead(self.votes[one][other])
        return lead if lead >= least_lead else self._judge(one, other, least_lead)[0]

    def _judge(self, one: int, other: int, least_lead: float) -> tuple[float, Fit]:
        """The best fit and its lead, less what each fit costs in clues that then disagree."""
        ranked = sorted(self.votes[one][other].items(), key=lambda item: -item[1])
        first, second, best = 0.0, 0.0, ranked[0][0]
        if ranked[0][1] < least_lead:
            return 0.0, best
        for fit, score in ranked:
            if score <= second:
                break
            if self.clues is not None:
                score += (
                    float((self.clues[one] + _moved(self.clues[other], fit)).max()) - self.best[one] - self.best[other]
                )
            if score > first:
                first, second, best = score, first, fit
            else:
                second = max(second, score)
        return first - second, best

    def _merge(self, one: int, other: int, fit: Fit) -> list[int]:
        """Returns the groups that had votes with `other`."""
        flip, shift = fit
        self.merges.append((one, other, fit))
        if self.clues is not None:
            self.clues[one] += _moved(self.clues[other], fit)
            self.best[one] = float(self.clues[one].max())
        moved, self.votes[other] = self.votes[other], {}
        del moved[one], self.votes[one][other]
        for neighbour, fits in moved.items():
            del self.votes[neighbour][other]
            for (its_flip, its_shift), weight in fits.items():
                self.vote(one, neighbour, (flip * its_flip, flip * its_shift + shift), weight)
        return list(moved)


def _lead(fits: dict[Fit, float]) -> float:
    *_, second, first = sorted([0.0, *fits.values()])
    return first - second


def _moved(clues: Array, fit: Fit) -> Array:
    """One group's clues in the terms of the group that it is fitted to. Levels wrap round."""
    flip, shift = fit
    upright, flipped = clues[::flip]
    up, down = shift % len(upright), -shift % len(upright)
    return np.concatenate([upright[up:], upright[:up], flipped[down:], flipped[:down]]).reshape(2, -1)
