"""What each segment of contour says of its neighbours: along its line, and across the band of ground beside it.

A level is an elevation counted in intervals. Side 1 of a line is the one that `normals` points to, and a segment's
`uphill` is 1 or -1. The band on its side s then lies at the half level 2 * level + uphill * s. Weights are logits.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec._core.networks import predict
from contourvec.elevation.evidence.adjacency import RAY_EVERY, Adjacency, Rays
from contourvec.elevation.evidence.segments import PLAIN_LINK, Segments

# The rays between one pair of lines tell much the same, so many count for little more than a few.
FEW_RAYS, ADJACENCY_POWER, SLOPING_POWER = 10, 0.45, 0.3
SLOPING_SHARE = 0.6
FIRM_LINK = 50.0
# Where lines lie only a few pixels apart, a tracing slips from one to the next and leaves no gap.
LINK_BY_ROOM, CROWD_RAYS = ((3, 7), (0.4, 1)), 5
INDEX_SHARE = 0.5  # these pairwise terms repeat much of what the lines between them say


@dataclass(frozen=True)
class PairwiseTerms:
    """A pairwise term holds if `2 * level + uphill * side` is the same at both of its ends."""

    pairs: Array
    """(n, 2) segments."""
    sides: Array
    """(n, 2): 1 or -1 across a band, times the period between index lines, and 0 along a line."""
    weight: Array
    alike: Array
    """That the two have the same `uphill`; negative for the opposite."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @cached_property
    def columns(self) -> Array:
        """Those of `pairs` and of `sides`, each in one piece, which NumPy works through sooner."""
        return np.array([*self.pairs.T, *self.sides.T])

    def half_levels(self, level: Array, uphill: Array) -> Array:
        return np.asarray(2 * level[self.pairs] + uphill[self.pairs] * self.sides)

    def hold(self, level: Array, uphill: Array) -> Array:
        return np.asarray(np.diff(self.half_levels(level, uphill))[:, 0] == 0)

    def firm_along(self, is_firm: Array) -> Self:
        """With the sure links between these segments made so strong that no unary term can tear one from its line."""
        is_link = (self.sides[:, 0] == 0) & (self.weight >= PLAIN_LINK) & is_firm[self.pairs[:, 0]]
        return replace(self, weight=np.where(is_link, FIRM_LINK, self.weight))

    def spanning(self, period: int) -> Self:
        """Pairwise terms between index lines, once it is known how many levels those lie apart."""
        return replace(self, sides=self.sides * period)


def pairwise_along(segments: Segments, rays: Rays) -> PairwiseTerms:
    pairs, logits = segments.linked
    room = ndimage.minimum_filter1d(np.minimum(*rays.distance.T), CROWD_RAYS)[segments.starts[pairs[:, 1]] // RAY_EVERY]
    logits = logits * np.interp(room, *LINK_BY_ROOM)
    return PairwiseTerms(pairs, np.zeros_like(pairs), logits, logits / 2)


def pairwise_across(adjacency: Adjacency, share: float = 1.0) -> PairwiseTerms:
    """A small network says of each adjacency whether a line was lost in its band, and whether the band is a slope."""
    whole, sloping = predict("adjacency", adjacency.features).T
    part, many = share * adjacency.rays / adjacency.rays_of_lines, adjacency.rays_of_lines / FEW_RAYS
    weight = part * np.logaddexp(0, whole) * many**ADJACENCY_POWER
    alike = -adjacency.sides.prod(axis=1) * SLOPING_SHARE * part * sloping * many**SLOPING_POWER
    return PairwiseTerms(adjacency.pairs, adjacency.sides, weight + 1e-4, alike)
