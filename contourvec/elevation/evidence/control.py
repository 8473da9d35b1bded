"""Vertical control: everything that ties the contours to elevations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.guide import Guide
from contourvec.geometry.polylines import Lines
from contourvec.ocr.labels import Label
from contourvec.ocr.spots import Spot
from contourvec.ocr.wordings import Change
from contourvec.water.shores import Shore

SAME_NUMBER_PX = 45.0  # from a number's middle to its mark
MARKLESS_TRUST = 0.75  # the point that is meant may lie a line or two from the number
PLAIN = 0.6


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
    """From the sheet's margin, as are the next two."""
    noted_supplementary: float | None = None
    noted_change: Change | None = None
    unit: str | None = None
    guide: Guide | None = None
    shores: Sequence[Shore] = ()
    streams: Lines | None = None
    depths: bool = False
    """The lines are under water, where an innermost ring is a hollow."""


def separate_spots(labels: Sequence[Label], spots: Sequence[Spot]) -> tuple[list[Label], list[Label]]:
    """The labels and the spot heights. A number that both readers took counts once: as a spot if it has a mark."""
    is_label, kept = np.ones(len(labels), bool), []
    centres = np.reshape([label.centre for label in labels], (-1, 2))
    for spot in spots:
        near = np.flatnonzero(np.hypot(*(centres - spot.place).T) < SAME_NUMBER_PX)
        same = [at for at in near.tolist() if labels[at].value == spot.value]
        if same and not (spot.has_mark and spot.probabilities[spot.value] > PLAIN) and spot.value % 5 == 0:
            continue
        is_label[same] = False
        trust = 1 if spot.has_mark else MARKLESS_TRUST
        kept.append(Label(spot.place, 0, {value: trust * p for value, p in spot.probabilities.items()}))
    return [label for label, stays in zip(labels, is_label, strict=True) if stays], kept


def as_depths(control: Control) -> Control:
    """With every printed figure below zero. A chart's soundings are spot heights too."""

    def sunk(figures: Sequence[Label]) -> list[Label]:
        return [replace(figure, probabilities=_below_zero(figure.probabilities)) for figure in figures]

    return replace(control, labels=sunk(control.labels), spots=sunk(control.spots), depths=True)


def _below_zero(probabilities: dict[float, float]) -> dict[float, float]:
    return {0 - abs(value): sum(probabilities.get(read, 0) for read in {value, -value}) for value in probabilities}
