"""How likely the readings are under a scheme of intervals: their values, and the count of lines between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.unary import GIVEN, LABEL, SPOT, Readings
from contourvec.elevation.interval import Interval, is_multiple
from contourvec.elevation.solver.problem import Levels
from contourvec.ocr.labels import Label

NEIGHBOURS = 12  # far-apart readings add little but the chance of a miscounted line
# Each has a row for a worn sheet, and one for a clean one. Which this is, the readings show.
SOUND_LABEL, SOUND_SPOT = (
    np.array([[0.9], [0.995]]),
    0.7,
)  # the share of plain ones that are right, and on the right line
EXACT, EXACT_LINES = np.array([[0.7], [0.98]]), np.array([[25.0], [200.0]])  # a count's chance, and how that fades
CLEAN_PRIORS = np.log([0.8, 0.2])
KEPT, MISCOUNTED, LEAST_MISCOUNT = 0.93, 0.12, 0.6  # otherwise the share of lines that is counted, and its spread
USUAL_COUNT = 8.0  # between two readings that have nothing to do with each other
MISREAD = 0.04  # even of the plainest labels
SUPPLEMENTARY_SHARES = np.array([0.03, 0.1, 0.3])  # of the labels, on a sheet that has such lines
OFF_PERIOD = 0.25  # how often the label of a heavy line is at no fourth or fifth level


@dataclass(frozen=True)
class Counts:
    readings: Readings
    one: Array
    other: Array
    """With `one`, readings that lie near each other."""
    lines: Array
    """Between them."""
    weight: Array
    """Of each pair. They share their readings, so all together count for no more than a tree of them."""
    values: Array
    """The distinct values of all labels, also of those on supplementary lines."""
    trust: Array
    is_heavy: Array
    """For each value, how surely its line is an index contour."""
    is_opposed: Array
    """For each reading, whether most others at its level have another value."""

    @classmethod
    def of(cls, readings: Readings, levels: Levels, group: Array, index_logit: Array, labels: Sequence[Label]) -> Self:
        readings = readings.likeliest()
        one = other = np.zeros(0, int)
        if len(readings.value) > 1:
            _, near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(readings.value)))
            one, other = np.unique(
                np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1
            )
        at = readings.segment
        level = levels[0][at] + levels[1][at] * readings.side / 2
        lines = np.abs(level[one] - level[other])
        beside = (group[at[one]] == group[at[other]]) & (lines == 0) & (readings.side[one] == 0)
        votes = beside * np.where(readings.value[one] == readings.value[other], 1, -1)
        is_opposed = np.bincount(np.r_[one, other], np.tile(votes, 2), len(at)) < 0
        paired = (group[at[one]] == group[at[other]]) & (readings.value[one] != readings.value[other]) & (lines > 0)
        one, other = one[paired], other[paired]
        # One value that is printed many times tells little more of the step than once.
        _, value, repeats = np.unique(readings.value, return_inverse=True, return_counts=True)
        share = np.sqrt(repeats) / np.bincount(value[np.r_[one, other]], minlength=len(repeats)).clip(1)
        weight = (share[value[one]] + share[value[other]]) * (1 - 1 / max(len(np.unique(np.r_[one, other])), 2))

        read = np.reshape([(label.value, label.probabilities[label.value]) for label in labels], (-1, 2))
        values, which = np.unique(read[:, 0], return_inverse=True)
        trust, is_label = np.zeros(len(values)), (readings.kind == LABEL) & np.isin(readings.value, values)
        np.maximum.at(trust, which, read[:, 1])
        of_value, heavy = np.searchsorted(values, readings.value[is_label]), np.tanh(index_logit[at[is_label]] / 2)
        is_heavy = np.bincount(of_value, heavy, len(values)) / np.bincount(of_value, None, len(values)).clip(1)
        return cls(readings, one, other, lines[paired], weight, values, trust, is_heavy.clip(0), is_opposed)

    def steps_between_typed(self) -> list[float]:
        is_typed = (self.readings.kind == GIVEN) & (self.readings.side == 0)
        rise = np.abs(self.readings.value[self.one] - self.readings.value[self.other])
        return list(np.unique((rise / self.lines)[is_typed[self.one] & is_typed[self.other]].round(6)).tolist())

    def log_likelihood(self, scheme: Interval) -> float:
        """Against readings that have nothing to do with the lines."""
        return self._of_counts(scheme) + self._of_values(scheme)

    def _of_counts(self, scheme: Interval) -> float:
        readings, one, other, lines = self.readings, self.one, self.other, self.lines
        level = scheme.levels(readings.value)
        is_line = (readings.side == 0) & (readings.kind != SPOT)
        sound = readings.trust * np.where(readings.kind == SPOT, SOUND_SPOT, SOUND_LABEL)
        is_between = scheme.is_supplementary(readings.value) & (readings.kind == LABEL)
        fits = is_multiple(level, 1) | is_between | (readings.kind != LABEL)
        rise, on_lines = np.abs(level[one] - level[other]), is_line[one] & is_line[other]
        chance = _chance_of_count(lines, rise, on_lines)
        if scheme.step and scheme.supplementary:  # Beside one such line, all of them may be drawn, or only some.
            most = rise * scheme.step / scheme.supplementary
            some = ((lines >= rise) & (lines <= most)) / (most - rise + 1)
            chance = np.where(
                is_between[one] | is_between[other], (_chance_of_count(lines, most, on_lines) + some) / 2, chance
            )
        by_chance = USUAL_COUNT / (lines + USUAL_COUNT) ** 2
        both = sound[:, one] * sound[:, other]
        # Typed elevations may be off the round values, but lie whole steps apart.
        is_typed = on_lines & (readings.kind[one] == GIVEN) & (readings.kind[other] == GIVEN)
        both_fit = fits[one] & fits[other] & (is_multiple(rise, 1) | ~is_typed | bool(scheme.supplementary))
        each = np.log(both * (both_fit * chance / by_chance - 1) + 1)
        return float(np.logaddexp.reduce(each @ self.weight + CLEAN_PRIORS))

    def _of_values(self, scheme: Interval) -> float:
        level, misread = scheme.levels(self.values), np.maximum(1 - self.trust**2, MISREAD)
        in_period = is_multiple(level, 4) | is_multiple(level, 5) | (scheme.step is None)
        if scheme.change:
            in_period |= is_multiple(self.values, 4 * scheme.change[1]) | is_multiple(self.values, 5 * scheme.change[1])
        ordinary = is_multiple(level, 1) * np.where(in_period, 1, OFF_PERIOD**self.is_heavy)
        shares = SUPPLEMENTARY_SHARES[:, None] if scheme.supplementary else np.zeros((1, 1))
        between = scheme.is_supplementary(self.values) * (1 - self.is_heavy)
        each = np.log((1 - misread) * ((1 - shares) * ordinary + shares * between) + misread)
        return float(np.logaddexp.reduce(each.sum(axis=1)) - np.log(len(shares)))


def _chance_of_count(lines: Array, rise: Array, on_lines: Array) -> Array:
    """`rise` is in levels. A spot height, which is not `on_lines`, lies anywhere in its band."""
    exact, spread = EXACT * np.exp(-rise / EXACT_LINES), LEAST_MISCOUNT + MISCOUNTED * rise
    is_exact = np.where(on_lines, np.abs(rise - lines) < 1e-3, (1 - np.abs(rise - lines) / 1.5).clip(0) / 1.5)
    return np.asarray(exact * is_exact + (1 - exact) * np.exp(-np.abs(lines - KEPT * rise) / spread) / (2 * spread))
