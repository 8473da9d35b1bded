"""Which way round the lettering lies in a sheet's pixels."""

from typing import NamedTuple

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec.io.raster import Sheet


class Turn(NamedTuple):
    """What sets a picture upright: swapping its axes or not, and then a step of 1 or -1 along each."""

    swaps: bool
    row_step: int
    col_step: int

    def upright(self, rgb: Bytes) -> Bytes:
        return np.ascontiguousarray((rgb.swapaxes(0, 1) if self.swaps else rgb)[:: self.row_step, :: self.col_step])

    def undone(self, xy: Array, upright: Bytes) -> Array:
        """Where a point of the upright picture was."""
        xy = np.where([self.col_step > 0, self.row_step > 0], xy, upright.shape[1::-1] - xy)
        return xy[::-1] if self.swaps else xy


RIGHT_ANGLES = (Turn(False, 1, 1), Turn(True, -1, 1), Turn(False, -1, -1), Turn(True, 1, -1))


def turns(sheet: Sheet) -> list[Turn]:
    """First the turn that puts north at the top, and then the other ways in which a sheet may lie on a scanner."""
    to_pixels = ~sheet.georeference.transform
    swaps = abs(to_pixels.d) > abs(to_pixels.a)
    east, north = (to_pixels.d, to_pixels.b) if swaps else (to_pixels.a, to_pixels.e)
    north_up = Turn(swaps, -1 if north > 0 else 1, 1 if east > 0 else -1)
    return [north_up, *(turn for turn in RIGHT_ANGLES if turn != north_up)]


def handedness(sheet: Sheet) -> tuple[bool, ...]:
    """Whether the lettering may be mirrored, the likelier answer first.

    A georeference that mirrors the sheet is no proof: it may only count rows downwards, or have its axes swapped.
    """
    return (True, False) if sheet.georeference.transform.determinant > 0 else (False,)
