"""Joining sheets that were typed by hand: what is joined, what is listed, and that the user's work stays."""

import json
import sqlite3
from contextlib import closing

import fiona
import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.crs import CRS

from contourvec.io.georef.crs import reproject
from contourvec.io.vector.features import moved, with_z
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import ReviewPoint, ranked_layer
from contourvec.io.vector.writing import read_runs, write_layers
from tests.drawings import PLACE, RGB, assert_is_the_drawing, assert_refused, read, run, run_lines, save, save_vectors
from tests.io.georef.test_corners import TYPED, printed

NONE = np.nan
UTM, ORIGIN = CRS.from_epsg(32633), np.array([500_000, 4_100_000])
HEADS = "meet at a sheet edge"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheet(path, *lines, crs=UTM, z=False, **changes):
    """Each line is its elevation and its vertices, in pixels of a metre."""
    name, elev = path.partition(".")[0], np.array([value for value, *_ in lines], float)
    shapes = np.array([shapely.LineString(ORIGIN + points) for _, *points in lines], object)
    fields = {"elev": elev, "elev_auto": elev, "elev_guess": elev, "elev_from": np.where(np.isnan(elev), None, "read")}
    fields |= {"confidence": np.where(np.isnan(elev), 0, 0.95), "vertices": shapely.get_num_coordinates(shapes)}
    fields |= {"unit": np.full(len(elev), "m", object), "sheet": np.full(len(elev), name, object)}
    fields |= {
        key: np.array(values, object if isinstance(values[0], str) else float) for key, values in changes.items()
    }
    contours = Layer("contours", "LineString", shapes, fields)
    review = ranked_layer([ReviewPoint(xy, "loose end", 1) for xy in shapely.get_coordinates(shapely.boundary(shapes))])
    review.fields["sheet"] = np.full(len(review), name, object)
    layers = [moved(layer, UTM, crs or UTM, path) for layer in (with_z(contours) if z else contours, review)]
    write_layers(
        layers, crs, path, metadata={"source": f"{name}.tif", "content": name, "pixel_size": 1.0}, overwrite=True
    )
    return path


def west(*ends, path="west.gpkg", **changes):
    return sheet(path, *[(value, (0, y), (100, y)) for value, y in ends], **changes)


def east(*ends, path="east.gpkg", edge=100, **changes):
    return sheet(path, *[(value, (edge, y), (200, y)) for value, y in ends], **changes)


