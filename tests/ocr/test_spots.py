"""Spot heights printed over a generated sheet."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image, ImageChops, ImageDraw, ImageFont

from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.extract.calibration import calibrate
from contourvec.extract.features import InkProfile
from contourvec.io.raster import open_sheet
from contourvec.ocr import spots
from contourvec.ocr.numbers import find_numbers
from tests import generated
from training.generator import TRANSFORM

SIZE, FINE = generated.SIZE, 3
WHOLE = shapely.box(0, 0, SIZE, SIZE)
PRINTED = {"1437": (60, 70), "862.5": (300, 90), "593": (150, 230), "2718": (350, 300), "946": (90, 400)}


@cache
def printed():
    """Dots and crosses by turns, and a section's number in red."""
    plate = Image.new("RGB", (FINE * SIZE,) * 2, "white")
    draw = ImageDraw.Draw(plate)
    for order, (number, place) in enumerate(PRINTED.items()):
        x, y = FINE * np.array(place)
        if order % 2:
            draw.line([x - 13, y - 13, x + 13, y + 13], "black", 4)
            draw.line([x - 13, y + 13, x + 13, y - 13], "black", 4)
        else:
            draw.circle((x, y), 7, "black")
        draw.text((x + 26, y), number, "black", ImageFont.load_default(FINE * 18), "lm")
    draw.text((FINE * 260, FINE * 420), "23", (220, 30, 30), ImageFont.load_default(FINE * 20))
    return np.asarray(ImageChops.multiply(Image.fromarray(generated.sheet(clutter=0).rgb), plate.reduce(FINE)))


@cache
def auxiliary():
    return AuxiliaryOutputs({}, 1.0, calibrate(open_sheet(printed().copy(), transform=TRANSFORM)).ink)


def read(rgb, face=WHOLE, transform=TRANSFORM, scale=1.0):
    found = spots.read_spots(open_sheet(rgb.copy(), transform=transform), replace(auxiliary(), scale=scale), face)
    return sorted(found, key=lambda spot: spot.value)


def assert_as_printed(found, where=lambda x, y: (x, y)):
    numbers = sorted(PRINTED, key=float)
    assert [spot.value for spot in found] == [float(number) for number in numbers]
    for spot, number in zip(found, numbers, strict=True):
        assert spot.has_mark and not spot.is_water
        assert spot.place == pytest.approx(where(*PRINTED[number]), abs=3)
        assert sum(spot.probabilities.values()) <= 1.001
    assert np.median([spot.probabilities[spot.value] for spot in found]) > 0.8


def test_spots_lie_at_their_marks_and_other_numbers_stay_out():
    assert_as_printed(read(printed()))


def test_contour_labels_are_no_spots():
    assert generated.sheet(clutter=0).labels
    assert not read(generated.sheet(clutter=0).rgb)


def test_places_are_in_working_pixels():
    assert_as_printed(read(printed(), scale=1.5), lambda x, y: (1.5 * x, 1.5 * y))
    assert_as_printed(read(printed().repeat(2, 0).repeat(2, 1), shapely.box(0, 0, 2 * SIZE, 2 * SIZE), scale=0.5))


def test_only_the_face_is_read():
    assert [spot.value for spot in read(printed(), shapely.box(0, 0, SIZE, 150))] == [862.5, 1437]
    assert not read(printed(), shapely.Polygon())


def test_a_number_outside_the_face_is_left_though_its_mark_is_inside():
    narrow, wide = ([spot.value for spot in read(printed(), shapely.box(0, 0, right, SIZE))] for right in (66, SIZE))
    assert 1437 in wide and 1437 not in narrow


def test_a_number_across_a_seam_is_read_once():
    left = spots.TILE_PX - 175
    wide = np.pad(printed(), ((0, 0), (left, 0), (0, 0)), constant_values=240)
    assert_as_printed(read(wide, shapely.box(0, 0, left + SIZE, SIZE)), lambda x, y: (x + left, y))


def test_a_sheet_may_be_stored_south_up():
    found = read(printed()[::-1], transform=Affine(2, 0, 500_000, 0, 2, 5_200_000))
    assert_as_printed(found, lambda x, y: (x, SIZE - y))


def test_a_sheet_may_lie_sideways_with_nothing_to_say_so():
    assert_as_printed(read(np.rot90(printed())), lambda x, y: (y, SIZE - x))


def test_no_number_is_found_on_open_water():
    sea = np.random.default_rng(0).normal((148, 163, 155), 1, (320, 480, 3)).astype(np.uint8)
    sea[150:153] = 50, 75, 120  # a grid line
    assert not find_numbers(sea, InkProfile((203, 187, 163), (0.47, 0.04), 0.13))
