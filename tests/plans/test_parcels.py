"""`--kind cadastral`."""

import numpy as np
import pytest
import shapely

from tests.drawings import placed, read, run
from tests.plan_figures import distances, inked, parcel_figures, path, traced
from training.generator import TRANSFORM
from training.generator.lettering import Hand
from training.plans import PlanStyle, make_parcels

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
    assert shapely.get_coordinates(layers["review"].geometries)[:, 1] == pytest.approx([110, 150], abs=3)
    assert len(parcels_of(mask, max_gap_px=50)) == 2


@pytest.mark.parametrize("spacing", [5, 7])
def test_a_hatched_parcel_is_one_and_keeps_its_yard(spacing):
    house, yard = shapely.box(80.5, 60.5, 260.5, 200.5), shapely.box(150.5, 110.5, 190.5, 150.5)
    hatching = [path((x, 0), (x + 260, 260)) & (house - yard) for x in np.arange(-130, 210, spacing * 2**0.5)]
    hatching = [line for line in shapely.get_parts(hatching) if line.length]
    found = parcels_of(inked([BLOCK, house.exterior, yard.exterior], SIZE, 3) | inked(hatching, SIZE, 2.5))
    assert parcel_figures(found, np.array([shapely.Polygon(BLOCK) - house, house - yard, yard]))[:2] == (1, 1)
