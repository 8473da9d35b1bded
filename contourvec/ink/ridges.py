"""The line layer by network: contours alone, carried on under labels and other inks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from contourvec.arrays import Bytes, Mask
from contourvec.inference import release_networks
from contourvec.ink.calibration import STRIDE, calibrate, read_scaled, see, working_shape
from contourvec.ink.hints import HINTS, Hints
from contourvec.ink.layer import LineLayer
from contourvec.ink.rivals import CREST
from contourvec.kernels import kernel, thread_count
from contourvec.options import Options
from contourvec.progress import Progress, silent
from contourvec.sheet import Sheet
from contourvec.sheet.tiles import Tile, tiles

MARGIN_PX = 112  # as far as the network sees, so that tiles leave no seam
FAINTEST = 64  # of 255; faint stretches are kept for now, and judged as parts of whole lines
MASK_WIDTH_PX = 2.0
RIDGE_SIGMA_PX = 0.8  # the network draws each contour as a Gaussian ridge


def line_layer_by_network(sheet: Sheet, options: Options, progress: Progress = silent) -> LineLayer:
    progress("finding lines", 0)
    calibration = calibrate(sheet)
    rows, cols = working_shape(sheet, calibration.scale)
    ridge = np.empty((rows, cols), np.uint8)
    planes = {name: np.empty(((rows + 1) // 2, (cols + 1) // 2), np.uint8) for name in HINTS}

    def fill(tile: Tile) -> None:
        # The network was trained to carry lines up to the edge of what it is shown, so no margin goes past the sheet's.
        top, left = max(tile.top - MARGIN_PX, 0), max(tile.left - MARGIN_PX, 0)
        bottom, right = min(tile.top + tile.height + MARGIN_PX, rows), min(tile.left + tile.width + MARGIN_PX, cols)
        seen, hints = see(read_scaled(sheet, calibration.scale, top, left, bottom - top, right - left), calibration.ink)
        down, across = tile.top - top, tile.left - left
        ridge[tile.place] = seen[down:, across:][: tile.height, : tile.width]
        for name, hint in zip(HINTS, hints, strict=True):
            part = hint[down // 2 :, across // 2 :][: (tile.height + 1) // 2, : (tile.width + 1) // 2]
            planes[name][tile.top // 2 :, tile.left // 2 :][: part.shape[0], : part.shape[1]] = part

    work = tiles((rows, cols), options.tile_px // STRIDE * STRIDE)
    threads = ThreadPoolExecutor(thread_count())
    try:
        for done, _ in enumerate(threads.map(fill, work), 1):
            progress("finding lines", done / len(work))
    finally:
        threads.shutdown(cancel_futures=True)
        release_networks()
    return ridge_layer(ridge, Hints(planes, float(calibration.scale), calibration.ink))


def ridge_layer(ridge: Bytes, hints: Hints) -> LineLayer:
    return LineLayer(_crests(ridge), ridge, MASK_WIDTH_PX, hints.scale, hints)


@kernel
def _crests(ridge: Bytes) -> Mask:
    rows, cols = ridge.shape
    mask = np.zeros((rows, cols), np.bool_)
    for row in range(rows):
        for col in range(cols):
            if ridge[row, col] >= FAINTEST:
                strongest = 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(col - 1, 0), min(col + 2, cols)):
                        strongest = max(strongest, int(ridge[r, c]))
                mask[row, col] = ridge[row, col] >= CREST * strongest
    return mask
