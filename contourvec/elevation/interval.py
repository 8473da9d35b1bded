"""Between elevations and levels. Successive contours have successive whole levels."""

from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array


@dataclass(frozen=True)
class Interval:
    source: str
    """What settled it: "option", "margin", "labels", "guide" or "layer"."""
    step: float | None = None
    datum: float = 0.0
    """The elevation of level 0."""
    steps: tuple[float, ...] = ()
    """With no one step, as on a chart: the elevation of each level from 0 up. Other levels have none."""

    def levels(self, elev: Array) -> Array:
        if self.step is not None:
            return (elev - self.datum) / self.step
        return np.interp(elev, self.steps, np.arange(len(self.steps)), -0.5, len(self.steps) - 0.5)

    def elevations(self, level: Array) -> Array:
        if self.step is not None:
            return np.asarray(self.datum + level * self.step).round(6)
        return np.interp(level, np.arange(len(self.steps)), self.steps, np.nan, np.nan)


def is_multiple(values: Array | float, step: float) -> Array:
    ratio = np.asarray(values) / step
    return np.asarray(np.abs(ratio - np.rint(ratio)) < 1e-4)
