"""Whole contours from generated sheets."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw

from contourvec.geometry.paths import cut, densify
from contourvec.geometry.untangling import separate_lines
from tests.generated import SIZE, agreement, hills, printed, reasons, sheet, vectorized

BLACK = (0.12, 0.12, 0.12)
HILL = (240, 240, 110, 190)


def lines_from(*paths):
    return densify([np.array(path, float) for path in paths], np.arange(2 * len(paths)))


def assert_apart(shapes):
    one, other = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    assert (one == other).all()
    assert shapely.is_simple(shapes).all()


@pytest.mark.parametrize(
    ("changes", "least_whole"),
    [
        ({}, 0.85),
        ({"storage": "palette"}, 0.8),
        ({"fade": 0.4, "wear": 0.6, "stains": 0.15, "shading": 0.3, "storage": "jpeg"}, 0.7),
        ({"ink": BLACK, "black": BLACK, "one_ink": True, "clutter": 0.3, "storage": "grey"}, 0.5),
    ],
    ids=["clean", "palette", "faded", "one ink"],
)
def test_contours_come_out_whole_and_apart(changes, least_whole):
    truth = sheet(**changes)
    result = vectorized(truth.rgb)
    found = agreement(result, truth)
    assert min(found.complete, found.correct) > 0.96
    assert found.whole > least_whole
    assert_apart(result.lines)


@pytest.mark.parametrize("scale", [0.6, 2.5])
def test_any_resolution_needs_no_setting(scale):
    truth = sheet()
    scan = Image.fromarray(truth.rgb).resize((round(SIZE * scale),) * 2, Image.Resampling.LANCZOS)
    found = agreement(vectorized(np.asarray(scan)), truth, scale)
    assert min(found.complete, found.correct) > 0.96
    assert found.whole > 0.7


def test_a_named_ink_is_joined_and_given_elevations_too():
    truth = sheet()
    found = agreement(vectorized(truth.rgb, ink="#a86133"), truth)
    assert min(found.complete, found.correct) > 0.94
    assert found.whole > 0.5
    assert found.elev_right > 0.7


def test_types_are_marked_and_ticks_are_no_lines():
    truth = printed(hills((200, 240, 120, 170)), supplementary=True, tick_every=200, spacing=22)
    assert {contour.type for contour in truth.contours} == {"index", "intermediate", "supplementary"}
    found = agreement(vectorized(truth.rgb), truth)
    assert found.type_right > 0.93
    assert found.correct > 0.98


def test_a_worn_patch_is_bridged_and_recorded():
    truth = printed(hills(HILL), label_every=0)
    worn = truth.rgb.copy()
    worn[228:252, 300:345] = worn[5, 5]
    layer = vectorized(worn).pixel_layers["contours"]
    crosses = shapely.intersects(layer.geometries, shapely.box(305, 238, 340, 242))
    assert crosses.sum() >= 2
    assert shapely.is_closed(layer.geometries[crosses]).all()
    assert layer.fields["bridged"][crosses].min() > 0.015
    assert np.median(layer.fields["bridged"][~crosses]) < 0.005


def test_a_lone_contour_on_a_plain_is_carried_over_a_wider_gap():
    x = np.arange(900.0)
    page = Image.new("RGB", (900, 900), (245, 238, 215))
    for part in (np.s_[:370], np.s_[530:]):
        path = np.column_stack([x, 450 + 60 * np.sin(x / 143) + 6 * np.sin(x / 19) * (abs(x - 450) > 150)])[part]
        ImageDraw.Draw(page).line(path.ravel().tolist(), (168, 97, 51), 2)
    assert [len(vectorized(np.asarray(page), **limit).lines) for limit in ({}, {"max_gap_px": 110})] == [1, 2]


def test_a_gap_too_wide_to_close_is_put_up_for_review():
    worn = printed(hills(HILL), label_every=0).rgb.copy()
    worn[140:340, 270:] = worn[5, 5]
    result = vectorized(worn, max_gap_px=10)
    ends = result.pixel_layers["review"].geometries[np.array(reasons(result)) == "loose end"]
    dangles = result.pixel_layers["dangles"].geometries
    assert len(dangles) >= 8 and 2 <= len(ends) < len(dangles)
    assert shapely.dwithin([*ends, *dangles], shapely.box(270, 140, SIZE, 340), 6).all()


def with_collar(sample):
    """The usual sheet within a neatline, and under it some pixels as a legend's sample."""
    rgb = sheet().rgb
    page = Image.new("RGB", (SIZE + 120, SIZE + 260), tuple(rgb.max(axis=(0, 1))))
    page.paste(Image.fromarray(rgb), (60, 60))
    page.paste(Image.fromarray(sample), (100, SIZE + 130))
    ImageDraw.Draw(page).rectangle((59, 59, SIZE + 60, SIZE + 60), outline="black", width=2)
    return np.asarray(page)


