"""The note in the margin of a generated sheet."""

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image, ImageDraw, ImageFont

from contourvec.io.raster import open_sheet
from contourvec.ocr.margin import MarginNote, read_margin
from tests import generated
from training.generator import TRANSFORM

FACE = shapely.box(100, 100, 580, 580)
NOTE = ("SCALE 1:24 000", "CONTOUR INTERVAL 40 FEET", "SUPPLEMENTARY CONTOUR INTERVAL 20 FEET")


def with_margin(*rows):
    page = Image.new("RGB", (680, 700), (240, 234, 220))
    page.paste(Image.fromarray(generated.sheet().rgb), (100, 100))
    for number, row in enumerate(rows):
        ImageDraw.Draw(page).text((340, 610 + 28 * number), row, (40, 40, 40), ImageFont.load_default(19), "mm")
    return np.asarray(page)


def read(rgb, face=FACE, transform=TRANSFORM):
    return read_margin(open_sheet(rgb.copy(), transform=transform), face)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (NOTE, MarginNote(40, 20, "ft")),
        (["Contour interval 2.5 metres"], MarginNote(2.5, None, "m")),
        (["Contour interval 5 m below 100 m, and 10 m above"], MarginNote(5, None, "m", (5, 100, 10))),
        (["HEIGHTS IN METRES"], MarginNote(unit="m")),
        (["Contour interval 20 feet", "Contour interval 40 feet"], MarginNote(unit="ft")),
        (["Contour interval 50 feet", "Contour interval 20 metres"], MarginNote()),
        (["Printed by the Survey in 1950"], MarginNote()),
        ([], MarginNote()),
    ],
)
def test_the_margin_gives_only_what_it_says_plainly(rows, note):
    assert read(with_margin(*rows)) == note


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_a_sheet_may_lie_any_way_round(quarters):
    assert read(np.rot90(with_margin(*NOTE), quarters), FACE.buffer(-20)) == MarginNote(40, 20, "ft")


def test_a_sheet_may_be_stored_south_up():
    assert read(with_margin(*NOTE)[::-1], transform=Affine(2, 0, 500_000, 0, 2, 5_200_000)).interval == 40


def test_the_note_is_found_when_the_neatline_was_not():
    assert read(with_margin(*NOTE), shapely.box(0, 0, 680, 700)).interval == 40


def test_a_window_has_the_margin_of_its_whole_sheet():
    window = open_sheet(with_margin(*NOTE), transform=TRANSFORM, window=(200, 200, 150, 150))
    assert read_margin(window, shapely.box(0, 0, 150, 150)) == MarginNote(40, 20, "ft")
