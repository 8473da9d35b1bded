"""`--kind cadastral`."""

import numpy as np
import pytest
import shapely

from tests.drawings import placed, read, run
from tests.plan_figures import distances, inked, parcel_figures, path, traced
from training.generator import TRANSFORM
from training.generator.lettering import Hand
from training.plans import PlanStyle, make_parcels, make_town

SIZE = (260, 340)
BLOCK = shapely.box(20.5, 20.5, 320.5, 240.5).exterior


def parcels_of(mask, **settings):
    return traced(mask, "cadastral", **settings)["parcels"].geometries


@pytest.mark.parametrize(
    "style",
    [
        PlanStyle(turn_degrees=7, breaks=8),
        PlanStyle(width=1.8, turn_degrees=-30, cell=100, letter_height=13),
        PlanStyle(width=5.5, noise=0.18, hand=Hand(slant=0.25), letter_height=22),
        PlanStyle(two_valued=False, noise=0.05, touching=0.3),
    ],
)
def test_generated_sheets_give_a_coverage_of_their_parcels(tmp_path, style):
    plan = make_parcels(5, 700, style)
    run("vectorize", plan.save(tmp_path / "plan.tif"), "--kind", "cadastral", "-o", tmp_path / "plan.gpkg")
    on_map = np.array(read(tmp_path / "plan.gpkg", "parcels")[0])
    assert shapely.is_valid(on_map).all()
    assert shapely.coverage_is_valid(on_map)
    assert not shapely.get_num_interior_rings([*on_map, shapely.coverage_union_all(on_map)]).any()
    found, right, gap = parcel_figures(placed(on_map, ~TRANSFORM), plan.truth)
    assert (found, right) == (1, 1)
    assert gap < 0.5


def test_corners_are_sharp_and_sides_are_straight():
    truth = shapely.Polygon([(30.2, 40.7), (310.4, 25.1), (250.9, 230.3), (160.3, 130.8), (50.6, 220.2)])
    (parcel,) = parcels_of(inked([truth.exterior], SIZE, 4))
    assert shapely.get_num_coordinates(parcel) == 6
    assert shapely.hausdorff_distance(parcel, truth) < 0.4


def test_a_curve_stays_a_curve_and_an_island_is_a_hole():
    island = shapely.Point(170, 130).buffer(70, quad_segs=64)
    outer, inner = parcels_of(inked([BLOCK, island.exterior], SIZE))
    assert distances([inner.exterior], [island.exterior]).max() < 0.6
    assert shapely.Polygon(*outer.interiors).equals(inner)


@pytest.mark.parametrize("gap", [np.s_[120:128, 160:180], np.s_[23:31, 160:180], np.s_[15:27, 15:27]])
def test_a_break_in_a_side_at_a_junction_or_at_a_corner_is_closed(gap):
    mask = inked([BLOCK, path((170.5, 20.5), (170.5, 240.5))], SIZE)
    mask[gap] = False
    assert shapely.area(parcels_of(mask)) == pytest.approx([150 * 220] * 2, rel=0.002)


def test_a_dashed_boundary_is_one():
    dashes = [path((170.5, y), (170.5, y + 12)) for y in range(21, 240, 20)]
    assert len(parcels_of(inked([BLOCK, *dashes], SIZE))) == 2


def test_a_wide_break_goes_to_review_unless_the_user_allows_it():
    mask = inked([BLOCK, path((170.5, 20.5), (170.5, 110)), path((170.5, 150), (170.5, 240.5))], SIZE)
    layers = traced(mask, "cadastral")
    assert len(layers["parcels"]) == 1
    assert layers["review"].fields["reason"].tolist() == ["open boundary"] * 2
    assert sorted(shapely.get_y(layers["review"].geometries)) == pytest.approx([110, 150], abs=3)
    assert len(parcels_of(mask, max_gap_px=50)) == 2


