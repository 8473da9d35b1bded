"""Find the rows of text in a sheet's margin, and cut each out as a level strip."""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from PIL import Image
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.threads import map_tiles
from contourvec.io.raster import Sheet
from contourvec.io.raster.tiles import Tile, tiles
from contourvec.ocr.words import LETTER_ROWS, ROW_ROWS, WIDENING

TILE_PX = 512
FOOT = 0.2  # so much of the sheet is searched even inside the face, since a neatline may have been missed
SMALLEST_PX, LARGEST_PX = 5, 96  # of a letter
BLOCK_PX = 8
LEAST_CONTRAST = 0.11  # of the paper's brightness
NOISE = 20  # grey levels, as on the scanner's dark bed
INK_LEVEL = 0.35  # of the way from the paper to the darkest ink nearby; under a half, so that hairlines hold
WIDEST_GAP = 1.7  # heights of a letter; words stand far apart in a note
FEWEST_PIECES, SHORTEST_ROW = 5, 7  # "Höhen in Metern" has more, even when its letters run together


class Row(NamedTuple):
    """In the sheet's pixels."""

    centre: Array
    angle: float
    length: float
    height: float
    """Of its taller letters."""


def find_rows(sheet: Sheet, face: shapely.Geometry, shortest: float = SHORTEST_ROW) -> list[Row]:
    """The rows outside the face, or at the sheet's foot. They run across it or, if more text does so, down it.

    The `shortest` is in heights of a letter.
    """
    rows, cols = sheet.shape
    margin = shapely.box(0, 0, cols, rows).difference(face).union(shapely.box(0, (1 - FOOT) * rows, cols, rows))
    boxes = np.concatenate(map_tiles(partial(_letters, sheet, margin), tiles(sheet.shape, TILE_PX)))
    across = _rows(boxes, shortest)
    down = [
        row._replace(centre=row.centre[::-1], angle=np.pi / 2 - row.angle) for row in _rows(boxes[:, :, ::-1], shortest)
    ]
    return max(across, down, key=lambda rows: sum(row.length / row.height for row in rows))


def row_strip(sheet: Sheet, row: Row, zoom: float = 1, stretch: float = 1) -> Bytes:
    """The row in grey, at the size that the word network reads."""
    step = row.height / LETTER_ROWS / zoom
    fine = int(np.ceil(step / 1.3))  # shrink by averaging, not by skipping
    rows, cols = fine * ROW_ROWS, fine * round((row.length + 2 * row.height) * WIDENING * stretch / step)
    along = np.array([np.cos(row.angle), np.sin(row.angle)]) * step / (WIDENING * stretch) / fine
    down = np.array([-np.sin(row.angle), np.cos(row.angle)]) * step / fine
    reach = (np.abs(along) * cols + np.abs(down) * rows) / 2 + 3
    (left, top), (width, height) = (row.centre - reach).astype(int), (2 * reach).astype(int) + 1
    corner = row.centre - (left, top) - along * cols / 2 - down * rows / 2
    mapping = tuple(np.column_stack([along, down, corner]).ravel())
    grey = Image.fromarray(sheet.read(top, left, height, width)).convert("L")
    return np.asarray(
        grey.transform((cols, rows), Image.Transform.AFFINE, mapping, Image.Resampling.BICUBIC).reduce(fine)
    )


