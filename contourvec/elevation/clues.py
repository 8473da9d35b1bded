"""What speaks for the level of each stretch of contour, apart from its neighbours. Weights are log odds."""

from dataclasses import dataclass

import numpy as np

from contourvec.arrays import Array

PIN = np.dtype([("stretch", int), ("level", int), ("uphill", int), ("weight", float), ("is_sure", bool)])
"""A known height. Its `uphill` is the side that must be uphill for it to hold, or 0 for either."""


@dataclass(frozen=True)
class Clues:
    rising: Array
    """That side 1 is uphill."""
    heavy: Array
    """That the level is a multiple of `period`."""
    period: int | None
    pins: Array
    count: int
    """Levels run from 0 to below this."""

    def table(self, group: Array, relative: Array, side: Array) -> Array:
        """[g, f, k] speaks for the stretches of group g having the levels k + relative and uphill sides `side`
        (f = 0), or k - relative and the other sides (f = 1). Levels wrap round."""
        table = np.empty((group.max(initial=-1) + 1, 2, self.count), np.float32)
        at = self.pins["stretch"]
        for way, flip in enumerate((1, -1)):
            table[:, way] = np.bincount(group, self.rising * side * flip / 2, len(table))[:, None]
            for step in range(self.period or 0):
                heavy = self.heavy * ((step + flip * relative) % self.period == 0)
                table[:, way, step :: self.period] += np.bincount(group, heavy, len(table))[:, None]
            weight = self.pins["weight"] * (flip * side[at] * self.pins["uphill"] >= 0)
            np.add.at(table, (group[at], way, (self.pins["level"] - flip * relative[at]) % self.count), weight)
        return table

    def held(self, level: Array, uphill: Array) -> Array:
        """For each pin, whether these levels and uphill sides of the stretches agree with it."""
        at = self.pins["stretch"]
        return np.asarray((level[at] == self.pins["level"]) & (uphill[at] * self.pins["uphill"] >= 0))

    def scores(self, level: Array, uphill: Array) -> Array:
        pinned = np.bincount(self.pins["stretch"], self.pins["weight"] * self.held(level, uphill), len(level))
        heavy = self.heavy * (level % self.period == 0) if self.period else 0
        return np.asarray(self.rising * uphill / 2 + heavy + pinned)
