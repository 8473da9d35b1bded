"""Read the elevations that are printed in the margin, where contours meet the neatline."""

from collections import defaultdict
from fractions import Fraction
from functools import partial

import numpy as np
import shapely
from affine import Affine
from rasterio.features import geometry_mask
from scipy import ndimage
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec._core.threads import map_tiles
from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.extract.calibration import read_scaled, working_shape
from contourvec.extract.features import DENSITY, OPPONENTS
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.ocr.digits import read_strips, strip, strip_size
from contourvec.ocr.labels import Label
from contourvec.ocr.orientation import handedness

# In working pixels.
AT_RIM_PX, SQUARE_PX, REACH_PX = 8.0, 256, 100
FURTHEST_PX, OFF_TIP_PX = 24.0, 7.0  # from the line's end to the number's box; and along the rim, to its middle
SMALLEST_PX, LARGEST_PX, DIGIT_GAP_PX = 7, 34, 9
INSIDE_STEPS = 6  # the label is put on its line, this far in
FAINTEST, NOISE = 0.15, 0.1  # a share of the contours' optical density, and more
OFF_HUE = 0.75  # of the way from the contours' hue to black
NEUTRAL = 0.15  # a hue that is no further than this from another is the same
FEWEST = 2  # A series that prints them prints several.
LOOKS = ((1, 1), (1.15, 1), (0.9, 1.15))
LEGIBLE, TRUST = 0.6, 0.85  # less than a label in its line, since it may be a neighbour's


def with_rim_labels(
    labels: list[Label], sheet: Sheet, auxiliary: AuxiliaryOutputs, lines: Lines, face: shapely.Geometry
) -> list[Label]:
    """Each of those is put on the line that it names. `face` is in working pixels."""
    scale = Fraction(auxiliary.scale).limit_denominator(12)
    tips, inner = lines.tips(), lines.tips(INSIDE_STEPS)
    has_margin = np.minimum(tips, working_shape(sheet, scale)[::-1] - tips).min(axis=1) > 2 * SMALLEST_PX
    at_rim = shapely.dwithin(face.boundary, shapely.points(tips), AT_RIM_PX) & (lines.degrees.ravel() == 1)
    ends = np.flatnonzero(at_rim & has_margin & shapely.contains_xy(face, *inner.T))
    if not len(ends):
        return labels
    # One look serves all the ends in a square.
    squares = np.unique(tips[ends] // SQUARE_PX, axis=0).astype(int) * SQUARE_PX
    boxes = np.concatenate(map_tiles(partial(_words, sheet, auxiliary, scale, face), list(squares)))
    boxes = np.unique(boxes, axis=0)
    middles, sizes = boxes.mean(axis=1), boxes[:, 1] - boxes[:, 0]

    # A number names the end that lies nearest to its middle, along the rim.
    feet = shapely.get_coordinates(shapely.shortest_line(face.boundary, shapely.points(middles)))[::2]
    away, end = KDTree(tips[ends]).query(feet)
    gap = np.hypot(*(np.abs(middles - feet) - sizes / 2).clip(0).T)
    named = np.flatnonzero((away < OFF_TIP_PX + sizes.min(axis=1) / 2) & (gap < FURTHEST_PX))
    read = map_tiles(partial(_read, sheet, auxiliary, scale), list(boxes[named]))
    found = {box: Label(inner[ends[end[box]]], 0, values) for box, values in zip(named, read, strict=True) if values}
    if len(found) < FEWEST:
        return labels
    read_here = shapely.multipolygons(shapely.box(*boxes[list(found)].reshape(-1, 4).T))
    return [label for label in labels if not shapely.intersects_xy(read_here, *label.centre)] + list(
        {end[box]: label for box, label in found.items()}.values()
    )


def _words(sheet: Sheet, auxiliary: AuxiliaryOutputs, scale: Fraction, face: shapely.Geometry, square: Array) -> Array:
    """(n, 2, 2): the corners of each word in the contours' ink that stands outside the face, in or near this square."""
    corner, side = square - REACH_PX, SQUARE_PX + 2 * REACH_PX
    rgb = read_scaled(sheet, scale, corner[1], corner[0], side, side)
    is_outside = geometry_mask([face], (side, side), Affine.translation(*corner))
    if not is_outside[::4, ::4].any():
        return np.empty((0, 2, 2), int)
    paper = np.median(rgb[::4, ::4][is_outside[::4, ::4]], axis=0).astype(int)
    opponents = (DENSITY[rgb] - DENSITY[paper]) @ OPPONENTS.T
    is_ink = is_outside & (opponents[..., 0] > FAINTEST * auxiliary.ink.contrast + NOISE)
    for size in ((1, LARGEST_PX + 1), (LARGEST_PX + 1, 1)):  # The neatline is no letter, and would link them all.
        is_ink &= ~ndimage.maximum_filter(ndimage.minimum_filter(is_ink, size), np.add(size, 4))
    words, hue = ndimage.label(ndimage.maximum_filter(is_ink, DIGIT_GAP_PX))[0] * is_ink, _hue(auxiliary)
    boxes = []
    for number, (rows, cols) in enumerate(ndimage.find_objects(words), 1):
        box = np.array([[cols.start, rows.start], [cols.stop, rows.stop]])
        short, long = sorted(box[1] - box[0])
        darkness, *colour = opponents[rows, cols][words[rows, cols] == number].mean(axis=0)
        is_word = (
            SMALLEST_PX <= short <= LARGEST_PX and 1.2 * short < long < REACH_PX and 0 < box.min() < box.max() < side
        )
        if is_word and np.hypot(*(np.array(colour) / darkness - hue)) < max(OFF_HUE * np.hypot(*hue), NEUTRAL):
            boxes.append(box + corner)
    return np.array(boxes, int).reshape(-1, 2, 2)


def _hue(auxiliary: AuxiliaryOutputs) -> Array:
    return np.array(auxiliary.ink.hue or (0, 0))


def _read(sheet: Sheet, auxiliary: AuxiliaryOutputs, scale: Fraction, box: Array) -> dict[float, float]:
    size, corner = box[1] - box[0], box.mean(axis=0).astype(int) - REACH_PX
    rgb = read_scaled(sheet, scale, corner[1], corner[0], 2 * REACH_PX, 2 * REACH_PX)
    (length, height), angle = strip_size(size.max()), np.pi / 2 * (size[1] > size[0])
    views = np.stack(
        [strip(rgb, box.mean(axis=0) - corner, angle, length * a, height * b, auxiliary.ink) for a, b in LOOKS]
    )
    views = views[:, :, ::-1] if handedness(sheet)[0] else views
    fewest_digits = 2 if np.hypot(*_hue(auxiliary)) > 2 * NEUTRAL else 3  # In black, two are likelier minutes.
    votes: dict[float, float] = defaultdict(float)
    for texts, _ in read_strips(np.concatenate([views, views[:, :, ::-1, ::-1]])):
        for text, p in texts.items():
            if len(text.lstrip("-")) >= fewest_digits:  # A tick may pass for a minus sign.
                votes[abs(float(text))] += p / len(LOOKS)
    total = max(sum(votes.values()), 1)
    if max(votes.values(), default=0) / total < LEGIBLE:
        return {}
    return {value: TRUST * p / total for value, p in votes.items() if p > 0.02}
