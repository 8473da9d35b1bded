"""A CSV of corners, with a row for each sheet."""

from pathlib import Path
from typing import NamedTuple

from contourvec.errors import ContourvecError
from contourvec.io.georef.bounds import Bounds, parse_bounds
from contourvec.io.georef.crs import parse_crs
from contourvec.io.georef.tables import split_rows

COLUMNS = ("sheet", "west", "south", "east", "north")
_OTHER_NAMES = {
    "file": "sheet",
    "filename": "sheet",
    "name": "sheet",
    "w": "west",
    "s": "south",
    "e": "east",
    "n": "north",
}


class GivenCorners(NamedTuple):
    bounds: Bounds
    crs: str | None


def read_corner_table(path: str) -> dict[str, GivenCorners]:
    """By the sheet's name, in lower case. A row with no angles is left out."""
    rows, _ = split_rows(Path(path))
    header: list[str] = []
    while rows and "west" not in header:  # A title may stand above the header.
        header = [_OTHER_NAMES.get(name.lower(), name.lower()) for name in rows.pop(0).cells]
    if any(header.count(name) != 1 for name in COLUMNS):
        raise ContourvecError(f"{path}: a table of corners needs a header with each of {', '.join(COLUMNS)} once")
    table: dict[str, GivenCorners] = {}
    for line, cells in rows:
        row = dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))
        name, *angles = (row[column] for column in COLUMNS)
        try:
            if len(cells) > len(header):
                raise ValueError("it has more cells than there are columns")
            if not any(angles):
                continue
            parse_crs(row.get("crs"))
            given = GivenCorners(parse_bounds(angles), row.get("crs") or None)
            if not name or table.setdefault(name.replace("\\", "/").casefold(), given) != given:
                raise ValueError(f"{name} has other corners above" if name else "it names no sheet")
        except (ValueError, ContourvecError) as error:
            raise ContourvecError(f"{path}: line {line}: {error}") from error
    return table


def corners_of(sheet: str, table: dict[str, GivenCorners]) -> GivenCorners | None:
    """Its row names it by its file's name, with or without the ending, and with as many of its folders as it likes."""
    path = Path(sheet).absolute()
    names = [
        Path(*whole.parts[at:]).as_posix().casefold()
        for at in range(len(path.parts))
        for whole in (path, path.with_suffix(""))
    ]
    return next((table[name] for name in names if name in table), None)
