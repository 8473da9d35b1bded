"""Make one line of pieces that are joined end to end, with the fields of them all."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.text import as_text
from contourvec.elevation.editing.sheets import JOINED_BY
from contourvec.io.vector.features import whole_if_it_is
from contourvec.io.vector.layers import Layer
from contourvec.series.ends import Ends
from contourvec.series.levels import Levels
from contourvec.series.spool import is_empty

MOST_ASIDE_PX = 8.0  # An end is cut back by its miss, up to this, so that a link slants across the edge.
OF_ELEVATION = ("elev", "elev_from", "elev_auto", "elev_guess", "confidence", "confidence_1")
OURS = (*OF_ELEVATION, "unit", "type", "bridged", "ink", "width_px", "vertices", "sheet")
MERGED = "merged"
"""The field for those of the user's numbers and dates in which the pieces differ, and that one cell cannot hold."""
SEPARATOR = "; "
_SUREST_FIRST = ("given", "read", "inferred")


class Chains:
    def __init__(self, joins: Array, ends: Ends) -> None:
        self.partner: dict[int, int] = dict(np.concatenate([joins, joins[:, ::-1]]).tolist())
        ahead, aside = ends.ahead_and_aside(joins)
        cuts = (np.maximum(-ahead, 0) / 2 + np.minimum(aside, MOST_ASIDE_PX)) * ends.pixel[joins].max(axis=1)
        self._cuts = dict(zip(joins.ravel().tolist(), cuts.repeat(2).tolist(), strict=True))

    def __iter__(self) -> Iterator[list[int]]:
        """For each whole line, the ends at which it enters its pieces. It runs the way that its first piece does."""
        partner, seen = self.partner, set[int]()
        for line in sorted({end // 2 for end in partner}):
            if line in seen:
                continue
            start = 2 * line
            while start in partner and partner[start] // 2 != line:
                start = partner[start] ^ 1
            chain = [start]
            while (following := partner.get(chain[-1] ^ 1, start)) != start:
                chain.append(following)
            seen.update(end // 2 for end in chain)
            yield chain

    def join(self, chain: list[int], pieces: Layer, levels: Levels, texts: set[str]) -> Layer:
        """A layer of one line. `texts` are the fields of free text."""
        line = self._strung(chain, pieces.geometries)
        fields = _merged_fields(pieces, levels, texts)
        if "vertices" in fields and pieces.fields["vertices"].dtype != object:
            # A piece that the user has mended has another count than is stored, and `heights` must still see that.
            is_mended = (pieces.fields["vertices"] != shapely.get_num_coordinates(pieces.geometries)).any()
            fields["vertices"] = shapely.get_num_coordinates(line) - int(is_mended)
        if pieces.is_3d or shapely.has_z(pieces.geometries).any():
            line = _raised(line, pieces, fields.get("elev"))
        columns = {
            name: np.array([value], pieces.fields.get(name, np.empty(0, object)).dtype)
            for name, value in fields.items()
        }
        return replace(pieces, geometries=np.array([line]), fields=columns)

    def _strung(self, chain: list[int], shapes: Array) -> shapely.LineString:
        pieces = []
        for entry, shape in zip(chain, shapely.force_2d(shapes), strict=True):
            head, tail = (min(self._cuts.get(end, 0), shape.length / 3) for end in (entry & ~1, entry | 1))
            points = _shortened(shapely.get_coordinates(shape), head, tail)
            pieces.append(points[::-1] if entry % 2 else points)
        closing = [pieces[0][:1]] if chain[0] in self.partner else []
        return shapely.remove_repeated_points(shapely.LineString(np.concatenate(pieces + closing)))


def _shortened(points: Array, head: float, tail: float) -> Array:
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    start, stop = head, along[-1] - tail
    stations = np.r_[start, along[(start < along) & (along < stop)], stop]
    return np.column_stack([np.interp(stations, along, values) for values in points.T])


def _raised(line: shapely.LineString, pieces: Layer, elev: Any) -> shapely.LineString:
    z = shapely.get_coordinates(pieces.geometries, include_z=True)[:, 2]
    levels = [value for value in (elev, *z[np.isfinite(z)][:1]) if isinstance(value, float | int) and value == value]
    return shapely.force_3d(line, levels[0]) if levels else line


def _merged_fields(pieces: Layer, levels: Levels, texts: set[str]) -> dict[str, Any]:
    """The elevation is that of the surest piece, and then the longest. Nothing that the user wrote is lost."""
    lengths = shapely.length(pieces.geometries)
    sources = pieces.fields.get("elev_from", np.full(len(pieces), None))
    ranks = [_SUREST_FIRST.index(source) if source in _SUREST_FIRST else len(_SUREST_FIRST) for source in sources]
    order = np.lexsort(
        np.array([-lengths, -np.nan_to_num(levels.confidence), ranks, np.isnan(levels.elev), ~levels.is_typed])
    )
    fields, others = {}, []
    for name, column in pieces.fields.items():
        values = list(dict.fromkeys(value for value in column[order].tolist() if not is_empty(value)))
        is_users_text = name in texts and (name not in OURS or name == "confidence")
        if not values or (name in OF_ELEVATION and not is_users_text):
            fields[name] = column[order[:1]].tolist()[0]
        elif name == "sheet":
            fields[name] = JOINED_BY.join(sorted({part for value in values for part in str(value).split(JOINED_BY)}))
        elif name in ("bridged", "width_px") and column.dtype.kind == "f":
            fields[name] = np.average(np.nan_to_num(column), weights=lengths).round(3)
        elif is_users_text:
            fields[name] = SEPARATOR.join(
                dict.fromkeys(part for value in values for part in str(value).split(SEPARATOR))
            )
        else:
            fields[name] = values[0]
            others += [f"{name}={as_text(whole_if_it_is(value))}" for value in values[1:] if name not in OURS]
    if others:
        fields[MERGED] = SEPARATOR.join(filter(None, [fields.get(MERGED), *others]))
    return fields