def join(*arguments, output="all.gpkg"):
    result = run("join", *arguments, "-o", output, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def column(name, layer="contours", path="all.gpkg"):
    return [row[name] for row in read(path, layer)[1]]


def change(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda _: 0)
        database.executescript(";".join(statements))


def test_ends_that_meet_become_one_line_with_the_fields_of_both():
    facts = join(west((20, 0), bridged=[0.2]), east((20, 3), bridged=[0]))
    (line,), (row,) = read("all.gpkg", "contours")
    assert (shapely.get_coordinates(line) - ORIGIN).tolist() == [[0, 0], [97, 0], [103, 3], [200, 3]]
    assert [row[name] for name in ("elev", "bridged", "vertices", "sheet")] == [20, 0.1, 4, "east, west"]
    assert facts["joins"] == 1 and [point.x - ORIGIN[0] for point in read("all.gpkg", "review")[0]] == [0, 200]
    assert [each.get("source") for each in read_runs("all.gpkg")] == [None, "west.tif", "east.tif"]


@pytest.mark.parametrize(
    ("western", "eastern", "edge", "elevations", "disputes"),
    [
        ([(20, 0)], [(20, 15)], 100, [20], 0),
        ([(20, 0)], [(20, 4)], 135, [20], 0),
        ([(20, 0)], [(20, 2)], 88, [20], 0),
        ([(20, 0)], [(20, 50)], 100, [20, 20], 0),
        ([(180, 0)], [(190, 3)], 100, [180, 190], 1),
        ([(10, 0), (20, 6), (30, 12)], [(10, 5), (20, 11), (30, 17)], 110, [10, 20, 30], 0),
        ([(10, 0), (20, 30), (30, 60)], [(20, 1), (30, 31), (40, 61)], 100, [10, 20, 20, 30, 30, 40], 3),
        (
            [(20, 0), (40, 20), (60, 40)],
            [(20, 8), (30, 18), (40, 28), (50, 38), (60, 48)],
            100,
            [20, 30, 40, 50, 60],
            0,
        ),
        ([(200, 0), (225, 20), (250, 40)], [(200, 0), (240, 22), (280, 70)], 100, [200, 225, 240, 250, 280], 0),
        ([(NONE, 0)], [(20, 6)], 105, [20], 0),
        ([(NONE, 0)], [(NONE, 1)], 100, [None], 0),
        ([(NONE, 0)], [(20, 25)], 100, [None, 20], 0),
        ([(NONE, 0)], [(20, 2), (30, -3)], 100, [None, 20, 30], 0),
        ([], [], 100, [], 0),
    ],
    ids=[
        *("drawn apart", "stopping short", "overlapping", "too far", "other elevation", "out of step"),
        *("an interval apart", "half the interval", "unrelated intervals", "one elevation", "no elevation"),
        *("too far for one elevation", "two candidates", "no lines"),
    ],
)
def test_what_is_joined_and_what_is_listed(western, eastern, edge, elevations, disputes):
    assert join(west(*western), east(*eastern, edge=edge))["disagreements"] == disputes
    assert sorted(column("elev"), key=lambda value: value or 0) == elevations
    assert [reason.endswith(HEADS) for reason in column("reason", "review")][: disputes + 1].count(True) == disputes
    assert shapely.MultiLineString(read("all.gpkg", "contours")[0]).is_simple


@pytest.mark.parametrize(
    "others",
    [
        lambda: [west((20, 0), path="again.gpkg")],
        lambda: [east((NONE, 0)), sheet("far.gpkg", (30, (201, 0), (300, 0)))],
        lambda: [east((20, 0), unit=["ft"])],
        lambda: [sheet("east.gpkg", (20, (130, 0), (200, 0)), (30, (115, -90), (115, 90)))],
    ],
    ids=["the same way", "a link between two elevations", "another unit", "across a contour"],
)
def test_what_is_never_one_line(others):
    join(west((20, 0)), *others())
    assert max(shapely.length(read("all.gpkg", "contours")[0])) < 201 and len(column("elev")) > 1
    assert "east, west" not in column("sheet") or column("elev") == [30, 20]


def test_a_gap_within_a_sheet_stays_however_often_it_is_joined():
    join(sheet("west.gpkg", (20, (0, 0), (50, 0)), (20, (52, 0), (100, 0)), (30, (0, 40), (100, 40))), east((40, 41)))
    before = read("all.gpkg", "contours"), read("all.gpkg", "review")
    assert join("all.gpkg", "--overwrite")["joins"] == 0
    assert (read("all.gpkg", "contours"), read("all.gpkg", "review")) == before and len(before[0][0]) == 4


@pytest.mark.parametrize(("trust", "first_reason"), [(0.95, "doubtful join"), (0.8, f"heights 30 and 20 {HEADS}")])
def test_only_a_sure_neighbour_overrules_a_guess_and_that_is_listed(trust, first_reason):
    guessed = sheet(
        "west.gpkg", (NONE, (99, 0), (100, 0)), (60, (0, 500), (0, 900)), elev_guess=[30, 60], confidence=[0.6, 1]
    )
    assert join(guessed, east((20, 0), confidence=[trust]))["joins"] == (trust > 0.9)
    assert first_reason in column("reason", "review")


def test_a_blank_strip_between_the_sheets_is_allowed_for():
    rows = (0, 70, 150, 260, 330)
    assert join(west(*[(NONE, y) for y in rows]), east(*[(NONE, y + 23) for y in rows], edge=125))["joins"] == 5


def test_the_length_at_stake_is_in_metres_on_a_map_in_degrees():
    join(west((20, 0)), east((40, 0)), "--to-crs", 4326)
    (dispute,) = (row for row in read("all.gpkg", "review")[1] if HEADS in row["reason"])
    assert dispute["length"] == pytest.approx(100, rel=0.02)


def test_a_line_that_gains_an_elevation_gains_its_z():
    join(west((NONE, 0), z=True), east((20, 0), z=True))
    assert set(shapely.get_coordinates(read("all.gpkg", "contours")[0], include_z=True)[:, 2]) == {20}


@pytest.mark.parametrize(
    ("western", "eastern", "options", "expected"),
    [
        (4326, 4326, (), 32633),
        (32632, 32634, (), 32633),
        (3857, 3857, (), 3857),
        (32633, 4326, ("--to-crs", 4326), 4326),
    ],
)
def test_the_output_is_in_metres_unless_the_sheets_share_a_projection(western, eastern, options, expected):
    files = west((20, 0), crs=CRS.from_epsg(western)), east((20, 9), edge=120, crs=CRS.from_epsg(eastern))
    assert join(*files, *options)["joins"] == 1
    with fiona.open("all.gpkg", layer="contours") as lines:
        assert lines.crs.to_epsg() == expected
        ends = reproject(np.array(next(iter(lines)).geometry.coordinates)[[0, -1]], CRS.from_epsg(expected), UTM)
    np.testing.assert_allclose(ends - ORIGIN, [(0, 0), (200, 9)], atol=0.01)


@pytest.mark.parametrize(("longitudes", "latitude"), [((179.5, -179.5), -17), ((-120, -70), 40), ((0, 90), 87)])
def test_any_archive_gets_a_crs_that_keeps_its_lengths(longitudes, latitude):
    for name, x in zip("ab", longitudes, strict=True):
        save_vectors(f"{name}.gpkg", [shapely.LineString([(x, latitude), (x, latitude + 0.01)])], "EPSG:4326")
    join("a.gpkg", "b.gpkg")
    assert shapely.length(read("all.gpkg", "lines")[0]) == pytest.approx([1112] * 2, rel=0.015)


@pytest.mark.parametrize(("named", "expected"), [(4267, 26710), (26711, 26711)])
def test_an_archive_of_bare_scans_starts_in_metres_on_their_datum(named, expected):
    printed("a.png")
    run_lines("a.png", "--corners", TYPED, "--crs", named, "--join", "--append", "-o", "all.gpkg")
    with fiona.open("all.gpkg", layer="lines") as lines:
        assert lines.crs.to_epsg() == expected


def edited_sheets():
    west((20, 0), (30, 40), (40, 80)), east((20, 0), (35, 40), (50, 80))
    add = "ALTER TABLE contours ADD COLUMN"
    change(
        "west.gpkg",
        *(f"{add} note TEXT", f"{add} seen DATE", f"{add} plot INTEGER", "ALTER TABLE review ADD COLUMN remark TEXT"),
        "UPDATE contours SET note = 'cliff', seen = '2024-05-06', plot = 7 WHERE fid = 1",
        "UPDATE contours SET note = 'alone' WHERE fid = 3",
        "UPDATE review SET remark = 'looked' WHERE fid = 2",
        "UPDATE review SET done = 1 WHERE fid = 4",
    )
    change(
        "east.gpkg",
        *(f"{add} Note TEXT", f"{add} plot INTEGER", f"{add} checked BOOLEAN"),
        "UPDATE contours SET Note = 'wood', plot = 8, checked = 1 WHERE fid = 1",
        "UPDATE contours SET elev = 30 WHERE fid = 2",
    )


@pytest.mark.parametrize(
    ("inputs", "output"),
    [
        (("west.gpkg", "east.gpkg"), "all.gpkg"),
        (("east.gpkg", "--append"), "west.gpkg"),
        (("west.gpkg", "east.gpkg", "--overwrite"), "west.gpkg"),
    ],
)
def test_all_that_the_user_wrote_is_kept(inputs, output):
    edited_sheets()
    assert join(*inputs, output=output) == {"output": output, "joins": 2, "carried": 0, "disagreements": 1}
    rows = {row["elev"]: row for row in read(output, "contours")[1]}
    assert sorted(rows) == [20, 30, 40, 50] and rows[40]["note"] == "alone"
    assert sorted(rows[20]["note"].split("; ")) == ["cliff", "wood"] and rows[20]["checked"]
    assert (rows[20]["seen"], rows[20]["plot"], rows[20]["merged"]) == ("2024-05-06", 7, "plot=8")
    assert rows[30]["elev_auto"] == 35  # so that it still counts as typed
    with fiona.open(output, layer="contours") as lines:
        assert lines.schema["properties"]["seen"] == "date" and lines.schema["properties"]["plot"].startswith("int")
        assert set(fiona.listlayers(output)) == {"contours", "review", "layer_styles"}
    review = sorted(read(output, "review")[1], key=lambda row: row["rank"])
    assert review[0]["reason"].endswith(HEADS) and [row["rank"] for row in review] == list(range(1, len(review) + 1))
    assert [row["remark"] for row in review if row["remark"]] == ["looked"] and sum(row["done"] for row in review) == 1


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "fgb"])
def test_a_sheet_that_is_added_later_joins_those_that_are_there(extension):
    output = west((20, 0), (30, 40), path=f"all.{extension}")
    join(sheet("far.gpkg", (70, (300, 0), (400, 0)), (20, (200, 0), (300, 0))), "--append", output=output)
    assert join(east((20, 1), (30, 41)), "--append", output=output)["joins"] == 3
    lines, rows = read(output)
    found = sorted((row["elev"], round(line.length, -1), row["sheet"]) for line, row in zip(lines, rows, strict=True))
    assert found == [(20, 300, "all, east, far"), (30, 200, "all, east"), (70, 100, "far")]
    assert "skipped" in run("join", "east.gpkg", "--append", "-o", output).stderr
    assert len(read_runs(output)) == 3 and read(output)[0] == lines


