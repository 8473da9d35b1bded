"""`contourvec dem` and `terrain_model`, on contours from any program."""

import doctest
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

import contourvec
from contourvec.elevation.editing.contour_layer import elevations_of
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import write_layers
from tests.drawings import UTM, assert_refused, run, save_vectors

X, Y = 500_000, 4_000_000
RINGS = [shapely.LineString(shapely.Point(X, Y).buffer(50 * n).exterior) for n in range(1, 6)]
HILL = [250, 240, 230, 220, 210]
NAN = np.nan


def rings(path, *, z=None, **fields):
    shapes = RINGS if z is None else list(shapely.force_3d(RINGS, z))
    kinds = dict.fromkeys(fields, "float")
    rows = [
        {name: None if each[row] is None else float(each[row]) for name, each in fields.items()} for row in range(5)
    ]
    return save_vectors(path, shapes, fields=kinds, rows=rows, geometry=("3D " if z else "") + "LineString")


def heights_in(path, field=None):
    return elevations_of(read_vectors(path)[0], str(path), field)


def at(model, x, y):
    col, row = ~model.transform @ (X + x, Y + y)
    return model.heights[int(row), int(col)]


@pytest.mark.parametrize(
    ("z", "fields", "wanted"),
    [
        (None, {"ID": [1, 2, 3, 4, 5], "ContourElevation": HILL}, HILL),
        (None, {"depth": [40, 30, 20, 10, 0]}, [-40, -30, -20, -10, 0]),
        (None, {"DEPTH": [-40, -30, -20, -10, -5]}, [-40, -30, -20, -10, -5]),
        (None, {"level": HILL}, HILL),
        (HILL, {"Level": [12, 11, 12, 12, 12]}, HILL),
        (HILL, {"elev": [250, None, None, 220, None]}, HILL),
        (HILL, {"Elevation": [0] * 5}, HILL),
        ([0] * 5, {"elev": [250, 240, None, 220, 210]}, [250, 240, NAN, 220, 210]),
        ([250, 240, 0, 220, 210], {}, [250, 240, NAN, 220, 210]),
        (None, {"elev": [250, 240, -9999, 220, -3.4e38]}, [250, 240, NAN, 220, NAN]),
        (None, {"elev": [250, 240, 0, 220, 210]}, [250, 240, NAN, 220, 210]),
        (None, {"elev": [500, 490, None, None, 0]}, [500, 490, NAN, NAN, 0]),
        (HILL, {"elev": [260, None, 230, 220, 210], "elev_auto": HILL}, [260, NAN, 230, 220, 210]),
    ],
)
def test_the_elevations_are_found(tmp_path, z, fields, wanted):
    np.testing.assert_array_equal(heights_in(rings(tmp_path / "a.gpkg", z=z, **fields)), wanted)


def test_a_field_is_not_guessed_at_and_can_be_named(tmp_path):
    source, out = rings(tmp_path / "a.gpkg", ID=[1, 2, 3, 4, 5], VAL=HILL), tmp_path / "dem.tif"
    assert_refused(run("dem", source, "-o", out), "a.gpkg", "--field", "ID, VAL")
    assert_refused(run("dem", source, "-o", out, "--field", "Z"), "no field 'Z'", "ID, VAL")
    assert at(contourvec.terrain_model(source, field="val"), 125, 0) == pytest.approx(235, abs=1)


def test_a_field_and_a_z_that_disagree_stop_the_run(tmp_path):
    in_metres = [0.3048 * feet for feet in HILL]
    source = rings(tmp_path / "a.gpkg", z=in_metres, elev=HILL)
    assert_refused(run("dem", source, "-o", tmp_path / "dem.tif"), "a.gpkg", "--field elev or --field Z")
    assert heights_in(source, "elev").tolist() == HILL
    assert heights_in(source, "Z").tolist() == in_metres


def test_a_shore_at_zero_is_a_contour_but_a_road_and_a_stream_are_not(tmp_path):
    road, stream = shapely.LineString([(X, Y), (X + 300, Y)]), shapely.LineString([(X, Y, 45), (X, Y + 250, 0)])
    lines = [*shapely.force_3d([*RINGS, road], [40, 30, 20, 10, 0, 0]), stream]
    island = save_vectors(tmp_path / "island.shp", lines, geometry="3D LineString")
    np.testing.assert_array_equal(heights_in(island), [40, 30, 20, 10, 0, NAN, NAN])
    unraised = rings(tmp_path / "begun.shp", z=[20, 10, 0, 0, 0])
    np.testing.assert_array_equal(heights_in(unraised), [20, 10, NAN, NAN, NAN])


def written(path, elev, units, spots):
    """As `vectorize` writes them. A spot is x, y, its elevation, and whether it was used."""
    x, y, heights, used = np.array(spots, float).reshape(-1, 4).T
    fields = {"elev": np.array(elev, float), "elev_auto": np.array(elev, float), "unit": np.array(units, object)}
    layers = [
        Layer("contours", "LineString", np.array(RINGS), fields),
        Layer("spots", "Point", shapely.points(X + x, Y + y), {"elev": heights, "used": used.astype(np.int64)}),
    ]
    write_layers(layers, rasterio.CRS.from_user_input(UTM), path, metadata={})
    return path


