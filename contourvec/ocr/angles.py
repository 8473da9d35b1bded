"""Find and read the longitude and the latitude that are printed at one corner of a neatline."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from PIL import Image
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.io.raster import Sheet
from contourvec.ocr.rows import BLOCK_PX, Row, find_ink, row_strip
from contourvec.ocr.words import LETTER_ROWS, MARKS, ROW_ROWS, WIDENING, Character, read_characters

SMALLEST, LARGEST = 0.002, 0.012  # a figure's height, as a share of the neatline's longer side
LEAST_PX = 6
SEARCHED = 4  # of the largest figures, round a corner
# Where an angle stands, in heights of its figures from the corner.
LONGEST, INSIDE, FURTHEST_OUT = 13, 9, 6
ON_THE_LINE, BESIDE_THE_LINE, NEAR_THE_LINE = 0.45, 1.7, 2.5
WIDEST_GAP = 2.2
NO_SECONDS = 0.5  # of a vote, where nothing follows the minutes
MOST_ROWS = 24
LOOKS = ((1, 1), (0.86, 1.2), (1.12, 0.85))  # zooms and stretches


@dataclass
class Angle:
    """The votes for each part of one printed angle."""

    parts: list[dict[int, float]] = field(default_factory=lambda: [{} for _ in MARKS])
    """Its degrees, minutes and seconds."""

    def __str__(self) -> str:
        likeliest = [max(votes, key=votes.__getitem__, default=None) for votes in self.parts]
        seconds = f'{likeliest[2]:02}"' if likeliest[2] else ""
        minutes = "" if likeliest[1] is None else f"{likeliest[1]:02}'"
        return ("" if likeliest[0] is None else f"{likeliest[0]}°") + minutes + seconds or "?"


@dataclass(frozen=True)
class _Corner:
    """Its own x runs along the parallel and y along the meridian, both away from the map."""

    at: Array
    angle: float
    outward: Array

    def to_sheet(self, xy: Array) -> Array:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.asarray(self.at + (xy * self.outward) @ np.array([[cos, sin], [-sin, cos]]))


def read_angles(sheet: Sheet, corners: Array, number: int) -> tuple[Angle, Angle]:
    """The longitude and the latitude at one of `corners`, which run clockwise from the top left."""
    outward = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)][number])
    along = (corners[number] - corners[number ^ 1]) * outward[0]
    corner = _Corner(corners[number], float(np.arctan2(along[1], along[0])), outward)
    side = np.ptp(corners, axis=0).max()
    longitude, latitude = Angle(), Angle()
    for y, height, anchors in _rows(_figures(sheet, corner, side)):
        for phrase in _phrases(sheet, corner, y, height, anchors):
            (near, far), off = sorted((phrase[0].column, phrase[-1].column)), y / height
            if not ((near - height < anchors) & (anchors < far + height)).any():
                continue  # It is of another size, and has a row of its own.
            # Between the parallel and the meridian, it belongs to the one that it stands nearer to.
            is_latitude = abs(off) < BESIDE_THE_LINE and near > (0 if off < ON_THE_LINE else 0.5 * y)
            gap = near / 2 if is_latitude else max(near, -far)
            if gap < NEAR_THE_LINE * height and (is_latitude or off > ON_THE_LINE):
                is_above = is_latitude and off * outward[1] < -ON_THE_LINE
                for part, value, weight in _parts(phrase, height, is_above):
                    votes = (latitude if is_latitude else longitude).parts[part]
                    votes[value] = votes.get(value, 0) + weight
    return longitude, latitude


def _figures(sheet: Sheet, corner: _Corner, side: float) -> Array:
    """(n, 3): x, y and height of each patch of ink that may be a figure of an angle, the nearest first."""
    reach = BLOCK_PX * int(SEARCHED * LARGEST * side / BLOCK_PX + 1)
    left, top = (corner.at - 1.1 * reach).astype(int)
    grey = Image.fromarray(sheet.read(top, left, int(2.2 * reach), int(2.2 * reach))).convert("L")
    origin, right, down = corner.to_sheet(np.array([(0, 0), (1, 0), (0, 1)]) - reach) - (left, top)
    mapping = tuple(np.column_stack([right - origin, down - origin, origin]).ravel())
    inked = find_ink(
        np.asarray(grey.transform((2 * reach,) * 2, Image.Transform.AFFINE, mapping, Image.Resampling.BILINEAR))
    )
    long = int(1.3 * LARGEST * side)
    ruled = ndimage.grey_opening(inked, (1, long)) | ndimage.grey_opening(inked, (long, 1))
    patches = ndimage.find_objects(ndimage.label(inked & ~ndimage.maximum_filter(ruled, 3), np.ones((3, 3)))[0])
    boxes = np.array([(x.start, y.start, x.stop, y.stop) for y, x in patches], float).reshape(-1, 2, 2) - reach
    (x, y), (width, height) = boxes.mean(axis=1).T, np.diff(boxes, axis=1)[:, 0].T
    is_sized = (height >= max(SMALLEST * side, LEAST_PX)) & (height <= LARGEST * side) & (width < 5 * height)
    on_meridian = (y > ON_THE_LINE * height) & (y < FURTHEST_OUT * height) & (np.abs(x) < 4 * height)
    on_parallel = (np.abs(y) < BESIDE_THE_LINE * height) & (x > 0) & (x < 8 * height)
    figures = np.column_stack([x, y, height])[is_sized & (on_meridian | on_parallel)]
    return np.asarray(figures[np.argsort(np.hypot(figures[:, 0], figures[:, 1]) / figures[:, 2])])


def _rows(figures: Array) -> Iterator[tuple[float, float, Array]]:
    """The y and the height of each row that figures stand in, and their x."""
    for _ in range(MOST_ROWS):
        if not len(figures):
            return
        alike = (np.abs(figures[:, 1:] - figures[0, 1:]) <= 0.1 * figures[0, 2]).all(axis=1)
        y, height = figures[alike, 1:].mean(axis=0)
        yield y, height, figures[alike, 0]
        figures = figures[~alike]


def _phrases(sheet: Sheet, corner: _Corner, y: float, height: float, anchors: Array) -> Iterator[list[Character]]:
    """Each run of figures and marks in a row, at each look. Their columns are the corner's x."""
    start, stop = (-INSIDE if y > ON_THE_LINE * height else 0.7) * height, LONGEST * height
    row = Row(corner.to_sheet(np.array([(start + stop) / 2, y])), corner.angle, stop - start, height)
    for zoom, stretch in LOOKS:
        strip = row_strip(sheet, row, zoom, stretch)
        step = corner.outward[0] * height / (LETTER_ROWS * WIDENING * zoom * stretch)
        xs = (start + stop) / 2 + (np.arange(strip.shape[1]) - strip.shape[1] / 2) * step
        # A frame or the scanner's bed is darker than faint figures, and must not set the contrast.
        ink = strip[ROW_ROWS // 4 : -ROW_ROWS // 4, np.abs(xs[:, None] - anchors).min(axis=1) < height / 2].min()
        phrase: list[Character] = []
        for char in read_characters(np.maximum(strip, ink)):
            x = xs[int(char.column)]
            is_part = char.text.isdigit() or char.text in MARKS
            if phrase and (not is_part or abs(x - phrase[-1].column) > WIDEST_GAP * height):
                yield phrase
                phrase = []
            phrase += [char._replace(column=x)] * is_part
        if phrase:
            yield phrase


def _parts(phrase: list[Character], height: float, is_above: bool) -> Iterator[tuple[int, int, float]]:
    """Which part each number is, its value and its weight. The marks are easily mistaken, so their order counts more.

    A number that `is_above` its parallel, and stands alone, is the degrees.
    """
    numbers = list(re.finditer(f"(\\d+)([{MARKS}]?)", "".join(char.text for char in phrase)))
    marks = [number[2] for number in numbers]
    if not marks or not marks[0]:
        return  # Those of a grid have no mark.
    has_degrees = marks[0] == "°" or (is_above if len(marks) == 1 else marks[1] == "'")
    for part, number in zip(range(not has_degrees, 3), numbers, strict=False):
        figures, chars = number[1], phrase[number.start() : number.end(1)]
        is_apart = abs(chars[0].column - phrase[number.start() - 1].column) > height
        if len(figures) > (2 if part else 3) or int(figures) > (59 if part else 180):
            return
        if number[2] or (len(figures) == 2 and not is_apart):
            weight = min(1, *(char.sureness for char in chars))
            yield part, int(figures), weight
            if part == 1 and number is numbers[-1]:
                yield 2, 0, NO_SECONDS * weight
