"""Read the contour interval and the unit of elevation from a sheet's margin."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import shapely

from contourvec._core.threads import map_tiles
from contourvec.io.raster import Sheet
from contourvec.io.raster.face import find_neatline
from contourvec.ocr.orientation import handedness
from contourvec.ocr.rows import Row, find_rows, row_strip
from contourvec.ocr.wordings import Change, Statement, may_be_a_note, statements
from contourvec.ocr.words import read_words

Way = tuple[int, int]  # the step through a strip's rows, and through its columns
# A row that may be the note is read at each of these zooms and stretches, for wide and narrow faces.
LOOKS = ((1, 1), (0.87, 1), (1.13, 1), (0.76, 1), (0.95, 0.75), (0.82, 0.8), (1.05, 1.25), (0.9, 0.7), (1.2, 1.1))
RUN_ON = 12  # heights of a letter at each end, since a wide space or a faded letter may have cut the row short
FEWEST_AGREEING = 2
OUTVOTED = 3  # a number is a misreading when another of its row is read this many times as often


@dataclass(frozen=True)
class MarginNote:
    """None stands for what the margin does not say, says illegibly, or says in two ways."""

    interval: float | None = None
    supplementary: float | None = None
    """The interval of the supplementary contours."""
    unit: str | None = None
    """Of all elevations: "m" or "ft"."""
    change: Change | None = None


def read_margin(sheet: Sheet, face: shapely.Geometry) -> MarginNote:
    """What is printed outside `face`, which is in the sheet's pixels. A window has the margin of its whole sheet."""
    if sheet.open_whole:
        with sheet.open_whole() as whole:
            return read_margin(whole, find_neatline(whole).face(np.empty((0, 2))))
    rows = find_rows(sheet, face)
    for way in [(-step if mirrored else step, step) for mirrored in handedness(sheet) for step in (1, -1)]:
        if said := list(chain.from_iterable(map_tiles(partial(_statements, sheet, way), rows))):
            return _note(said)
    return MarginNote()


def _statements(sheet: Sheet, way: Way, row: Row) -> list[Statement]:
    """What the readings of a row agree on."""

    def read(row: Row, look: tuple[float, float]) -> str:
        return read_words(row_strip(sheet, row, *look)[:: way[0], :: way[1]])

    if not may_be_a_note(read(row, LOOKS[0])):
        return []
    longer = row._replace(length=row.length + 2 * RUN_ON * row.height)
    votes: Counter[Statement] = Counter()
    for look in LOOKS:
        said = set(statements(read(longer, look)))
        votes.update(said | {one._replace(value=None) for one in said})  # the unit stands even if the number does not
    for one, count in list(votes.items()):
        if one.value and one.value % 1 and count >= FEWEST_AGREEING:  # a point is often lost, and seldom imagined
            del votes[one._replace(value=10 * one.value)]
    most = max((count for one, count in votes.items() if one.value), default=0)
    return [one for one, count in votes.items() if count >= FEWEST_AGREEING and OUTVOTED * count > most]


def _note(said: list[Statement]) -> MarginNote:
    # A sheet may give its interval in both units; then only a note on its elevations can choose.
    unit = _only(one.unit for one in said if one.about == "unit") or _only(one.unit for one in said)
    interval, supplementary = (
        _only(one.value for one in said if one.value and one.about == about and one.unit == unit)
        for about in ("interval", "supplementary")
    )
    if interval and supplementary and supplementary >= interval:
        supplementary = None
    changes = [one.change for one in said if one.change and one.unit == unit]
    change = Change(*(_only(filter(None, part)) for part in zip(*changes, strict=True))) if changes else None
    return MarginNote(interval, supplementary, unit, change)


def _only[T](values: Iterable[T]) -> T | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
