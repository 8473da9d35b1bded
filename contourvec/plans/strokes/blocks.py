"""The first steps of the maximum block method (Kim and Kim, 1996): cover the ink with rectangles, and chain them.

A block is left, top, right, bottom, with the last two just outside it.
"""

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel
from contourvec.extract.sampling import typical_width
from contourvec.geometry.widths import widths_at
from contourvec.io.raster.tiles import tiles

MERGE_COVER = 0.75
MIN_SIZE_RATIO = 1.5
"""The paper's two figures: the cover at which a block is merged, and the elongation below which it is no stroke."""
LONG_RATIO = 3.0
"""A block this elongated shows a stroke's direction by itself; a squarer one needs its chain."""
MIN_CHAIN_PX = 12.0
"""The direction of a shorter chain is mostly that of the pixel grid."""
WIDTH_SAMPLES = 20_000
TILE_PX = 2048


def without_pinholes(mask: Mask) -> Mask:
    """A copy with 1-px notches filled, and holes that are under half as wide as the strokes."""
    padded = np.pad(mask, 1)
    filled = _fill_notches(padded.view(np.uint8))
    stride = max(1, round((np.count_nonzero(filled) / WIDTH_SAMPLES) ** 0.5))
    hole_px = int(typical_width(widths_at(filled, np.argwhere(filled[::stride, ::stride]) * stride)) / 2)
    for tile in tiles(mask.shape, TILE_PX, hole_px**2) if hole_px >= 2 else ():
        top, left, height, width = tile.padded
        window = filled[max(top, 0) : top + height, max(left, 0) : left + width]
        paper = ndimage.label(~window)[0]
        is_hole = np.bincount(paper.ravel()) <= hole_px**2
        is_hole[np.concatenate([paper[0], paper[-1], paper[:, 0], paper[:, -1]])] = False
        window |= is_hole[paper]
    return filled


def maximum_blocks(mask: Mask) -> Array:
    """(n, 4) blocks from top to bottom, less those that a larger one mostly covers and the 1-px ones on a rim."""
    blocks = _cover(mask)
    return np.asarray(blocks[_survivors(blocks)])


def stroke_seeds(blocks: Array) -> Array:
    """(n, 5), longest first: two points x, y on what may be a stroke, and the widest that this stroke can be.

    A long block is a horizontal or vertical stroke. A chain of squarish ones is an oblique stroke.
    """
    size, middle = blocks[:, 2:] - blocks[:, :2], (blocks[:, 2:] + blocks[:, :2]) / 2
    long, short = size.max(axis=1), size.min(axis=1)
    # A rectangle inside an oblique stroke spans half of the stroke's section.
    widest = 2.5 * short + 3
    half = (size == long[:, None]) * (size / 2 - 0.5)
    straight = np.column_stack([middle - half, middle + half, widest])[long >= MIN_SIZE_RATIO * short]
    last = _chain_ends(_successors(blocks), middle, np.maximum(MIN_CHAIN_PX, 2.0 * long))
    squarish = (long < np.maximum(LONG_RATIO * short, MIN_CHAIN_PX)) & (last != np.arange(len(blocks)))
    seeds = np.concatenate([straight, np.column_stack([middle, middle[last], widest])[squarish]])
    return np.asarray(seeds[np.argsort(-np.hypot(*(seeds[:, 2:4] - seeds[:, :2]).T), kind="stable")])


@kernel
def _fill_notches(padded: Array) -> Mask:
    filled = np.empty((padded.shape[0] - 2, padded.shape[1] - 2), np.bool_)
    for r in range(filled.shape[0]):
        above, row, below = padded[r], padded[r + 1], padded[r + 2]
        for c in range(filled.shape[1]):
            filled[r, c] = (row[c + 1] != 0) | (above[c + 1] + below[c + 1] + row[c] + row[c + 2] >= 3)
    return filled


@kernel
def _cover(mask: Mask) -> Array:
    """Each pixel that is still bare gets the largest rectangle of ink that has it in its top row."""
    rows, cols = mask.shape
    covered_to = np.zeros(cols, np.int64)
    found = [(0, 0, 0, 0)][:0]
    for top in range(rows):
        for col in range(cols):
            if not mask[top, col] or covered_to[col] > top:
                continue
            least, most, row, area, best = 0, cols, top, 0, (0, 0, 0, 0)
            while row < rows and mask[row, col]:
                left, right = col, col + 1
                while left > least and mask[row, left - 1]:
                    left -= 1
                while right < most and mask[row, right]:
                    right += 1
                least, most, row = left, right, row + 1
                if (right - left) * (row - top) > area:
                    area, best = (right - left) * (row - top), (left, top, right, row)
            found.append(best)
            for c in range(best[0], best[2]):
                covered_to[c] = max(covered_to[c], best[3])
    blocks = np.empty((len(found), 4), np.int64)
    for i in range(len(found)):
        blocks[i, 0], blocks[i, 1], blocks[i, 2], blocks[i, 3] = found[i]
    return blocks


@kernel
def _overlap(blocks: Array, i: int, j: int) -> tuple[int, int]:
    """The width and height that two blocks share: 0 where they touch, less where they do not."""
    return (
        min(blocks[i, 2], blocks[j, 2]) - max(blocks[i, 0], blocks[j, 0]),
        min(blocks[i, 3], blocks[j, 3]) - max(blocks[i, 1], blocks[j, 1]),
    )


@kernel
def _survivors(blocks: Array) -> Array:
    kept = np.ones(len(blocks), np.bool_)
    for i in range(len(blocks)):
        j = i
        while kept[i] and j + 1 < len(blocks) and blocks[j + 1, 1] <= blocks[i, 3]:
            j += 1
            wide, high = _overlap(blocks, i, j)
            if wide < 0 or not kept[j]:
                continue
            (wi, hi), (wj, hj) = _overlap(blocks, i, i), _overlap(blocks, j, j)
            if min(wi, hi, wj, hj) == 1 and max(min(wi, hi), min(wj, hj)) > 2:
                # A line 1 px wide that only ends on a thicker one is not its rim.
                thin, length = (i, max(wi, hi)) if min(wi, hi) == 1 else (j, max(wj, hj))
                kept[thin] = length >= MIN_CHAIN_PX and 2 * max(wide, high) < length
            elif wide * high >= MERGE_COVER * min(wi * hi, wj * hj):
                kept[i if wi * hi < wj * hj else j] = False
    return kept


@kernel
def _successors(blocks: Array) -> Array:
    """The later block that each one overlaps most, or itself."""
    following = np.arange(len(blocks))
    for i in range(len(blocks)):
        j, most = i + 1, 0
        while j < len(blocks) and blocks[j, 1] <= blocks[i, 3]:
            wide, high = _overlap(blocks, i, j)
            if wide >= 0 and (wide + 1) * (high + 1) > most:
                following[i], most = j, (wide + 1) * (high + 1)
            j += 1
    return following


@kernel
def _chain_ends(following: Array, middle: Array, span: Array) -> Array:
    last = np.arange(len(following))
    for i in range(len(following)):
        j = i
        while following[j] != j and np.hypot(middle[j, 0] - middle[i, 0], middle[j, 1] - middle[i, 1]) < span[i]:
            j = following[j]
        last[i] = j
    return last
