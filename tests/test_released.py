"""What was written for version 0.1.0, or by it, still works. `released/script.py` says how its files were made."""

import json
import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import fiona
import numpy as np
import pytest
import rasterio

import contourvec
from contourvec.io.vector.writing import read_runs, write_layers
from tests.drawings import UTM, contents, read, run
from tests.io.vector.test_output import CONTOURS, REVIEW, read_layer
from tests.programs import need

RELEASED = Path(__file__).parent / "released"
LAYERS = ("contours", "labels", "review")
each_output = pytest.mark.parametrize("output", [Path("old.gpkg"), Path("old.shp")], ids=str)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def result():
    return contourvec.vectorize(RELEASED / "sheet.tif")


def layer_of(output, name):
    return read(output) if (name, output.suffix) == ("contours", ".shp") else read_layer(output, name)


def succeed(*arguments):
    done = run(*arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_a_script_still_runs():
    runpy.run_path("script.py")


def test_saved_settings_still_apply():
    assert succeed("vectorize", "sheet.tif", "-o", "new.gpkg", "--settings", "settings.json")["unit"] == "m"
    assert read_runs("new.gpkg")[0]["settings"]["tolerance_px"] == 0.3


@each_output
def test_heights_in_place_keeps_the_lines_and_their_heights(output):
    (shapes, rows), labels = layer_of(output, "contours"), layer_of(output, "labels")[0]
    succeed("heights", output, "-o", output, "--overwrite")
    after, rows_after = layer_of(output, "contours")
    assert after == shapes and layer_of(output, "labels")[0] == labels and len(read_runs(output)) == 2
    for row, row_after in zip(rows, rows_after, strict=True):
        assert all(row[name] in (None, row_after[name]) for name in ("elev", "unit", "type", "bridged", "sheet"))


@each_output
def test_dem_passes_through_the_contours(output):
    succeed("dem", output, "-o", "dem.tif")
    with rasterio.open("dem.tif") as dem:
        known = [(shape, row["elev"]) for shape, row in zip(*layer_of(output, "contours"), strict=True) if row["elev"]]
        errors = [np.nanmedian(list(dem.sample(shape.coords))) - elev for shape, elev in known]
    assert np.abs(errors).max() <= 3


@each_output
def test_appending_keeps_the_old_and_adds_all_of_the_new(output, result):
    before = {name: layer_of(output, name) for name in LAYERS}
    result.write(output, append=True)
    for name, layer in result.layers.items():
        (shapes, rows), (old_shapes, old_rows) = layer_of(output, name), before.get(name, ([], []))
        assert shapes[: len(old_shapes)] == old_shapes and len(shapes) == len(old_shapes) + len(layer)
        assert all(old.items() <= row.items() for old, row in zip(old_rows, rows, strict=False))
        assert all(len(row) >= len(layer.fields) for row in rows)
    assert len(read_runs(output)) == 2


@each_output
def test_overwriting_gives_just_the_new(output, result):
    result.write(output, overwrite=True)
    assert [len(layer_of(output, name)[0]) for name in result.layers] == list(map(len, result.layers.values()))
    assert len(read_runs(output)) == 1


@each_output
def test_a_series_knows_the_sheet_that_it_has(output):
    before = contents(Path())
    found = succeed("vectorize", "sheet.tif", "sheet.tif", "-o", output, "--append", "--settings", "settings.json")
    assert found["skipped"] == 1 and contents(Path()) == before


@pytest.mark.parametrize(("ours", "theirs"), [("contours", "mended"), ("contours", "lines"), ("labels", "spots")])
def test_a_layer_that_the_user_renamed_is_theirs(ours, theirs):
    before = read("old.gpkg", ours)
    rename = f"ALTER TABLE {ours} RENAME TO {theirs}"  # as QGIS does it
    subprocess.run([need("ogrinfo", "gdal-bin"), "-q", "old.gpkg", "-sql", rename], check=True)
    write_layers([CONTOURS, REVIEW, replace(REVIEW, name="spots")], UTM, "old.gpkg", overwrite=True)
    assert read("old.gpkg", theirs) == before and len(read("old.gpkg", "contours")[0]) == 3
    assert "labels" not in fiona.listlayers("old.gpkg")
