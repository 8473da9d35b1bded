"""Which fit a set of control points gets, and which of them are found to be mistyped."""

import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

import contourvec
from contourvec.io.georef.control import ControlPoints, fit_control_points
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from tests.drawings import LINES, UTM, assert_is_the_drawing, save, save_vectors
from tests.placing import CLICKS, moved, turned_at

PLACE = turned_at(500_000, 4_100_000)
LATTICE = np.array([(x, y) for x in (0.0, 700, 1600, 2400) for y in (0, 500, 1200, 1800)])
ACROSS_180 = Affine(1e-4, 0, 179.988, 0, -1e-4, -16.8)


def fitted(pixels, ground, fit="auto", crs=UTM):
    return fit_control_points(ControlPoints(pixels, ground, CRS.from_string(crs), "test", "a.points"), fit)


def slanted(xy):
    return apply(PLACE, xy / (1 + 4e-4 * xy[:, :1] - 7e-4 * xy[:, 1:]))


def bent(xy):
    return apply(PLACE, xy + 2e-5 * xy[:, ::-1] ** 2)


@pytest.mark.parametrize(
    ("pixels", "truth", "chosen"),
    [
        (CLICKS[:2], lambda xy: apply(PLACE, xy), "helmert"),
        (CLICKS[:3], lambda xy: apply(PLACE @ Affine.shear(5), xy), "affine"),
        (CLICKS, slanted, "projective"),
        (LATTICE, bent, "poly2"),
    ],
)
def test_the_points_choose_their_fit(pixels, truth, chosen, caplog):
    georeference = fitted(pixels, truth(pixels))
    assert georeference.control["fit"] == chosen and not caplog.text
    assert np.allclose(georeference.to_map(CLICKS + 3), truth(CLICKS + 3), rtol=0, atol=0.01)
    assert np.allclose(georeference.to_pixels(truth(CLICKS + 3)), CLICKS + 3, atol=0.01)


def test_four_corners_of_a_photograph_need_to_be_told_their_fit(caplog):
    fitted(CLICKS[:4], slanted(CLICKS[:4]))
    assert "--fit" in caplog.text
    assert np.allclose(fitted(CLICKS[:4], slanted(CLICKS[:4]), "projective").to_map(CLICKS), slanted(CLICKS), rtol=0)


def test_two_points_in_degrees_keep_north_up(caplog):
    place = Affine(2e-4, 0, 30, 0, -1e-4, 60)
    georeference = fitted(CLICKS[[0, 2]], apply(place, CLICKS[[0, 2]]), crs="EPSG:4326")
    assert georeference.transform.almost_equals(place, 1e-9) and "north" in caplog.text


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("count", "wrong"), [(4, 1), (5, 1), (7, 1), (16, 3), (7, 0), (16, 0)])
def test_mistyped_points_among_clicked_ones_are_named_and_left_out(seed, count, wrong, caplog):
    random = np.random.default_rng(seed)
    pixels = 10 * CLICKS[:count] if count < 16 else LATTICE
    ground = apply(PLACE, pixels + random.uniform(-1, 1, pixels.shape))
    mistyped = np.sort(random.choice(count, wrong, replace=False))
    ground[mistyped, random.integers(2)] += random.choice([-1000, 1000, 1e4, 1e6], wrong)
    georeference = fitted(pixels, ground)
    assert georeference.control.get("left_out", []) == list(mistyped + 1)
    assert len(caplog.records) == wrong and all(f"point {index + 1} is" in caplog.text for index in mistyped)
    assert np.abs(georeference.to_map(pixels) - apply(PLACE, pixels)).max() < 40


def test_a_mistyped_point_is_found_on_bent_paper_and_a_spline_only_names_it(caplog):
    ground = bent(LATTICE)
    ground[6, 1] += 1000
    assert fitted(LATTICE, ground).control["left_out"] == [7]
    caplog.clear()
    assert "left_out" not in fitted(LATTICE, ground, "tps").control and "point 7 is" in caplog.text


def test_a_point_in_the_wrong_hemisphere_moves_no_other():
    ground = moved(apply(PLACE, CLICKS), "EPSG:32610", "EPSG:4326")
    typed = ground * np.where(np.arange(7)[:, None] == 1, (-1, 1), 1)
    assert np.allclose(fitted(CLICKS, typed, crs="EPSG:4326").to_map(CLICKS), ground, rtol=0, atol=1e-4)


@pytest.mark.parametrize("reach", [100, 170, 180])
def test_a_map_of_the_world_is_not_taken_to_cross_180_degrees(reach):
    ground = np.array([(-reach, 60.0), (reach, 60), (reach, -60), (-reach, -60)])
    pixels = ground * (1, -1) + (180, 90)
    assert fitted(pixels, ground, crs="EPSG:4326").transform.almost_equals(Affine(1, 0, -180, 0, -1, 90))


@pytest.fixture
def across_180(tmp_path):
    ground = (apply(ACROSS_180, CLICKS) + 180) % 360 - 180
    gcps = [GroundControlPoint(row, col, x, y) for (col, row), (x, y) in zip(CLICKS, ground, strict=True)]
    return save(tmp_path / "a.tif", transform=None, gcps=gcps, crs="EPSG:4326")


def test_lines_run_on_across_180_degrees(across_180):
    result = contourvec.vectorize(across_180, kind="lines")
    assert_is_the_drawing(result.lines, ACROSS_180, pixel=1e-4)
    assert np.allclose(result.sheet.to_pixels(np.array([(-179.99, -16.81)])), (220, 100))


def test_a_clip_reaches_across_180_degrees(across_180):
    halves = [shapely.box(179, -17, 180, -16.8125), shapely.box(-180, -17, -179, -16.8125)]
    clip = save_vectors(across_180.with_name("clip.gpkg"), halves, "EPSG:4326")
    assert open_sheet(across_180, clip=clip).face.hausdorff_distance(shapely.box(0, 125, 240, 180)) < 0.1


def test_lines_that_are_reprojected_to_degrees_do_not_go_round_the_earth(tmp_path):
    crs = "+proj=eqc +lon_0=180 +R=6378137"
    sheet = save(tmp_path / "a.tif", transform=Affine(10, 0, -1200, 0, -10, 0), crs=crs)
    lines, pixel = contourvec.vectorize(sheet, kind="lines", to_crs=4326).lines, 10 / 111_319.49
    assert_is_the_drawing(lines, Affine(pixel, 0, 180 - 120 * pixel, 0, -pixel, 0), truth=LINES, pixel=pixel)
