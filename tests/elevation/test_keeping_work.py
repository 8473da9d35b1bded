"""Whatever is edited, appended and solved, the user's work stays, and an edit on one sheet changes no other."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import fiona
import numpy as np
import pytest
import shapely
from affine import Affine

import contourvec
from contourvec.io.vector.layer_set import LayerSet
from tests.drawings import UTM, contents, read, run, save_vectors
from tests.elevation.test_reassigning import RINGS, SADDLE, edit
from tests.generated import printed, vectorized
from training.generator import CRS, TRANSFORM

FORMATS = ("gpkg", "shp", "geojson", "fgb")
LAYERS = ("contours", "labels", "review", "spots", "dangles", "neatline")
each_format = pytest.mark.parametrize("extension", FORMATS)


@cache
def traced(interval):
    """A piece is cut out of the scan, which leaves dangles and points to review."""
    rgb = printed(SADDLE * interval / 20, interval=interval).rgb.copy()
    rgb[150:290, 40:210] = rgb[:8, :8].mean(axis=(0, 1))
    return vectorized(rgb, interval=interval)


def sheet(interval, name, east=0.0):
    def placed(layer):
        geometries = shapely.transform(layer.geometries, lambda xy: xy + (east, 0))
        return replace(layer, geometries=geometries, fields=layer.fields | {"sheet": np.full(len(layer), name, object)})

    return LayerSet({key: placed(layer) for key, layer in traced(interval).layers.items()}, traced(interval).crs)


def place_of(path, layer):
    if path.suffix == ".gpkg":
        return path, layer
    return (path if layer == "contours" else path.with_stem(f"{path.stem}_{layer}")), None


def rows_in(path, layer):
    """Each with its shape under the key `at`, which no edit here changes."""
    shapes, rows = read(*place_of(path, layer))
    return [row | {"at": shapely.to_wkt(shape, 3)} for shape, row in zip(shapes, rows, strict=True)]


def type_in(path, layer, number, field, value):
    """As a GIS does it, adding the field if it is new."""
    if path.suffix == ".gpkg":
        new = [] if field in rows_in(path, layer)[0] else [f"ALTER TABLE {layer} ADD COLUMN {field} TEXT"]
        key = f"(SELECT fid FROM {layer} ORDER BY fid LIMIT 1 OFFSET {number})"
        edit(path, *new, f"UPDATE {layer} SET {field} = {'NULL' if value is None else repr(value)} WHERE fid = {key}")
        return
    file = place_of(path, layer)[0]
    with fiona.open(file) as stored:
        fields = {field: "str"} | stored.schema["properties"]
    shapes, rows = read(file)
    rows = [{field: None} | row for row in rows]
    rows[number][field] = value
    file.unlink()
    save_vectors(file, shapes, CRS, fields=fields, rows=rows)


def of_sheet(path, name):
    def filled(row):
        return tuple(sorted((field, value) for field, value in row.items() if value is not None))

    return {layer: Counter(filled(row) for row in rows_in(path, layer) if row["sheet"] == name) for layer in LAYERS}


def solve(path, *options):
    done = run("heights", path, "-o", path, "--overwrite", "--json", *options)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@each_format
@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_edits_appends_and_solves(tmp_path, extension, seed):
    rng, path = np.random.default_rng([seed, FORMATS.index(extension)]), tmp_path / f"map.{extension}"
    intervals, typed, edited = {"s0": 20, "s1": 50}, {}, set()
    for at, (name, interval) in enumerate(intervals.items()):
        sheet(interval, name, 5000 * at).write(path, append=True)

    for step in [*rng.choice(["edit", "append", "solve"], 12, p=[0.65, 0.1, 0.25]), "solve"]:
        if step == "append":
            name = f"s{len(intervals)}"
            intervals[name] = int(rng.choice([20, 50]))
            sheet(intervals[name], name, rng.uniform(0, 9000)).write(path, append=True)  # It may overlap another.
        elif step == "edit":
            layer, field = [
                *[("contours", "elev")] * 3,
                *[("labels", "value"), ("labels", "text"), ("review", "done"), ("review", "reason")],
                *((layer, "note") for layer in ("contours", "labels", "review", "review", "dangles", "neatline")),
            ][rng.integers(13)]
            rows = rows_in(path, layer)
            row = rows[number := int(rng.integers(len(rows)))]
            level = intervals[row["sheet"]] * float(rng.integers(15, 40))
            values = {"elev": level if rng.random() < 0.7 else None, "value": level, "done": 1}
            value = values.get(field, f"{row.get(field)}; ask {rng.integers(99)}")
            if field == "elev" and value == row["elev_auto"]:
                continue
            type_in(path, layer, number, field, value)
            typed[layer, row["sheet"], row["at"], field] = value
            edited.add(row["sheet"])
        else:
            before = {name: of_sheet(path, name) for name in intervals.keys() - edited}
            if rng.random() < 0.5:
                solve(path)
            else:
                contourvec.assign_heights(path).write(path, overwrite=True)
            assert {name: of_sheet(path, name) for name in before} == before
        stored = {
            (layer, row["sheet"], row["at"], field, value)
            for layer in LAYERS
            for row in rows_in(path, layer)
            for field, value in row.items()
        }
        assert {(*cell, value) for cell, value in typed.items() if value is not None} <= stored


@pytest.mark.parametrize("names", ["ab", "aa"])
def test_each_sheet_has_its_own_interval(tmp_path, names):
    path = tmp_path / "map.gpkg"
    for interval, name, east in zip((20, 50), names, (0, 90_000), strict=True):
        sheet(interval, name, east).write(path, append=True)
    before = [row["elev"] for row in rows_in(path, "contours")]
    shapes = read(path, "contours")[0]
    for rows in np.split(np.arange(len(before)), [len(traced(20).lines)]):
        type_in(path, "contours", int(max(rows, key=lambda row: bool(before[row]) * shapes[row].length)), "elev", None)
        assert solve(path, "--interval", 20)["interval"] is None
        after = [row["elev"] for row in rows_in(path, "contours")]
        assert all(now == then for now, then in zip(after, before, strict=True) if then)


@each_format
@pytest.mark.parametrize("change", ["contours", "review", "append"])
def test_a_change_while_it_solves_stops_the_write(tmp_path, extension, change):
    sheet(20, "a").write(path := tmp_path / f"map.{extension}")
    assigned = contourvec.assign_heights(path)
    if change == "append":
        sheet(50, "b", 5000).write(path, append=True)
    else:
        type_in(path, change, 0, *{"contours": ("elev", 777.0), "review": ("done", 1)}[change])
    before = contents(tmp_path)
    with pytest.raises(contourvec.ContourvecError, match="changed it meanwhile"):
        assigned.write(path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_change_to_another_table_does_not_stop_it_and_the_edit_is_dated(tmp_path):
    sheet(20, "a").write(path := tmp_path / "map.gpkg")
    type_in(path, "contours", 0, "elev", 777.0)
    assigned = contourvec.assign_heights(path)
    save_vectors(path, RINGS, layer="mine")
    assigned.write(path, overwrite=True)
    with closing(sqlite3.connect(path)) as database:
        dates = dict(database.execute("SELECT table_name, last_change FROM gpkg_contents"))
    assert dates["neatline"].startswith("2000-") and dates["contours"] >= dates["mine"]


@each_format
@pytest.mark.parametrize("then", ["nothing", "solve", "append"])
def test_overwriting_keeps_edited_layers_under_another_name(tmp_path, caplog, extension, then):
    def kept(name):
        return read(path, name) if extension == "gpkg" else read(path.with_stem("map" + name.removeprefix("contours")))

    sheet(20, "a").write(path := tmp_path / f"map.{extension}")
    for name in ("contours_edited", "contours_edited_2"):
        for edits in ([], [("elev", 777.0), ("note", "mine")]):
            for field, value in edits:
                type_in(path, "contours", 0, field, value)
            if then == "solve":
                solve(path)
            elif then == "append":
                sheet(50, "b", 5000).write(path, append=True)
            before = read(*place_of(path, "contours"))
            caplog.clear()
            sheet(20, "a").write(path, overwrite=True)
            assert caplog.text.count("has your edits") == bool(edits)
        assert kept(name) == before and name.removeprefix("contours") in caplog.text


def test_an_earlier_releases_edits_are_told_by_its_fields(tmp_path):
    path, released = tmp_path / "old.gpkg", Path(__file__).parents[1] / "released" / "old.gpkg"
    for statement in ("SELECT 1", "UPDATE contours SET elev = 7 WHERE fid = 1", "ALTER TABLE contours ADD note"):
        path.write_bytes(released.read_bytes())
        edit(path, statement)
        sheet(20, "a").write(path, overwrite=True)
        assert ("contours_edited" in fiona.listlayers(path)) == (statement != "SELECT 1")


def test_a_question_with_a_note_is_not_asked_twice_and_outlives_its_answer(tmp_path):
    rows = [{"elev": elev} for elev in (160.0, 150.0, 140.0, 730.0, 120.0, 110.0, None)]
    source = save_vectors(tmp_path / "in.gpkg", RINGS, fields={"elev": "float"}, rows=rows)
    run("heights", source, "-o", path := tmp_path / "out.gpkg")
    edit(path, "ALTER TABLE review ADD note TEXT", "UPDATE review SET note = 'ask' WHERE reason LIKE '%730%'")
    before = rows_in(path, "review")
    (noted,) = (row for row in before if row["note"])
    solve(path)
    assert noted in rows_in(path, "review") and len(rows_in(path, "review")) == len(before)
    type_in(path, "contours", 3, "elev", 130.0)
    solve(path)
    rows = rows_in(path, "review")
    assert noted | {"rank": len(rows)} in rows


def test_reading_the_scan_again_keeps_corrected_labels_and_other_sheets(tmp_path):
    scan = printed(SADDLE).save(tmp_path / "scan.tif")
    contourvec.vectorize(scan).write(path := tmp_path / "map.gpkg")
    sheet(50, "b", 5000).write(path, append=True)
    type_in(path, "labels", 0, "value", 9000.0)
    type_in(path, "labels", 1, "note", "blotted")
    before, other = rows_in(path, "labels"), of_sheet(path, "b")
    solve(path, "--sheet", scan)
    after = rows_in(path, "labels")
    assert (after[0]["value"], after[1]["note"], len(after)) == (9000, "blotted", len(before))
    assert of_sheet(path, "b") == other


def test_a_field_called_elev_is_not_replaced_from_another(tmp_path):
    rows = [{"elev": 10.0 * n, "feet": 33.0 * n} for n in range(7)]
    path = save_vectors(tmp_path / "in.gpkg", RINGS, fields={"elev": "float", "feet": "float"}, rows=rows)
    with pytest.raises(contourvec.ContourvecError, match="would replace its field elev"):
        contourvec.assign_heights(path, field="feet")


def test_lines_across_the_contours_are_set_aside_and_listed(tmp_path):
    rng, centre = np.random.default_rng(0), np.array([500_000, 4_000_000])
    ways = np.exp(1j * rng.uniform(0, 7, (20, 1)) + [0, 2.6j]) * 400
    strays = shapely.linestrings(centre + np.dstack([ways.real, ways.imag]))
    rows = [{"elev": {1: 90.0, 5: 50.0}.get(n)} for n in range(27)]
    path = save_vectors(tmp_path / "in.gpkg", [*RINGS, *strays], fields={"elev": "float"}, rows=rows, layer="contours")
    for _ in range(2):
        assert "20 of its lines cross" in solve(path)["warnings"][0]
        assert [row["elev"] for row in rows_in(path, "contours")] == [*range(100, 30, -10), *[None] * 20]
        assert sum(row["reason"].startswith("line crosses") for row in rows_in(path, "review")) == 20


def test_the_length_at_stake_is_in_metres_on_a_map_in_degrees():
    rgb, side = printed(SADDLE, label_every=0).rgb, TRANSFORM.a / 111_195
    in_degrees = {"transform": Affine(2 * side, 0, 15, 0, -side, 60), "crs": "EPSG:4326"}
    results = [vectorized(rgb), vectorized(rgb, to_crs="EPSG:4326"), contourvec.vectorize(rgb, **in_degrees)]
    assert results[0].crs == UTM
    for group in (results, map(contourvec.assign_heights, results)):
        in_metres, *others = (each.layers["review"].fields["length"].max() for each in group)
        assert others == pytest.approx([in_metres] * 2, rel=0.02)
