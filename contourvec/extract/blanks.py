"""Where a sheet is bare, as much of its margin and its sea are. The line network need not look there."""

import math

import numpy as np
from PIL import Image
from scipy import ndimage

from contourvec._core.arrays import Array, Mask
from contourvec._core.threads import map_tiles
from contourvec.extract.calibration import Calibration, working_shape
from contourvec.extract.features import DENSITY
from contourvec.extract.line_network import CELL_PX
from contourvec.io.raster import Sheet
from contourvec.io.raster.store import strips

SQUARE_PX = 16  # of the sheet; its strips are whole squares high
GRAIN_PX = 2  # averaged over, since the paper's grain is finer than any line
# Bare paper varies by less than this share of the contours' contrast, and than this optical density: 16 grey levels.
BARE_SHARE, MOST_BARE = 0.4, 0.08
REACH_PX = 40  # in working pixels; the network carries a line this far over a gap


def cells_near_ink(sheet: Sheet, calibration: Calibration) -> Mask:
    """For each of the network's cells on the working grid."""
    scale, bare = float(calibration.scale), min(BARE_SHARE * calibration.ink.contrast, MOST_BARE)
    is_inked = np.vstack(map_tiles(lambda rows: _contrasts(sheet, rows), strips(sheet.shape))) > bare
    is_near = ndimage.maximum_filter(is_inked, 2 * math.ceil(REACH_PX / scale / SQUARE_PX) + 1)
    for axis, side in enumerate(working_shape(sheet, calibration.scale)):
        middles = (np.arange(0, side, CELL_PX) + CELL_PX / 2) / scale
        is_near = is_near.take((middles / SQUARE_PX).astype(int), axis, mode="clip")
    return np.asarray(is_near)


def _contrasts(sheet: Sheet, rows: slice) -> Array:
    """The range of density in each square of a strip, in the band where it is widest."""
    high, wide = (math.ceil(side / SQUARE_PX) for side in (rows.stop - rows.start, sheet.shape[1]))
    strip = Image.fromarray(sheet.read(rows.start, 0, high * SQUARE_PX, wide * SQUARE_PX)).reduce(GRAIN_PX)
    squares = np.asarray(strip).reshape(high, SQUARE_PX // GRAIN_PX, wide, -1, 3)
    return np.asarray((DENSITY[squares.min(axis=1).min(axis=2)] - DENSITY[squares.max(axis=1).max(axis=2)]).max(axis=2))
