"""`contourvec heights` and `contourvec dem`, on layers as users leave them."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import rasterio
import shapely

from tests.drawings import assert_refused, read, run, save_vectors
from tests.generated import SIZE, hills, on_the_map, printed, sheet, vectorized
from training.generator import Style, make_sheet

RINGS = [shapely.LineString(shapely.Point(500_000, 4_000_000).buffer(50 * n).exterior) for n in range(1, 8)]
SADDLE = hills((140, 220, 75, 270), (350, 270, 70, 230))


def column(path, name, layer=None):
    return [row[name] for row in read(path, layer)[1]]


def edit(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda blob: 0)  # named by triggers that these edits do not fire
        for statement in statements:
            database.execute(statement)


@pytest.fixture(scope="module")
def labelled():
    return vectorized(printed(SADDLE).rgb)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson"])
def test_two_typed_heights_settle_lines_from_elsewhere(tmp_path, extension):
    rows = [{"ELEV": {1: 92.5, 5: 82.5}.get(n), "note": f"ring {n}"} for n in range(7)]
    source = save_vectors(tmp_path / f"in.{extension}", RINGS, fields={"ELEV": "float", "note": "str"}, rows=rows)
    done = run("heights", source, "-o", tmp_path / "out.gpkg", "--json")
    assert json.loads(done.stdout)["interval"] == 2.5
    shapes, rows = read(tmp_path / "out.gpkg", "contours")
    assert [row["ELEV"] for row in rows] == [95 - 2.5 * n for n in range(7)]
    assert [row["note"] for row in rows] == [f"ring {n}" for n in range(7)]
    assert [row["elev_from"] == "given" for row in rows] == [n in (1, 5) for n in range(7)]
    assert shapely.equals_exact(shapes, RINGS, 1e-6).all()


def test_a_typed_height_that_does_not_fit_is_kept_and_flagged(tmp_path):
    rows = [{"elev": elev} for elev in (160.0, 150.0, 140.0, 730.0, 120.0, 110.0, None)]
    source = save_vectors(tmp_path / "in.gpkg", RINGS, fields={"elev": "float"}, rows=rows)
    run("heights", source, "-o", tmp_path / "out.gpkg")
    assert column(tmp_path / "out.gpkg", "elev", "contours") == [160, 150, 140, 730, 120, 110, 100]
    assert any("730 does not fit" in reason for reason in column(tmp_path / "out.gpkg", "reason", "review"))


@pytest.mark.parametrize("name", ["map.gpkg", "map.shp"])
def test_an_untouched_output_keeps_its_heights(tmp_path, labelled, name):
    labelled.write(tmp_path / name)
    before = column(tmp_path / name, "elev")
    assert run("heights", tmp_path / name, "-o", tmp_path / name, "--overwrite").exit_code == 0
    assert len(set(before)) > 7
    assert column(tmp_path / name, "elev") == before


def test_one_answer_settles_its_hill_and_leaves_the_other(tmp_path):
    """The second hill lies apart and has no label."""
    y, x = np.mgrid[0.5:1000, 0.5:1000]
    cones = [(1 - np.hypot(x - at, y - at) / 130).clip(0) * 215 for at in (150, 850)]
    truth = make_sheet(3, 1000, Style(clutter=0, label_every=200), terrain=410 + sum(cones))
    truth.rgb[600:, 600:] = make_sheet(3, 1000, Style(clutter=0, label_every=0), terrain=truth.terrain).rgb[600:, 600:]
    vectorized(truth.rgb, interval=20).write(path := tmp_path / "map.gpkg")
    (lines, before), (places, review) = read(path, "contours"), read(path, "review")
    assert {row["elev"] is None for row in before} == {True, False}
    assert (review[0]["rank"], review[0]["reason"]) == (1, "height not settled")
    asked = int(shapely.distance(places[0], lines).argmin())
    true_lines = [shapely.LineString(on_the_map(contour.path)) for contour in truth.contours]
    true = [truth.contours[shapely.hausdorff_distance(line, true_lines).argmin()].elev for line in lines]
    edit(path, f"UPDATE contours SET elev = {true[asked]} WHERE fid = {asked + 1}")
    run("heights", path, "-o", path, "--overwrite")
    assert column(path, "elev", "contours") == true
    after = column(path, "confidence", "contours")
    # The answer shows that the interval holds below the first hill's labels too, which can only make its foot surer.
    gains = [now - row["confidence"] for now, row in zip(after, before, strict=True) if row["elev"]]
    assert min(gains) == np.median(gains) == 0


def test_a_line_that_the_user_draws_gets_its_elevation(tmp_path, labelled):
    labelled.write(path := tmp_path / "map.gpkg")
    before = column(path, "elev", "contours")
    emptied = ", ".join(f"{name} = NULL" for name in labelled.layers["contours"].fields)
    edit(path, f"UPDATE contours SET {emptied} WHERE elev = 540")
    run("heights", path, "-o", path, "--overwrite")
    assert 540 in before and column(path, "elev", "contours") == before


def test_a_place_that_is_done_stays_done(tmp_path):
    rows = [{"elev": elev} for elev in (160.0, 150.0, 140.0, 730.0, 120.0, 110.0, None)]
    run(
        "heights",
        save_vectors(tmp_path / "in.gpkg", RINGS, fields={"elev": "float"}, rows=rows),
        "-o",
        path := tmp_path / "out.gpkg",
    )
    edit(path, "UPDATE review SET done = 1")
    before = read(path, "review")
    run("heights", path, "-o", path, "--overwrite")
    assert len(before[0]) and read(path, "review") == before


def test_a_wrong_answer_to_a_question_that_is_done_is_still_flagged(tmp_path):
    rows = [{"elev": elev} for elev in (160.0, 150.0, 140.0, None, 120.0, 110.0, 100.0)]
    source = save_vectors(tmp_path / "in.gpkg", RINGS, fields={"elev": "float"}, rows=rows)
    run("heights", source, "-o", path := tmp_path / "out.gpkg")
    edit(path, "UPDATE contours SET elev = 730 WHERE elev = 130")
    run("heights", path, "-o", path, "--overwrite")
    edit(path, "UPDATE review SET done = 1, reason = 'height not settled'")
    run("heights", path, "-o", path, "--overwrite")
    assert "given height 730 does not fit the contours beside it" in column(path, "reason", "review")


def test_heights_typed_over_ours_win_and_stay_typed(tmp_path, labelled):
    labelled.write(path := tmp_path / "map.gpkg")
    before = column(path, "elev", "contours")
    edit(
        path,
        "DELETE FROM labels",
        "ALTER TABLE contours ADD COLUMN checked TEXT DEFAULT 'yes'",
        "UPDATE contours SET elev = elev + 200 WHERE elev IN (460, 500)",
    )
    for _ in range(2):
        run("heights", path, "-o", path, "--overwrite")
        assert {now - then for now, then in zip(column(path, "elev", "contours"), before, strict=True) if then} == {200}
    assert set(column(path, "checked", "contours")) == {"yes"}


def test_labels_are_read_from_the_scan_for_bare_lines(tmp_path):
    truth = printed(SADDLE)
    lines = [shapely.LineString(on_the_map(contour.path)) for contour in truth.contours]
    source = save_vectors(tmp_path / "traced.gpkg", lines)
    run("heights", source, "-o", tmp_path / "out.gpkg", "--sheet", truth.save(tmp_path / "scan.tif"))
    assert column(tmp_path / "out.gpkg", "elev", "contours") == [contour.elev for contour in truth.contours]


def test_the_terrain_model_is_near_the_ground_and_has_no_terraces(tmp_path):
    truth = sheet()
    vectorized(truth.rgb).write(tmp_path / "map.gpkg")
    run("dem", tmp_path / "map.gpkg", "-o", tmp_path / "dem.tif", "--hillshade", tmp_path / "shade.tif")
    places = np.mgrid[5:SIZE:5, 5:SIZE:5].reshape(2, -1).T
    with rasterio.open(tmp_path / "dem.tif") as model, rasterio.open(tmp_path / "shade.tif") as shade:
        assert model.crs == "EPSG:32633"
        assert shade.read(1).std() > 10
        heights = np.ravel(list(model.sample(on_the_map(places + 0.5))))
    assert np.sqrt(np.mean((heights - truth.terrain[places[:, 1], places[:, 0]]) ** 2)) < 20 / 6
    # On terraces, most ground lies at the elevation of a contour; on true ground a fifth lies this near.
    assert np.mean(np.abs((heights + 10) % 20 - 10) < 2) < 0.26


def test_a_cone_from_lines_with_z(tmp_path):
    lines = [shapely.force_3d(ring, 100 - 10 * n) for n, ring in enumerate(RINGS, 1)]
    source = save_vectors(tmp_path / "cone.gpkg", lines, geometry="3D LineString")
    run("dem", source, "-o", tmp_path / "dem.tif", "--cell-size", 5)
    with rasterio.open(tmp_path / "dem.tif") as model:
        assert model.res == (5, 5)
        between, top, corner = np.ravel(list(model.sample([(500_177, 4e6), (500_000, 4e6), (500_345, 4e6 + 345)])))
    assert between == pytest.approx(64.5, abs=1)
    assert 91 < top < 100
    assert np.isnan(corner)


def test_bad_input_gets_one_line(tmp_path):
    bare = save_vectors(tmp_path / "bare.gpkg", RINGS)
    words = save_vectors(tmp_path / "words.gpkg", RINGS[:1], fields={"elev": "str"}, rows=[{"elev": "high"}])
    assert_refused(run("dem", bare, "-o", tmp_path / "dem.tif"), "bare.gpkg", "two heights")
    assert_refused(run("dem", bare, "-o", tmp_path / "dem.png"), "dem.png", ".tif", status=2)
    assert_refused(run("heights", words, "-o", tmp_path / "out.gpkg"), "words.gpkg", "elev", "high")
    assert_refused(run("heights", tmp_path / "none.gpkg", "-o", tmp_path / "out.gpkg"), "none.gpkg", "no such file")
    assert_refused(run("heights", bare, "-o", bare), "bare.gpkg", "--overwrite")
    assert {path.name for path in tmp_path.iterdir()} == {"bare.gpkg", "words.gpkg"}
