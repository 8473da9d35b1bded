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
    change: tuple[float, float] | None = None
    """An elevation, and the step that takes the place of `step` above it."""
    supplementary: float | None = None
    """The step of any lines between the ordinary ones, where it is known."""

    def levels(self, elev: Array) -> Array:
        if self.step is not None and self.change is not None:
            at, upper = self.change
            return np.asarray((np.minimum(elev, at) - self.datum) / self.step + np.maximum(elev - at, 0) / upper)
        if self.step is not None:
            return (elev - self.datum) / self.step
        return np.interp(elev, self.steps, np.arange(len(self.steps)), -0.5, len(self.steps) - 0.5)

    def elevations(self, level: Array) -> Array:
        if self.step is not None and self.change is not None:
            at, upper = self.change
            beyond = level - (at - self.datum) / self.step
            return np.asarray(at + beyond * np.where(beyond > 0, upper, self.step)).round(6)
        if self.step is not None:
            return np.asarray(self.datum + level * self.step).round(6)
        return np.interp(level, np.arange(len(self.steps)), self.steps, np.nan, np.nan)

    @property
    def lines_to_a_band(self) -> int:
        """How many supplementary lines may lie between two ordinary ones; 0 if none is known of."""
        return round(self.step / self.supplementary) - 1 if self.step and self.supplementary else 0

    def is_supplementary(self, elev: Array) -> Array:
        """Whether each is the elevation of a supplementary line."""
        is_on_step = is_multiple(elev, self.supplementary) if self.supplementary else np.zeros(np.shape(elev), bool)
        return np.asarray(is_on_step & ~is_multiple(self.levels(elev), 1))


def is_multiple(values: Array | float, step: float) -> Array:
    ratio = np.asarray(values) / step
    return np.asarray(np.abs(ratio - np.rint(ratio)) < 1e-4)
