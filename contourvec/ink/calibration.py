"""A first look at a sheet: its paper, its contour ink, and the scale at which the network sees its lines best."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from PIL import Image

from contourvec.arrays import Array, Bytes
from contourvec.ink.features import InkProfile, features, measure_ink, measure_paper
from contourvec.ink.hints import HINTS, WIDEST_PX
from contourvec.kernels import thread_count
from contourvec.networks import run_network
from contourvec.sheet import Sheet

SCALES = tuple(Fraction(text) for text in ("1/4", "1/3", "1/2", "2/3", "1", "3/2", "2"))
STRIDE = 16  # the network halves its input four times
PATCH_PX = 192
PATCHES_A_SIDE = 4
SURE = 170  # ridge values above this are on a contour's centre
# The network is at its best on ordinary contours this wide, and this far apart where the ground is steep.
THINNEST_PX, THICKEST_PX = 1.25, 3.1
CLOSEST_PX = 6.0
LARGEST_GRID = 450e6  # an enlarged sheet must still fit in memory
BICUBIC_REACH_PX = 12


@dataclass(frozen=True)
class Calibration:
    ink: InkProfile
    scale: Fraction


@dataclass(frozen=True)
class _Sighting:
    """What the network makes of some patches. Lengths are in pixels of the sheet."""

    ink: InkProfile
    found: int
    width: float
    steep_spacing: float


def calibrate(sheet: Sheet) -> Calibration:
    scale, count = Fraction(1), PATCHES_A_SIDE
    seen = _look(sheet, scale, count, None)
    if seen.found < PATCH_PX * 3:  # flat country, or lines too thick to be seen at this scale
        count *= 2
        looks = {trial: _look(sheet, trial, count, None) for trial in (scale, Fraction(1, 2))}
        scale = max(looks, key=lambda trial: looks[trial].found * trial.denominator)
        seen = looks[scale]
    for _ in range(3):
        seen = _look(sheet, scale, count, seen.ink)
        best = _best_scale(seen, sheet.shape) if seen.found else scale
        if best == scale:
            break
        scale = best
    return Calibration(seen.ink, scale)


def working_shape(sheet: Sheet, scale: Fraction) -> tuple[int, int]:
    rows, cols = (max(1, round(side * scale)) for side in sheet.shape)
    return rows, cols


def read_scaled(sheet: Sheet, scale: Fraction, top: int, left: int, height: int, width: int) -> Bytes:
    """A window of the working grid."""
    if scale == 1:
        return sheet.read(top, left, height, width)
    box = np.array([left, top, left + width, top + height]) * scale.denominator / scale.numerator
    corner = box[:2].astype(int) - BICUBIC_REACH_PX
    cols, rows = box[2:].astype(int) + BICUBIC_REACH_PX - corner
    source = Image.fromarray(sheet.read(int(corner[1]), int(corner[0]), int(rows), int(cols)))
    x0, y0, x1, y1 = box - np.tile(corner, 2)
    return np.asarray(source.resize((width, height), Image.Resampling.BICUBIC, (x0, y0, x1, y1)))


def see(rgb: Bytes, ink: InkProfile) -> tuple[Bytes, Bytes]:
    """The network's ridge along each contour, and its hints."""
    rows, cols = rgb.shape[:2]
    seen = features(rgb, ink)
    if rows % STRIDE or cols % STRIDE:
        seen = np.pad(seen, ((0, 0), (0, -rows % STRIDE), (0, -cols % STRIDE)), mode="reflect")
    ridge, hints = run_network("lines", seen[None])
    return ridge[0, 0, :rows, :cols], hints[0, :, : (rows + 1) // 2, : (cols + 1) // 2]


def _look(sheet: Sheet, scale: Fraction, count: int, ink: InkProfile | None) -> _Sighting:
    shape = working_shape(sheet, scale)
    height, width = (min(PATCH_PX, side) for side in shape)
    tops, lefts = (_patch_starts(side, count) for side in shape)
    patches = [read_scaled(sheet, scale, top, left, height, width) for top in tops for left in lefts]
    rgb = np.vstack(patches)
    paper = measure_paper(rgb)
    with ThreadPoolExecutor(thread_count()) as threads:
        ridges, hints = zip(*threads.map(lambda patch: see(patch, ink or paper), patches), strict=True)
    widths = [planes[HINTS.index("width")][ridge[::2, ::2] > SURE] for ridge, planes in zip(ridges, hints, strict=True)]
    if not any(map(len, widths)):
        return _Sighting(paper, 0, 0, 0)
    on_contour = np.vstack(ridges) > SURE
    # Index contours are the wider ones, and fewer than half.
    width_px = np.percentile(np.concatenate(widths), 35) / 255 * WIDEST_PX
    spacing = _steep_spacing(np.stack(ridges))
    return _Sighting(measure_ink(rgb, on_contour, paper), int(on_contour.sum()), width_px / scale, spacing / scale)


def _patch_starts(side: int, count: int) -> list[int]:
    """Spread over the middle of the sheet, clear of most collars."""
    count = min(count, -(-side // PATCH_PX))
    middles = side * (0.5 + 0.8 * ((np.arange(count) + 0.5) / count - 0.5))
    return [int(start) for start in np.clip(middles - PATCH_PX / 2, 0, max(side - PATCH_PX, 0))]


def _steep_spacing(ridges: Array) -> float:
    """The distance between contours in the most crowded cells, which hold a fifth of all the line."""
    count, rows, cols = ridges.shape
    cell = min(32, rows, cols)
    cells = ridges[:, : rows // cell * cell, : cols // cell * cell].reshape(count, rows // cell, cell, -1, cell)
    lengths = np.sort(cells.sum(axis=(2, 4)).ravel()) / (255 * 2.0) + 1e-9  # a ridge's cross-section is 2 px
    return float(cell * cell / lengths[np.searchsorted(np.cumsum(lengths), 0.8 * lengths.sum())])


def _best_scale(seen: _Sighting, shape: tuple[int, int]) -> Fraction:
    """The scale nearest to 1 that makes the lines wide enough and far enough apart, but not too thick."""
    possible = [
        s for s in SCALES if s * seen.width <= THICKEST_PX and (s <= 1 or s * s * shape[0] * shape[1] <= LARGEST_GRID)
    ]
    possible = possible or [SCALES[0]]
    clear = [s for s in possible if s * seen.width >= THINNEST_PX and s * seen.steep_spacing >= CLOSEST_PX]
    return min(clear, key=lambda s: max(s, 1 / s)) if clear else possible[-1]
