"""The layers of joined sheets, as a stream for a new output or as edits to one that is there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.io.vector.layers import Layer, revise
from contourvec.series.chains import MERGED, OURS, Chains
from contourvec.series.disputes import is_settled, not_yet_listed, one_ranking, seam_points
from contourvec.series.seams import Seams
from contourvec.series.spool import Sheet, concatenate

BATCH_VERTICES = 500_000


class JoinedLayers:
    def __init__(self, seams: Seams) -> None:
        self._seams, self._matches = seams, seams.match()
        ends, joins = seams.ends, self._matches.joins
        self._chains = Chains(joins, ends)
        self._is_joined = np.isin(np.arange(len(seams.lengths)), joins // 2)
        self._joined_ends = shapely.STRtree(
            shapely.points(np.concatenate([ends.tips[joins], ends.inner[joins]]).reshape(-1, 2))
        )
        self._pixel = float(ends.pixel.max(initial=0))
        elev = seams.levels.elev.copy()
        for chain in self._chains:
            elev[np.array(chain) // 2] = np.fmax.reduce(elev[np.array(chain) // 2])
        self._has_gained = np.isfinite(elev) & np.isnan(seams.elev_before)
        self.facts = {"joins": len(joins)}
        if seams.main == "contours":
            is_carried = np.isfinite(seams.levels.elev) & (seams.levels.elev != seams.elev_before)
            self.facts |= {"carried": int(is_carried.sum()), "disagreements": len(self._matches.disputes)}
            points = seam_points(self._matches, ends, seams.levels, seams.lengths, seams.names)
            seams.new_points.append(points)
            seams.schemas.note(replace(points, fields=points.fields | {"rank": np.zeros(len(points), np.int64)}))
        blank = seams.schemas.blanks[seams.main]
        if blank.fields.keys() - {*OURS, *seams.schemas.texts(seams.main)}:
            seams.schemas.note(replace(blank, fields={MERGED: np.empty(0, object)}))

    def stream(self) -> Iterator[Layer]:
        """Layers of one name belong together. The main one comes first."""
        schemas, main = self._seams.schemas, self._seams.main
        started = set()

        def started_with_types(layer: Layer) -> Iterator[Layer]:
            if layer.name not in started and (blank := schemas.typed_blank(layer.name)) is not None:
                yield blank
            started.add(layer.name)
            yield schemas.conform(layer)

        reviews = []
        for number in range(len(self._seams.parts)):
            sheet, keep = self._sift(number)
            reviews += [sheet.pop("review").select(keep["review"])] if "review" in sheet else []
            for name, layer in sheet.items():
                yield from started_with_types(layer.select(keep[name]))
        for batch in self._in_batches():
            yield from started_with_types(batch)
        if "review" in schemas.blanks:
            review = concatenate([schemas.blanks["review"], *reviews])
            review = concatenate([review, self._new_points(review)])
            ranks = one_ranking(review)
            review = replace(review, fields=review.fields | ranks)
            yield from started_with_types(review.select(np.argsort(next(iter(ranks.values())))) if ranks else review)
        for name in [main, *schemas.blanks]:
            if name not in started:
                yield from started_with_types(schemas.blanks[name])

    def edits(self) -> list[Layer]:
        """The first part's layers, revised. A joined line takes the row of a piece that was there, and so its id."""
        schemas, main = self._seams.schemas, self._seams.main
        (held, keep), *others = map(self._sift, range(len(self._seams.parts)))
        added = {
            name: [sheet[name].select(kept[name]) for sheet, kept in others if name in sheet] for name in schemas.blanks
        }
        lines, rows, joined = held[main], list[int](), list[Layer]()
        for chain in self._chains:
            line, first = self._line_of(chain), min(chain) // 2
            (joined if first < len(lines) else added[main]).append(line)
            rows += [first] if first < len(lines) else []
        both = concatenate([lines, *joined])
        order = np.arange(len(lines))
        order[rows], keep[main][rows] = len(lines) + np.arange(len(rows)), True
        held[main] = replace(both.select(order), origin=lines.origin)

        layers = []
        for name in [main, *sorted(schemas.blanks.keys() - {main})]:
            new = concatenate(added[name] or [replace(schemas.blanks[name], fields={})])
            old = held.get(name, schemas.blanks[name])
            kept = keep.get(name, np.zeros(0, bool))
            if name == "review":
                new = concatenate([new, self._new_points(concatenate([old.select(kept), new]))])
            revised = _revised(old, kept, new)
            layers.append(replace(revised, fields=revised.fields | (one_ranking(revised) if name == "review" else {})))
        return layers

    def _sift(self, number: int) -> tuple[Sheet, dict[str, Array]]:
        """A part's layers, and which of their rows stay. The pieces of joined lines are put by."""
        seams = self._seams
        sheet, span = dict(seams.load(seams.parts[number])), seams.lines_of(number)
        lines, is_joined = sheet[seams.main], self._is_joined[span]
        for row in np.flatnonzero(is_joined):
            seams.spool.add(int(span.start + row), lines.select(np.array([row])))
        keep = {name: np.ones(len(layer), bool) for name, layer in sheet.items()} | {seams.main: ~is_joined}
        gained = lines.geometries[self._has_gained[span]]
        for name in sheet.keys() & {"review", "dangles"}:
            keep[name] = ~is_settled(sheet[name], self._joined_ends, gained, self._pixel)
        return sheet, keep

    def _line_of(self, chain: list[int]) -> Layer:
        seams, lines = self._seams, np.array(chain) // 2
        pieces = concatenate([seams.spool.load(line)[seams.main] for line in lines.tolist()])
        return self._chains.join(chain, pieces, seams.levels.select(lines), seams.schemas.texts(seams.main))

    def _in_batches(self) -> Iterator[Layer]:
        batch, vertices = [], 0
        for line in map(self._line_of, self._chains):
            batch.append(line)
            vertices += shapely.count_coordinates(line.geometries)
            if vertices > BATCH_VERTICES:
                yield concatenate(batch)
                batch, vertices = [], 0
        if batch:
            yield concatenate(batch)

    def _new_points(self, listed: Layer) -> Layer:
        """A sheet may have been solved several times, and asked the same each time."""
        added = Layer("review", "Point", np.empty(0, object))
        for points in self._seams.new_points:
            added = concatenate([added, not_yet_listed(points, added, self._pixel)])
        return not_yet_listed(added, listed, self._pixel)


def _revised(old: Layer, keep: Array, added: Layer) -> Layer:
    """Fields that are as they were read are not written again, so they keep what a Layer cannot hold."""
    as_read = old.origin.fields if old.origin else {}
    changed = {name: values for name, values in old.fields.items() if not _are_equal(values, as_read.get(name))}
    return revise(replace(old, fields=old.fields | as_read), keep=keep, fields=changed, added=added)


def _are_equal(values: Array, others: Array | None) -> bool:
    return others is not None and bool(((values == others) | ((values != values) & (others != others))).all())
