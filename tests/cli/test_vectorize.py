"""`vectorize` as a command and as a function: what it prints, what it refuses, and what a script gets."""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from PIL import Image

import contourvec
from contourvec import pipeline
from contourvec.cli import main
from contourvec.io.vector.writing import read_runs
from contourvec.options import KINDS, METHODS
from tests.drawings import (
    GREY,
    LINES,
    MASK,
    PLACE,
    RGB,
    UTM,
    assert_is_the_drawing,
    assert_refused,
    contents,
    read,
    run,
    run_lines,
    save,
    save_vectors,
)

COMMAND = (sys.executable, "-m", "contourvec", "vectorize", "--kind", "lines")
NOT_UTF_8 = "h\udcf6he"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.tif")
    return tmp_path


def test_help_imports_nothing_heavy():
    script = """
import sys
before = set(sys.modules)
from contourvec.cli import main
for command in [[], *([name] for name in main.commands)]:
    main([*command, "--help"], standalone_mode=False)
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.count("Usage:") == len(main.commands) + 1
    assert set(printed.splitlines()[-1].split()) - {"colorama"} == {"click", "contourvec"}


def test_the_summary_goes_to_standard_output():
    result = run_lines("a.tif", "-o", "a.gpkg")
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.startswith("a.tif: 240 x 180 px, EPSG:32633\n3 lines, 0 review points\nWrote a.gpkg in ")


def test_json_is_all_of_standard_output_and_has_the_warnings_even_when_quiet():
    result = run_lines(save("b.tif", crs=None), "-o", "b.gpkg", "--json", "-q")
    summary = json.loads(result.stdout)
    assert result.stderr == "" and "no CRS" in summary["warnings"][0]
    assert summary["layers"] == {"lines": 3, "review": 0} and summary["line_width_px"] == pytest.approx(3, abs=0.6)
    assert (summary["source"], summary["output"], summary["crs"]) == ("b.tif", "b.gpkg", None)


def test_quiet_and_verbose():
    assert run_lines(save("b.tif", crs=None), "-o", "b.gpkg", "-q").output == ""
    assert "thinning took" in run_lines("a.tif", "-o", "a.gpkg", "-v").stderr


def test_progress_lines_rise_to_the_end():
    lines = run_lines("a.tif", "-o", "a.gpkg", "--progress").stderr.splitlines()
    shares = [int(re.fullmatch(r"progress: (\d+)% [a-z ]+", line)[1]) for line in lines]
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 100)


def test_a_terminal_gets_a_bar_and_a_pipe_in_any_code_page_gets_the_summary():
    reader, terminal = pytest.importorskip("pty").openpty()
    command, env = [*COMMAND, save("лист.tif"), "-o", "a.gpkg"], os.environ | {"PYTHONIOENCODING": "cp1252"}
    shown = b""
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as process,
        os.fdopen(reader, "rb") as tty,
    ):
        os.close(terminal)
        with suppress(OSError):  # That is how a terminal ends on Linux.
            while more := tty.read1():
                shown += more
        assert b"3 lines" in process.stdout.read()
    assert process.returncode == 0 and re.search(rb"\[#+-+\] +\d+% thinning", shown)
    assert b"\n" not in shown and shown.endswith(b"\r\x1b[K")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--interval -5", 2, "interval must be a number above 0"),
        ("--interval nan", 2, "interval must be"),
        ("--interval five", 2, "--interval"),
        ("--ink brown", 2, "#RRGGBB"),
        ("--method fastest", 2, "wpta4"),
        ("--element 01,111", 2, "010,111,010"),
        ("--window 1,2,3", 2, "left, top, width, height"),
        ("--tile 3", 2, "64 or more"),
        ("--crs nowhere", 2, "not a CRS"),
        ("--to-crs EPSG:5703", 2, "neither projected nor geographic"),
        ("--overwrite --append", 2, "exclude each other"),
        ("--table t", 2, "postgresql://"),
        ("--format shp", 2, "--format is for a folder"),
        ("--preview p.jpg", 2, ".png"),
        ("-o a.kml", 2, "a.kml: the extension"),
        ("--output=", 2, "needs a name"),
        ("-o gone/a.gpkg", 1, "the folder gone does not exist"),
        ("-o a.tif/a.gpkg", 1, "a.tif/a.gpkg"),
        ("-o mine.geojson", 1, "mine.geojson: it exists already"),
        ("-o mine.geojson --append", 1, "cannot add to it"),
        ("-o mine.geojson --overwrite --clip mine.geojson", 1, "also reads"),
        (f"-o {NOT_UTF_8}.gpkg", 1, "UTF-8"),
        ("--save-settings mine.geojson", 1, "exists already"),
        ("--report gone/a.html", 1, "gone"),
        ("--clip gone.shp", 1, "gone.shp: no such file"),
        ("--settings mine.geojson", 1, "mine.geojson: not a settings file"),
    ],
    ids=ascii,
)
def test_what_is_wrong_is_said_on_one_line_before_the_work(folder, monkeypatch, arguments, status, words):
    save_vectors("mine.geojson", [shapely.box(0, 0, 1, 1)])
    before = contents(folder)
    monkeypatch.delattr(pipeline, "vectorize")
    assert_refused(run("vectorize", "a.tif", "-o", "a.gpkg", *arguments.split()), words, status=status)
    assert contents(folder) == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_name_in_another_code_page_is_not_called_damage():
    assert_refused(run_lines(Path("a.tif").rename(f"{NOT_UTF_8}.tif"), "-o", "a.gpkg"), "he.tif", "rename it")


@pytest.mark.parametrize(("option", "value"), [("--interval", 10), ("--fit", "tps")])
def test_an_option_that_does_not_apply_is_not_ignored_in_silence(option, value):
    assert re.search(f"{option}.* nothing", run_lines("a.tif", "-o", "a.gpkg", option, value).stderr)


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="the size of the memory is not known")
def test_a_sheet_that_may_outgrow_the_memory_gets_a_warning(monkeypatch):
    monkeypatch.setattr(pipeline, "BYTES_PER_PIXEL", 1e10)
    assert "need 432000.4 GB" in run_lines("a.tif", "-o", "a.gpkg").stderr


def test_saved_settings_give_the_same_bytes_from_another_folder(folder, monkeypatch):
    save_vectors("area.gpkg", [shapely.box(500_100, 4_099_760, 500_400, 4_100_000)])
    run_lines("a.tif", "-o", "1.fgb", "--tolerance", 2, "--clip", "area.gpkg", "--save-settings", "settings.json")
    (folder / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    run("vectorize", "../a.tif", "-o", "1.fgb", "--settings", "../settings.json")
    assert Path("1.fgb").read_bytes() == (folder / "1.fgb").read_bytes()
    run("vectorize", "../a.tif", "-o", "2.gpkg", "--settings", "../settings.json", "--tolerance", 0.2)
    (record,) = read_runs("2.gpkg")
    assert (record["version"], record["source"]) == (contourvec.__version__, "../a.tif")
    assert (record["settings"]["kind"], record["settings"]["tolerance_px"]) == ("lines", 0.2)
    assert_is_the_drawing(read("2.gpkg")[0], truth=LINES[:2])


def test_append_adds_a_sheet_and_warns_of_one_that_is_there():
    assert run_lines("a.tif", "-o", "all.gpkg", "--append").stderr == ""
    assert run_lines(save("b.tif"), "-o", "all.gpkg", "--append").stderr == ""
    assert "already" in run_lines("b.tif", "-o", "all.gpkg", "--append").stderr
    assert "".join(row["sheet"] for row in read("all.gpkg")[1]) == "aaabbbbbb"


@pytest.mark.parametrize(
    "options",
    [
        *(f"--method {method}" for method in METHODS[1:3]),
        *("--denoise open-close", "--denoise close-open --element 010,111,010", "--clean-boundaries 4"),
        *("--ink #824623", "--ink colour", "--tile 64"),
    ],
)
def test_each_way_to_find_and_clean_lines(options):
    assert run_lines("a.tif", "-o", "a.gpkg", *options.split()).exit_code == 0
    assert_is_the_drawing(read("a.gpkg")[0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_layers_that_are_checked_beforehand_are_those_that_are_written(kind):
    result = contourvec.vectorize("a.tif", kind=kind)
    assert list(result.layers) == result.options.layer_names


def test_it_is_a_rio_plugin():
    (plugin,) = entry_points(group="rasterio.rio_plugins", name="contourvec")
    (rio,) = entry_points(group="console_scripts", name="rio")
    result = CliRunner().invoke(rio.load(), [plugin.name, "vectorize", "a.tif", "--kind", "lines", "-o", "a.gpkg"])
    assert (result.exit_code, result.stderr) == (0, "")
    assert_is_the_drawing(read("a.gpkg")[0])


def test_an_open_dataset_is_read_and_left_open():
    with rasterio.MemoryFile(Path("a.tif").read_bytes()) as file, file.open() as dataset:
        result = contourvec.vectorize(dataset, kind="lines")
        assert result.crs == UTM and not dataset.closed
    assert_is_the_drawing(result.lines)
    with pytest.raises(contourvec.ContourvecError, match="closed"):
        contourvec.vectorize(dataset)


@pytest.mark.parametrize("array", [RGB, RGB.transpose(2, 0, 1), GREY / 255, MASK, np.ma.masked_array(MASK, ~MASK)])
def test_an_array_with_a_transform(array):
    before = array.copy()
    result = contourvec.vectorize(array, transform=PLACE, crs=32633, kind="lines")
    assert_is_the_drawing(result.lines)
    assert result.crs == UTM and np.array_equal(array, before)


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        (np.zeros((9, 9, 9)), {}, "1 to 4 bands"),
        ([[0, 1]], {}, "not list"),
        (RGB, {"transform": PLACE.to_gdal()}, "from_gdal"),
        (RGB, {"crs": UTM}, "alone cannot place"),
        (RGB, {"colour": "red"}, "no setting 'colour'"),
    ],
)
def test_a_script_is_told_what_was_expected(source, settings, words):
    with pytest.raises(contourvec.ContourvecError, match=words):
        contourvec.vectorize(source, **settings)


def test_the_result_is_geojson_a_picture_and_a_file(capfd):
    result = contourvec.vectorize("a.tif", kind="lines")
    features = json.loads(json.dumps(result.__geo_interface__, allow_nan=False))["features"]
    result.write("a.gpkg")
    shapes, rows = read("a.gpkg")
    assert [shapely.geometry.shape(feature["geometry"]) for feature in features] == shapes == result.lines
    assert [feature["properties"] for feature in features] == rows
    picture = np.asarray(Image.open(io.BytesIO(result._repr_png_())).convert("RGB"))
    drawn = picture[..., 2] > picture[..., 1]  # Nothing on the scan is purple.
    assert drawn[MASK].mean() > 0.3 and drawn[~MASK].mean() < 0.02
    assert repr(result) == "<Result of a.tif: 3 lines, 0 review>" and capfd.readouterr() == ("", "")


def test_the_result_has_the_skeletons_graph():
    graph = contourvec.vectorize(MASK, kind="lines").graph
    assert sorted(start == end for start, end in graph.edges()) == [False, True, True]


def test_a_progress_callback_may_cancel():
    def cancel(stage, done):
        if stage == "finding lines" and done > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        contourvec.vectorize("a.tif", kind="lines", progress=cancel)
