"""Find and read spot heights, bench marks and lake levels."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
import shapely

from contourvec._core.arrays import Array, Bytes
from contourvec._core.threads import map_tiles
from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.extract.calibration import read_scaled, working_shape
from contourvec.extract.features import InkProfile
from contourvec.io.raster import Sheet
from contourvec.io.raster.tiles import Tile, tiles
from contourvec.ocr.digits import KINDS, read_strips, spot_strip_size, strip
from contourvec.ocr.numbers import Number, find_numbers
from contourvec.ocr.orientation import Turn, turns

TILE_PX, MARGIN_PX = 1120, 80  # the margin holds half a number and its mark
LOOKS = ((1, 1), (1, 1.2), (0.92, 1), (1.15, 1.1))  # changes of length and height, for a number that is not plain
PLAIN, LEGIBLE = 0.9, 0.3
FAINT_NUMBER, PLAIN_NUMBER = 0.3, 0.55
FAINT_MARK, PLAIN_MARK = 0.1, 0.35
FEWEST_BARE_DIGITS = 3  # with no mark, a shorter number is likelier a grid's, a section's or a road's
LABEL_STEP = 10  # with no mark, a multiple of this may well be a contour's label
ALIKE = 0.4  # in powers of ten; a digit lost or gained moves a number much further
UNUSUAL = 0.05  # the weight of an elevation that is like no other on its sheet
USUAL_SHARE = 0.4  # an elevation that fewer of the others are like loses up to half its probabilities
FEWEST_SURE, TRIAL_EVERY = 3, 6  # with fewer sure spots, the sheet's other turns are tried on one tile in so many


@dataclass(frozen=True)
class Spot:
    place: Array
    """Of its dot, cross or triangle, or else of the number's middle; in working pixels."""
    has_mark: bool
    is_water: bool
    """It is the level of a lake."""
    probabilities: dict[float, float]
    """The probability of each elevation that it may be. What is left of 1 is for none of them, or no spot height."""

    @property
    def value(self) -> float:
        return max(self.probabilities, key=self.probabilities.__getitem__)


