"""The maximum block method, as a function and as a command."""

import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy import ndimage

from contourvec import ContourvecError, find_strokes, skeleton_to_graph, thin
from contourvec.plans.strokes.blocks import maximum_blocks
from tests.drawings import UTM, assert_refused, placed, read, run, save
from tests.plan_figures import distances, inked, path

# Each character's pen paths, its strokes' direction codes, and its end, inflexion, branch and cross points.
CHARACTERS = {
    "L": ([[(20, 15), (20, 85), (80, 85)]], [1, 3], (2, 1, 0, 0)),
    "T": ([[(15, 20), (85, 20)], [(50, 20), (50, 85)]], [1, 3], (3, 0, 1, 0)),
    "+": ([[(15, 50), (85, 50)], [(50, 15), (50, 85)]], [1, 3], (4, 0, 0, 1)),
    "X": ([[(20, 15), (80, 85)], [(80, 15), (20, 85)]], [2, 4], (4, 0, 0, 1)),
    "H": ([[(20, 15), (20, 85)], [(80, 15), (80, 85)], [(20, 50), (80, 50)]], [1, 3, 3], (4, 0, 2, 0)),
    "Z": ([[(20, 18), (78, 18), (22, 82), (80, 82)]], [1, 1, 2], (2, 2, 0, 0)),
    "K": ([[(25, 10), (25, 90)], [(75, 12), (30, 50), (75, 88)]], [2, 3, 4], (4, 0, 1, 0)),
    "A": ([[(12, 88), (50, 18), (88, 88)], [(24, 66), (76, 66)]], [1, 2, 4], (2, 1, 2, 0)),
    "oblique through a bar": ([[(10, 50), (90, 50)], [(20, 85), (80, 15)]], [1, 2], (4, 0, 0, 1)),
    "box": ([[(20, 20), (80, 20), (80, 80), (20, 80), (20, 20)]], [1, 1, 3, 3], (0, 4, 0, 0)),
}


def character(name, width=8):
    return inked([path(*points) for points in CHARACTERS[name][0]], (100, 100), width)


def spoiled(mask, seed):
    """With pinholes, and a sixth of the pixels on either side of the rim flipped."""
    luck, inner = np.random.default_rng(seed).random(mask.shape), ndimage.binary_erosion(mask)
    return mask ^ (luck < np.where(inner, 0.03, 0.16 * ndimage.binary_dilation(mask)))


def kinds(figure):
    counts = Counter(str(point.kind) for point in figure.points)
    return tuple(counts[kind] for kind in ("end", "inflexion", "branch", "cross"))


def codes(figure):
    return [(stroke.order, stroke.direction, stroke.length, stroke.position) for stroke in figure.strokes]


def test_blocks_are_the_largest_rectangles_and_a_rim_is_dropped():
    mask = np.zeros((20, 20), bool)
    mask[2:6, 2:18] = mask[2:18, 8:12] = mask[1, 3:6] = True
    assert maximum_blocks(mask).tolist() == [[2, 2, 18, 6], [8, 6, 12, 18]]


@pytest.mark.parametrize("width", [3, 8])
@pytest.mark.parametrize("name", [name for name in CHARACTERS if name != "K"])
def test_strokes_and_points_of_characters(name, width):
    pen, directions, points = CHARACTERS[name]
    figure = find_strokes(character(name, width))
    assert (sorted(stroke.direction for stroke in figure.strokes), kinds(figure)) == (directions, points)
    lines = [path(stroke.start, stroke.end) for stroke in figure.strokes]
    assert distances(lines, [path(*points) for points in pen]).max() < 1
    assert all(abs(stroke.width_px - width) <= 1 for stroke in figure.strokes)


def test_arms_that_meet_on_the_rim_of_a_stem_branch_from_it():
    assert kinds(find_strokes(character("K"))) == CHARACTERS["K"][2]


