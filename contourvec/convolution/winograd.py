"""Convolution by Winograd's minimal filtering (Lavin and Gray, 2016).

A patch of 8 x 8 pixels is transformed so that the convolution becomes one product at each of 64 points, and transformed
back into a tile of 9 - taps pixels a side: for 3 x 3 taps, 64 products in place of 324. With a stride of 2, each
square of four pixels is taken for one pixel with four times the channels, which halves the taps.
"""

from typing import Any

import numpy as np

from contourvec.arrays import Array
from contourvec.convolution.lanes import LANES, address, aligned_zeros, clip, load, prefetch, store
from contourvec.convolution.products import BLOCKS, MOST_TILES, TILES, multiply_block, multiply_blocks
from contourvec.kernels import helper, kernel

SIDE = 8
POINTS, ROW = SIDE * SIDE, SIDE * LANES
# The eighth node is at infinity. Each norm is the value, at its own node, of the polynomial that `_forward` applies.
NODES = np.array([0, 1, -1, 2, -2, 0.5, -0.5])
NORMS = np.array([1, -4.5, -4.5, 90, 90, 1.40625, 1.40625])
BORDER = 2  # columns of zeros to the left of a plane's first


def transformed_weights(weights: Array, stride: int) -> Array:
    """(POINTS, outputs / LANES, inputs * stride², LANES) from (outputs, inputs, rows, cols)."""
    outputs, inputs, rows, cols = weights.shape
    rows, cols = rows // stride, cols // stride
    taps = weights.reshape(-1, LANES, inputs, rows, stride, cols, stride).transpose(3, 5, 0, 4, 6, 2, 1)
    down, across = (np.vstack([NODES[:, None] ** np.arange(n) / NORMS[:, None], np.eye(n)[-1]]) for n in (rows, cols))
    transformed = aligned_zeros(POINTS, outputs // LANES, inputs * stride**2, LANES)
    np.matmul(np.float32(np.kron(down, across)), taps.reshape(rows * cols, -1), out=transformed.reshape(POINTS, -1))
    return transformed


def scratch_for(channels: int) -> Array:
    """Room for a batch at each point and one more, and for a patch. The kernel may have been compiled elsewhere."""
    return aligned_zeros(2, (POINTS + 1) * (MOST_TILES * channels + LANES))


@kernel
def convolve(
    corners: Array,
    source: Array,
    addend: Array,
    target: Array,
    weights: Array,
    bias: Array,
    sizes: tuple[int, ...],
    limits: tuple[float, float, float, float],
    scratch: Array,
) -> None:
    """Fill the tiles that have these top left `corners`. `Layer` explains the sizes and the limits.

    A plane is (rows, cols, channels), and its rows are a ring. One more row, of zeros, stands for any past its edge.
    """
    source_rows, rows, cols, stride, pad_rows, pad_cols, tile_rows, tile_cols, spread, adds = sizes
    low, high, sum_low, sum_high = limits
    inputs, channels, outputs = weights.shape[2], stride * source.shape[2], target.shape[2]
    source_ring, addend_ring, target_ring = len(source) - 1, len(addend) - 1, len(target) - 1
    source_step, target_step = source.shape[1] * source.shape[2], target.shape[1] * outputs
    read, added, written, factors = address(source), address(addend), address(target), address(weights)
    # `batch` is (points, channels / LANES, TILES, LANES). The products at a point overwrite the point before, which is
    # still in the cache; the odd lanes keep the points out of one cache set.
    batch, patch = address(scratch[0]), address(scratch[1])
    step = TILES * max(inputs, outputs) + LANES
    for first in range(0, len(corners), TILES):
        count = min(TILES, len(corners) - first)
        for tile in range(count):
            top, left = corners[first + tile, 0] * stride - pad_rows, corners[first + tile, 1] * stride - pad_cols
            for phase in range(stride):
                for k in range(SIDE):
                    row = top + k * stride + phase
                    start = (row % source_ring if 0 <= row < source_rows else source_ring) * source_step
                    start += (left + BORDER) * source.shape[2]
                    for lane in range(0, tile_cols * channels, LANES):
                        prefetch(read, start + SIDE * channels + lane)
                    for lane in range(0, channels, LANES):
                        _forward(read, start + lane, channels, patch, lane * POINTS + k * ROW, LANES)
                for lane in range(0, channels, LANES):
                    to = step + (phase * channels + lane) * TILES + tile * LANES
                    for k in range(SIDE):
                        _forward(patch, lane * POINTS + k * LANES, ROW, batch, to + k * step, SIDE * step)

        for point in range(POINTS):
            for lane in range(0, outputs, BLOCKS * LANES):
                to, weight = point * step + lane * TILES, (point * outputs + lane) * inputs
                if lane + BLOCKS * LANES <= outputs:
                    multiply_blocks(batch, (point + 1) * step, inputs, factors, weight, to)
                else:
                    multiply_block(batch, (point + 1) * step, inputs, factors, weight, to)

        for tile in range(count):
            top, left = corners[first + tile, 0], corners[first + tile, 1]
            for lane in range(0, outputs, LANES):
                for k in range(SIDE):
                    _back(batch, lane * TILES + tile * LANES + k * step, SIDE * step, patch, k * LANES, ROW, tile_rows)
                offset, start = load(address(bias), lane), (left * spread + BORDER) * outputs + lane
                for k in range(min(tile_rows, rows - top)):
                    _back(patch, k * ROW, LANES, patch, k * ROW, LANES, tile_cols)
                    for row in range((top + k) * spread, (top + k + 1) * spread):
                        to, beside = row % target_ring * target_step + start, row % addend_ring * target_step + start
                        for col in range(min(tile_cols, cols - left) * spread):
                            value = clip(load(patch, k * ROW + (col >> spread - 1) * LANES) + offset, low, high)
                            if adds:
                                prefetch(added, beside + (col + tile_cols * spread) * outputs)
                                value = clip(value + load(added, beside + col * outputs), sum_low, sum_high)
                            prefetch(written, to + (col + tile_cols * spread) * outputs)
                            store(written, to + col * outputs, value)


@helper
def _forward(source: Any, at: int, step: int, target: Any, to: int, to_step: int) -> None:
    """Eight pixels in a row or a column, to eight points."""
    d1, d3, d5 = load(source, at + step), load(source, at + 3 * step), load(source, at + 5 * step)
    store(target, to + 7 * to_step, load(source, at + 7 * step) - d1 + 5.25 * (d3 - d5))
    odd1, odd2, odd3 = d1 + d5 - 4.25 * d3, 0.25 * d1 + d5 - 1.25 * d3, 4.0 * d1 + d5 - 5.0 * d3
    d2, d4, d6 = load(source, at + 2 * step), load(source, at + 4 * step), load(source, at + 6 * step)
    store(target, to, load(source, at) - d6 + 5.25 * (d4 - d2))
    even = d2 + d6 - 4.25 * d4
    store(target, to + to_step, even + odd1)
    store(target, to + 2 * to_step, even - odd1)
    even = 0.25 * d2 + d6 - 1.25 * d4
    store(target, to + 3 * to_step, even + 2.0 * odd2)
    store(target, to + 4 * to_step, even - 2.0 * odd2)
    even = 4.0 * d2 + d6 - 5.0 * d4
    store(target, to + 5 * to_step, even + 0.5 * odd3)
    store(target, to + 6 * to_step, even - 0.5 * odd3)


@helper
def _back(source: Any, at: int, step: int, target: Any, to: int, to_step: int, count: int) -> None:
    """Eight points, to `count` pixels: the k-th is their sum, each times the k-th power of its node."""
    plus, minus = load(source, at + step), load(source, at + 2 * step)
    one, next_one = plus + minus, plus - minus
    plus, minus = load(source, at + 3 * step), load(source, at + 4 * step)
    two, next_two = plus + minus, plus - minus
    plus, minus = load(source, at + 5 * step), load(source, at + 6 * step)
    half, next_half = plus + minus, plus - minus
    last = load(source, at + 7 * step)
    store(target, to, load(source, at) + one + two + half)
    store(target, to + to_step, next_one + 2.0 * next_two + 0.5 * next_half)
    store(target, to + 2 * to_step, one + 4.0 * two + 0.25 * half)
    store(target, to + 3 * to_step, next_one + 8.0 * next_two + 0.125 * next_half)
    store(target, to + 4 * to_step, one + 16.0 * two + 0.0625 * half)
    store(target, to + 5 * to_step, next_one + 32.0 * next_two + 0.03125 * next_half)
    if count > 6:
        store(target, to + 6 * to_step, one + 64.0 * two + 0.015625 * half)
        store(target, to + 7 * to_step, next_one + 128.0 * next_two + 0.0078125 * next_half)
    to += (count - 1) * to_step
    store(target, to, load(target, to) + last)
