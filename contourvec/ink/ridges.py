"""The line layer by network: contours alone, carried on under labels and other inks."""

import math

import numpy as np

from contourvec.arrays import Bytes, Mask
from contourvec.convolution import CELL_PX
from contourvec.inference import release_networks
from contourvec.ink.blanks import cells_near_ink
from contourvec.ink.calibration import calibrate, read_scaled, working_shape
from contourvec.ink.hints import HINTS, Hints
from contourvec.ink.layer import LineLayer
from contourvec.ink.line_network import cells_of, see_cells
from contourvec.ink.rivals import CREST
from contourvec.kernels import kernel
from contourvec.progress import Progress, silent
from contourvec.resources import on_threads, set_aside, thread_pool
from contourvec.sheet import Sheet
from contourvec.sheet.store import strips
from contourvec.sheet.tiles import Tile

MARGIN_PX = 112  # as far as the network sees, so that tiles leave no seam
WIDEST_BLOCK_PX, TALLEST_BLOCK_PX = 2048, 3072  # memory goes by the width
FAINTEST = 64  # of 255; faint stretches are kept for now, and judged as parts of whole lines
MASK_WIDTH_PX = 2.0
RIDGE_SIGMA_PX = 0.8  # the network draws each contour as a Gaussian ridge


def line_layer_by_network(sheet: Sheet, progress: Progress = silent) -> LineLayer:
    progress("finding lines", 0)
    calibration = calibrate(sheet)
    rows, cols = working_shape(sheet, calibration.scale)
    near_ink = cells_near_ink(sheet, calibration)
    ridge = np.empty((rows, cols), np.uint8)
    planes = {name: np.empty(((rows + 1) // 2, (cols + 1) // 2), np.uint8) for name in HINTS}

    def fill(tile: Tile) -> None:
        # The network was trained to carry lines up to the edge of what it is shown, so no margin goes past the sheet's.
        top, left = max(tile.top - MARGIN_PX, 0), max(tile.left - MARGIN_PX, 0)
        bottom, right = min(tile.top + tile.height + MARGIN_PX, rows), min(tile.left + tile.width + MARGIN_PX, cols)
        shape, down, across = (bottom - top, right - left), tile.top - top, tile.left - left

        def read(first: int, last: int) -> Bytes:
            return read_scaled(sheet, calibration.scale, top + first, left, last - first, right - left)

        wanted, (high, wide) = np.zeros(cells_of(shape), bool), cells_of((tile.height, tile.width))
        own = near_ink[tile.top // CELL_PX :, tile.left // CELL_PX :][:high, :wide]
        wanted[down // CELL_PX :, across // CELL_PX :][:high, :wide] = own
        seen, hints = see_cells(read, shape, calibration.ink, wanted)
        ridge[tile.place] = seen[down:, across:][: tile.height, : tile.width]
        for name, hint in zip(HINTS, hints, strict=True):
            part = hint[down // 2 :, across // 2 :][: (tile.height + 1) // 2, : (tile.width + 1) // 2]
            planes[name][tile.top // 2 :, tile.left // 2 :][: part.shape[0], : part.shape[1]] = part

    work = _blocks(rows, cols)
    threads = thread_pool()
    try:
        for done, _ in enumerate(threads.map(fill, work), 1):
            progress("finding lines", done / len(work))
    finally:
        threads.shutdown(cancel_futures=True)
        release_networks()
    for name in HINTS:
        planes[name] = set_aside(planes[name])
    return ridge_layer(ridge, Hints(planes, float(calibration.scale), calibration.ink))


def _blocks(rows: int, cols: int) -> list[Tile]:
    """An even number of equal ones. They go by the sheet alone, since rounding differs with where a block starts."""
    across = 2 * math.ceil(cols / (2 * WIDEST_BLOCK_PX)) if cols > 4 * MARGIN_PX else 1
    height = CELL_PX * math.ceil(rows / math.ceil(rows / TALLEST_BLOCK_PX) / CELL_PX)
    width = CELL_PX * math.ceil(cols / across / CELL_PX)
    return [
        Tile(top, left, min(height, rows - top), min(width, cols - left), 0)
        for top in range(0, rows, height)
        for left in range(0, cols, width)
    ]


def ridge_layer(ridge: Bytes, hints: Hints) -> LineLayer:
    mask = np.zeros(ridge.shape, bool)
    on_threads(lambda rows: _mark_crests(ridge, rows.start, rows.stop, mask), strips(ridge.shape))
    return LineLayer(mask, set_aside(ridge), MASK_WIDTH_PX, hints.scale, hints)


@kernel
def _mark_crests(ridge: Bytes, top: int, bottom: int, mask: Mask) -> None:
    rows, cols = ridge.shape
    for row in range(top, bottom):
        for col in range(cols):
            if ridge[row, col] >= FAINTEST:
                strongest = 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(col - 1, 0), min(col + 2, cols)):
                        strongest = max(strongest, ridge[r, c])
                mask[row, col] = ridge[row, col] >= CREST * strongest
