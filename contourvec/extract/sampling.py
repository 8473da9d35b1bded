"""Look at patches spread over a sheet, to learn its inks and how wide and dark its lines are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.geometry.filters import absorption, blur, over_squares
from contourvec.geometry.widths import widths_at
from contourvec.io.raster import Sheet
from contourvec.skeleton.thinning import thin

PATCH_PX = 256
PATCHES_A_SIDE = 6
DEFAULT_WIDTH_PX = 2.0
MIN_RUN_PX = 10
"""A segment of skeleton this long with no junction, and three times its own width, is a line and not a mark."""
MIN_DARKNESS = 0.035
"""Marks that take less of the light than this are the paper's own grain."""
MIN_CONTRAST = 4.0
"""A line stands this many deviations above the paper's noise."""
NOISE_SKELETON_SHARE = 0.15
"""A skeleton that covers more of the sheet than this, nearly all in short segments, is that of noise."""
MIN_SHARE_ON_LINES = 0.1
"""Of the skeleton. On real scans, more than a third of it lies on lines."""
MAX_GRAIN = 0.05
"""Paper that is noisier than this may itself be taken for ink."""
LUMA = np.array([0.3, 0.5, 0.2], np.float32)
"""Scanners and JPEG keep brightness sharp and blur colour, so lines are located by brightness."""
HUE_SIGMA_PX = 0.9
TOP_SHARE = 0.88
"""Of the darkest ink close by. Noise dents the flat top of a wide line by less than this, and that is no valley."""


@dataclass(frozen=True)
class LineSamples:
    """Points on the middle of the lines in the patches."""

    floor: Array
    """What bare paper absorbs in each band: the closing rides on the peaks of its noise."""
    noise: float
    darkness: Array
    hues: Array
    widths: Array
    is_noise: bool


def patches(sheet: Sheet) -> list[Bytes]:
    """A grid of windows that covers a small sheet and samples a large one. It does not depend on the tile size."""
    spans = []
    for size in sheet.shape:
        count = min(PATCHES_A_SIDE, -(-size // PATCH_PX))
        side = min(PATCH_PX, size // count)
        spans.append([(int((k + 0.5) * size / count - side / 2), side) for k in range(count)])
    return [sheet.read(top, left, height, width) for top, height in spans[0] for left, width in spans[1]]


def line_points(mask: Mask) -> tuple[Array, Array, int]:
    """The (row, col) and width of skeleton pixels that lie on lines, and the number of all skeleton pixels."""
    skeleton = thin(mask)
    plain = skeleton & (over_squares(np.add, skeleton.view(np.uint8), "constant") <= 3)
    pixels = np.argwhere(plain)
    run = ndimage.label(plain, np.ones((3, 3)))[0][plain]
    widths, length = widths_at(mask, pixels), np.bincount(run)[run]
    long = length >= np.maximum(MIN_RUN_PX, 3 * np.bincount(run, widths)[run] / length)
    return pixels[long], widths[long], int(skeleton.sum())


def typical_width(widths: Array) -> float:
    """The mean of the middle half: chords are whole steps, so their median would be too coarse."""
    if not len(widths):
        return DEFAULT_WIDTH_PX
    return float(np.sort(widths)[len(widths) // 4 : len(widths) - len(widths) // 4].mean())


def is_noise(on_lines: int, skeleton: int, area: int) -> bool:
    return area >= 64 * 64 and skeleton > NOISE_SKELETON_SHARE * area and on_lines < MIN_SHARE_ON_LINES * skeleton


def hue_of(absorbed: Array) -> Array:
    """(2, ...) from (3, ...): warmth (brown above 0, blue below) and magenta (green below 0). Black is 0, 0."""
    red, green, blue = np.maximum(absorbed, 0)
    total = red + green + blue + np.float32(1e-6)
    return np.stack([(blue - red) / total, (green - (red + blue) / 2) / total])


def convexity(darkness: Array) -> Array:
    """The Laplacian: above 0 on a line's shoulders and in the valley between two lines."""
    padded = np.pad(darkness, 1, "edge")
    return np.asarray(padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:] - 4 * darkness)


def brightness_taken(absorbed: Array) -> Array:
    return np.asarray(LUMA[0] * absorbed[0] + LUMA[1] * absorbed[1] + LUMA[2] * absorbed[2])


def sample_lines(windows: Sequence[Bytes], widest_px: int) -> LineSamples:
    """Find the lines of every ink in the windows."""
    absorbed = [np.stack([blur(band, HUE_SIGMA_PX) for band in absorption(rgb, widest_px)]) for rgb in windows]
    # A margin that was painted over has no grain, and would hide that of the paper.
    absorbed = [patch for patch in absorbed if np.count_nonzero(patch > 0.005) > patch.size / 20] or absorbed
    some = np.concatenate([patch[:, ::3, ::3].reshape(3, -1) for patch in absorbed], axis=1)
    # Even a crowded sheet is a third paper, so the lower quantiles tell its level and spread.
    floor = np.quantile(some, 0.3, axis=1).astype(np.float32)
    low, high = np.quantile(brightness_taken(some), [0.05, 0.3])
    noise = float(high - low)
    found, skeleton = [], 0
    for patch in absorbed:
        patch -= floor[:, None, None]
        dark = brightness_taken(patch)
        on_top = dark > TOP_SHARE * ndimage.maximum_filter(dark, 5)
        mask = (dark > faintest(noise)) & (on_top | (convexity(dark) < 0.04 * dark))
        pixels, widths, count = line_points(mask)
        skeleton += count
        found.append((dark[tuple(pixels.T)], hue_of(patch[:, pixels[:, 0], pixels[:, 1]]).T, widths))
    darkness, hues, widths = (np.concatenate(part) for part in zip(*found, strict=True))
    is_grain = noise > MAX_GRAIN and len(widths) < MIN_SHARE_ON_LINES * skeleton
    return LineSamples(floor, noise, darkness, hues, widths, is_grain)


def faintest(noise: float) -> float:
    """The least darkness that can be told from the paper."""
    return min(max(MIN_DARKNESS, MIN_CONTRAST * noise), 0.15)
