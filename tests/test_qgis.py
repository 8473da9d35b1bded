"""The styles and the plugin, in real QGIS."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fiona
import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

from contourvec import __version__, options
from contourvec.export import write_layers
from contourvec.layers import Layer, review_layer
from tests.drawings import read, save_vectors
from tests.programs import missing, need
from training.generator import CRS, Style, make_sheet

TESTS = Path(__file__).parent
SHEET = "sheet 'one'; é.tif"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A QGIS configuration folder with the plugin installed from its zip, a sheet, and lines of each type."""
    folder = tmp_path_factory.mktemp("qgis")
    build = [sys.executable, TESTS.parent / "qgis_plugin" / "build.py", folder]
    with zipfile.ZipFile(subprocess.check_output(build, text=True).strip()) as archive:
        archive.extractall(folder / "profiles/default/python/plugins")
    make_sheet(3, 400, Style(spacing=20, label_every=250)).save(folder / SHEET)
    lines = np.array([shapely.LineString([(0, y), (1000, y)]) for y in (1000, 500, 0)])
    fields = {"elev": np.array([500.0, 520, 530]), "type": np.array(["index", "intermediate", "supplementary"], object)}
    layers = [Layer("contours", "LineString", lines, fields), review_layer(np.array([500.0, 250]), ["loose end"])]
    write_layers(layers, CRS, folder / "typed.gpkg")
    for name in ("own.gpkg", "own.geojson"):
        rows = [{"elev": elev, "elev_from": None} for elev in (500.0, 520.0, 540.0)]
        save_vectors(folder / name, lines, layer="mine", fields={"elev": "float", "elev_from": "str"}, rows=rows)
    own = json.loads((folder / "own.geojson").read_text())
    (folder / "own.geojson").write_text(json.dumps(own | {"licence": "mine"}))
    return folder


@pytest.fixture(scope="module")
def environment(folder):
    return os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder),
        "TMPDIR": str(folder),
        "CONTOURVEC_COMMAND": shutil.which("contourvec", path=Path(sys.executable).parent),
        "PATH": os.defpath,  # or QGIS takes our virtual environment for its own Python
    }


@pytest.fixture(scope="module")
def seen(folder, environment):
    python = Path(need("qgis_process", "qgis")).with_name("python3")
    if not python.exists() or subprocess.run([python, "-c", "import qgis"], capture_output=True).returncode:
        missing("needs QGIS's Python, from Debian's python3-qgis")
    done = subprocess.run([python, TESTS / "in_qgis.py", folder], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def field(path, name):
    with fiona.open(path, layer="contours") as layer:
        return [feature.properties[name] for feature in layer]


def test_the_zip_is_a_processing_plugin_of_this_version(folder):
    metadata = configparser.ConfigParser()
    metadata.read(folder / "profiles/default/python/plugins/contourvec_qgis/metadata.txt")
    assert metadata["general"]["version"] == __version__
    assert metadata["general"]["hasProcessingProvider"] == "yes"


def test_an_output_opens_with_each_type_of_contour_drawn_its_own_way(seen, folder):
    red, green, blue = np.asarray(Image.open(folder / "typed.png").convert("RGB"), float).transpose(2, 0, 1)
    ink = (255 - blue) / (255 - 30)
    index, intermediate, supplementary = (ink[row - 8 : row + 8, 30:770].sum(axis=0) for row in (15, 400, 785))
    assert np.median(index) > 1.5 * np.median(intermediate)
    assert (intermediate > 0.2).all()
    assert ndimage.label(supplementary > 0.2)[1] > 20
    assert (red - green)[580:605, 388:412].max() > 150  # the review point's ring
    assert seen["labels"] == ["500"]  # at this scale, of the index contour alone
    assert seen["crs"] == CRS


def test_the_plugin_offers_what_the_command_does(seen):
    assert seen["choices"] == {"KIND": [*options.KINDS], "METHOD": [*options.METHODS], "UNIT": [*options.UNITS]}
    assert seen["unloaded"]


def test_vectorize_shows_progress_and_opens_styled_layers(seen, folder):
    assert seen["vectorize"]["OUTPUT"] == f"{folder}/o.gpkg|layername=contours"
    assert "<canvas>" in Path(seen["vectorize"]["REPORT"]).read_text("utf-8")
    percents = seen["vectorize"]["percents"]
    assert len(set(percents)) > 3
    assert percents == sorted(percents)
    assert seen["opened"]["contours"] == "RuleRenderer"
    assert {f"{height:g}" for height in field(folder / "o.gpkg", "elev") if height} & {*seen["labels of the sheet"]}
    assert set(field(folder / "o.gpkg", "unit")) == {"ft"}


def test_heights_that_were_cleared_come_back(seen, folder):
    assert "error" not in seen["heights"]
    cleared = np.array(field(folder / "o.gpkg", "elev_from")) == "inferred"
    before, after = (np.array(field(folder / name, "elev"))[cleared] for name in ("o.gpkg", "heights.gpkg"))
    assert (before == after).sum() > 0.8 * cleared.sum() > 0


def test_a_layer_s_own_file_is_changed_only_if_it_is_what_the_user_sees(seen, folder):
    assert "it is filtered" in seen["in place, filtered"]["error"]
    assert "unsaved edits" in seen["in place, unsaved"]["error"]
    assert field(folder / "o.gpkg", "elev") == field(folder / "saved.gpkg", "elev")
    assert json.loads((folder / "own.geojson").read_text())["licence"] == "mine"
    assert seen["in place, renamed"]["OUTPUT"].endswith("layername=mine")
    for name in ("own.gpkg", "own.geojson"):
        assert [row["elev_from"] for row in read(folder / name, "mine")[1]] == ["given"] * 3


def test_a_guide_and_depths_are_passed_on_only_if_given(seen):
    assert "--guide=" in seen["guided"]["commands"][0] and "--depths" in seen["guided"]["commands"][0]
    assert not any(flag in seen["heights"]["commands"][0] for flag in ("--guide", "--depths"))


def test_score_sees_an_edit_that_is_not_yet_saved(seen):
    assert seen["score"]["CORRECTNESS"] == 100
    assert 70 < seen["score"]["COMPLETENESS"] < seen["score"]["SIMILARITY"] < 100


def test_the_command_s_warnings_reach_the_log(seen):
    assert "counts as a pixel" in seen["score with no sheet"]["warnings"][0]


def test_errors_are_readable_and_a_cancelled_run_leaves_nothing(seen, folder):
    assert "gone was not found. Install contourvec" in seen["no command"]["error"]
    assert f"{SHEET}: the window lies outside the image" in seen["bad window"]["error"]
    assert "Cancelled" in seen["cancelled"]["error"]
    assert not any("Traceback" in seen[scene]["error"] for scene in ("no command", "bad window", "cancelled"))
    assert not list(folder.glob("never*"))


def test_qgis_process_runs_the_plugin(folder, environment):
    def qgis_process(*arguments):
        done = subprocess.run([need("qgis_process", "qgis"), *arguments], env=environment, capture_output=True)
        if b"--noversioncheck not known" in done.stderr:
            pytest.skip("Debian's qgis_process is broken: its launcher passes --noversioncheck, which it rejects")
        assert done.returncode == 0, done.stderr.decode()

    qgis_process("plugins", "enable", "contourvec_qgis")
    qgis_process("run", "contourvec:vectorize", "--", f"INPUT={folder / SHEET}", f"OUTPUT={folder / 'process.gpkg'}")
    assert len(set(field(folder / "process.gpkg", "elev"))) > 5
