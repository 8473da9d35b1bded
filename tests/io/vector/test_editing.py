"""A layer that the user has worked on is read, given new heights and written back, with nothing else changed."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import fiona
import numpy as np
import pytest
import shapely

from contourvec import ContourvecError
from contourvec.io.vector.features import feature_of, with_z
from contourvec.io.vector.layers import review_layer, revise
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import read_companion, read_runs, write_layers
from tests.drawings import UTM, contents, read, save_vectors
from tests.io.vector.test_output import CONTOURS, REVIEW, read_layer

FIELDS = {"elev": "float", "owner": "str:20", "plot": "int", "seen": "date", "done": "bool"}
SHAPES = [
    shapely.MultiLineString([[(0, 0), (9, 0)], [(10, 0), (19, 0)]]),
    None,
    shapely.MultiLineString([[(0, 5), (9, 5)], [(0, 8), (9, 8)]]),
]
ROWS = [
    {"elev": None, "owner": "Ærø", "plot": 2**53 + 1, "seen": "2024-02-29", "done": True},
    {"elev": 7.0, "owner": "not drawn yet", "plot": None, "seen": None, "done": False},
    {"elev": None, "owner": None, "plot": 3, "seen": None, "done": None},
]


def users_file(path, fields=FIELDS, rows=ROWS):
    schema = {"geometry": "MultiLineString", "properties": fields}
    with fiona.open(path, "w", schema=schema, crs=UTM, encoding="utf-8") as file:
        for shape, row in zip(SHAPES, rows, strict=True):
            file.write({"geometry": shape and shapely.geometry.mapping(shape), "properties": row})
    return path


def give_heights(source, output, heights, *, z=False):
    layer, crs = read_vectors(source, geometry_type="LineString")
    fields = {"elev": np.array(heights, float), "elev_from": np.full(len(layer), "inferred", object)}
    layer = replace(layer, name="contours", fields=layer.fields | fields)
    review = review_layer(np.zeros((2, 2)), ["one", "two"])
    write_layers([with_z(layer) if z else layer, review], crs, output, overwrite=True)


@pytest.mark.parametrize(
    ("source", "output"),
    [(f"a.{kind}", f"{name}.{kind}") for kind in ("gpkg", "shp", "geojson") for name in "ab"] + [("a.gpkg", "b.shp")],
)
@pytest.mark.parametrize("z", [False, True])
def test_only_the_heights_change(tmp_path, source, output, z):
    give_heights(users_file(tmp_path / source), tmp_path / output, [20.5, 20.5, 30, 40], z=z)
    shapes, rows = read(tmp_path / output)
    assert list(shapely.force_2d(shapes)) == SHAPES
    assert not z or set(shapely.get_coordinates(shapes[0], include_z=True)[:, 2]) == {20.5}
    assert [row.pop("elev_from") for row in rows] == ["inferred", None, "inferred"]
    assert rows == [ROWS[0] | {"elev": 20.5}, ROWS[1], ROWS[2]]  # The last one's parts disagree.


@pytest.mark.parametrize("output", ["a.gpkg", "b.gpkg"])
def test_feature_ids_stay(tmp_path, output):
    rows = [row | {"fid": fid} for row, fid in zip(ROWS, (4, 17, 90), strict=True)]
    give_heights(users_file(tmp_path / "a.gpkg", FIELDS | {"fid": "int"}, rows), tmp_path / output, [1, 1, 2, 2])
    with fiona.open(tmp_path / output) as written:
        assert [feature.id for feature in written] == ["4", "17", "90"]
    with closing(sqlite3.connect(tmp_path / output)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("extension", ["gpkg", "shp", "fgb"])
def test_our_other_layers_and_the_record_stay(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    write_layers([CONTOURS, replace(REVIEW, name="labels"), REVIEW], UTM, path, metadata={"source": "a.tif"})
    give_heights(path, path, [5, 5, 5])
    assert [row["elev"] for row in read(path)[1]] == [5, 5, 5]
    assert [len(read_layer(path, name)[0]) for name in ("labels", "review")] == [1, 2]
    assert [run.get("source") for run in read_runs(path)] == ["a.tif", None]


def test_the_users_own_layer_does_not_become_ours(tmp_path):
    path = users_file(tmp_path / "a.gpkg")
    give_heights(path, path, [1, 1, 2, 2])
    write_layers([CONTOURS], UTM, path, overwrite=True)
    assert len(read(path, "a")[0]) == 3


def test_a_height_is_not_rounded_to_fit_the_users_field(tmp_path):
    path = save_vectors(tmp_path / "a.gpkg", SHAPES[:1], fields={"elev": "int"}, rows=[{"elev": 3}])
    before = contents(tmp_path)
    with pytest.raises(ContourvecError, match="only whole numbers"):
        give_heights(path, path, [2.5, 2.5])
    assert contents(tmp_path) == before


NOTES = {"seen": "date", "reason": "str", "done": "bool", "visits": "int32", "plot": "int", "photo": "bytes"}
NOTED = [
    {"seen": "2024-02-29", "reason": "mine", "done": True, "visits": 2, "plot": 2**53 + 1, "photo": b"\0\xff"},
    {"seen": None, "reason": "dealt with", "done": False, "visits": None, "plot": 1, "photo": None},
    {"seen": None, "reason": "not placed yet", "done": None, "visits": 0, "plot": None, "photo": None},
    {"seen": "2001-01-01", "reason": "loose end", "done": False, "visits": None, "plot": 4, "photo": b"x"},
]


@pytest.mark.parametrize(("source", "output"), [("a.gpkg", "a.gpkg"), ("a.gpkg", "b.gpkg"), ("a.shp", "a.shp")])
def test_the_users_fields_on_review_keep_their_types(tmp_path, source, output):
    source, output = tmp_path / source, tmp_path / output
    fields = {name: kind for name, kind in NOTES.items() if kind != "bytes" or source.suffix == ".gpkg"}
    points = [shapely.Point(1, 1), shapely.Point(2, 2), None, shapely.Point(4, 4)]
    rows = [{name: row[name] for name in fields} for row in NOTED]
    write_layers([CONTOURS, REVIEW], UTM, source)
    add_notes(source, fields, points, rows)
    rows = read_layer(source, "review")[1]  # An older GDAL has no yes-or-no field in a Shapefile.

    contours, crs = read_vectors(source)
    earlier, fresh = read_companion(source, "review"), review_layer(np.array([9.0, 9]), ["new"])
    keep = earlier.fields["reason"] != "dealt with"
    review = revise(earlier, keep=keep, fields={"rank": np.array([7, 8, 9])}, added=fresh)
    write_layers([replace(contours, name="contours"), review], crs, output, overwrite=True)

    shapes, found = read_layer(output, "review")
    assert shapes == [points[0], None, points[3], shapely.Point(9, 9)]
    assert [row.pop("rank") for row in found] == [7, None, 9, None]
    wanted = [rows[0], rows[2], rows[3], dict.fromkeys(fields) | {"reason": "new"}]
    assert [{name: repr(row[name]) for name in fields} for row in found] == [
        {name: repr(row[name]) for name in fields} for row in wanted
    ]


def add_notes(output, fields, points, rows):
    """Put these features in the place of our review points."""
    tags, where = {}, {"fp": output.with_stem(f"{output.stem}_review")}
    if output.suffix == ".gpkg":
        with fiona.open(**(where := {"fp": output, "layer": "review"})) as ours:
            tags = ours.tags()
    schema = {"geometry": "Point", "properties": fields}
    with fiona.open(**where, mode="w", schema=schema, crs=UTM) as file:
        file.update_tags(tags)
        for point, row in zip(points, rows, strict=True):
            file.write(feature_of(point and fiona.Geometry.from_dict(point.__geo_interface__), row, schema))


@pytest.mark.parametrize("output", ["a.gpkg", "b.gpkg", "b.geojson"])
@pytest.mark.parametrize(("name", "kind", "theirs"), [("confidence", "str", "high"), ("Confidence", "int", 4)])
def test_a_users_field_with_a_later_name_of_ours_stays(tmp_path, output, name, kind, theirs):
    save_vectors(tmp_path / "a.gpkg", SHAPES[:1], fields={name: kind}, rows=[{name: theirs}])
    for source, confidence in (("a.gpkg", 0.5), (output, 0.75)):
        layer, crs = read_vectors(tmp_path / source)
        fields = layer.fields | {"confidence": np.full(2, confidence)}
        write_layers([replace(layer, fields=fields)], crs, tmp_path / output, overwrite=True)
        assert read(tmp_path / output)[1] == [{name: theirs, "confidence_1": confidence}]


@pytest.mark.parametrize("output", ["b.shp", "b.fgb", "b.geojson"])
def test_a_type_that_the_format_lacks_becomes_text(tmp_path, output):
    write_layers([CONTOURS, REVIEW], UTM, tmp_path / "a.gpkg")
    add_notes(tmp_path / "a.gpkg", NOTES, [shapely.Point(1, 1)], NOTED[:1])
    write_layers([read_companion(tmp_path / "a.gpkg", "review")], UTM, tmp_path / output)
    assert read(tmp_path / output)[1] == [NOTED[0] | {"photo": "00ff"}]