def test_contours_outside_the_neatline_are_warned_of(caplog):
    vectorized(with_collar(sheet().rgb[100:220, 50:450]))
    assert "lie outside the neatline" in caplog.text


def test_the_collar_is_left_out(caplog):
    truth = sheet()
    result = vectorized(with_collar(truth.rgb[100:160, 100:200]))
    assert "neatline" not in caplog.text
    left, top, right, bottom = shapely.total_bounds(result.pixel_layers["contours"].geometries)
    assert np.allclose([left, top, right - SIZE, bottom - SIZE], 60, atol=3)
    assert reasons(result).count("loose end") < 0.3 * len(result.lines)
    moved = [replace(contour, path=contour.path + 60) for contour in truth.contours]
    assert agreement(result, replace(truth, contours=moved)).complete > 0.96


def test_a_ready_mask_keeps_lines_that_look_like_no_contour():
    mask = np.zeros((200, 300), bool)
    mask[np.arange(20, 180), np.arange(20, 180)] = True
    mask[30, 100:280] = True
    lengths = shapely.length(vectorized(mask).pixel_layers["contours"].geometries)
    assert sorted(lengths) == pytest.approx([180, 160 * 2**0.5], rel=0.05)


def test_a_ring_that_is_cut_once_stays_one_line():
    ring = densify([np.array([(0, 0), (9, 0), (9, 9), (0, 9), (0, 0)], float)], np.array([0, 0]))
    left = cut(ring, np.arange(len(ring.points)) == 15)
    assert len(left) == 1
    assert left.degrees.tolist() == [[1, 1]]


@pytest.mark.parametrize("seed", range(5))
def test_tangled_lines_are_parted(seed):
    lines = lines_from(*np.random.default_rng(seed).uniform(0, 120, (6, 5, 2)))
    shapes, source = separate_lines(lines, 0.2)
    assert_apart(shapes)
    assert np.bincount(source, shapely.length(shapes)) == pytest.approx(lines.lengths, rel=0.2)


def test_red_contours_are_picked_out_among_black_fences():
    page = Image.new("RGB", (1500, 1500), (244, 242, 228))
    pen, rng = ImageDraw.Draw(page), np.random.default_rng(1)
    for at in range(60, 1500, 170):
        for order in (1, -1):
            fence = np.column_stack([at + rng.normal(0, 14, 7), np.linspace(0, 1500, 7)])[:, ::order]
            pen.line(fence.ravel().tolist(), (50, 50, 45), 6)
    x = np.arange(-5, 1510, 5)
    for y in (400, 1000):
        pen.line(
            np.column_stack([x, y + 90 * np.sin(x / 140) + 25 * np.sin(x / 47)]).ravel().tolist(),
            (225, 95, 60),
            7,
            "curve",
        )
    lines = vectorized(np.asarray(page.reduce(3))).pixel_layers["contours"].geometries
    assert shapely.bounds(lines)[:, [0, 2]].round().tolist() == [[0, 500], [0, 500]]
