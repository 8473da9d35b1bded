"""Vertical control: everything that ties the contours to elevations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from contourvec.arrays import Array
from contourvec.elevation.guide import Guide
from contourvec.elevation.water import Shore
from contourvec.lettering.labels import Label


@dataclass(frozen=True, kw_only=True)
class Control:
    """Places are in working pixels."""

    labels: Sequence[Label] = ()
    spots: Sequence[Label] = ()
    given: Array = field(default_factory=lambda: np.empty((0, 3)))
    """(n, 3): x, y and an elevation that the user knows."""
    interval: float | None = None
    """The user's, which nothing overrules."""
    noted_interval: float | None = None
    """From the sheet's margin."""
    unit: str | None = None
    guide: Guide | None = None
    shores: Sequence[Shore] = ()
    depths: bool = False
    """The lines are under water, where an innermost ring is a hollow."""


def as_depths(control: Control) -> Control:
    """With every printed figure below zero. A chart's soundings are spot heights too."""

    def sunk(figures: Sequence[Label]) -> list[Label]:
        return [replace(figure, odds=_below_zero(figure.odds)) for figure in figures]

    return replace(control, labels=sunk(control.labels), spots=sunk(control.spots), shores=(), depths=True)


def _below_zero(odds: dict[float, float]) -> dict[float, float]:
    return {0 - abs(value): sum(odds.get(read, 0) for read in {value, -value}) for value in odds}
