"""Run a network down an image. Each plane holds only the rows that later layers have yet to read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from contourvec.arrays import Array, Mask
from contourvec.convolution.lanes import aligned_zeros
from contourvec.convolution.layers import INPUT_CHANNELS, Layer
from contourvec.convolution.products import TILES
from contourvec.convolution.winograd import BORDER, SIDE, convolve, scratch_for

CELL_PX = 16  # the networks halve their input four times
INPUT_ROWS = 32


@dataclass
class _Plane:
    pixel_px: int
    rows: int
    cols: int
    channels: int
    step: int
    """The rows that are written at once. They never wrap round the ring."""
    reach_px: int = 0
    """How far from a pixel of the output it bears on it."""
    done: int = 0
    held: int = 0
    ring: Array = field(init=False)

    def view(self, top: int) -> Array:
        rows = self.ring[top % (len(self.ring) - 1) :][: min(self.step, self.rows - top)]
        return rows[:, BORDER : BORDER + self.cols]


def stream(layers: list[Layer], wanted: Mask, read: Callable[[int, Array], None]) -> Iterator[tuple[int, Array]]:
    """The last plane in bands from the top: the number of the first row, and (rows, cols, channels) until the next.

    `wanted` has a cell for each CELL_PX square of the image. Outside those that are true, the output means nothing.
    `read(top, rows)` fills (rows, cols, INPUT_CHANNELS) with the image's rows from `top` on.
    """
    planes = _planes(layers, wanted.shape)
    steps = list(_schedule(layers, planes, len(layers), planes[-1].rows))
    _give_rings(planes)
    scratch = scratch_for(max(max(layer.weights.shape[2], len(layer.bias)) for layer in layers))
    counts = np.pad(wanted, ((1, 0), (1, 0))).cumsum(axis=0).cumsum(axis=1)
    writers = [_writer(layer, planes, number, counts, scratch) for number, layer in enumerate(layers, 1)]
    image = planes[0]
    tops = np.arange(0, image.rows, image.step)
    is_needed = _any_near(counts, tops, image.step, np.array([0]), image.cols, image.reach_px)[:, 0]
    for number, top in steps:
        if number == 0:
            if is_needed[top // image.step]:
                read(top, image.view(top))
        elif writers[number - 1](top) and number == len(layers):
            yield top, planes[number].view(top)


def _writer(layer: Layer, planes: list[_Plane], number: int, counts: Array, scratch: Array) -> Callable[[int], bool]:
    """What writes one step of a plane's rows, and says whether any of it is wanted."""
    plane, source = planes[number], planes[layer.source]
    addend = plane if layer.addend is None else planes[layer.addend]
    tiles = _corners(layer, plane, counts)
    bounds = tiles[:, 0].searchsorted(np.arange(0, plane.rows + plane.step, plane.step) // layer.spread).tolist()
    shape = source.rows, plane.rows // layer.spread, plane.cols // layer.spread
    sizes = (*shape, layer.stride, *layer.pads, *layer.tile, layer.spread, int(addend is not plane))
    rings, limits = (source.ring, addend.ring, plane.ring), layer.limits + layer.sum_limits

    def write(top: int) -> bool:
        some = tiles[bounds[top // plane.step] : bounds[top // plane.step + 1]]
        convolve(some, *rings, layer.weights, layer.bias, sizes, limits, scratch)
        return len(some) > 0

    return write


def _planes(layers: list[Layer], cells: tuple[int, ...]) -> list[_Plane]:
    rows, cols = (CELL_PX * count for count in cells)
    planes = [_Plane(1, rows, cols, INPUT_CHANNELS, INPUT_ROWS)]
    for layer in layers:
        pixel_px = planes[layer.source].pixel_px * layer.stride // layer.spread
        height, width = (side * layer.spread for side in layer.tile)
        step = height * -(-TILES // -(-cols // (pixel_px * width)))  # rows of tiles that fill a batch
        planes.append(_Plane(pixel_px, rows // pixel_px, cols // pixel_px, len(layer.bias), step))
    for layer, plane in zip(layers[::-1], planes[:0:-1], strict=True):
        source = planes[layer.source]
        reach_px = plane.reach_px + (max(layer.pads) + layer.stride - 1) * source.pixel_px
        source.reach_px = max(source.reach_px, reach_px)
        if layer.addend is not None:
            planes[layer.addend].reach_px = max(planes[layer.addend].reach_px, plane.reach_px)
    return planes


def _schedule(layers: list[Layer], planes: list[_Plane], number: int, rows: int) -> Iterator[tuple[int, int]]:
    """The steps, as (plane, first row), that bring a plane to so many rows. It notes how many each must hold."""
    plane = planes[number]
    while plane.done < min(rows, plane.rows):
        top, bottom = plane.done, plane.done + plane.step
        if number:
            layer = layers[number - 1]
            first = top // layer.spread * layer.stride - layer.pads[0]
            last = (bottom // layer.spread + SIDE - layer.tile[0]) * layer.stride - layer.pads[0]
            needs = [(layer.source, first, last)] + ([] if layer.addend is None else [(layer.addend, top, bottom)])
            for other, _, last in needs:
                yield from _schedule(layers, planes, other, last)
            for other, first, _ in needs:
                planes[other].held = max(planes[other].held, planes[other].done - max(first, 0))
        plane.done = bottom
        yield number, top


def _give_rings(planes: list[_Plane]) -> None:
    """All from one allocation, for which the system hands out large pages."""
    rows = [max(-(-plane.held // plane.step), 1) * plane.step + 1 for plane in planes]
    sizes = [
        count * (BORDER + plane.cols + 2 * SIDE) * plane.channels for count, plane in zip(rows, planes, strict=True)
    ]
    for plane, count, ring in zip(
        planes, rows, np.split(aligned_zeros(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True
    ):
        plane.ring = ring.reshape(count, -1, plane.channels)


def _corners(layer: Layer, plane: _Plane, counts: Array) -> Array:
    """(n, 2): the tiles that bear on a wanted cell, row by row."""
    height, width = (side * layer.spread * plane.pixel_px for side in layer.tile)
    tops, lefts = np.arange(0, plane.rows * plane.pixel_px, height), np.arange(0, plane.cols * plane.pixel_px, width)
    return np.ascontiguousarray(np.argwhere(_any_near(counts, tops, height, lefts, width, plane.reach_px)) * layer.tile)


def _any_near(counts: Array, tops: Array, height: int, lefts: Array, width: int, reach_px: int) -> Mask:
    """For a grid of boxes, whether a wanted cell is within reach. `counts` is the summed-area table of those."""
    for axis, starts, size in ((0, tops, height), (1, lefts, width)):
        first, last = (starts - reach_px) // CELL_PX, -(-(starts + size + reach_px) // CELL_PX)
        counts = counts.take(last, axis, mode="clip") - counts.take(first, axis, mode="clip")
    return counts > 0
