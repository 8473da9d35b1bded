"""Which lines were ruled, as boundaries are. Lettering is not straight for long, and hatching is not alone."""

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.plans.tidying import inked_at

DIRECTIONS = 32
"""Over a rule's length, the nearest of these stays within the ink."""
SAMPLE_STEP_WIDTHS = 2.0
MAX_HATCH_WIDTHS = 4.0
"""From one line of hatching to the next."""
MIN_PARALLEL_INK = 0.8
MAX_FLANK_INK = 0.6
"""Hatching that ends on a line inks half of its flank. More on both sides is a blot, which any rule fits into."""


def ruled_shares(lines: Lines, ink: LineLayer, *, length_px: float) -> Array:
    """For each line, the share of it that lies on straight ink of this length which is not hatching."""
    xy, line = _samples(lines, ink, SAMPLE_STEP_WIDTHS * ink.line_width_px)
    is_ruled = _are_ruled(ink.mask, xy, int(length_px * ink.scale), float(ink.line_width_px))
    return np.asarray(np.bincount(line, is_ruled) / np.bincount(line))


def inked_shares(lines: Lines, ink: LineLayer) -> Array:
    xy, line = _samples(lines, ink, 1.0)
    return np.asarray(np.bincount(line, inked_at(ink.mask, xy)) / np.bincount(line))


def _samples(lines: Lines, ink: LineLayer, step: float) -> tuple[Array, Array]:
    """Points about `step` apart along the lines, on the ink's grid, and the line of each."""
    if not len(lines):
        return np.empty((0, 2)), np.empty(0, np.int64)
    counts = np.ceil(lines.lengths * ink.scale / step).astype(int).clip(1)
    line = np.arange(len(lines)).repeat(counts)
    along = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line] + 0.5) / counts[line]
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(lines.points, axis=0).T)))
    at = travelled[lines.offsets[line]] + along * lines.lengths[line]
    return np.column_stack([np.interp(at, travelled, axis) for axis in lines.points.T]) * ink.scale, line


@kernel
def _inked(mask: Mask, x: float, y: float) -> bool:
    return bool(0 <= x < mask.shape[1] and 0 <= y < mask.shape[0] and mask[int(y), int(x)])


@kernel
def _ink_share(mask: Mask, x: float, y: float, dx: float, dy: float, length: int) -> float:
    inked = 0
    for step in range(length):
        inked += _inked(mask, x + step * dx, y + step * dy)
    return inked / length


@kernel
def _stands_alone(mask: Mask, x: float, y: float, dx: float, dy: float, length: int, width: float) -> bool:
    """Whether straight ink from this point has paper along a flank, and is not the middle one of three such."""
    has_paper, flanked = False, 0
    for side in (-1, 1):
        is_past_paper = False
        for aside in range(1, int(MAX_HATCH_WIDTHS * width) + 1):
            share = _ink_share(mask, x - side * aside * dy, y + side * aside * dx, dx, dy, length)
            if share <= MAX_FLANK_INK:
                is_past_paper, has_paper = True, has_paper or aside <= width + 1
            elif is_past_paper and share >= MIN_PARALLEL_INK:
                flanked += 1
                break
    return has_paper and flanked < 2


@kernel
def _are_ruled(mask: Mask, points: Array, length: int, width: float) -> Array:
    ruled = np.zeros(len(points), np.bool_)
    angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
    cosines, sines = np.cos(angles), np.sin(angles)
    for i in range(len(points)):
        x, y = points[i]
        longest = way = behind = 0
        for k in range(DIRECTIONS):
            ahead = back = 0
            while ahead < length and _inked(mask, x + (ahead + 1) * cosines[k], y + (ahead + 1) * sines[k]):
                ahead += 1
            while back < length and _inked(mask, x - (back + 1) * cosines[k], y - (back + 1) * sines[k]):
                back += 1
            if ahead + back > longest:
                longest, way, behind = ahead + back, k, back
        if longest >= length:
            dx, dy, start = cosines[way], sines[way], behind * length / longest
            ruled[i] = _stands_alone(mask, x - start * dx, y - start * dy, dx, dy, length, width)
    return ruled
