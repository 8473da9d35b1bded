"""Where a sheet's number says that it lies: the International Map of the World, and the series that divide it."""

import re
from typing import NamedTuple

from contourvec.io.georef.bounds import Bounds

BANDS = "ABCDEFGHIJKLMNOPQRSTUV"  # of 4 degrees, from the equator
# The Survey of India's blocks of 4 degrees run southwards from 40 N. Each column's western meridian, and first block:
INDIAN_COLUMNS = {64: 33, 68: 37, 72: 42, 76: 51, 80: 60, 84: 69, 88: 75, 92: 80, 96: 89, 100: 99}
# As folded: M-44-12-A is "M4412A", and NB 47-13 is "NB4713".
_WORLD = re.compile(r"(?:ЛИCT|SHEET)?([NS]?)([A-V])(0[1-9]|[1-5]\d|60)(\d{1,3}[ABБГ.\d]{0,4}|[IVX]{1,6}|[ABБГ])?\.?")
_INDIAN = re.compile(r"NO\.?([3-9]\d)(?!\d\d).{0,3}")


class SheetNumber(NamedTuple):
    text: str
    cells: list[Bounds]
    """The sheet lies within one of these."""

    def holds(self, bounds: Bounds) -> bool:
        x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
        return any(west <= x <= east and south <= y <= north for west, south, east, north in self.cells)


def sheet_number(row: str, near: Bounds) -> SheetNumber | None:
    """The number that is a whole row of folded text. "No. 72" is the Survey of India's only `near` India."""
    row = row.replace("З", "3")
    if found := _INDIAN.fullmatch(row):
        block = int(found[1])
        west = max((west for west, first in INDIAN_COLUMNS.items() if first <= block), default=None)
        if west and 60 <= near[0] <= 104 and 0 <= near[1] <= 40:
            north = 40 - 4 * (block - INDIAN_COLUMNS[west])
            return SheetNumber(f"No. {block}", [(west, north - 4, west + 4, north)])
    elif (found := _WORLD.fullmatch(row)) and (found[1] or found[4]):
        side, band, zone, _ = found.groups()
        west, south = 6 * int(zone) - 186, 4 * BANDS.index(band)
        east = west + (6 if south < 60 else 12)  # Polar sheets come in pairs.
        cells: dict[str, Bounds] = {"N": (west, south, east, south + 4), "S": (west, -south - 4, east, -south)}
        return SheetNumber(f"{side}{band}-{zone}", [cells[side]] if side else list(cells.values()))
    return None
