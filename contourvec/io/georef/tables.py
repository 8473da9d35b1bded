"""Tables of control points in text, as programs write them and spreadsheets save them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.text import parse_number, read_text
from contourvec.errors import ContourvecError

_NOTE = re.compile(r'"*#(?!N/A|[A-Z/0]+[!?])')  # A spreadsheet's error, such as #REF!, begins a row and not a note.


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    path: Path
    header: list[str]
    """In lower case. It is empty if the table begins with numbers."""
    rows: list[Row]
    notes: list[str]
    """The lines that begin with "#"."""


def split_rows(path: Path) -> tuple[list[Row], list[str]]:
    """The rows that hold anything, and the notes."""
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    notes = [line for _, line in lines if _NOTE.match(line)]
    rows = [Row(number, _cells(path, line)) for number, line in lines if line.strip(",;\t ") and line not in notes]
    return rows, notes


def read_table(path: Path) -> Table:
    rows, notes = split_rows(path)
    header: list[str] = []
    while rows and rows[0].cells[0][:1].isalpha() and len(header) < 4:  # A title may stand above the header.
        header = [name.lower() for name in rows.pop(0).cells]
    return Table(path, header, rows, notes)


def numbers_in(path: Path, rows: list[Row], columns: list[int], *, most_cells: int) -> Array:
    """These columns of each row. A row with too many cells has had its numbers split at decimal commas."""
    values = []
    for line, cells in rows:
        try:
            if len(cells) > most_cells:
                raise ValueError("it has more cells than there are columns")
            values.append([parse_number(cells[column] if column < len(cells) else "") for column in columns])
        except ValueError as error:
            raise ContourvecError(f"{path}: line {line}: {error}") from error
    return np.reshape(values, (-1, len(columns)))


def _cells(path: Path, line: str) -> list[str]:
    separator = next((mark for mark in "\t;," if mark in line), " ")
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise ContourvecError(f"{path}: not a table: {error}") from error
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells
