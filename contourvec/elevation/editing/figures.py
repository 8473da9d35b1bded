"""The layers `labels` and `spots`, as a user leaves them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import Frame, numbers_in, texts_in
from contourvec.elevation.editing.reviewed import is_written_in
from contourvec.io.vector.layers import Layer, revise
from contourvec.ocr.labels import Label

VALUE_FIELDS = {"labels": "value", "spots": "elev"}
OUR_FIELDS = ("text", "value", "elev", "angle", "used", "legibility", "sheet")
USED_LEGIBILITY, UNUSED_LEGIBILITY, CORRECTED_LEGIBILITY = 0.89, 0.45, 0.99
SAME_FIGURE = 0.005  # of the sheet's side


@dataclass(frozen=True)
class Figures:
    """The labels or spot heights that have a value."""

    rows: Array
    xy: Array
    """On the map."""
    values: Array
    legibility: Array
    is_new: Array
    """Added or corrected since the earlier run."""

    @classmethod
    def of(cls, layer: Layer, name: str, path: str, lines: Array, elev: Array) -> Self:
        """`lines` are the contours, and `elev` their stored elevations."""
        values, used = (numbers_in(layer, path, each) for each in (VALUE_FIELDS[name], "used"))
        is_new, is_corrected = np.isnan(used), _is_corrected(layer, values)
        stored = numbers_in(layer, path, "legibility").clip(0.01, 1)  # the first release has none
        legibility = np.select(
            [is_new | is_corrected, np.isfinite(stored), used > 0],
            [CORRECTED_LEGIBILITY, stored, USED_LEGIBILITY],
            UNUSED_LEGIBILITY,
        )
        # `text` stays as it is, so a correction is new until its contour has taken it up.
        beside = elev[shapely.STRtree(lines).nearest(layer.geometries[is_corrected])]
        is_new[is_corrected] |= (used[is_corrected] == 0) | (beside != values[is_corrected])
        rows = np.flatnonzero(np.isfinite(values))
        return cls(rows, shapely.get_coordinates(layer.geometries[rows]), values[rows], legibility[rows], is_new[rows])

    def select(self, keep: Array) -> Self:
        return type(self)(*(column[keep] for column in vars(self).values()))

    def as_read(self, frame: Frame) -> list[Label]:
        columns = frame.to_pixels(self.xy), self.values.tolist(), self.legibility
        return [Label(xy, 0, {value: legibility}) for xy, value, legibility in zip(*columns, strict=True)]


def with_use(layer: Layer, path: str, rows: Array, is_used: Array) -> Layer:
    """With `used` set in these rows."""
    used = np.nan_to_num(numbers_in(layer, path, "used")).astype(np.int64)
    used[rows] = is_used
    return replace(layer, fields=layer.fields | {"used": used})


def read_again(stored: Layer, read: Layer, face: shapely.Geometry, path: str) -> Layer:
    """The figures that were `read` within `face` in place of ours there. The user's stay, as do other sheets'."""
    names, values = texts_in(stored, "sheet"), numbers_in(stored, path, VALUE_FIELDS[read.name])
    is_here = np.isin(names.astype(str), texts_in(read, "sheet").astype(str))
    is_here = (is_here | ~is_here.any()) & shapely.intersects(face, stored.geometries)
    is_users = is_written_in(stored, OUR_FIELDS) | ~names.astype(bool) | _is_corrected(stored, values)
    reach = SAME_FIGURE * np.sqrt(face.area)
    twins = shapely.STRtree(read.geometries).query(stored.geometries[is_here & is_users], "dwithin", reach)[1]
    added = read.select(~np.isin(np.arange(len(read)), twins))
    return revise(stored, keep=~is_here | is_users, fields={}, added=added)


def _is_corrected(layer: Layer, values: Array) -> Array:
    if "text" not in layer.fields:
        return np.zeros(len(layer), bool)
    return np.asarray(layer.fields["text"] != np.array([f"{value:g}" for value in values], object))
