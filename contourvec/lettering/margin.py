"""Read the contour interval and the unit of elevation from a sheet's margin."""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

import shapely

from contourvec.kernels import thread_count
from contourvec.lettering.orientation import handedness
from contourvec.lettering.rows import Row, find_rows, row_strip
from contourvec.lettering.wordings import Statement, may_be_a_note, statements
from contourvec.lettering.words import read_words
from contourvec.sheet import Sheet

Way = tuple[int, int]  # the step through a strip's rows, and through its columns
T = TypeVar("T")
ZOOMS = (1, 0.87, 1.13, 0.76)  # a row that may be the note is read at each of these sizes
FEWEST_AGREEING = 2


@dataclass(frozen=True)
class MarginNote:
    """None stands for what the margin does not say, says illegibly, or says in two ways."""

    interval: float | None = None
    supplementary: float | None = None
    """The interval of the supplementary contours."""
    unit: str | None = None
    """Of all elevations: "m" or "ft"."""


def read_margin(sheet: Sheet, face: shapely.Geometry) -> MarginNote:
    """What is printed outside `face`, which is in the sheet's pixels."""
    rows = find_rows(sheet, face)
    with ThreadPoolExecutor(thread_count()) as threads:
        for way in [(-step if mirrored else step, step) for mirrored in handedness(sheet) for step in (1, -1)]:
            if said := list(chain.from_iterable(threads.map(partial(_statements, sheet, way), rows))):
                return _note(said)
    return MarginNote()


def _statements(sheet: Sheet, way: Way, row: Row) -> list[Statement]:
    """What the readings of a row agree on."""
    votes: Counter[Statement] = Counter()
    for zoom in ZOOMS:
        text = read_words(row_strip(sheet, row, zoom)[:: way[0], :: way[1]])
        if zoom == ZOOMS[0] and not may_be_a_note(text):
            break
        votes.update(set(statements(text)))
    return [statement for statement, count in votes.items() if count >= FEWEST_AGREEING]


def _note(said: list[Statement]) -> MarginNote:
    # A sheet may give its interval in both units; then only a note on its heights can choose.
    unit = _only(one.unit for one in said if one.about == "unit") or _only(one.unit for one in said)
    interval, supplementary = (
        _only(one.value for one in said if one.about == about and one.unit == unit)
        for about in ("interval", "supplementary")
    )
    if interval and supplementary and supplementary >= interval:
        supplementary = None
    return MarginNote(interval, supplementary, unit)


def _only(values: Iterable[T]) -> T | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
