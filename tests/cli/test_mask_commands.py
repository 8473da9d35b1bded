"""`thin`, `score`, `compare` and `outlines`, and the options of `vectorize` that clean and thin."""

import json
import shutil
from pathlib import Path

import fiona
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from click.testing import CliRunner
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.warp import transform_geom

from contourvec import thin, vectorize
from contourvec.cli import main
from contourvec.io.georef.georeference import Georeference
from contourvec.options import METHODS
from contourvec.scoring.connectivity import ends

CRS = "EPSG:32633"
NORTH_UP = Affine(10, 0, 500_000, 0, -10, 5_200_000)
TURNED = Affine(8, -6, 500_000, -6, -8, 5_200_000)
BAR = np.pad(np.ones((5, 100), bool), ((18, 37), (0, 0)))
CENTRE = np.pad(np.ones((1, 100), bool), ((20, 39), (0, 0)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("bar.tif", BAR)
    save("centre.tif", CENTRE)


def save(name, pixels, **place):
    bands = np.atleast_3d(pixels * np.uint8(255) if pixels.dtype == bool else pixels).transpose(2, 0, 1)
    place = {"crs": CRS} | (place or {"transform": TURNED})
    with rasterio.open(name, "w", "GTiff", *bands.shape[:0:-1], len(bands), dtype="uint8", **place) as target:
        target.write(bands)


def save_line(name, *pixels, crs=CRS):
    line = transform_geom(CRS, crs, shapely.LineString([Georeference(TURNED).to_map(xy) for xy in pixels]))
    with fiona.open(name, "w", schema={"geometry": "LineString", "properties": {}}, crs=crs) as target:
        target.write({"geometry": line, "properties": {}})


def read(name):
    with rasterio.open(name) as source:
        return source.read(1) > 0


def shapes(name):
    with fiona.open(name) as layer:
        assert layer.crs.to_string() == CRS
        return [shapely.geometry.shape(feature.geometry) for feature in layer]


def run(command):
    return CliRunner().invoke(main, command, catch_exceptions=False)


def figures(command):
    done = run(f"{command} --json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", ["skeleton.tif", "skeleton.png"])
@pytest.mark.parametrize("mask", [BAR, ~BAR], ids=["white ink", "black ink"])
def test_a_skeleton_lies_where_its_mask_does_whichever_value_is_the_ink(mask, name):
    save("mask.tif", mask)
    summary = figures(f"thin mask.tif -o {name}")
    assert np.array_equal(read(name), thin(BAR))
    assert (summary["ink_px"], summary["skeleton_px"], summary["perfectly_8_connected"]) == (500, thin(BAR).sum(), True)
    with rasterio.open(name) as source:
        assert source.crs.to_string() == CRS
        assert source.transform.almost_equals(TURNED)


def test_a_skeleton_keeps_a_bent_placement():
    points = [GroundControlPoint(y, x, 5e5 + x + y * y / 500, 5e6 - y) for x in (0, 50, 100) for y in (0, 30, 60)]
    save("bent.tif", BAR, gcps=points)
    run("thin bent.tif -o skeleton.tif")
    with rasterio.open("skeleton.tif") as source:
        written = source.gcps[0]
    assert [p.x for p in written] == pytest.approx([5e5 + p.col + p.row**2 / 500 for p in written], abs=0.01)
    assert len(written) > 9


def test_thin_and_vectorize_use_the_method_asked_for():
    for method in METHODS:
        run(f"thin bar.tif -o {method}.tif --method {method}")
        assert np.array_equal(read(f"{method}.tif"), thin(BAR, method))
        assert np.array_equal(vectorize("bar.tif", kind="lines", method=method).skeleton, thin(BAR, method))


def test_a_blank_mask_and_one_that_is_mostly_ink():
    save("blank.tif", np.zeros((9, 9), bool))
    assert figures("thin blank.tif -o none.tif")["skeleton_px"] == 0
    assert figures("outlines blank.tif -o none.gpkg")["layers"] == {"outlines": 0}
    assert figures("thin bar.tif -o paper.tif --invert")["ink_px"] == BAR.size - 500


@pytest.mark.parametrize("margin", [3, 20])
def test_a_solid_shape_is_the_ink_whether_or_not_it_fills_most_of_the_image(margin):
    shape = np.pad(np.ones((30, 50), bool), margin)
    for name, mask in (("white", shape), ("black", ~shape)):
        save(f"{name}.tif", mask)
        assert figures(f"thin {name}.tif -o {name}.png")["ink_px"] == 1500


def test_a_rim_of_no_data_is_paper():
    save("rimmed.tif", np.pad(BAR.astype(np.uint8), 40, constant_values=255), transform=NORTH_UP, nodata=255)
    assert figures("thin rimmed.tif -o skeleton.tif")["ink_px"] == pytest.approx(500, abs=20)


def test_pruning_cuts_the_short_spur_and_keeps_the_long_one():
    spurred = CENTRE.copy()
    spurred[21:25, 30] = spurred[21:40, 60] = True
    save("spurred.tif", spurred)
    run("thin spurred.tif -o pruned.tif --prune 6")
    assert ends(read("pruned.tif")).tolist() == [[20, 0], [20, 99], [39, 60]]


def test_vectorize_cleans_before_it_thins():
    pinholed, whiskered = BAR.copy(), BAR.copy()
    pinholed[20, 50] = False
    whiskered[14:18, 50] = True
    for mask, cleaning in ((pinholed, {"denoise": "close-open", "element": 2}), (whiskered, {"max_branch_px": 4})):
        save("noisy.tif", mask)
        assert not np.array_equal(thin(mask), thin(BAR))
        assert np.array_equal(vectorize("noisy.tif", kind="lines", **cleaning).skeleton, thin(BAR))


def test_score_of_two_rasters():
    save("lower.tif", np.roll(CENTRE, 1, axis=0))
    assert figures("score lower.tif centre.tif")["similarity"] == 0
    near = figures("score lower.tif centre.tif --tolerance 1")
    assert (near["similarity"], near["exact_similarity"], near["perfectly_8_connected"]) == (100, 0, True)
    thick = run("score bar.tif centre.tif").stdout
    assert "similarity     33.3% exact" in thick
    assert "perfectly 8-connected: no, 206 px could go" in thick


@pytest.mark.parametrize(
    ("name", "crs"), [("half.gpkg", CRS), ("half.shp", "EPSG:3857"), ("half.geojson", "EPSG:4326")]
)
def test_score_of_lines_in_any_crs_against_a_raster_and_the_other_way_round(name, crs):
    save_line(name, (0, 20.5), (50, 20.5), crs=crs)
    for command, shares in ((f"score {name} centre.tif", (50, 100)), (f"score centre.tif {name}", (100, 50))):
        found = figures(command)
        assert (found["completeness"], found["correctness"]) == shares


def test_two_vector_files_are_scored_in_the_pixels_of_the_sheet():
    save_line("true.gpkg", (0, 21.5), (100, 21.5))
    run("vectorize bar.tif -o found.gpkg --kind lines")
    command = "score found.gpkg true.gpkg --tolerance 1.5"
    assert figures(command)["similarity"] > 95
    shutil.move("bar.tif", "moved.tif")
    assert figures(f"{command} --sheet moved.tif")["similarity"] > 95
    assert figures(command)["similarity"] == 0  # they are 10 m apart
    assert "one unit of true.gpkg counts as a pixel" in run(command).stderr


def test_a_damaged_geojson_is_not_scored_in_silence():
    save_line("line.geojson", (0, 20.5), (50, 20.5))
    content = json.loads(Path("line.geojson").read_text())
    content["features"].append({"type": "Feature", "properties": {}, "geometry": None})
    Path("line.geojson").write_text(json.dumps(content))
    assert "line.geojson: 1 of its features are left out" in run("score line.geojson centre.tif").stderr
    del content["crs"]  # so its metres are read as degrees
    Path("line.geojson").write_text(json.dumps(content))
    assert "Error: line.geojson: cannot transform" in run("score line.geojson centre.tif").stderr


def test_compare_prints_a_row_and_draws_a_panel_for_each_method():
    rows = figures("compare bar.tif --reference centre.tif --picture all.png")["methods"]
    assert tuple(row["method"] for row in rows) == METHODS
    for row in rows:
        skeleton = thin(BAR, row["method"])
        assert row["similarity"] == pytest.approx(200 * (skeleton & CENTRE).sum() / (skeleton.sum() + 100))
    heading, *table = run("compare bar.tif --method holt --method chin --picture two.png").stdout.splitlines()
    assert [line.split()[0] for line in table] == ["holt", "chin"]
    assert "iterations" in heading
    assert "similarity" not in heading
    with Image.open("all.png") as every, Image.open("two.png") as two:
        assert every.size == (2 * two.width, 3 * two.height)


def test_outlines_are_polygons_on_the_ground_with_their_holes_and_no_whisker():
    lake = np.zeros((60, 60), bool)
    lake[10:30, 10:40] = lake[7:10, 20] = lake[50, 50] = True
    lake[15:25, 20:30] = False
    save("lake.tif", lake, transform=NORTH_UP)
    run("outlines lake.tif -o lake.gpkg")
    shore, island = (
        shapely.box(500_100, 5_199_700, 500_400, 5_199_900),
        shapely.box(500_200, 5_199_750, 500_300, 5_199_850),
    )
    assert [polygon.equals(shore - island) for polygon in shapes("lake.gpkg")] == [True]


def test_outlines_of_one_colour_of_a_scan_joined_at_a_corner_or_not():
    scan = np.full((60, 60, 3), 240, np.uint8)
    scan[10:20, 10:20] = scan[20:30, 20:30] = (150, 200, 140)
    scan[40:50, 10:50] = (120, 160, 230)
    save("scan.tif", scan)
    for connectivity, count in ((8, 1), (4, 2)):
        run(f"outlines scan.tif -o woods.shp --ink #90c890 --connectivity {connectivity} --overwrite")
        assert len(woods := shapes("woods.shp")) == count
        assert shapely.area(woods).sum() == pytest.approx(20_000, rel=0.05)


def test_an_area_is_joined_across_a_line_no_wider_than_the_gap():
    wood = np.pad(np.ones((20, 40), bool), 20)
    wood[:, 38:42] = False
    save("wood.tif", wood)
    assert [figures(f"outlines wood.tif -o {px}.gpkg --max-gap {px}")["layers"]["outlines"] for px in (3, 4)] == [2, 1]
    assert shapes("4.gpkg")[0].area == pytest.approx(80_000, rel=0.02)


@pytest.mark.parametrize(
    ("command", "status", "said"),
    [
        ("thin gone.tif -o out.tif", 1, "gone.tif: no such file"),
        ("thin colour.tif -o out.tif", 1, "colour.tif: expected a mask with two values"),
        ("thin bar.tif -o out.tif --method zhang", 2, "'zhang-suen'"),
        ("thin bar.tif -o out.tif --method holt --pre-pass none", 2, "only wpta4"),
        ("thin bar.tif -o out.jpg", 2, "out.jpg: the extension must be .tif or .png"),
        ("thin bar.tif -o centre.tif", 1, "--overwrite"),
        ("score small.tif centre.tif", 1, "centre.tif: it is 100 x 60 px, but small.tif is 9 x 9"),
        ("score bar.tif elsewhere.tif", 1, "elsewhere.tif: it lies elsewhere on the ground"),
        ("score small.tif small.tif", 1, "small.tif: the reference has no lines"),
        ("score bar.tif far.geojson", 1, "far.geojson: none of its lines lies on bar.tif"),
        ("score far.geojson far.geojson", 1, "far.geojson: it is in degrees"),
        ("score bar.tif centre.tif --tolerance -1", 2, "0 or more"),
        ("compare colour.tif --reference centre.tif --picture out.png", 1, "colour.tif: expected a mask"),
        ("compare small.tif --reference small.tif", 1, "the reference has no lines"),
        ("outlines colour.tif -o out.gpkg", 1, "colour.tif: expected a mask"),
        ("outlines colour.tif -o out.gpkg --ink green", 2, "#RRGGBB"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(command, status, said):
    save("colour.tif", np.random.default_rng(1).integers(0, 255, (9, 9, 3), np.uint8))
    save("small.tif", np.zeros((9, 9), bool))
    save("elsewhere.tif", CENTRE, transform=NORTH_UP)
    save_line("far.geojson", (0, 900), (50, 900), crs="EPSG:4326")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run(command)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert said in done.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
