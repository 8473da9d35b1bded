"""What is known of the elevation of each line of a series. It is small, so it stays in memory for all the sheets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import contour_step
from contourvec.elevation.editing.edits import edits_in
from contourvec.elevation.interval import is_multiple
from contourvec.elevation.solver.confidence import EVEN
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.units import METRES

SAME = 1e-3  # in metres or feet


@dataclass(frozen=True)
class Levels:
    elev: Array
    guess: Array
    """The elevation, or else one that is likelier than not."""
    confidence: Array
    """1 for an elevation that was typed, or that has none stored."""
    metres: Array
    """In its unit; NaN where that is not known."""
    interval: Array
    """Of its sheet; NaN likewise."""
    is_typed: Array

    @classmethod
    def of(cls, lines: Layer, label: str) -> Self:
        if lines.name != "contours" or not len(lines):
            elev, guess, confidence, metres, intervals = np.full((5, len(lines)), np.nan)
            return cls(elev, guess, confidence, metres, intervals, np.zeros(len(lines), bool))
        edits = edits_in(lines, label, None)
        is_unrated = np.isfinite(edits.elev) & np.isnan(edits.confidence)
        confidence = np.where(edits.is_typed | is_unrated, 1, np.where(edits.is_emptied, 0, edits.confidence))
        metres = np.array([METRES.get(unit, np.nan) for unit in edits.units])
        interval = contour_step(edits.elev[edits.type != "supplementary"]) or np.nan
        guess = np.where(np.isfinite(edits.elev), edits.elev, np.where(confidence >= EVEN, edits.guess, np.nan))
        return cls(
            edits.elev.copy(), guess, np.nan_to_num(confidence), metres, np.full(len(lines), interval), edits.is_typed
        )

    @classmethod
    def concatenate(cls, each: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(levels).values() for levels in each), strict=True)))

    def select(self, lines: Array) -> Self:
        return type(self)(*(values[lines] for values in vars(self).values()))

    def update(self, lines: slice, new: Self) -> None:
        for name, values in vars(new).items():
            getattr(self, name)[lines] = values

    def in_one_unit(self, pairs: Array) -> Array:
        """Whether each of these (n, 2) pairs of lines may be."""
        return np.asarray(~(np.abs(np.subtract(*self.metres[pairs.T])) > 0))

    def guess_differs(self, pairs: Array) -> Array:
        """Whether one of two lines is empty, and is likely to have another elevation than the other has."""
        is_one_empty = np.isnan(self.elev[pairs]).sum(axis=1) == 1
        return np.asarray(is_one_empty & (np.abs(np.subtract(*self.guess[pairs.T])) > SAME))

    def disagree(self, pairs: Array) -> Array:
        """Whether two lines that run into each other show a mistake.

        On sheets of 25 and 40 ft, a 225 may well face a 240: neither has its like on the other sheet.
        """
        metres = np.where(self.in_one_unit(pairs), 1, self.metres[pairs.T])
        elev, interval = self.guess[pairs.T] * metres, self.interval[pairs.T] * metres
        difference = np.abs(elev[0] - elev[1])
        has_its_like = is_multiple(elev / interval[::-1], 1).any(axis=0) | ~(np.abs(interval[0] - interval[1]) > SAME)
        return np.asarray((difference > SAME) & (has_its_like | (difference > interval.max(axis=0))))