@pytest.mark.parametrize("extension", ["shp", "geojson", "fgb", "dxf"])
def test_edited_sheets_are_joined_into_any_format(extension):
    edited_sheets()
    join("west.gpkg", "east.gpkg", output=f"all.{extension}")
    lines = [shape for shape in read(f"all.{extension}")[0] if shape.geom_type == "LineString"]
    assert sorted(shapely.length(lines)) == [100, 100, 200, 200]
    assert extension == "dxf" or "plot=8" in column("merged", None, f"all.{extension}")


def test_appending_leaves_far_sheets_and_the_users_layers_alone():
    sheet("all.gpkg", (70, (9000, 0), (9100, 0)), (20, (0, 0), (100, 0)))
    save_vectors("all.gpkg", [shapely.Point(1, 2)], layer="mine")
    change("all.gpkg", "ALTER TABLE contours ADD COLUMN photo BLOB", "UPDATE contours SET photo = x'00ff'")
    join(east((20, 0)), "--append")
    with fiona.open("all.gpkg", layer="contours") as lines:
        found = [(row.id, row.properties["sheet"], row.properties["photo"]) for row in lines]
    assert found == [("1", "all", b"\0\xff"), ("2", "all, east", b"\0\xff")] and len(read("all.gpkg", "mine")[0]) == 1


