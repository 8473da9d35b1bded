"""The styles and the plugin, in real QGIS."""

import configparser
import json
import subprocess
from pathlib import Path

import fiona
import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image
from scipy import ndimage
from scipy.spatial.distance import pdist

from contourvec import __version__, options
from contourvec.elevation import fields as layer_fields
from contourvec.elevation import questions
from contourvec.elevation.solver.confidence import SURE
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.io.vector.review_points import ReviewPoint, ranked_layer
from contourvec.io.vector.styles import DOUBTFUL_BELOW
from contourvec.io.vector.writing import write_layers
from tests.drawings import PLACE, RGB, read, save, save_vectors
from tests.plugin import TESTS, environment_for, install
from tests.programs import missing, need
from training.generator import CRS, Style, make_sheet

SHEET = "sheet 'one'; é.tif"
REASONS = [
    *(questions.UNSETTLED, questions.DOUBTFUL, layer_fields.DANGLE, layer_fields.DOUBTFUL_JOIN),
    *("label 800 disagrees with its contour, 500", "label values are outvoted in this area"),
    *("given height 730 does not fit the contours beside it", "heights 500 and 520 meet at a sheet edge"),
    *("my own", questions.UNSETTLED),
]


def layers_to_edit():
    """From the top: seven sure lines, one that is doubtful, one typed over a doubtful one, and an empty one."""
    lines = np.array([shapely.LineString([(0, y), (900, y)]) for y in range(900, -1, -100)])
    elev = np.array([*range(-100, 250, 50), 250, 300, np.nan])
    fields = {"elev": elev, "elev_auto": np.where(elev == 300, 350, elev), "type": np.full(10, "index", object)}
    fields["elev_from"] = np.array(["inferred"] * 9 + [None], object)
    fields["confidence"] = np.array([1] * 7 + [0.8, 0.8, 0.2])
    review = ranked_layer([ReviewPoint(np.array([90.0 * n + 45, 50]), reason, 1) for n, reason in enumerate(REASONS)])
    review.fields["done"][-1] = 1
    points = shapely.points([(450, 450), (450, 650)])
    return [
        Layer("contours", "LineString", lines, fields),
        review,
        Layer("spots", "Point", points, {"elev": np.array([123.0, 456]), "used": np.array([1, 0])}),
        Layer("dangles", "Point", points),
        Layer("neatline", "Polygon", np.array([shapely.box(0, 0, 900, 900)])),
        Layer("water", "Polygon", np.array([shapely.box(0, 0, 900, 900)]), {"elev": np.array([350.0])}),
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A QGIS configuration folder with the plugin installed from its zip, a sheet, and lines of each type."""
    folder = tmp_path_factory.mktemp("qgis")
    install(folder)
    make_sheet(3, 400, Style(spacing=20, label_every=250)).save(folder / SHEET)
    (folder / "halves").mkdir()
    (folder / "halves/bad.tif").write_text("no image")
    for left, half in ((0, RGB[:, :120]), (120, RGB[:, 120:])):
        save(folder / f"halves/{left}.tif", half, transform=PLACE @ PLACE.translation(left, 0))
    lines = np.array([shapely.LineString([(0, y), (1000, y)]) for y in (1000, 500, 0)])
    fields = {"elev": np.array([500.0, 520, 530]), "type": np.array(["index", "intermediate", "supplementary"], object)}
    layers = [Layer("contours", "LineString", lines, fields), review_layer(np.array([500.0, 250]), ["loose end"])]
    write_layers(layers, CRS, folder / "typed.gpkg")
    write_layers(layers_to_edit(), CRS, folder / "editing.gpkg")
    for name in ("own.gpkg", "own.geojson"):
        rows = [{"elev": elev, "elev_from": None} for elev in (500.0, 520.0, 540.0)]
        save_vectors(folder / name, lines, layer="mine", fields={"elev": "float", "elev_from": "str"}, rows=rows)
    for name, shape, elev in (("spots", shapely.Point(205, 255), 527), ("water", shapely.box(600, 700, 800, 800), 509)):
        save_vectors(folder / "survey.gpkg", [shape], CRS, layer=name, fields={"elev": "int"}, rows=[{"elev": elev}])
    own = json.loads((folder / "own.geojson").read_text())
    (folder / "own.geojson").write_text(json.dumps(own | {"licence": "mine"}))
    return folder


@pytest.fixture(scope="module")
def environment(folder):
    return environment_for(folder)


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


def test_the_style_for_editing_tells_neighbours_doubts_and_empty_lines_apart(seen, folder):
    picture = np.asarray(Image.open(folder / "editing.png").convert("RGB"), int)
    bands = [picture[row - 6 : row + 7, 60] for row in np.linspace(17, 783, 10).round().astype(int)]
    darkest = np.array([band[band.sum(axis=1).argmin()] for band in bands])
    assert pdist(darkest[:7]).min() > 40
    assert [bool((band[:, :2].min(axis=1) - band[:, 2] > 80).any()) for band in bands] == [n == 7 for n in range(10)]
    assert np.abs(darkest[-1] - (235, 0, 235)).max() < 30
    assert DOUBTFUL_BELOW == SURE


def test_each_reason_has_its_own_symbol(seen):
    assert all(len(rules) == 1 for rules in seen["symbols"])
    assert len({rules[0] for rules in seen["symbols"]}) == len(REASONS)


def test_spots_are_labelled_and_the_neatline_hides_nothing(seen, folder):
    assert seen["labels of the others"] == ["123", "456"]
    assert Image.open(folder / "others.png").convert("RGB").getpixel((200, 200)) == (255, 255, 255)


def test_water_is_blue_and_shows_its_level(seen, folder):
    red, _, blue = Image.open(folder / "water.png").convert("RGB").getpixel((100, 100))
    assert seen["labels of water"] == ["350"] and blue > red + 40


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


def test_a_folder_is_joined_though_a_sheet_fails_and_saved_layers_are_joined_again(seen, folder):
    assert seen["series"]["JOINS"] == 5 and any("bad.tif" in warning for warning in seen["series"]["warnings"])
    assert seen["join"]["OUTPUT"] == f"{folder}/joined.gpkg|layername=contours"
    assert field(folder / "joined.gpkg", "sheet") == ["0, 120"] * 3
    assert "no filter" in seen["join, filtered"]["error"]


def test_a_dem_takes_the_users_points_and_lakes(seen, folder):
    assert seen["dem"]["HILLSHADE"] == str(folder / "shade.tif") and "--drain" in seen["dem"]["commands"][0]
    with rasterio.open(seen["dem"]["OUTPUT"]) as dem:
        assert dem.res == (10, 10)
        assert np.ravel(list(dem.sample([(205, 255), (700, 750)]))) == pytest.approx([527, 509], abs=0.2)


def test_a_line_that_is_not_yet_saved_is_solved_too(seen, folder):
    assert len(field(folder / "drawn.gpkg", "elev")) == len(field(folder / "o.gpkg", "elev")) + 1


def test_a_layer_s_own_file_is_changed_only_if_it_is_what_the_user_sees(seen, folder):
    assert "it is filtered" in seen["in place, filtered"]["error"]
    assert "unsaved edits" in seen["in place, unsaved"]["error"]
    assert field(folder / "o.gpkg", "elev") == field(folder / "saved.gpkg", "elev")
    assert json.loads((folder / "own.geojson").read_text())["licence"] == "mine"
    assert seen["in place, renamed"]["OUTPUT"].endswith("layername=mine")
    for name in ("own.gpkg", "own.geojson"):
        assert [row["elev_from"] for row in read(folder / name, "mine")[1]] == ["given"] * 3


def test_a_guide_depths_and_no_water_are_passed_on_only_if_given(seen):
    assert all(flag in seen["guided"]["commands"][0] for flag in ("--guide=", "--depths", "--no-water"))
    assert not any(flag in seen["heights"]["commands"][0] for flag in ("--guide", "--depths"))


def test_score_sees_an_edit_that_is_not_yet_saved(seen):
    assert seen["score"]["CORRECTNESS"] == 100
    assert 70 < seen["score"]["COMPLETENESS"] < seen["score"]["SIMILARITY"] < 100


def test_the_command_s_warnings_reach_the_log(seen):
    assert "counts as a pixel" in seen["score with no sheet"]["warnings"][0]


def test_errors_are_readable_and_a_cancelled_run_leaves_nothing(seen, folder):
    assert "gone was not found. Install contourvec" in seen["no command"]["error"]
    assert f"{SHEET}: the window lies outside the image" in seen["bad window"]["error"]
    assert f"{SHEET}: --corners needs the whole neatline" in seen["corners"]["error"]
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