def _letters(sheet: Sheet, margin: shapely.Geometry, tile: Tile) -> Array:
    """(n, 2, 2): the corners of each patch of ink of a letter's size, whose middle is in the tile and the margin."""
    part = shapely.intersection(
        margin, shapely.box(tile.left, tile.top, tile.left + tile.width, tile.top + tile.height)
    )
    if part.area < SMALLEST_PX * TILE_PX / 2:
        return np.empty((0, 2, 2))
    left, top, right, bottom = (
        int(at) + side * LARGEST_PX // 2 for at, side in zip(part.bounds, (-1, -1, 1, 1), strict=True)
    )
    rows, cols = (-(-side // BLOCK_PX) * BLOCK_PX for side in (bottom - top, right - left))
    inked = find_ink(np.asarray(Image.fromarray(sheet.read(top, left, rows, cols)).convert("L")))
    patches = ndimage.find_objects(ndimage.label(inked, np.ones((3, 3)))[0]) if inked.any() else []
    boxes = np.array([(x.start, y.start, x.stop, y.stop) for y, x in patches], float).reshape(-1, 2, 2) + (left, top)
    sizes = boxes[:, 1] - boxes[:, 0]
    boxes = boxes[(sizes.max(axis=1) >= SMALLEST_PX) & (sizes.min(axis=1) <= LARGEST_PX)]
    return np.asarray(boxes[shapely.contains_xy(part, boxes.mean(axis=1) + 0.25)])  # never on the edge of two tiles


def find_ink(grey: Bytes) -> Mask:
    """Bernsen's threshold, by blocks."""
    bands = grey.reshape(-1, BLOCK_PX, grey.shape[1])
    blocks = len(bands), -1, BLOCK_PX
    ink = ndimage.minimum_filter(bands.min(axis=1).reshape(blocks).min(axis=2), 3).astype(float)
    paper = ndimage.maximum_filter(bands.mean(axis=1, dtype=np.float32).reshape(blocks).mean(axis=2), 5)
    level = np.where(
        paper - ink > np.maximum(LEAST_CONTRAST * paper, NOISE), paper - INK_LEVEL * (paper - ink), 0
    ).astype(np.uint8)
    return np.asarray((bands < level.repeat(BLOCK_PX, axis=1)[:, None]).reshape(grey.shape))


def _rows(boxes: Array, shortest: float) -> list[Row]:
    """Chain the boxes that stand side by side, level and of a size."""
    heights = boxes[:, 1, 1] - boxes[:, 0, 1]
    boxes = boxes[(heights >= SMALLEST_PX) & (heights <= LARGEST_PX)]
    if len(boxes) < FEWEST_PIECES:
        return []
    (left, top), (right, bottom) = boxes.transpose(1, 2, 0)
    middle, heights = (top + bottom) / 2, bottom - top
    # Height counts thrice, so that the nearest are those of the same row.
    _, near = KDTree(np.column_stack([left, 3 * middle])).query(np.column_stack([right, 3 * middle]), FEWEST_PIECES)
    one, other = np.repeat(np.arange(len(boxes)), FEWEST_PIECES), near.ravel()
    lower, taller = np.minimum(heights[one], heights[other]), np.maximum(heights[one], heights[other])
    shared = np.minimum(bottom[one], bottom[other]) - np.maximum(top[one], top[other])
    gap = np.maximum(left[other] - right[one], left[one] - right[other])
    linked = (gap < WIDEST_GAP * taller) & (shared > 0.6 * lower) & (taller < 2.4 * lower)
    links = coo_array((np.ones(linked.sum()), (one[linked], other[linked])), (len(boxes),) * 2)
    _, chain = connected_components(links, directed=False)
    chains = np.split(boxes[np.argsort(chain, kind="stable")], np.cumsum(np.bincount(chain))[:-1])
    rows = [_row(chain) for chain in chains if len(chain) >= min(FEWEST_PIECES, shortest)]
    return [row for row in rows if row.length >= shortest * row.height]


def _row(boxes: Array) -> Row:
    x, y = boxes.mean(axis=1).T
    # Most letters stand on the baseline, so the median slope between far pairs of feet is its own.
    order = np.argsort(x)
    first, last = order[: len(x) // 2], order[-(len(x) // 2) :]
    slope = np.median((boxes[last, 1, 1] - boxes[first, 1, 1]) / (x[last] - x[first] + 1))
    left, right = boxes[:, 0, 0].min(), boxes[:, 1, 0].max()
    centre = np.array([(left + right) / 2, np.median(y - slope * (x - (left + right) / 2))])
    height = np.percentile(boxes[:, 1, 1] - boxes[:, 0, 1], 85)
    return Row(centre, float(np.arctan(slope)), float((right - left) * np.hypot(1, slope)), float(height))
