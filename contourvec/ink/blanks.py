"""Where a sheet is bare, as much of its margin and its sea are. The line network need not look there."""

import math

import numpy as np
from PIL import Image
from scipy import ndimage

from contourvec.arrays import Array, Mask
from contourvec.convolution import CELL_PX
from contourvec.ink.calibration import Calibration, working_shape
from contourvec.ink.features import DENSITY
from contourvec.ink.line_network import cells_of
from contourvec.resources import on_threads
from contourvec.sheet import Sheet
from contourvec.sheet.store import strips

SQUARE_PX = 16  # of the sheet; its strips are whole squares high
GRAIN_PX = 2  # averaged over, since the paper's grain is finer than any line
# Bare paper varies by less than this share of the contours' contrast, and than this optical density: 16 grey levels.
BARE_SHARE, MOST_BARE = 0.4, 0.08
REACH_PX = 40  # in working pixels; the network carries a line this far over a gap


def cells_near_ink(sheet: Sheet, calibration: Calibration) -> Mask:
    """For each of the network's cells on the working grid."""
    scale, bare = float(calibration.scale), min(BARE_SHARE * calibration.ink.contrast, MOST_BARE)
    is_inked = np.vstack(on_threads(lambda rows: _contrasts(sheet, rows), strips(sheet.shape))) > bare
    is_near = ndimage.maximum_filter(is_inked, 2 * math.ceil(REACH_PX / scale / SQUARE_PX) + 1)
    for axis, count in enumerate(cells_of(working_shape(sheet, calibration.scale))):
        middles = (np.arange(count) + 0.5) * CELL_PX / scale
        is_near = is_near.take((middles / SQUARE_PX).astype(int), axis, mode="clip")
    return np.asarray(is_near)


def _contrasts(sheet: Sheet, rows: slice) -> Array:
    """The range of density in each square of a strip, in the band where it is widest."""
    high, wide = (math.ceil(side / SQUARE_PX) for side in (rows.stop - rows.start, sheet.shape[1]))
    strip = Image.fromarray(sheet.read(rows.start, 0, high * SQUARE_PX, wide * SQUARE_PX)).reduce(GRAIN_PX)
    squares = np.asarray(strip).reshape(high, SQUARE_PX // GRAIN_PX, wide, -1, 3)
    return np.asarray((DENSITY[squares.min(axis=1).min(axis=2)] - DENSITY[squares.max(axis=1).max(axis=2)]).max(axis=2))