def test_the_sheets_of_one_file_are_joined_to_each_other():
    lines = [(20, (0, 0), (100, 0)), (20, (100, 2), (200, 2))]
    sheet("both.gpkg", *lines, sheet=["a", "b"])
    assert join("both.gpkg")["joins"] == join("both.gpkg", "--overwrite", output="both.gpkg")["joins"] == 1
    assert column("sheet") == column("sheet", path="both.gpkg") == ["a, b"]


def test_contours_of_another_program_are_joined():
    for name, x in (("a", 0), ("b", 100)):
        lines = [shapely.LineString([(x, y), (x + 100, y)]) for y in (0, 10, 20)]
        save_vectors(f"{name}.shp", lines, fields={"ELEV": "float"}, rows=[{"ELEV": z} for z in (1.0, 2.0, 3.0)])
    assert join("a.shp", "b.shp")["joins"] == 3 and column("ELEV") == [1, 2, 3]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: "missing.gpkg", ["missing.gpkg", "no such file"]),
        (lambda: save("scan.tif").name, ["scan.tif", "not a vector file"]),
        (lambda: east((20, 0), crs=None), ["east.gpkg", "no CRS"]),
        (
            lambda: save_vectors("roads.gpkg", [shapely.LineString([(0, 0), (1, 1)])]).name,
            ["roads.gpkg", "holds lines"],
        ),
        (lambda: save_vectors("wells.gpkg", [shapely.Point(0, 0)]).name, ["wells.gpkg", "holds no lines"]),
    ],
)
def test_what_cannot_be_joined_gets_one_line(other, words, tmp_path):
    assert_refused(run("join", west((20, 0)), other(), "-o", "all.gpkg"), *words)
    assert not (tmp_path / "all.gpkg").exists()


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_drawing_cut_in_four_comes_out_whole(one_by_one):
    for number, (top, left) in enumerate([(0, 0), (0, 115), (80, 0), (80, 115)]):
        part = RGB[top : None if top else 80, left : None if left else 115]
        save(f"{number}.tif", part, transform=Affine(2, 0, PLACE.c + 2 * left, 0, -2, PLACE.f - 2 * top))
    runs = [("0.tif",), ("3.tif",), ("1.tif", "2.tif")] if one_by_one else [(".",)]
    results = [run_lines(*sheets, "-o", "all.gpkg", "--join", "--append", "--json") for sheets in runs]
    lines, _ = read("all.gpkg")
    assert sum(json.loads(result.stdout)["joins"] for result in results) == 9 and shapely.is_closed(lines).sum() == 2
    assert_is_the_drawing(lines)
