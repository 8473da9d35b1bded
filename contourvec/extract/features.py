"""What the networks see of a sheet: optical densities, set against its paper and its contour ink."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel

CHANNELS = 6
# The offset keeps the noise in dark pixels from being magnified by the logarithm.
DENSITY = -np.log(np.arange(256, dtype=np.float32) + 30)
# Darkness, blue against red, and green against both.
OPPONENTS = np.array([[1 / 3, 1 / 3, 1 / 3], [-1, 0, 1], [-0.5, 1, -0.5]], np.float32)
FEWEST_INK_PIXELS, MOST_INK_PIXELS = 30, 6000
INKED = 0.02  # the least darkness that has a hue
BACKGROUND_PX = 9  # wider than any contour at the working scale


@dataclass(frozen=True)
class InkProfile:
    paper: tuple[int, int, int]
    hue: tuple[float, float] | None = None
    """The contour ink's two colour opponents per unit of darkness, once known."""
    contrast: float = 0.25


def measure_paper(rgb: Bytes) -> InkProfile:
    red, green, blue = np.percentile(rgb.reshape(-1, 3)[::7], 85, axis=0).astype(int)
    return InkProfile((int(red), int(green), int(blue)))


def ink_opponents(rgb: Bytes, on_contour: Mask) -> Array:
    """(n, 3): how those of these pixels that are inked differ from the ground about them."""
    opponents = opponents_at(rgb, *(at[:: 1 + len(at) // MOST_INK_PIXELS] for at in np.nonzero(on_contour)))
    return np.asarray(opponents[opponents[:, 0] > INKED])


def opponents_at(rgb: Bytes, rows: Array, cols: Array) -> Array:
    """(n, 3): how these pixels differ from the ground about them."""
    own, sums = DENSITY[rgb[rows, cols]], np.zeros((len(rows), 3), np.float32)
    _add_around(np.require(rgb, requirements=["C", "W"]), np.column_stack([rows, cols]).astype(np.int64), sums)
    return np.asarray((own - sums / BACKGROUND_PX**2) @ OPPONENTS.T)


@kernel
def _add_around(rgb: Bytes, pixels: Array, sums: Array) -> None:
    for pixel in range(len(pixels)):
        top, left = pixels[pixel, 0] - BACKGROUND_PX // 2, pixels[pixel, 1] - BACKGROUND_PX // 2
        for row in range(top, top + BACKGROUND_PX):
            for col in range(left, left + BACKGROUND_PX):
                r, c = min(max(row, 0), rgb.shape[0] - 1), min(max(col, 0), rgb.shape[1] - 1)
                for band in range(3):
                    sums[pixel, band] += DENSITY[rgb[r, c, band]]


def with_ink(paper: InkProfile, opponents: Array) -> InkProfile:
    """Add the contour ink to a profile."""
    if len(opponents) < FEWEST_INK_PIXELS:
        return paper
    first, second = np.median(opponents[:, 1:] / opponents[:, :1], axis=0)
    return InkProfile(paper.paper, (float(first), float(second)), float(np.median(opponents[:, 0])))


def features(rgb: Bytes, ink: InkProfile) -> Array:
    """(CHANNELS, rows, cols): the opponents, their distance from the contour ink, and whether that ink is known."""
    mixed = np.empty((CHANNELS, *rgb.shape[:2]), np.float32)
    # A read-only array is another type to numba, which would compile the kernel again.
    _mix(np.require(rgb, requirements=["C", "W"]), _shares(ink), mixed)
    return mixed


@lru_cache(maxsize=8)
def _shares(ink: InkProfile) -> Array:
    """(3, 256, CHANNELS): what each value of each band adds to the features."""
    mix = np.zeros((CHANNELS, 3), np.float32)
    mix[:3] = OPPONENTS * [[2], [2], [4]]
    if ink.hue is not None:
        mix[3:5] = (OPPONENTS[1:] - np.outer(ink.hue, OPPONENTS[0])) * [[3], [5]]
        mix *= (0.25 / max(ink.contrast, 0.05)) ** 0.7  # faded sheets come out nearly like fresh ones
    offset = -mix @ DENSITY[list(ink.paper)]
    offset[5] = 0.5 * (ink.hue is not None)
    shares = np.ascontiguousarray(mix.T[:, None] * DENSITY[:, None])
    shares[0] += offset
    return shares


@kernel
def _mix(rgb: Bytes, shares: Array, mixed: Array) -> None:
    for row in range(rgb.shape[0]):
        for col in range(rgb.shape[1]):
            red, green, blue = rgb[row, col, 0], rgb[row, col, 1], rgb[row, col, 2]
            for at in range(CHANNELS):
                mixed[at, row, col] = shares[0, red, at] + shares[1, green, at] + shares[2, blue, at]
