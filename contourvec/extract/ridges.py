"""The line layer by network: contours alone, carried on under labels and other inks."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product, repeat

import numpy as np

from contourvec._core.arrays import Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec._core.progress import Progress, silent
from contourvec._core.threads import map_tiles
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.blanks import cells_near_ink
from contourvec.extract.calibration import Calibration, calibrate, read_scaled, working_shape
from contourvec.extract.line_layer import LineLayer
from contourvec.extract.line_network import CELL_PX, run_line_network
from contourvec.extract.rivals import CREST
from contourvec.io.raster import Sheet
from contourvec.io.raster.store import strips
from contourvec.io.raster.tiles import Tile

MARGIN_PX = 48  # the network sees further, but what lies beyond moves no line
TILE_PX = 1280  # margins add about a seventh to its work, and it takes some 200 MB
FAINTEST = 64  # of 255; faint segments are kept for now, and judged as parts of whole lines
MASK_WIDTH_PX = 2.0
RIDGE_SIGMA_PX = 0.8  # the network draws each contour as a Gaussian ridge


def line_layer_by_network(
    sheet: Sheet, progress: Progress = silent, calibration: Calibration | None = None
) -> LineLayer:
    calibration = calibration or calibrate(sheet)
    rows, cols = working_shape(sheet, calibration.scale)
    near_ink = cells_near_ink(sheet, calibration)
    ridge = np.zeros((rows, cols), np.uint8)
    planes = {name: np.zeros(((rows + 1) // 2, (cols + 1) // 2), np.uint8) for name in AUXILIARY}

    def fill(tile: Tile) -> None:
        # The network was trained to carry lines up to the edge of what it is shown, so no margin goes past the sheet's.
        top, left = max(tile.top - MARGIN_PX, 0), max(tile.left - MARGIN_PX, 0)
        bottom, right = min(tile.top + tile.height + MARGIN_PX, rows), min(tile.left + tile.width + MARGIN_PX, cols)
        rgb = read_scaled(sheet, calibration.scale, top, left, bottom - top, right - left)
        seen, auxiliary = run_line_network(rgb, calibration.ink)
        is_wanted = near_ink[tile.top // CELL_PX :, tile.left // CELL_PX :]
        for whole, part, step in ((ridge, seen, 1), *zip(planes.values(), auxiliary, repeat(2))):
            place = whole[tile.top // step :, tile.left // step :][: -(-tile.height // step), : -(-tile.width // step)]
            (high, wide), side = place.shape, CELL_PX // step
            wanted = is_wanted[: -(-high // side), : -(-wide // side)].repeat(side, axis=1).repeat(side, axis=0)
            own = part[(tile.top - top) // step :, (tile.left - left) // step :]
            np.multiply(own[:high, :wide], wanted[:high, :wide], out=place)

    map_tiles(fill, _tiles_over(near_ink, rows, cols), partial(progress, "finding lines"))
    return ridge_layer(ridge, AuxiliaryOutputs(planes, float(calibration.scale), calibration.ink))


def _tiles_over(near_ink: Mask, rows: int, cols: int) -> Iterator[Tile]:
    """Of about equal size, and then each cut down to the cells in it that are near ink."""
    down, across = (np.linspace(0, n, math.ceil(n * CELL_PX / TILE_PX) + 1).astype(int) for n in near_ink.shape)
    for (first_row, end_row), (first_col, end_col) in product(pairwise(down), pairwise(across)):
        cells = np.argwhere(near_ink[first_row:end_row, first_col:end_col]) + (first_row, first_col)
        if len(cells):
            top, left = (CELL_PX * cells.min(axis=0)).tolist()
            bottom, right = np.minimum(CELL_PX * (cells.max(axis=0) + 1), (rows, cols)).tolist()
            yield Tile(top, left, bottom - top, right - left, 0)


def ridge_layer(ridge: Bytes, auxiliary: AuxiliaryOutputs) -> LineLayer:
    mask = np.zeros(ridge.shape, bool)
    map_tiles(lambda rows: _mark_crests(ridge, rows.start, rows.stop, CREST, mask), strips(ridge.shape))
    return LineLayer(mask, ridge, MASK_WIDTH_PX, auxiliary.scale, auxiliary)


@kernel
def _mark_crests(ridge: Bytes, top: int, bottom: int, crest: float, mask: Mask) -> None:
    rows, cols = ridge.shape
    for row in range(top, bottom):
        for col in range(cols):
            if ridge[row, col] >= FAINTEST:
                strongest = 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(col - 1, 0), min(col + 2, cols)):
                        strongest = max(strongest, ridge[r, c])
                mask[row, col] = ridge[row, col] >= crest * strongest
