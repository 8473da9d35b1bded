"""The shape of the DEM, on generated terrain: bands, extent, water, drainage and tiles."""

import contourpy
import numpy as np
import pytest
import rasterio
import shapely
from scipy import ndimage
from skimage.morphology import local_minima

import contourvec
from contourvec.dem import mosaic
from contourvec.io.vector import reading
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.writing import write_layers
from tests.drawings import UTM, run, save_vectors

SIZE, INTERVAL = 200, 10
Y, X = np.mgrid[SIZE:0:-1, :SIZE] + np.array([-0.5, 0.5])[:, None, None]
FRAME = shapely.box(0, 0, SIZE, SIZE)


def hills(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIZE, SIZE)), 12)
    return 200 + 18 * noise / noise.std()


def course(x):
    return 100 + 25 * np.sin(x / 18)


def valley():
    """Its stream runs west."""
    return 103 + 0.16 * X + 0.45 * np.abs(Y - course(X))


STREAM = shapely.LineString([(x, course(x)) for x in np.arange(SIZE, -1, -2.0)])


def contours_of(ground):
    tracer = contourpy.contour_generator(X, Y, ground)
    found = [(shapely.LineString(xy), z) for z in np.arange(0, ground.max(), INTERVAL) for xy in tracer.lines(z)]
    return Layer(
        "contours", "LineString", np.array([line for line, _ in found]), {"elev": np.array([z for _, z in found])}
    )


def rings(levels):
    lines = np.array([shapely.LineString(shapely.Point(0, 0).buffer(radius, 48).exterior) for radius in levels])
    return shapely.force_3d(lines, list(levels.values()))


def sheet(folder, contours, *, neatline=FRAME, streams=(), water=()):
    """The user has drawn the streams and the water, which is a polygon, its kind and its level."""
    path = folder / "a.gpkg"
    write_layers([contours, Layer("neatline", "Polygon", np.array([neatline]))], UTM, path, overwrite=True)
    if len(streams):
        save_vectors(path, streams, layer="streams")
    if len(water):
        rows = [{"kind": kind, "elev": elev} for _, kind, elev in water]
        save_vectors(
            path, [each[0] for each in water], layer="water", fields={"kind": "str", "elev": "float"}, rows=rows
        )
    return path


def dem(source, **settings):
    return contourvec.terrain_model(source, **{"cell_size": 1} | settings)


def at(model, x, y):
    col, row = ~model.transform @ (np.asarray(x), np.asarray(y))
    return model.heights[np.int64(row), np.int64(col)]


def pits(heights):
    is_pit = local_minima(np.nan_to_num(heights, nan=-1e9), allow_borders=False) & np.isfinite(heights)
    return ndimage.label(is_pit, np.ones((3, 3)))[1]


def outside_band(heights, ground):
    low = ground // INTERVAL * INTERVAL
    return np.maximum(low - heights, heights - low - INTERVAL).clip(min=0) / INTERVAL