def test_lines_meet_beyond_a_corner_that_is_cut_off():
    mask = inked([path((30, 95), (30, 10)), path((30, 10), (65, 95))], (100, 100), 8)
    mask[:22] = False
    (corner,) = (point for point in find_strokes(mask).points if point.kind == "inflexion")
    assert (corner.x, corner.y) == pytest.approx((30, 10), abs=1.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CHARACTERS)
def test_noise_that_disturbs_hilditch_leaves_strokes_and_points_the_same(name, seed):
    masks = character(name), spoiled(character(name), seed)
    loops = [
        len(nx.cycle_basis(nx.Graph(g))) + len(g.edges) for g in (skeleton_to_graph(thin(m, "hilditch")) for m in masks)
    ]
    assert loops[1] >= loops[0] + 10
    clean, noisy = map(find_strokes, masks)
    assert codes(noisy) == codes(clean)
    assert [(point.kind, point.strokes) for point in noisy.points] == [(p.kind, p.strokes) for p in clean.points]
    assert max(np.hypot(a.x - b.x, a.y - b.y) for a, b in zip(clean.points, noisy.points, strict=True)) < 2


def test_order_length_and_position_codes():
    pen = [path((10, 12), (110, 12)), path((60, 12), (60, 70)), path((85, 105), (110, 105))]
    figure = find_strokes(inked(pen, (120, 120), 6))
    assert codes(figure) == [(1, 1, 3, 2), (2, 3, 2, 2), (3, 1, 1, 9)]
    assert [stroke.group for stroke in figure.strokes] == [1, 1, 2]


def test_a_sheet_has_the_strokes_of_all_its_characters():
    row = np.hstack([character(name) for name in CHARACTERS])
    figure = find_strokes(np.tile(row, (20, 2)))
    assert len(figure.strokes) == 40 * sum(len(directions) for _, directions, _ in CHARACTERS.values())
    assert kinds(figure) == tuple(40 * np.sum([points for *_, points in CHARACTERS.values()], axis=0))
    assert max(stroke.group for stroke in figure.strokes) == 40 * len(CHARACTERS)


@pytest.mark.parametrize("mask", [np.zeros((0, 0)), np.zeros((9, 9)), np.ones((1, 1)), np.ones((50, 50))])
def test_paper_and_solid_ink_have_no_strokes(mask):
    assert find_strokes(mask).strokes == []


def test_a_colour_image_is_no_mask():
    with pytest.raises(ContourvecError, match="2-D"):
        find_strokes(np.zeros((9, 9, 3)))


@pytest.mark.parametrize("blur", [0, 0.8])
def test_the_command_writes_both_layers_in_place(tmp_path, blur):
    pixels = 240 - ndimage.gaussian_filter(character("T") * 200.0, blur)
    result = run("strokes", save(tmp_path / "t.tif", pixels.astype(np.uint8)), "-o", tmp_path / "t.gpkg", "--json")
    assert json.loads(result.stdout)["points"] == {"end": 3, "branch": 1}
    strokes, rows = read(tmp_path / "t.gpkg", "strokes")
    assert [(row["order"], row["direction"], row["length"]) for row in rows] == [(1, 1, 3), (2, 3, 3)]
    assert shapely.hausdorff_distance(strokes, placed([path(*points) for points in CHARACTERS["T"][0]])).max() < 3
    points, rows = read(tmp_path / "t.gpkg", "points")
    assert points[rows.index({"kind": "branch", "strokes": "1,2"})].distance(placed(shapely.Point(50, 20))) < 0.5


def test_the_command_on_blank_paper_bad_input_and_an_earlier_output(tmp_path):
    blank, output = save(tmp_path / "blank.tif", np.full((20, 20), 255, np.uint8), crs=UTM), tmp_path / "out.gpkg"
    assert_refused(run("strokes", tmp_path / "none.tif", "-o", output), "none.tif")
    assert_refused(run("strokes", blank, "-o", output, "--ink", "red"), "ink", status=2)
    assert "no strokes" in run("strokes", blank, "-o", output).stderr
    assert read(output, "strokes") == ([], [])
    assert_refused(run("strokes", blank, "-o", output), "--overwrite")