def read_spots(sheet: Sheet, auxiliary: AuxiliaryOutputs, face: shapely.Geometry) -> list[Spot]:
    """The spot heights inside `face`, which is in the sheet's pixels."""
    scale = min(
        Fraction(auxiliary.scale).limit_denominator(12), Fraction(1)
    )  # thin lines need enlarging; digits do not
    inside = shapely.transform(face, lambda xy: xy * float(scale))
    work = _tiles_over(inside, working_shape(sheet, scale))
    expected, *others = turns(sheet)

    def read(some: list[Tile], turn: Turn) -> list[Spot]:
        found = map_tiles(partial(_read_tile, sheet, auxiliary, scale, inside, turn), some)
        return [spot for spots in found for spot in spots if shapely.intersects_xy(face, *spot.place / auxiliary.scale)]

    spots = read(work, expected)
    if _count_sure(spots) < FEWEST_SURE:
        trials = {turn: _count_sure(read(work[len(work) // 2 % TRIAL_EVERY :: TRIAL_EVERY], turn)) for turn in others}
        best = max(trials, key=trials.__getitem__)
        if trials[best] > _count_sure(spots):
            spots = read(work, best)
    return _in_keeping(spots)


def _in_keeping(spots: list[Spot]) -> list[Spot]:
    """Share each spot's probabilities out anew, in favour of elevations like those of the others: 2321 before 232."""
    sizes = np.log10([spot.value + 1 for spot in spots])
    trust = np.array([spot.probabilities[spot.value] ** 2 for spot in spots])
    kept = []
    for at, spot in enumerate(spots):
        values, probabilities = np.array(list(spot.probabilities.items())).T
        others = np.delete(trust, at)
        are_alike = np.abs(np.log10(values + 1)[:, None] - np.delete(sizes, at)) < ALIKE
        share_alike = (are_alike @ others + 1) / (others.sum() + 1)
        weighed = probabilities * (share_alike + UNUSUAL)
        weighed *= probabilities.sum() / weighed.sum() * np.interp(share_alike, [0, USUAL_SHARE], [0.5, 1])
        kept.append(replace(spot, probabilities=dict(zip(values.tolist(), weighed.tolist(), strict=True))))
    return [spot for spot in kept if spot.probabilities[spot.value] >= LEGIBLE]


def _tiles_over(face: shapely.Geometry, shape: tuple[int, int]) -> list[Tile]:
    """They start at the face's corner, so that no time goes on the margin."""
    seen = face.intersection(shapely.box(0, 0, shape[1], shape[0]))
    if seen.is_empty:
        return []
    left, top, right, bottom = (round(at) for at in seen.bounds)
    moved = (
        tile._replace(top=tile.top + top, left=tile.left + left)
        for tile in tiles((bottom - top, right - left), TILE_PX)
    )
    return [tile for tile in moved if seen.intersects(_outline(tile))]


def _outline(tile: Tile) -> shapely.Polygon:
    return shapely.box(tile.left, tile.top, tile.left + tile.width, tile.top + tile.height)


def _count_sure(spots: list[Spot]) -> int:
    return sum(spot.has_mark and spot.value >= 100 and spot.probabilities[spot.value] > 0.8 for spot in spots)


def _read_tile(
    sheet: Sheet, auxiliary: AuxiliaryOutputs, scale: Fraction, face: shapely.Geometry, turn: Turn, tile: Tile
) -> list[Spot]:
    """The numbers whose middle is on the tile and on the face: a grid's number stands outside, by a tick on the rim."""
    rows, cols = working_shape(sheet, scale)
    top, left = max(tile.top - MARGIN_PX, 0), max(tile.left - MARGIN_PX, 0)
    bottom, right = min(tile.top + tile.height + MARGIN_PX, rows), min(tile.left + tile.width + MARGIN_PX, cols)
    rgb = turn.upright(read_scaled(sheet, scale, top, left, bottom - top, right - left))
    spots = []
    for number in find_numbers(rgb, auxiliary.ink):
        if shapely.contains_xy([_outline(tile), face], *turn.undone(number.centre, rgb) + (left, top)).all():
            probabilities, is_water = _read(rgb, auxiliary.ink, number)
            has_mark = number.mark is not None and not is_water
            place = turn.undone(number.centre if number.mark is None or is_water else number.mark, rgb) + (left, top)
            if sum(probabilities.values()) >= LEGIBLE:
                spots.append(Spot(place * auxiliary.scale / float(scale), has_mark, is_water, probabilities))
    return spots


def _read(rgb: Bytes, ink: InkProfile, number: Number) -> tuple[dict[float, float], bool]:
    """The probabilities of each elevation, and whether it is a lake's."""
    length, height = spot_strip_size(number.length, number.height)
    corner = np.maximum(number.centre - (length, height), 0).astype(int)
    near = rgb[corner[1] :, corner[0] :][: int(2 * height), : int(2 * length)]
    votes: dict[str, float] = defaultdict(float)
    kinds = np.zeros(len(KINDS))
    for looks, (longer, higher) in enumerate(LOOKS, 1):
        view = strip(near, number.centre - corner, 0, length * longer, height * higher, ink)
        ((texts, of_kinds),) = read_strips(view[None])
        kinds += of_kinds
        for text, p in texts.items():
            votes[text.lstrip("-")] += p  # lines and marks pass for a minus sign far more often than it is printed
        best = max(votes.values(), default=0) / looks
        if best > PLAIN or best < LEGIBLE / 3 or kinds[KINDS.index("other")] / looks > 1 - LEGIBLE / 3:
            break
    kind = dict(zip(KINDS, kinds / looks, strict=True))
    # An islet's number stands in the water, but by its dot.
    is_water = bool(kind["water"] > kind["spot"]) and number.mark_fit < PLAIN_MARK
    probabilities: dict[float, float] = defaultdict(float)
    for text, p in votes.items():
        probabilities[float(text)] += p / looks * _chance_of_a_spot(text, number, kind)
    return {value: float(p) for value, p in probabilities.items() if p > 0.02}, is_water


def _chance_of_a_spot(text: str, number: Number, kind: dict[str, float]) -> float:
    """That a number which reads so is an elevation of the ground or of a lake."""
    chance = kind["spot"] + kind["water"]
    may_be_label = float(text) % LABEL_STEP == 0
    # The finder passes over labels, so a round number that it is very sure of may be a bench mark in contour ink.
    chance += kind["label"] * (np.interp(number.score, [PLAIN_NUMBER, 1], [0, 1]) if may_be_label else 1)
    score = np.interp(number.score, [FAINT_NUMBER, PLAIN_NUMBER], [0.4, 1])
    if len(text) == 1:  # any stroke or ring may pass for a single digit
        chance *= 0.3
    if kind["water"] < 0.5:
        if_bare = 0.2 if len(text) < FEWEST_BARE_DIGITS else 0.4 if may_be_label else 0.75
        chance *= np.interp(number.mark_fit, [FAINT_MARK, PLAIN_MARK], [if_bare, 1])
    else:  # no mark vouches for a lake's level, and names on water pass for one
        chance *= score
    return float(chance * score)
