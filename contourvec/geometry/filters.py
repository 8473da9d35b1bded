"""The few image filters that the colour method needs, several times as fast as scipy's general ones."""

from typing import Literal

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.kernels import kernel

PAPER_FLOOR = 24
"""Added to the paper's brightness, so that noise on a nearly black ground does not count as ink."""


def absorption(rgb: Bytes, widest_px: int) -> Array:
    """(3, rows, cols): the share of each band's light that marks narrower than `widest_px` take from their ground.

    The ground is the band's grey closing, so tints, stains and shading vanish. A pixel that a line half covers
    absorbs half as much in every band: an ink is one direction in this space, whatever its strength.
    """
    bands = np.ascontiguousarray(np.moveaxis(rgb, 2, 0))
    reach = widest_px // 2
    ground = np.pad(bands, ((0, 0), (2 * reach, 2 * reach), (2 * reach, 2 * reach)), "edge")
    for pick in (np.maximum, np.minimum):
        span = 1
        while span < 2 * reach + 1:
            step = min(span, 2 * reach + 1 - span)
            ground = pick(ground[:, step:], ground[:, :-step])
            ground = pick(ground[:, :, step:], ground[:, :, :-step])
            span += step
    return np.asarray((ground - bands) / (ground + np.float32(PAPER_FLOOR)))


def blur(image: Array, sigma_px: float) -> Array:
    """A Gaussian blur as float32, with the edge replicated."""
    reach = blur_reach(sigma_px)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_px) ** 2)
    return _convolve(np.ascontiguousarray(image, np.float32), (taps / taps.sum()).astype(np.float32))


def blur_reach(sigma_px: float) -> int:
    return max(1, round(2.7 * sigma_px))


def enlarge(image: Array) -> Array:
    """Twice the rows and columns, by cubic interpolation (Catmull-Rom) about the pixels' centres."""
    for _ in range(2):
        padded = np.pad(image.T, ((2, 2), (0, 0)), "edge")
        a, b, c, d, e = (padded[k : len(padded) - 4 + k] for k in range(5))
        image = np.empty((2 * len(c), c.shape[1]), np.float32)
        image[::2] = (111 * c + 29 * b - 9 * d - 3 * a) / 128
        image[1::2] = (111 * c + 29 * d - 9 * b - 3 * e) / 128
    return image


@kernel
def _convolve(image: Array, taps: Array) -> Array:
    rows, cols = image.shape
    reach = len(taps) // 2
    out, line = np.zeros((rows, cols), np.float32), np.empty(cols + 2 * reach, np.float32)
    middle = line[reach : reach + cols]
    for r in range(rows):
        line[:] = 0
        for k in range(len(taps)):
            source, tap = image[min(max(r + k - reach, 0), rows - 1)], taps[k]
            for c in range(cols):
                middle[c] += tap * source[c]
        line[:reach], line[reach + cols :] = middle[0], middle[cols - 1]
        target = out[r]
        for k in range(len(taps)):
            source, tap = line[k : k + cols], taps[k]
            for c in range(cols):
                target[c] += tap * source[c]
    return out


def over_squares(combine: np.ufunc, plane: Array, border: Literal["edge", "constant"]) -> Array:
    """Each pixel combined with its eight neighbours. SciPy's filters take many times as long."""
    padded = np.pad(plane, 1, border)
    down = combine(combine(padded[:-2], padded[1:-1]), padded[2:])
    return np.asarray(combine(combine(down[:, :-2], down[:, 1:-1]), down[:, 2:]))
