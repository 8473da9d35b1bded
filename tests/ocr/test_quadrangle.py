"""The checks between the angles at a sheet's corners, and the wordings of its margin."""

import numpy as np
import pytest

from contourvec.ocr.angles import Angle
from contourvec.ocr.datum_notes import DATUMS, PROJECTIONS, named_in
from contourvec.ocr.quadrangle import agreed_bounds
from contourvec.ocr.sheet_numbers import sheet_number
from contourvec.ocr.words import folded

QUAD = (-121.625, 47.875, -121.5, 48.0)


def angles_of(bounds):
    """Each plainly read, clockwise from the top left."""
    west, south, east, north = (round(3600 * abs(angle)) for angle in bounds)
    corners = (west, north), (east, north), (east, south), (west, south)
    return [[Angle([{part: 3.0} for part in (s // 3600, s // 60 % 60, s % 60)]) for s in corner] for corner in corners]


def aspect_of(bounds):
    west, south, east, north = bounds
    return (east - west) / (north - south) * np.cos(np.radians((south + north) / 2))


@pytest.mark.parametrize(
    "bounds",
    [
        QUAD,
        (-1, -1, 0, 0),
        (179.5, -17, 180, -16.5),
        (-180, 64, -179, 64 + 2 / 3),
        (140 + 1 / 360, 35, 140.25 + 1 / 360, 35 + 1 / 6),
    ],
)
def test_the_way_that_they_grow_gives_the_hemisphere(bounds):
    assert agreed_bounds(angles_of(bounds), aspect_of(bounds)) == pytest.approx(bounds)


def test_no_two_misread_or_lost_parts_move_the_sheet():
    rng, placed = np.random.default_rng(0), 0
    for _ in range(60):
        span, cell = rng.choice([0.125, 0.25, 1]), rng.integers((-170, -60), (170, 60)) + rng.random(2)
        bounds = np.tile(cell // span * span, 2) + (0, 0, span, span)
        angles = angles_of(bounds)
        for corner, axis, part in rng.integers((4, 2, 3), size=(2, 3)):
            angles[corner][axis].parts[part] = {int(rng.integers(60)): 3.0} if rng.random() < 0.7 else {}
        try:
            assert agreed_bounds(angles, aspect_of(bounds)) == pytest.approx(bounds)
            placed += 1
        except ValueError:
            continue
    assert placed > 44


@pytest.mark.parametrize(
    ("degrees", "cause"), [({121: 3.0, 127: 2.5}, "two ways"), ({121: 0.6}, "too few of the longitudes")]
)
def test_degrees_that_are_doubtful_at_every_corner_are_refused(degrees, cause):
    angles = angles_of(QUAD)
    for longitude, _ in angles:
        longitude.parts[0] = degrees
    with pytest.raises(ValueError, match=cause):
        agreed_bounds(angles, aspect_of(QUAD))


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Polyconic projection. 1927 North Amerioan datur", [4267]),
        ("Система координат 1942 г.", [4284]),
        ("North American Datum of 1983 (NAD 83) is shown by dashed corner ticks", []),
        ("To place on 1927 North American datum move projection lines", []),
        ("Provisional South American Datum 1956", [4248]),
        ("Australian Geodetic Datum 1984", [4203]),
        ("North American datum", []),
        ("National Geodetic Vertical Datum of 1929", []),
    ],
)
def test_the_datum_that_a_row_names(text, codes):
    assert named_in([folded(text)], DATUMS, 1) == codes


def test_a_transverse_mercator_is_no_mercator():
    assert named_in([folded("Transverse Mercator projection")], PROJECTIONS, 1)[0] == "tmerc"


@pytest.mark.parametrize(
    ("text", "place"), [("M-44-12-А", (79, 51)), ("М-44-I", (78, 51)), ("SH 55-4", (149, -29)), ("No. 72", (87.7, 24))]
)
def test_a_sheet_number_names_its_cell(text, place):
    bounds = np.tile(place, 2) + (0, 0, 0.25, 0.25)
    number = sheet_number(folded(text), bounds)
    assert number.holds(bounds) and not number.holds(bounds + (6, 0, 6, 0)) and not number.holds(bounds + (0, 4, 0, 4))
