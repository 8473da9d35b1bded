"""Other linework is told from contours by its ink and by how it behaves."""

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw

from contourvec.contours.filtering.lone_lines import with_drawn_lines
from contourvec.contours.filtering.other_inks import without_other_inks
from contourvec.contours.filtering.town_plans import without_plan
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import pruned_paths
from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.extract.features import InkProfile, ink_opponents, with_ink
from contourvec.extract.ridges import ridge_layer
from contourvec.extract.rivals import find_runs, likeness, rival_inks
from contourvec.geometry.paths import densify
from contourvec.io.raster import open_sheet
from contourvec.options import Options

SIDE = 400
PAPER = InkProfile((250, 248, 240))
PALE, DEEP, RED, YELLOW, BLUE = (235, 205, 175), (150, 80, 30), (215, 50, 60), (250, 230, 20), (20, 110, 200)


def wave(y, left=0, right=SIDE - 1, swing=12):
    x = np.arange(left, right + 1.0)
    return np.column_stack([x, y + swing * np.sin(x / 25)])


def drawn(strokes, ground=PAPER.paper):
    page = Image.new("RGB", (SIDE, SIDE), ground)
    for path, colour in strokes:
        ImageDraw.Draw(page).line(np.ravel(path).tolist(), colour, 3)
    return np.asarray(page)


def ridge_of(paths):
    return drawn([(path, "white") for path in paths], "black")[..., 0]


def lines_of(paths):
    return densify([np.array(path, float) + 0.5 for path in paths], np.arange(2 * len(paths)))


def test_few_pale_contours_outdo_many_tracks_that_branch_and_stop():
    contours = [wave(30), wave(60)]
    trunks = [wave(y, 20, 380, 0) for y in (120, 220, 320)]
    tracks = trunks + [[(x, y), (x + 15, y + 60)] for y in (120, 220, 320) for x in range(50, 380, 60)]
    rgb = drawn([(path, PALE) for path in contours] + [(path, RED) for path in tracks])
    runs = find_runs(rgb, ridge_of(contours + tracks), 1, 100)
    red, pale = rival_inks(runs, PAPER)
    assert red.contrast > 2 * pale.contrast
    assert likeness(runs, pale) > likeness(runs, red)


@pytest.mark.parametrize(
    ("path", "colour", "stays"),
    [
        (wave(300), YELLOW, False),
        (wave(300), RED, False),
        (wave(300), PALE, True),
        (wave(300), BLUE, True),
        (wave(60), DEEP, True),
    ],
    ids=["watermark", "track", "lone contour", "on ice", "index contour"],
)
def test_a_lone_line_in_another_ink_is_left_out(path, colour, stays):
    contours = [wave(40), wave(80)]
    rgb = drawn([(contour, PALE) for contour in contours] + [(path, colour)])
    ink = with_ink(PAPER, ink_opponents(rgb, ridge_of(contours) > 0))
    kept = without_other_inks(lines_of([*contours, path]), open_sheet(rgb), AuxiliaryOutputs({}, 1.0, ink))
    assert len(kept) == 2 + stays


@pytest.mark.parametrize(
    ("left", "right", "swing", "is_plan"),
    [(50, 300, 0, True), (0, SIDE - 1, 0, False), (50, 300, 25, False)],
    ids=["kerbs", "even slope", "broken contours"],
)
def test_a_sheet_of_short_ruled_lines_has_no_contours(caplog, left, right, swing, is_plan):
    lines = lines_of([wave(y, left, right, swing) for y in range(40, 360, 12)])
    ridge, auxiliary = np.zeros((SIDE, SIDE), np.uint8), AuxiliaryOutputs({}, 1.0, PAPER)
    kept = without_plan(
        lines, InkMap(ridge_layer(ridge, auxiliary), ridge, auxiliary, shapely.box(0, 0, SIDE, SIDE)), "a.tif"
    )
    assert len(kept) == (0 if is_plan else len(lines))
    assert ("--kind cadastral" in caplog.text) == is_plan


def test_lone_contours_that_the_network_passed_over_run_on_past_a_grid_line():
    turn = np.linspace(0, 2 * np.pi, 200)
    hill = [np.column_stack([200 + r * np.cos(turn), 130 + 0.9 * r * np.sin(turn)]) for r in (30, 55, 80, 105)]
    lone = [wave(y, 0, SIDE - 1, 6) for y in (310, 345)]
    grid = [np.array([[x, 0.0], [x, SIDE]]) for x in (80, SIDE - 80)]
    rgb = drawn([(path, BLUE) for path in hill + lone] + [(path, (50, 50, 50)) for path in grid])
    ink = ridge_layer(ridge_of(hill) + ridge_of(lone) // 5, AuxiliaryOutputs({}, 1.0, PAPER))
    y, x = with_drawn_lines(open_sheet(rgb), ink, ink.auxiliary, pruned_paths(ink), Options())[1].points.T
    assert np.histogram(x[y > 290], [0, 60, 100, SIDE - 100, SIDE - 60, SIDE])[0][::2].min() > 80
