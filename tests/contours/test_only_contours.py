"""Other linework is told from contours by its ink and by how it behaves."""

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw

from contourvec.contours.drawn_lines import with_drawn_lines
from contourvec.contours.filtering.classifier import find_other_linework
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import pruned_paths
from contourvec.contours.summits import find_summit_rings, on_rings, with_rings
from contourvec.contours.tracing import LINE_LOGIT, Tracing, join_pieces
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.features import InkProfile, ink_opponents, with_ink
from contourvec.extract.ridges import ridge_layer
from contourvec.extract.rivals import find_segments, likeness, rival_inks
from contourvec.geometry.paths import densify, means
from contourvec.io.raster import open_sheet
from contourvec.options import Options

SIDE = 400
TRACKS = ((150, -20), (215, 15), (290, -5), (360, 25))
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
    runs = find_segments(rgb, ridge_of(contours + tracks), 1, 100)
    red, pale = rival_inks(runs, PAPER)
    assert red.contrast > 2 * pale.contrast
    assert likeness(runs, pale) > likeness(runs, red)


def seen(rgb, paths, contours):
    """The sheet and its ink map, as if the line network were sure of all these paths."""
    planes = {name: np.full((SIDE // 2,) * 2, 80 * (name == "width"), np.uint8) for name in AUXILIARY}
    auxiliary = AuxiliaryOutputs(planes, 1.0, with_ink(PAPER, ink_opponents(rgb, ridge_of(contours) > 0)))
    ridge = np.uint8(0.9 * ridge_of(paths))
    return open_sheet(rgb), InkMap(ridge_layer(ridge, auxiliary), ridge, auxiliary, shapely.box(0, 0, SIDE, SIDE))


@pytest.mark.parametrize(
    ("path", "colour", "stays"),
    [(wave(300), YELLOW, False), (wave(300), RED, False), (wave(300), PALE, True), (wave(70), DEEP, True)],
    ids=["watermark", "track", "lone contour", "index contour"],
)
def test_a_lone_line_in_another_ink_is_left_out(path, colour, stays):
    contours = [wave(y) for y in (30, 50, 90, 110)]
    rgb, lines = drawn([(contour, PALE) for contour in contours] + [(path, colour)]), lines_of([*contours, path])
    is_other = find_other_linework(lines, *seen(rgb, [*contours, path], contours), LINE_LOGIT)
    assert means(lines, is_other.astype(float)).tolist() == [0, 0, 0, 0, not stays]


@pytest.mark.parametrize("colour", [BLUE, DEEP])
def test_a_few_even_contours_are_kept_in_any_ink(colour):
    contours = [wave(y, swing=3) for y in (100, 130, 300)]
    rgb = drawn([(path, colour) for path in contours])
    assert not find_other_linework(lines_of(contours), *seen(rgb, contours, contours), 0).any()


@pytest.mark.parametrize(
    ("left", "right", "swing", "is_plan"),
    [(50, 300, 0, True), (0, SIDE - 1, 0, False), (50, 300, 25, False)],
    ids=["kerbs", "even slope", "broken contours"],
)
def test_a_sheet_of_short_ruled_lines_has_no_contours(caplog, left, right, swing, is_plan):
    paths = [wave(y, left, right, swing) for y in range(40, 360, 12)]
    sheet, ink_map = seen(drawn([(path, DEEP) for path in paths]), paths, paths)
    kept = join_pieces(Tracing(lines_of(paths), np.empty((0, 2)), ink_map, 0.1), sheet).lines
    assert len(kept) == (0 if is_plan else len(paths))
    assert ("--kind cadastral" in caplog.text) == is_plan


def test_a_contour_stays_whole_where_a_stretch_of_it_looks_like_a_track():
    contours = [wave(y) for y in (30, 50, 90, 110, 300)]
    stained = contours[-1][170:230]
    rgb = drawn([(path, PALE) for path in contours] + [(stained, RED)])
    traced = [*contours[:-1], *np.split(contours[-1], [165, 170, 230, 235])[::2]]
    assert not find_other_linework(lines_of(contours), *seen(rgb, traced, contours), 0).any()


def test_the_sure_contours_overrule_a_first_look_that_tracks_outnumber():
    contours, tracks = [wave(y) for y in (30, 50, 70)], [wave(y, swing=swing) for y, swing in TRACKS]
    rgb, lines = (
        drawn([(path, PALE) for path in contours] + [(path, RED) for path in tracks]),
        lines_of(contours + tracks),
    )
    is_other = find_other_linework(lines, *seen(rgb, contours + tracks, contours), 0, lambda xy: xy[:, 1] < 100)
    assert means(lines, is_other.astype(float)).tolist() == [0] * 3 + [1] * len(tracks)


@pytest.mark.parametrize("is_printed", [True, False])
def test_a_summit_ring_is_taken_up_only_where_the_sheet_shows_one(is_printed):
    turn = np.linspace(0, 2 * np.pi, 25)
    top, *hill = (np.column_stack([200 + r * np.cos(turn), 200 + 0.8 * r * np.sin(turn)]) for r in (8, 20, 32))
    cross = [([(197, 195), (207, 205)], "black"), ([(197, 205), (207, 195)], "black")]
    rgb = drawn([(path, DEEP) for path in hill + [top] * is_printed] + cross)
    found = find_summit_rings(lines_of(hill), np.array([[202.0, 200]]), *seen(rgb, hill, hill), [])
    lines = with_rings(lines_of(hill), found)
    assert means(lines, on_rings(lines, found).astype(float)).tolist() == [0, 0] + [1] * is_printed
    shapes = lines.geometries()
    assert len(shapes) == 2 + is_printed
    assert not is_printed or shapes[2].is_ring and shapes[2].hausdorff_distance(shapely.LineString(top + 0.5)) < 2


def test_lone_contours_that_the_network_passed_over_run_on_past_a_grid_line():
    turn = np.linspace(0, 2 * np.pi, 200)
    hill = [np.column_stack([200 + r * np.cos(turn), 130 + 0.9 * r * np.sin(turn)]) for r in (30, 55, 80, 105)]
    lone = [wave(y, 0, SIDE - 1, 6) for y in (310, 345)]
    grid = [np.array([[x, 0.0], [x, SIDE]]) for x in (80, SIDE - 80)]
    rgb = drawn([(path, BLUE) for path in hill + lone] + [(path, (50, 50, 50)) for path in grid])
    ink = ridge_layer(ridge_of(hill) + ridge_of(lone) // 5, AuxiliaryOutputs({}, 1.0, PAPER))
    y, x = with_drawn_lines(open_sheet(rgb), ink, ink.auxiliary, pruned_paths(ink), Options())[1].points.T
    assert np.histogram(x[y > 290], [0, 60, 100, SIDE - 100, SIDE - 60, SIDE])[0][::2].min() > 80
