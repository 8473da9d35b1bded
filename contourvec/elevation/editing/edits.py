"""What a contour layer holds of an earlier run, and what the user has changed since."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import contour_step, elevations_of, field_named, numbers_in, texts_in
from contourvec.elevation.interval import Interval, is_multiple
from contourvec.elevation.solver.confidence import MIN_CONFIDENCE
from contourvec.io.vector.layers import Layer
from contourvec.options import UNITS

ON_INTERVAL = 0.8  # of the lines; the others were typed, or have only their own label


@dataclass(frozen=True)
class Edits:
    """The arrays have a value for each line."""

    elev: Array
    guess: Array
    """What the earlier run took it for, even where it left `elev` empty; NaN where there is nothing."""
    confidence: Array
    """NaN where none is stored."""
    elev_from: Array
    type: Array
    is_typed: Array
    is_newly_typed: Array
    is_emptied: Array
    vertices_more: Array
    """Than the earlier run counted; NaN where it stored no count."""
    units: Array

    def select(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def is_mended(self) -> Array:
        """Drawn, joined, split or emptied since. The first release stored no counts."""
        has_counts = np.isfinite(self.vertices_more).any()
        return np.asarray((self.vertices_more != 0 if has_counts else ~self.type.astype(bool)) | self.is_emptied)

    @property
    def was_sure(self) -> Array:
        return np.asarray(np.isfinite(self.guess) & ~(self.confidence < MIN_CONFIDENCE))

    def interval(self) -> Interval | None:
        """That of the earlier run, if it carried any elevation from line to line and the user keeps to it."""
        is_ordinary = self.type != "supplementary"
        known = is_ordinary & np.isfinite(self.guess)
        step = contour_step(self.guess[known])
        if step is None or np.isin(self.elev_from[known].astype(str), ("read", "given")).all():
            return None
        interval = _changing(np.unique(self.guess[known])) or _even(self.guess[known], step)
        on_levels = is_multiple(interval.levels(self.guess[known]), 1)
        fits = is_multiple(interval.levels(self.elev[self.is_typed & is_ordinary]), 1)
        if on_levels.mean() < ON_INTERVAL or (~fits).sum() > max(fits.sum(), 1):
            return None
        between = self.guess[~is_ordinary & np.isfinite(self.guess)]
        steps = (float(interval.step or 0) / parts for parts in (2, 4, 5) if len(between))
        return replace(interval, supplementary=next((each for each in steps if is_multiple(between, each).all()), None))

    def step(self) -> float | None:
        interval = self.interval()
        return interval.step if interval else None

    def unit(self) -> str | None:
        units = set(self.units) & set(UNITS)
        return str(units.pop()) if len(units) == 1 else None

    def are_depths(self) -> bool | None:
        known = self.guess[np.isfinite(self.guess)]
        return bool((known <= 0).all()) if len(known) else None

    def stored_fields(self) -> dict[str, Array]:
        """Ours, for lines that are not solved again."""
        elev_auto = np.where(self.is_typed, np.nan, self.elev)
        fields = {"elev": self.elev, "elev_from": self.elev_from, "elev_auto": elev_auto, "unit": self.units}
        fields |= {"confidence": self.confidence, "elev_guess": self.guess}
        return {name: values.copy() for name, values in fields.items()}


def _even(elev: Array, step: float) -> Interval:
    offsets, counts = np.unique((elev % step).round(4) % step, return_counts=True)
    return Interval("layer", step, float(offsets[counts.argmax()]))


def _changing(distinct: Array) -> Interval | None:
    """If the rises between the sorted elevations are of one size up to some elevation, and of another above it."""
    rises = np.diff(distinct).round(6)
    best, most = (
        None,
        np.unique(rises, return_counts=True)[1].max() + 1,
    )  # One odd rise is only a level that is missing.
    for at in np.flatnonzero(np.diff(rises)) + 1:
        lower, upper = rises[at - 1 : at + 1].tolist()
        count = (rises[:at] == lower).sum() + (rises[at:] == upper).sum()
        if count > most and is_multiple(distinct[: at + 1], lower).all() and is_multiple(distinct[at:], upper).all():
            best, most = Interval("layer", lower, change=(float(distinct[at]), upper)), count
    return best


def edits_in(contours: Layer, path: str, field: str | None) -> Edits:
    elev = elevations_of(contours, path, field)
    earlier, stored_guess = (_ours(contours, path, name) for name in ("elev_auto", "elev_guess"))
    elev_from, kind = (texts_in(contours, name) for name in ("elev_from", "type"))
    is_typed = np.isfinite(elev) & ~np.isclose(elev, earlier, rtol=0, atol=1e-6)
    guess = np.where(np.isfinite(stored_guess), stored_guess, np.where(elev_from == "given", elev, earlier))
    was_given = (elev_from == "given") & np.isclose(elev, guess, rtol=0, atol=1e-6)

    vertices = _ours(contours, path, "vertices")
    # Where the user has a field `confidence`, ours goes by another name.
    confidence = _ours(contours, path, "confidence_1", "confidence")
    return Edits(
        elev,
        guess,
        np.where(np.isfinite(vertices).any(), confidence, np.nan),
        elev_from,
        kind,
        is_typed,
        is_newly_typed=is_typed & ~was_given,
        is_emptied=np.isnan(elev) & elev_from.astype(bool),
        vertices_more=vertex_counts(contours) - vertices,
        units=texts_in(contours, "unit"),
    )


def vertex_counts(contours: Layer) -> Array:
    """Of the whole feature that each line is a part of."""
    counts = shapely.get_num_coordinates(contours.geometries)
    feature = contours.origin.rows if contours.origin else np.arange(len(counts))
    return np.bincount(feature, counts).astype(np.int64)[feature]


def is_ours(contours: Layer) -> bool:
    return field_named(contours, "elev_auto") is not None


def _ours(contours: Layer, path: str, *names: str) -> Array:
    name = field_named(contours, *names)
    is_number = (
        is_ours(contours)
        and name is not None
        and (name.lower() == "elev_auto" or contours.fields[name].dtype != object)
    )
    return numbers_in(contours, path, *names) if is_number else np.full(len(contours), np.nan)
