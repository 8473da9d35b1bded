"""Divide a layer of ours among the sheets that went into it. Each has its own interval, and is solved alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import contour_step, texts_in
from contourvec.elevation.editing.edits import Edits, is_ours
from contourvec.elevation.solver.integration import components
from contourvec.io.vector.layers import Layer

JOINED_BY = ", "  # between the names of the sheets that a line runs through
LEAST_LEVELS = 4  # from fewer, the interval of a patch of lines cannot be told


@dataclass(frozen=True)
class Sheets:
    """Sheets that were joined count as one, if they have one interval."""

    lines: Array
    names: Array
    """What each line has in its field `sheet`."""
    number: Array
    """The sheet of each line, from 0."""

    @classmethod
    def of(cls, contours: Layer, edits: Edits) -> Self:
        lines, names = contours.geometries, texts_in(contours, "sheet")
        number, is_named = np.zeros(len(lines), int), names.astype(bool)
        if is_ours(contours) and is_named.any():
            elev = np.where(edits.type == "supplementary", np.nan, edits.guess)
            number[is_named] = _joined(names[is_named].astype(str), elev[is_named])
            number = _from_nearest(lines, np.where(is_named, number, -1))
            place = np.zeros(len(lines))
            for each in np.unique(number):
                place[number == each] = _namesakes(lines[number == each], elev[number == each])
            number = np.unique(np.column_stack([number, place]), axis=0, return_inverse=True)[1].ravel()
        return cls(lines, names, number)

    def __len__(self) -> int:
        return int(self.number.max()) + 1

    def name_of(self, sheet: int) -> str:
        names = {part for name in self.names[self.number == sheet] if name for part in str(name).split(JOINED_BY)}
        return JOINED_BY.join(sorted(names))

    def of_points(self, layer: Layer) -> Array:
        """The sheet of each point: that which it names, or else that of the nearest line."""
        number, names = np.zeros(len(layer), int) - (len(self) > 1), texts_in(layer, "sheet")
        for name in filter(None, set(names)):
            if len(sheets := np.unique(self.number[self.names == name])) == 1:
                number[names == name] = sheets[0]
        number[number < 0] = self.number[shapely.STRtree(self.lines).nearest(layer.geometries[number < 0])]
        return number

    def cover(self, xy: Array) -> Array:
        """(sheets, points): whether each point lies on each sheet. One that lies on none goes to the nearest."""
        boxes = shapely.box(
            *np.transpose([shapely.total_bounds(self.lines[self.number == n]) for n in range(len(self))])
        )
        away = shapely.distance(boxes[:, None], shapely.points(xy))
        return np.asarray(away == away.min(axis=0))


def _joined(names: Array, elev: Array) -> Array:
    distinct, which = np.unique(names, return_inverse=True)
    parts = [name.split(JOINED_BY) for name in distinct.tolist()]
    sheets = {name: at for at, name in enumerate(dict.fromkeys(name for each in parts for name in each))}
    steps = {name: _step(elev[np.array([name in each for each in parts])[which]]) for name in sheets}
    links = [
        (sheets[first], sheets[other])
        for first, *others in parts
        for other in others
        if steps[first] == steps[other] or not (steps[first] and steps[other])
    ]
    group = components(np.array(links, int).reshape(-1, 2), len(sheets))
    return np.asarray(group[[sheets[each[0]] for each in parts]][which])


def _namesakes(lines: Array, elev: Array) -> Array:
    """Scans in two folders may have one name. Patches of lines that lie apart go by their intervals."""
    patch = components(shapely.STRtree(lines).query(lines).T, len(lines))
    steps = np.full(patch.max() + 1, -1.0)
    for each in np.flatnonzero(np.bincount(patch) >= LEAST_LEVELS):
        steps[each] = _step(elev[patch == each]) or -1
    return _from_nearest(lines, steps[patch]) if len(np.unique(steps[steps > 0])) > 1 else np.zeros(len(lines))


def _step(elev: Array) -> float | None:
    return contour_step(elev) if len(np.unique(elev[np.isfinite(elev)])) >= LEAST_LEVELS else None


def _from_nearest(lines: Array, values: Array) -> Array:
    """With each negative value replaced by that of the nearest line that has another."""
    has, filled = values >= 0, values.copy()
    middles = shapely.line_interpolate_point(lines[~has], 0.5, normalized=True)
    filled[~has] = values[has][shapely.STRtree(lines[has]).nearest(middles)]
    return filled
