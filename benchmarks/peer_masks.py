"""The masks that the peers start from. Neither peer can find contours on a colour scan by itself."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from affine import Affine
from scipy import ndimage

import contourvec
from benchmarks.sheets import write_mask
from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.io.raster import open_sheet
from contourvec.io.raster.masks import Raster
from contourvec.scoring.files import on_grid, read_skeleton_or_lines

LEVELS = 24  # of each band, in the table of colours
PAPER_PX = 9  # a closing of this size takes the lines off, and leaves the paper with its tints
SPECK_PX = 15
NEAR_PX = 1.5


def mask_tuned_on_the_truth(scan: Path, truth: Path, output: Path) -> None:
    """Each colour's chance of lying on a true line, then the blur and threshold whose skeleton fits the truth best."""
    with open_sheet(scan) as sheet:
        rgb, georeference = sheet.read(0, 0, *sheet.shape), sheet.georeference
    grid = Raster(str(scan), np.zeros(rgb.shape[:2], np.bool_), georeference)
    centres = on_grid(read_skeleton_or_lines(str(truth)), grid)
    best = max(
        _candidates(_probability(rgb, centres)),
        key=lambda mask: contourvec.similarity(contourvec.thin(mask), centres, tolerance_px=NEAR_PX),
    )
    write_mask(output, best, {"crs": georeference.crs, "transform": georeference.transform})


def mask_by_our_network(scan: Path, output: Path) -> None:
    """What our own thinning starts from, which shows how much the later stages add."""
    result = contourvec.vectorize(scan)
    transform = result.sheet.georeference.transform @ Affine.scale(1 / result.ink.scale)
    write_mask(output, result.ink.mask, {"crs": result.crs, "transform": transform})


def _probability(rgb: Bytes, centres: Mask) -> Array:
    bands = np.log(rgb.astype(np.float32) + 16)
    density = ndimage.grey_closing(bands, (PAPER_PX, PAPER_PX, 1)) - bands
    red, green, blue = density.transpose(2, 0, 1)
    axes = [red + green + blue, blue - red, red + blue - 2 * green]  # strength, and two of hue
    steps = [np.digitize(axis, np.linspace(*np.quantile(axis, [0.001, 0.999]), LEVELS - 1)) for axis in axes]
    cell = np.ravel_multi_index(steps, (LEVELS,) * 3)
    on_line, anywhere = (np.bincount(cells.ravel(), minlength=LEVELS**3) for cells in (cell[centres], cell))
    return (on_line / (anywhere + 1))[cell]


def _candidates(probability: Array) -> Iterator[Mask]:
    for blur, threshold in itertools.product((0, 0.6, 1), (0.06, 0.1, 0.15, 0.22, 0.3)):
        yield _without_specks(~_without_specks(ndimage.gaussian_filter(probability, blur) <= threshold, 1), 2)


def _without_specks(mask: Mask, connectivity: int) -> Mask:
    labels, _ = ndimage.label(mask, ndimage.generate_binary_structure(2, connectivity))
    return mask & (np.bincount(labels.ravel()) > SPECK_PX)[labels]