@pytest.mark.parametrize("spacing", [5, 7])
def test_a_hatched_parcel_is_one_and_keeps_its_yard(spacing):
    house, yard = shapely.box(80.5, 60.5, 260.5, 200.5), shapely.box(150.5, 110.5, 190.5, 150.5)
    hatching = [path((x, 0), (x + 260, 260)) & (house - yard) for x in np.arange(-130, 210, spacing * 2**0.5)]
    hatching = [line for line in shapely.get_parts(hatching) if line.length]
    found = parcels_of(inked([BLOCK, house.exterior, yard.exterior], SIZE, 3) | inked(hatching, SIZE, 2.5))
    assert parcel_figures(found, np.array([shapely.Polygon(BLOCK) - house, house - yard, yard]))[:2] == (1, 1)


def test_boundaries_that_are_worn_to_crumbs_are_followed():
    plan = make_parcels(3, 800, PlanStyle(wear=0.4, turn_degrees=12, cell=150))
    assert min(parcel_figures(parcels_of(plan.pixels), plan.truth)[:2]) >= 0.9
    assert len(parcels_of(plan.pixels, max_gap_px=0)) < len(plan.truth) / 4


def test_a_worn_line_is_closed_across_a_wide_gap_which_goes_to_review():
    stops = np.cumsum([21, 30, 4, 12, 9, 25, 3, 18, 38, 22, 7, 15, 12, 24]).reshape(-1, 2)
    layers = traced(inked([BLOCK, *(path((170.5, a), (170.5, b)) for a, b in stops)], SIZE), "cadastral")
    assert shapely.area(layers["parcels"].geometries) == pytest.approx([150 * 220] * 2, rel=0.005)
    assert layers["review"].fields["reason"].tolist() == ["wide gap closed"]
    assert layers["review"].geometries[0].distance(shapely.Point(170.5, 141)) < 3


def test_specks_are_not_followed_as_crumbs():
    plan = make_parcels(5, 700, PlanStyle())
    specks = np.random.default_rng(0).random(plan.pixels.shape) < 0.006
    assert parcel_figures(parcels_of(np.where(specks, 0, plan.pixels)), plan.truth)[:2] == (1, 1)


def test_blocks_as_small_as_characters_are_parcels_and_their_letters_are_not():
    plan = make_town(0, 300, PlanStyle(width=2.2, cell=30, letter_height=10, turn_degrees=10))
    assert min(parcel_figures(parcels_of(plan.pixels), plan.truth)[:2]) >= 0.97


@pytest.mark.parametrize("second_x", [230.5, 182.5], ids=["apart", "touching"])
def test_boundary_stones_are_corners(second_x):
    middle = [(20.5, 130.5), (170.5, 130.5), (second_x, 130.5), (320.5, 130.5)]
    lines = [BLOCK, path(*middle), path((170.5, 20.5), middle[1]), path(middle[2], (second_x, 240.5))]
    stones = shapely.buffer(shapely.points([*middle, *BLOCK.coords[:4]]), 6)
    mask = inked(lines, SIZE, 2) & ~inked(stones, SIZE) | inked(shapely.boundary(stones), SIZE, 2)
    truth = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    found, right, gap = parcel_figures(parcels_of(mask), truth)
    assert (found, right) == (1, 1)
    assert gap < 1


def test_ink_that_is_in_no_parcel_gets_a_warning_and_a_place(caplog):
    plot = shapely.box(20.5, 20.5, 100.5, 100.5).exterior
    traced(inked([plot], SIZE), "cadastral")
    assert "in no feature" not in caplog.text
    strays = [path((x, 30), (x, 230)) for x in (150.5, 190.5, 230.5, 270.5)]
    review = traced(inked([plot, *strays], SIZE), "cadastral")["review"]
    assert "in no feature" in caplog.text
    assert {*review.fields["reason"]} == {"open boundary", "unused ink"}
    assert review.fields["rank"].tolist() == list(range(1, len(review) + 1))
