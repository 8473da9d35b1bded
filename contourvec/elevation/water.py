"""Lakes and the sea, by their blue tint. Water is level and the ground rises from it; the sea is at zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from contourvec.arrays import Array
from contourvec.contours.paths import normals
from contourvec.contours.rays import nearest_vertices
from contourvec.elevation.anchors import Anchors
from contourvec.elevation.problem import Levels
from contourvec.elevation.stretches import Stretches
from contourvec.elevation.ties import Ties
from contourvec.graph import Lines
from contourvec.sheet import Sheet

CELL_PX = 6  # in working pixels
NARROWEST_CELLS = 2  # from the middle to the bank; anything narrower is a river, which falls
BLUER = 0.045  # than the paper: the difference between blue and red, as a share of their sum
MOST_CROSSED = 0.04  # a glacier, or water with depth contours, has lines in more of its cells
SHORE_EVERY_PX, SHORE_REACH_PX = 30, 150.0
SHORE_ODDS = 0.4  # for each point; the line nearest to a shore is often lost
SEA_CELLS, SEA_LEVELS = 4000, 4  # so large a water, solved to lie this low or lower, is the sea


@dataclass(frozen=True)
class Shore:
    points: Array
    """(n, 2), all round one water."""
    is_large: bool


@dataclass(frozen=True)
class Banks:
    """The stretches that look onto one water, and with which side."""

    stretch: Array
    side: Array
    is_large: bool


def find_shores(sheet: Sheet, lines: Lines, scale: float) -> list[Shore]:
    """`scale` is working pixels to a pixel of the sheet."""
    if sheet.is_grey or not len(lines):
        return []
    rgb, shrunk = sheet.overview(max(int(max(sheet.shape) * scale / CELL_PX), 1))
    cell = scale / shrunk
    red, green, blue = np.moveaxis(rgb.astype(np.float32) + 1, 2, 0)
    blueness = (blue - red) / (blue + red)
    crossed = np.zeros(red.shape, bool)
    crossed[tuple(np.minimum(lines.points[::3] // cell, np.array(red.shape[::-1]) - 1).astype(int).T[::-1])] = True
    # The paper is the lightest ground among the contours. Woods are tinted green, and are no bluer than they are green.
    land = ndimage.binary_dilation(crossed, iterations=3)
    paper = land & (red >= np.quantile(red[land], 0.9))
    is_blue = (blueness > np.median(blueness[paper]) + BLUER) & (
        blue / green > np.median((blue / green)[paper]) - BLUER
    )
    body, count = ndimage.label(ndimage.binary_opening(ndimage.binary_closing(is_blue), iterations=NARROWEST_CELLS))
    inner = body * ndimage.binary_erosion(body > 0)
    area, lined = (np.bincount(inner.ravel(), cells, count + 1) for cells in (None, crossed.ravel()))
    edge = np.argwhere((body > 0) & (inner == 0))
    owner, points = body[tuple(edge.T)], (edge[:, ::-1] + 0.5) * cell
    shores = []
    for water in np.flatnonzero(lined[1:] < MOST_CROSSED * area[1:]) + 1:
        xy = points[owner == water]
        shores.append(Shore(xy[np.unique(xy // SHORE_EVERY_PX, axis=0, return_index=True)[1]], area[water] > SEA_CELLS))
    return shores


def banks_of(stretches: Stretches, shores: Sequence[Shore]) -> list[Banks]:
    banks, lines = [], stretches.lines
    for shore in shores:
        away, vertex = nearest_vertices(lines, shore.points, SHORE_REACH_PX)
        is_near = away < SHORE_REACH_PX
        vertex, towards = vertex[is_near], shore.points[is_near] - lines.points[vertex[is_near]]
        square = (towards * normals(lines, vertex)).sum(axis=1) / (away[is_near] + 1e-9)
        faces = np.abs(square) > 0.8  # and is not the end of a line
        if faces.any():
            banks.append(Banks(stretches.at(vertex[faces]), np.sign(square[faces]).astype(int), shore.is_large))
    return banks


def ties_over(banks: Banks) -> Ties:
    """Each stretch to one at random elsewhere on the shore, since all border the band that holds the water."""
    other = np.random.default_rng(0).permutation(len(banks.stretch))
    pairs, sides = (np.column_stack([part, part[other]]) for part in (banks.stretch, banks.side))
    differ = pairs[:, 0] != pairs[:, 1]
    return Ties(pairs[differ], sides[differ], np.full(differ.sum(), SHORE_ODDS / 2), np.zeros(differ.sum()))


def rising_from(banks: Sequence[Banks], count: int) -> Array:
    return sum((np.bincount(bank.stretch, -SHORE_ODDS * bank.side, count) for bank in banks), np.zeros(count))


def sea_anchors(banks: Banks, levels: Levels) -> Anchors:
    """Its shore lies in the band above zero; no anchors, if this is a lake."""
    is_sea = banks.is_large and np.median(levels[0][banks.stretch]) <= SEA_LEVELS
    ones = np.ones(len(banks.stretch), int)
    return Anchors(banks.stretch, banks.side, ones, SHORE_ODDS * ones, -ones)[np.full(len(ones), is_sea)]
