"""The neatline, among frames, grid lines and legends."""

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw

from contourvec.io.raster import open_sheet
from contourvec.io.raster.face import find_neatline
from tests.generated import SIZE, sheet

PAPER, SEA = (247, 242, 227), (170, 205, 230)
FINE = 4
CORNERS = np.array([(80, 70), (SIZE + 80, 70), (SIZE + 80, SIZE + 70), (80, SIZE + 70)], float)


def framed(face, turn=0.0):
    """The face within a neatline, a heavy frame and a legend, turned by some degrees; and where its corners went."""
    page = Image.new("RGB", (SIZE + 160, SIZE + 260), PAPER)
    page.paste(Image.fromarray(face), (80, 70))
    page.paste(Image.fromarray(sheet().rgb[100:180, 100:300]), (200, SIZE + 140))
    middle = np.array(page.size) / 2
    page = page.resize((FINE * page.width, FINE * page.height))
    for away, width in ((0, 1.5), (20, 4)):
        low, high = (CORNERS[0] - away - width / 2) * FINE, (CORNERS[2] + away + width / 2) * FINE - 1
        ImageDraw.Draw(page).rectangle((*low, *high), outline="black", width=int(width * FINE))
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    corners = middle + (CORNERS - middle) @ [[cos, -sin], [sin, cos]]
    return open_sheet(np.asarray(page.rotate(turn, fillcolor=PAPER).reduce(FINE))), corners


@pytest.mark.parametrize("turn", [0, 1.3])
def test_corners_are_found_to_a_fraction_of_a_pixel(turn):
    scan, corners = framed(sheet().rgb, turn)
    neatline = find_neatline(scan)
    assert neatline.missing == ()
    assert np.abs(neatline.corners - corners).max() < 0.5


def test_a_grid_line_along_a_coast_is_no_neatline():
    face = sheet().rgb.copy()
    face[:, :130] = SEA
    face[:, 129:131] = 0
    scan, corners = framed(face)
    assert np.abs(find_neatline(scan).corners - corners).max() < 1


@pytest.mark.parametrize("shore", [slice(150, 330), slice(300, None)], ids=["island", "coast"])
def test_over_open_sea_it_is_the_innermost_frame_that_closes(shore):
    face = np.full_like(sheet().rgb, PAPER)
    face[150:330, shore] = sheet().rgb[150:330, shore]
    face[:, 30] = 0  # a grid line
    scan, corners = framed(face, 0.6)
    assert np.abs(find_neatline(scan).corners - corners).max() < 1


def test_a_piece_of_a_map_has_none():
    neatline = find_neatline(open_sheet(sheet().rgb))
    assert neatline.missing == ("top", "right", "bottom", "left")
    assert np.isnan(neatline.corners).all()
    assert neatline.face(np.empty((0, 2))).equals(shapely.box(0, 0, SIZE, SIZE))


def test_a_side_that_contours_cross_does_not_bound_the_face():
    neatline = find_neatline(framed(sheet().rgb)[0])
    across_the_left = np.mgrid[20:200:2, 100:400:20].reshape(2, -1).T
    assert neatline.face(across_the_left).bounds == pytest.approx((0, 70, SIZE + 80, SIZE + 70), abs=0.6)