@pytest.mark.parametrize("drain", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_cell_is_within_its_band(tmp_path, seed, drain):
    ground = hills(seed)
    heights = dem(sheet(tmp_path, contours_of(ground)), drain=drain).heights
    assert np.mean(outside_band(heights, ground) > 0.03) < 0.002
    assert np.sqrt(np.mean((heights - ground) ** 2)) < INTERVAL / 8


@pytest.mark.parametrize(("foot", "outer"), [(100, 90), (0, -2)])
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_plain_slopes_all_the_way_from_the_foot_of_a_hill(foot, outer, has_gap):
    lines = rings({20 + 3 * step: foot + 100 - 10 * step for step in range(11)} | {200: outer, 260: 2 * outer - foot})
    if has_gap:
        lines[10] = shapely.LineString(lines[10].coords[10:])
    profile = at(dem(lines), -np.arange(55, 195, 10), np.zeros(14))
    assert foot > profile[0] > (foot + outer) / 2 and profile[-1] > outer
    assert np.diff(profile).max() < -0.01 * (foot - outer)


def test_it_covers_the_neatline_but_not_what_is_far_from_every_contour(tmp_path):
    neatline = shapely.box(0, 0, 600, SIZE) - shapely.box(0, 0, 50, 50)
    model = dem(sheet(tmp_path, contours_of(hills(0)), neatline=neatline))
    assert model.heights.shape == (SIZE, 600)
    assert np.isfinite(at(model, [1, 51, 215], [199, 1, 100])).all() and np.isnan(at(model, [49, 400], [49, 100])).all()


def test_ground_whose_contours_have_no_elevation_is_not_made_up(tmp_path):
    lines = shapely.linestrings([[(x, 0), (x, SIZE)] for x in range(2, SIZE, 2)])
    elev = np.where(np.abs(np.arange(2, SIZE, 2) - 100) < 15, np.nan, 10.0 * np.arange(len(lines)))
    model = dem(sheet(tmp_path, Layer("contours", "LineString", lines, {"elev": elev})))
    assert np.isnan(at(model, [80, 86, 100], [100] * 3)).tolist() == [False, False, True]


def test_lakes_are_flat_and_the_sea_is_zero(tmp_path):
    ground = 0.3 * (X - 40) + 2 * np.sin(Y / 15)
    island = shapely.Point(15, 100).buffer(6)
    sea = shapely.box(0, 0, 30, SIZE) - island
    lakes = [shapely.Point(x, 100).buffer(9) for x in (90, 123, 157)]
    water = [(sea, "sea", None), (lakes[0], "lake", 13.0), (lakes[1], "lake", None), (lakes[2], "lake", 900.0)]
    contours = contours_of(ground)
    source = sheet(tmp_path, contours.select(contours.fields["elev"] > 0), water=water)
    heights = dem(source).heights
    found = [np.unique(heights[shapely.contains_xy(polygon, X, Y)]) for polygon, *_ in water]
    assert [len(each) for each in found] == [1] * 4 and found[0] == 0 and found[1] == 13
    assert 20 < found[2] < 30 and 30 < found[3] < 40
    assert heights.min() == 0 and (np.diff(heights[20, 30:70]) > 0).all()
    assert len(np.unique(dem(source, water=False).heights[shapely.contains_xy(lakes[0], X, Y)])) > 50


def test_a_valley_floor_follows_its_stream(tmp_path):
    ground = valley()
    source = sheet(tmp_path, contours_of(ground), streams=[STREAM])
    wet, dry = (dem(source, water=water).heights for water in (True, False))
    is_floor = (np.abs(Y - course(X)) < 8) & (X > 45) & (X < 165)
    errors = [np.sqrt(np.mean((heights - ground)[is_floor] ** 2)) for heights in (wet, dry)]
    assert errors[0] < 0.5 * errors[1]
    assert np.abs(SIZE - 0.5 - wet.argmin(axis=0) - course(X[0]))[45:165].max() < 2


@pytest.mark.parametrize("stream", [STREAM, STREAM.reverse()])
def test_drained_streams_descend_through_a_lake_and_leave_no_pit(tmp_path, stream):
    ground = valley() + 0.06 * (hills(1) - 200)
    lake = shapely.Point(110, course(110)).buffer(4)
    source = sheet(tmp_path, contours_of(ground), streams=[stream], water=[(lake, "lake", None)])
    model = dem(source, drain=True)
    along = at(model, *shapely.get_coordinates(STREAM.segmentize(0.5))[1:-1].T)
    assert np.diff(along).max() <= 0 and pits(model.heights) == 0 < pits(dem(source).heights)
    assert len(np.unique(model.heights[shapely.contains_xy(lake, X, Y)])) == 1


def test_draining_keeps_just_the_hollows_that_are_drawn(tmp_path):
    ground = hills(2)
    source = sheet(tmp_path, contours := contours_of(ground))
    closed = contours.select(shapely.is_closed(contours.geometries))
    polygons = [shapely.Polygon(ring.coords) for ring in closed.geometries]
    hollows = [
        each
        for each, z in zip(polygons, closed.fields["elev"], strict=True)
        if ground[shapely.contains_xy(each, X, Y)].max() < z
    ]
    innermost = [each for each in hollows if not any(each.contains_properly(other) for other in hollows)]
    assert pits(dem(source, drain=True).heights) == len(innermost) > 0


@pytest.fixture
def small_tiles(monkeypatch):
    def use():
        sizes = {"ONE_TILE_CELLS": 0, "TILE": 140, "HALO": 48, "FEATHER": 12, "OVERVIEW_CELLS": 20_000, "FAR_CELLS": 18}
        for name, value in sizes.items():
            monkeypatch.setattr(mosaic, name, value)
        monkeypatch.setattr(reading, "_BATCH", 7)

    return use


def test_tiles_leave_no_seam(tmp_path, small_tiles):
    lake = shapely.Point(67, 67).buffer(3)
    source = sheet(tmp_path, contours_of(hills(0)), water=[(lake, "lake", None)])
    whole = dem(source, cell_size=0.5).heights
    small_tiles()
    model = dem(source, cell_size=0.5)
    difference = model.heights - whole
    assert 0 < np.sqrt(np.mean(difference**2)) < 0.02 * INTERVAL
    for seam in (133, 266):
        assert np.abs(np.diff(difference[:, seam - 14 : seam + 14])).max() < 0.03 * INTERVAL
    assert len(np.unique(at(model, *(67 + np.mgrid[-1.5:2:0.5, -1.5:2:0.5])))) == 1


def test_a_plain_that_is_wider_than_a_tile_still_slopes(small_tiles):
    small_tiles()
    model = dem(rings({20 + 6 * step: 150 - 10 * step for step in range(6)} | {280: 90}), drain=True)
    profile = at(model, *[np.arange(40, 195, 5)] * 2)
    assert profile[0] < 100 and profile[-1] > 90 and np.diff(profile).max() < -0.03 and pits(model.heights) == 0


def test_the_file_is_cloud_optimized_and_lit_from_the_north_west_in_degrees(tmp_path):
    cone = shapely.transform(
        rings({50 * n: 500 - 10 * n for n in range(1, 7)}),
        lambda p: p * (3e-5, 1e-5, 1) + (20, 70.5, 0),
        include_z=True,
    )
    source = save_vectors(tmp_path / "a.gpkg", list(cone), "EPSG:4326", geometry="3D LineString")
    run("dem", source, "-o", tmp_path / "dem.tif", "--hillshade", tmp_path / "shade.tif", "--cell-size", 3e-5)
    turn = np.radians(np.arange(360))
    with rasterio.open(tmp_path / "dem.tif") as model, rasterio.open(tmp_path / "shade.tif") as shade:
        assert model.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and model.overviews(1)
        light = np.ravel(list(shade.sample(zip(20 + 525e-5 * np.sin(turn), 70.5 + 175e-5 * np.cos(turn), strict=True))))
    assert np.degrees(np.arctan2(light @ np.sin(turn), light @ np.cos(turn))) == pytest.approx(-45, abs=4)
    assert {file.name for file in tmp_path.iterdir()} == {"a.gpkg", "dem.tif", "shade.tif"}
