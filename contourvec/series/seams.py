"""Decide the joins of many sheets. Their ends and elevations are in memory, but their lines only a sheet at a time."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import Frame, texts_in
from contourvec.elevation.editing.one_sheet import SPACING_PX
from contourvec.io.vector.layers import Layer
from contourvec.options import Options
from contourvec.series.carrying import WORTH_SOLVING, carry_into, is_offer
from contourvec.series.ends import Ends
from contourvec.series.levels import Levels
from contourvec.series.matching import FACING_PX, Matches, lone_pairs, match_ends
from contourvec.series.sources import Source, in_crs, pixel_size, sheets_at
from contourvec.series.spool import Schemas, Sheet, Spool

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Part:
    """One sheet of a source; or all that was read of the output, which is `held` in memory to be edited in place."""

    key: tuple[int, str]
    source: Source
    neatlines: Layer | None
    held: Sheet | None = None


class Seams:
    """`add` the sources, `hold` the output if it is there already, and `match`."""

    def __init__(self, main: str, crs: CRS | None, spool: Spool) -> None:
        self.main, self.crs, self.spool, self.schemas = main, crs, spool, Schemas()
        self.parts: list[_Part] = []
        self.new_points: list[Layer] = []
        self._sheets: dict[tuple[int, str], int] = {}
        self._settles_held = True

    def hold(self, source: Source, layers: Sheet, *, is_joined: bool) -> None:
        self.parts.append(_Part((len(self.parts), ""), source, layers.get("neatline"), layers))
        self._settles_held = is_joined
        for layer in layers.values():
            self.schemas.note(layer)

    def add(self, source: Source) -> None:
        number, keys, neatlines = len(self.parts), dict[str, None](), None
        for batch in source.read():
            layer = self.schemas.note(in_crs(batch, source.crs, self.crs, source.name))
            neatlines = layer if layer.name == "neatline" and neatlines is None else neatlines
            sheets = sheets_at(shapely.point_on_surface(layer.geometries), texts_in(layer, "sheet"), neatlines)
            for key in dict.fromkeys(sheets):
                keys[key] = None
                self.spool.add((number, key), layer.select(sheets == key))
        self.parts += [_Part((number, key), source, neatlines) for key in keys or [""]]

    def load(self, part: _Part) -> Sheet:
        return part.held or {self.main: self.schemas.blanks[self.main]} | self.spool.load(part.key)

    def lines_of(self, number: int) -> slice:
        return slice(*self._first_lines[number : number + 2])

    def match(self) -> Matches:
        ends, levels, lengths, names = zip(*map(self._survey, self.parts), strict=True)
        self._first_lines = np.cumsum([0, *map(len, lengths)]).tolist()
        self.ends, self.levels = Ends.concatenate(ends), Levels.concatenate(levels)
        self.lengths, self.names = np.concatenate(lengths), np.concatenate(names)
        self.elev_before = self.levels.elev.copy()
        lined_up = self.ends.crossings() if self.main == "contours" else np.empty((0, 2), int)
        lined_up = lined_up[self.levels.in_one_unit(lined_up // 2)]
        crossings = np.concatenate([lined_up, lone_pairs(self.ends, lined_up)])
        crossings = crossings[self.levels.in_one_unit(crossings // 2)]
        self._carry(np.concatenate([crossings, crossings[:, ::-1]]))
        self._warn_of_units()
        matches = match_ends(self.ends, self.levels, lined_up)
        return replace(matches, joins=matches.joins[~self._is_blocked(matches.joins, lined_up)])

    def _survey(self, part: _Part) -> tuple[Ends, Levels, Array, Array]:
        lines = self.load(part)[self.main]
        pixel = pixel_size(part.source.runs, self.crs) or _likely_pixel(lines, self.crs)
        ends, names = Ends.of(lines, pixel, self.crs), texts_in(lines, "sheet")
        for end, key in enumerate(sheets_at(shapely.points(ends.tips), names.repeat(2), part.neatlines)):
            ends.sheet[end] = self._sheets.setdefault((part.key[0], key), len(self._sheets))
        if part.held and lines.origin:  # A feature of several parts stays as the user made it.
            ends.is_open[(np.bincount(lines.origin.rows)[lines.origin.rows] > 1).repeat(2)] = False
            ends.is_settled[:] = self._settles_held
        return ends, Levels.of(lines, part.source.name), _lengths(lines.geometries, self.crs), names

    def _carry(self, crossings: Array) -> None:
        """From the second end of each pair to the first, and so on through sheets that have no labels."""
        part_of = np.searchsorted(self._first_lines, crossings // 2, "right") - 1
        is_spent, waiting = np.zeros(len(crossings), bool), np.unique(part_of).tolist()
        while waiting:
            number = waiting.pop(0)
            part, lines, own = self.parts[number], self.lines_of(number), np.flatnonzero(part_of[:, 0] == number)
            offers = own[is_offer(crossings[own], self.ends, self.levels)]
            helped = np.unique(crossings[offers[~is_spent[offers]], 0] // 2)
            if self.lengths[helped].sum() <= WORTH_SOLVING * self.lengths[lines].sum():
                continue
            is_spent[offers] = True
            depths = any((run.get("settings") or {}).get("depths") for run in part.source.runs)
            options = Options(interval=part.source.interval, depths=depths)
            if solved := carry_into(
                self.load(part), part.source.name, crossings[offers], self.ends, self.levels, options
            ):
                self._store(part, solved[0])
                self.new_points.append(solved[1])
                self.levels.update(lines, Levels.of(solved[0][self.main], part.source.name))
                waiting += sorted(set(part_of[own, 1].tolist()) - set(waiting))

    def _store(self, part: _Part, sheet: Sheet) -> None:
        if part.held:
            part.held.update(sheet)
            return
        self.spool.remove(part.key)
        for layer in sheet.values():
            self.spool.add(part.key, self.schemas.note(layer))

    def _warn_of_units(self) -> None:
        lines = self.ends.facing(FACING_PX) // 2
        for one, other in sorted(
            {tuple(map(str, names)) for names in self.names[lines[~self.levels.in_one_unit(lines)]]}
        ):
            log.warning("sheets %s and %s differ in unit, so no contour runs from one into the other", one, other)

    def _is_blocked(self, joins: Array, lined_up: Array) -> Array:
        """Whether a long link would cross a line, or a shorter link. Joined ends are cut back, and do not count."""
        gaps, links = self.ends.gaps(joins), shapely.linestrings(self.ends.tips[joins].reshape(-1, 2, 2))
        is_long, is_blocked = (gaps > FACING_PX) & ~np.isin(joins[:, 0], lined_up), np.zeros(len(joins), bool)
        long, tree = np.flatnonzero(is_long), shapely.STRtree(links[is_long])
        other, crossed = tree.query(links, "crosses")
        is_blocked[long[crossed[gaps[other] < gaps[long[crossed]]]]] = True
        joined_tips = shapely.STRtree(shapely.points(self.ends.tips[joins.ravel()]))
        for part in self.parts if len(long) else ():
            lines = self.load(part)[self.main].geometries
            line, crossed = tree.query(lines, "intersects")
            meetings, at = shapely.get_parts(shapely.intersection(lines[line], links[long[crossed]]), return_index=True)
            link = long[crossed[at]]
            away = shapely.distance(meetings, joined_tips.geometries[joined_tips.nearest(meetings)])
            is_blocked[link[away > FACING_PX / 2 * self.ends.pixel[joins[link, 0]]]] = True
        return is_blocked


def _lengths(lines: Array, crs: CRS | None) -> Array:
    """In degrees of latitude, if the map is in degrees: one of longitude is shorter."""
    if crs is None or not crs.is_geographic:
        return np.asarray(shapely.length(lines))
    xy, line = shapely.get_coordinates(lines, return_index=True)
    east, north = np.diff(xy, axis=0).T
    steps = np.hypot(east * np.cos(np.radians(xy[1:, 1])), north) * (np.diff(line) == 0)
    return np.bincount(line[1:], steps, len(lines))


def _likely_pixel(lines: Layer, crs: CRS | None) -> float:
    """From the spacing of the lines."""
    has_length = shapely.length(lines.geometries).sum() > 0
    return float(1 / abs(Frame.around(lines.geometries, crs, SPACING_PX).scale[1])) if has_length else 0.0
