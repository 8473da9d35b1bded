"""Water on a printed sheet, and its way through the commands."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import cache

import cv2
import fiona
import numpy as np
import pytest
import rasterio
import shapely

from benchmarks.water import overlaps
from contourvec.geometry.paths import densify
from contourvec.io.raster import open_sheet
from contourvec.water.finding import without_black
from contourvec.water.network import inks_at
from tests.drawings import read, run, save, save_vectors
from tests.generated import CLEAN, SIZE, on_the_map, sheet, vectorized
from training.generator import CRS, make_sheet

SIDE = 800
LAKE, ISLAND = (620, 130), (110, 700)
BLUE, TINT = (30, 120, 200), (190, 222, 240)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def course(x):
    return 400 + 25 * np.sin(x / 45)


@cache
def coast():
    """The sea in the west, with an island; a dashed stream in a valley; a lake on a bench; and a blue grid line."""
    y, x = np.mgrid[0.5:SIDE, 0.5:SIDE]
    ground = 0.9 * (x - 230) + 14 * np.sin(y / 60) - 35 * np.exp(-np.abs(y - course(x)) / 30) * (x / SIDE)
    bench = np.clip((95 - np.hypot(x - LAKE[0], y - LAKE[1])) / 45, 0, 1)
    ground = np.maximum(ground + bench * (350 - ground), 1)
    rgb = make_sheet(3, SIDE, replace(CLEAN, clutter=0), terrain=ground).rgb.copy()
    is_wet = (ground <= 1) & (np.hypot(x - ISLAND[0], y - ISLAND[1]) > 30) | (np.hypot(x - LAKE[0], y - LAKE[1]) < 35)
    xs = np.arange(225, 760)
    for dash in np.array_split(np.column_stack([xs, course(xs) - 0.5]), 22):
        cv2.polylines(rgb, [np.int32(16 * dash[:-6])], False, BLUE, 1, cv2.LINE_AA, 4)
    rgb[is_wet] = TINT
    cv2.drawContours(rgb, cv2.findContours(is_wet.view(np.uint8), cv2.RETR_LIST, 1)[0], -1, BLUE, 1, cv2.LINE_AA)
    rgb[600] = BLUE
    return cv2.GaussianBlur(rgb, (0, 0), 0.5)


@cache
def result():
    return vectorized(coast())


def test_the_sea_has_its_island_and_the_lake_a_level_in_its_band():
    water = result().pixel_layers["water"]
    sea, lake = np.argsort(-shapely.area(water.geometries))
    assert [(water.fields["kind"][at], water.fields["elev"][at]) for at in (sea, lake)] == [("sea", 0), ("lake", 350)]
    assert shapely.Polygon(*water.geometries[sea].interiors).contains(shapely.Point(ISLAND))
    assert water.geometries[lake].hausdorff_distance(shapely.Point(LAKE).buffer(35)) < 3


def test_the_dashes_are_one_stream_that_runs_down_to_the_sea_and_the_grid_is_none():
    (stream,) = result().pixel_layers["streams"].geometries
    x, y = shapely.get_coordinates(stream).T
    assert x[0] > 740 and np.abs(y - course(x)).max() < 2
    assert shapely.distance(shapely.get_point(stream, -1), result().pixel_layers["water"].geometries).min() < 2


def test_a_stream_runs_right_up_to_the_neatline():
    traced = vectorized(coast()[:, :650]).pixel_layers
    (stream,) = traced["streams"].geometries
    assert shapely.get_point(stream, 0).distance(traced["neatline"].geometries[0].boundary) < 1e-6


def test_the_streams_of_a_generated_sheet_are_found():
    found, true, right, traced = overlaps(vectorized(sheet().rgb), sheet())[0]
    assert true > SIZE / 2 and found > 0.9 * true and right > 0.9 * traced


@pytest.mark.parametrize("typed", [None, 356])
def test_the_dem_is_level_on_the_water_that_was_traced(typed):
    result().write("coast.gpkg")
    if typed:
        with closing(sqlite3.connect("coast.gpkg")) as database, database:
            for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):  # which its triggers name
                database.create_function(name, 1, bool)
            database.execute("UPDATE water SET elev = ? WHERE kind = 'lake'", [typed])
    assert run("dem", "coast.gpkg", "-o", "dem.tif").exit_code == 0
    with rasterio.open("dem.tif") as dem:
        places = on_the_map([(40, 100), (LAKE[0] - 20, LAKE[1]), (LAKE[0] + 20, LAKE[1])])
        sea, west, east = np.ravel(list(dem.sample(places)))
    assert sea == 0 and 340 < west == east < 360 and (west == 356) == bool(typed)


@pytest.mark.parametrize("extension", ["geojson", "fgb", "dxf"])
def test_the_other_formats_hold_it(extension):
    result().write(f"coast.{extension}")
    if extension == "dxf":
        assert {"streams", "water_sea", "water_lake"} <= {row["Layer"] for row in read("coast.dxf")[1]}
    else:
        assert [len(read(f"coast_{name}.{extension}")[0]) for name in ("streams", "water")] == [1, 2]


def test_a_sheet_in_one_ink_has_none_and_says_so():
    save("grey.tif", coast()[200:600, 200:600, [0, 0, 0]])
    said = run("vectorize", "grey.tif", "-o", "grey.gpkg")
    assert "no water, since it is in one ink" in said.output
    assert read("grey.gpkg", "streams")[0] == read("grey.gpkg", "water")[0] == []


@pytest.mark.parametrize("option", ["--no-water", "--depths"])
def test_water_can_be_left_out(option):
    save("part.tif", coast()[300:500, 150:400])
    assert json.loads(run("vectorize", "part.tif", "-o", "dry.gpkg", option, "--json").stdout)["water"] == "left out"
    assert {"streams", "water"}.isdisjoint(fiona.listlayers("dry.gpkg"))


@pytest.mark.parametrize("command", ["heights", "join", "export"])
@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_our_water_and_the_users_go_along_to_another_file(command, extension):
    def place(stem, name):
        return (f"{stem}.gpkg", name) if extension == "gpkg" else (f"{stem}_{name}.shp", None)

    ditch, (path, layer) = shapely.LineString(on_the_map([(300, 500), (400, 520)])), place("first", "streams")
    save_vectors(path, [ditch], CRS, layer=layer)
    result().write(f"first.{extension}", overwrite=True)
    assert run(command, f"first.{extension}", "-o", f"second.{extension}").exit_code == 0
    for stem in ("first", "second"):
        assert read(*place(stem, "streams"))[0] == [ditch]
        assert {row["kind"]: row["elev"] for row in read(*place(stem, "water"))[1]} == {"sea": 0, "lake": 350}
    if command != "export":
        result().write(f"second.{extension}", overwrite=True)
        assert read(*place("second", "streams_edited"))[0] == [ditch]


def test_the_paper_of_a_sheet_that_is_tinted_all_over_is_measured_in_its_margin():
    page = np.full((700, 700, 3), (240, 225, 205), np.uint8)
    page[150:550, 150:550] = 243, 212, 165
    page[350] = BLUE
    land = np.random.default_rng(0).uniform(200, 470, (200, 2))
    inks = inks_at(open_sheet(page), Fraction(1), shapely.box(150, 150, 550, 550), land)
    assert inks.paper == (240, 225, 205)


def test_a_road_in_navy_black_is_no_stream():
    page, xs = np.full((200, 400, 3), 245, np.uint8), np.arange(20.0, 380)
    paths = [np.column_stack([xs, top + 20 * np.sin(xs / 30)]) for top in (50, 150)]
    for path, colour in zip(paths, (BLUE, (35, 40, 70)), strict=True):
        cv2.polylines(page, [np.int32(path)], False, colour, 2)
    kept = without_black(densify(paths, np.arange(4)), open_sheet(page), 1.0)
    assert len(kept) == 1 and kept.points[:, 1].max() < 100