def test_our_own_drawing_says_which_lines_have_no_height(tmp_path):
    source = written(tmp_path / "a.dxf", [100, NAN, 50, NAN, 0], ["m"] * 5, [])
    np.testing.assert_array_equal(heights_in(source), [100, NAN, 50, NAN, 0])


@pytest.mark.parametrize(("summit", "extension"), [(251, "gpkg"), (259.5, "shp")])
def test_a_summit_has_its_spot_height_and_the_model_its_unit(tmp_path, summit, extension):
    spots = [(15, 0, summit, 1), (0, 125, 239, 0), (0, -125, 735, 1)]
    source = written(tmp_path / f"a.{extension}", HILL, ["ft"] * 5, spots)
    done = run("dem", source, "-o", tmp_path / "dem.tif", "--json")
    assert json.loads(done.stdout).items() >= {"unit": "ft", "spots": 1}.items()
    assert "1 spot heights are over an interval" in done.stderr
    with rasterio.open(tmp_path / "dem.tif") as model:
        assert model.units == ("ft",)
        top, *slopes = np.ravel(list(model.sample([(X + 15, Y), (X, Y + 125), (X, Y - 125)])))
        assert top == pytest.approx(summit, abs=0.3)
        assert np.nanmax(model.read(1)) < summit + 1.5
    assert slopes == pytest.approx([235, 235], abs=1)


def test_lines_in_two_units_are_brought_to_one(tmp_path, caplog):
    model = contourvec.terrain_model(written(tmp_path / "a.gpkg", [250, 240, 230, 720, 680], [*"mmm", "ft", "ft"], []))
    assert model.unit == "m" and "both metres and feet" in caplog.text
    assert at(model, 200, 0) == pytest.approx(720 * 0.3048, abs=1)


@pytest.mark.parametrize("shape", [(40, 100), (2, 100)])
def test_a_plane_runs_straight_to_the_edges(shape):
    across = np.arange(0.5, 100, 11)
    lines = shapely.linestrings([[(x, 0), (x, shape[0])] for x in across])
    ground = contourvec.terrain_model(shapely.force_3d(lines, 2 * across), cell_size=1).heights
    assert np.abs(ground - 2 * (np.arange(99) + 1)).max() < 0.1


def test_the_docstrings_example_runs(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "sample_maps", tmp_path / "sample_maps")
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(contourvec.terrain_model)
    assert doctest.DocTestRunner().run(example) == (0, 4)
    assert (tmp_path / "shade.tif").exists()


def test_a_table_in_memory_and_its_doubtful_lines():
    class Table:
        crs = UTM
        __geo_interface__ = {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": ring, "properties": {"elev": elev, "confidence": confidence}}
                for ring, elev, confidence in zip(RINGS, [250, 240, 330, 220, 210], [1, 1, 0.6, 1, None], strict=True)
            ],
        }

    assert at(contourvec.terrain_model(Table()), 150, 0) == pytest.approx(330, abs=3)
    model = contourvec.terrain_model(Table(), min_confidence=0.9)
    assert model.crs == UTM and [at(model, 150, 0), at(model, 0, 245)] == pytest.approx([230, 211], abs=1.5)


def test_a_summit_whose_top_ring_was_lost_keeps_its_spot_height(tmp_path, caplog):
    model = contourvec.terrain_model(written(tmp_path / "a.gpkg", HILL, ["m"] * 5, [(0, 0, 267, 1)]))
    assert at(model, 0, 0) == pytest.approx(267, abs=0.3) and not caplog.text


def test_the_users_own_points_shape_it_or_are_named(tmp_path):
    points = [(X + 30, Y, 251), (X - 10, Y, 257), (X + 125, Y, 238), (X, Y + 175, 2250), (X + 9000, Y, 200)]
    (tmp_path / "survey.csv").write_text("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in points))
    out = tmp_path / "dem.tif"
    done = run("dem", rings(tmp_path / "a.gpkg", elev=HILL), "-o", out, "--spots", tmp_path / "survey.csv", "--json")
    assert json.loads(done.stdout)["spots"] == 3
    assert "2250 at 500000, 4000175" in done.stderr and "beyond the DEM, and are left out: 200 at" in done.stderr
    with rasterio.open(out) as model:
        assert np.ravel(list(model.sample([each[:2] for each in points[:3]]))) == pytest.approx(
            [251, 257, 238], abs=0.4
        )


def test_a_stray_vertex_is_left_out(caplog):
    lines = [*RINGS[:4], shapely.LineString([*RINGS[4].coords, (0, 0)])]
    model = contourvec.terrain_model(shapely.force_3d(lines, HILL))
    assert "1 stray vertices, such as at 0, 0" in caplog.text and at(model, 225, 0) == pytest.approx(215, abs=1)
