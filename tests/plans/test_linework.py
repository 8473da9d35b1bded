"""`--kind lines`, and what every kind of plan makes of sheets that hold no drawing."""

import numpy as np
import pytest
import shapely

from tests.plan_figures import distances, inked, line_figures, path, traced
from training.plans import PlanStyle, make_roads, make_town

SIZE = (160, 300)
ROAD = path((10, 80.5), (290, 80.5))
_luck = np.random.default_rng(0).random((300, 300))
NO_DRAWINGS = {
    "noise": _luck < 0.4,
    "grey noise": (255 * _luck).astype(np.uint8),
    "dithering": np.indices((300, 300)).sum(axis=0) % 2 == 0,
    "screen": (np.indices((300, 300)) % 5 < 2).all(axis=0),
    "solid": np.ones((300, 300), bool),
    "disc": inked([shapely.Point(150, 150).buffer(110)], (300, 300)),
    "blank": np.zeros((300, 300), bool),
}


def lines_of(shapes, width=3, **settings):
    return traced(inked(shapes, SIZE, width), "lines", **settings)["lines"].geometries


def dashes(line, phase=0):
    starts = np.arange(phase, line.length - 8, 21)
    return [path(line.interpolate(start), line.interpolate(start + 14)) for start in starts]


@pytest.mark.parametrize("two_valued", [True, False])
def test_generated_roads(two_valued):
    plan = make_roads(1, 500, PlanStyle(two_valued=two_valued, noise=0.05))
    lines = traced(plan.pixels, "lines")["lines"].geometries
    f1, offset, _ = line_figures(lines, plan.truth)
    assert len(lines) == 7
    assert f1 > 0.99
    assert offset < 0.2


@pytest.mark.parametrize("rise", [70, 40, 30])
def test_lines_that_cross_share_one_node(rise):
    lines = lines_of([path((50, 80 - rise), (250, 80 + rise)), path((50, 80 + rise), (250, 80 - rise))])
    ends, counts = np.unique(shapely.get_coordinates(shapely.boundary(lines)), axis=0, return_counts=True)
    assert sorted(counts) == [1, 1, 1, 1, 4]
    assert ends[counts.argmax()] == pytest.approx((150, 80), abs=1.5)


@pytest.mark.parametrize("phase", range(0, 21, 3))
@pytest.mark.parametrize("slant", [0, 50])
def test_a_dashed_line_that_crosses_a_solid_one_stays_its_own_line(phase, slant):
    track = path((150.5 - slant, 4), (150.5 + slant, 156))
    found, road = sorted(lines_of([ROAD, *dashes(track, phase)]), key=shapely.length)
    assert shapely.hausdorff_distance(road, ROAD) < 2.5
    assert distances([found], [track]).mean() < 0.5
    assert found.length > 0.75 * track.length


def test_a_dashed_line_that_leaves_the_sheet_in_a_gap_reaches_its_edge():
    (line,) = lines_of(dashes(path((6, 80.5), (300, 80.5))))
    assert line.bounds == pytest.approx((0, 80.5, 300, 80.5), abs=0.1)


def test_gaps_stay_open_on_request():
    assert len(lines_of(dashes(ROAD), max_gap_px=0)) == len(dashes(ROAD))


@pytest.mark.parametrize("blob", [shapely.box(120, 55, 180, 105), shapely.Point(150, 80).buffer(25)])
def test_a_line_passes_through_a_blob_that_goes_to_review(blob):
    layers = traced(inked([ROAD, blob], SIZE), "lines")
    (line,) = layers["lines"].geometries
    assert shapely.hausdorff_distance(line, ROAD) < 2.5
    assert layers["review"].fields["reason"].tolist() == ["solid area"]
    assert blob.contains(layers["review"].geometries[0])


def test_a_blob_is_no_scribble_and_a_heavy_line_is_no_blob():
    lake = shapely.Polygon([(20, 10), (110, 15), (120, 65), (85, 68), (75, 45), (25, 55)])
    mask = inked([ROAD, lake], SIZE) | inked([path((20, 130.5), (280, 130.5))], SIZE, 9)
    assert sorted(traced(mask, "lines")["lines"].fields["width_px"]) == [3, 9]


@pytest.mark.parametrize("kind", ["lines", "cadastral", "utility"])
@pytest.mark.parametrize("name", NO_DRAWINGS)
def test_noise_and_solid_ink_give_an_empty_layer(name, kind):
    assert len(next(iter(traced(NO_DRAWINGS[name], kind).values()))) == 0


def test_a_line_in_heavy_noise_is_found_with_denoising(caplog):
    mask = inked([ROAD], SIZE, 9) | (_luck[:160] < 0.2)
    assert len(traced(mask, "lines")["lines"]) == 0
    assert "--denoise" in caplog.text
    lines = traced(mask, "lines", denoise="open-close", element=3)["lines"].geometries
    assert line_figures(lines, [ROAD])[0] > 0.95


def test_many_lines_that_meet_share_one_node():
    ways = 140 * np.exp(1j * (np.arange(8) * np.pi / 4 + 0.1))
    star = [path((150, 150), (150 + way.real, 150 + way.imag)) for way in ways]
    lines = traced(inked(star, (300, 300)), "lines")["lines"].geometries
    ends, counts = np.unique(shapely.get_coordinates(shapely.boundary(lines)), axis=0, return_counts=True)
    assert sorted(counts) == [1] * 8 + [8]
    assert ends[counts.argmax()] == pytest.approx((150, 150), abs=1.5)


def test_the_gaps_of_a_coarsely_dashed_line_are_measured():
    (line,) = lines_of([path((x, 80.5), (x + 24, 80.5)) for x in range(25, 280, 56)])
    assert line.length > 240


def test_letters_in_blocks_are_not_chained_across_the_streets():
    plan = make_town(1, 300, PlanStyle(width=2.2, cell=24, letter_height=7, noise=0.03))
    lines = traced(plan.pixels, "lines")["lines"].geometries
    assert len(lines) >= len(plan.truth)
    assert shapely.intersects(lines[:, None], plan.truth).sum(axis=1).max() == 1
