"""A few steps of each network's training, by its command."""

import json
import logging
import os
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import shapely
from click.testing import CliRunner

import contourvec
from contourvec._core.networks import FEATURE_NAMES, WEIGHTS_VARIABLE, release_networks, run_network, weights_of
from contourvec.extract.features import CHANNELS
from contourvec.ocr.digits import STRIP_COLS, STRIP_ROWS
from contourvec.ocr.words import ROW_ROWS

torch = pytest.importorskip("torch", reason="needs the extra `train`")

from training.__main__ import main  # noqa: E402
from training.lettering.recipes import NETWORKS  # noqa: E402
from training.lines.real_examples import find_known_contours, real_example  # noqa: E402
from training.scans import Scan  # noqa: E402
from training.starting import FLOAT_WEIGHTS, load_weights  # noqa: E402

SAMPLES = Path(__file__).parents[2] / "sample_maps"
SHAPES = {
    "spots": (1, CHANNELS, 96, 128),
    "digits": (3, CHANNELS, STRIP_ROWS, STRIP_COLS),
    "words": (1, 1, ROW_ROWS, 200),
}
MANIFEST = """
validation = ["plans"]
scan = [
    { file = "hills.tif", survey = "ours", layer = "hills.gpkg" },
    { file = "roads.tif", survey = "ours", bare = [[0, 0, 600, 600]] },
    { file = "pipes.tif", survey = "plans", towns = [[0, 0, 800, 800]] },
]
"""


@pytest.fixture(autouse=True)
def shipped_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    os.environ.pop(WEIGHTS_VARIABLE, None)
    release_networks()


@pytest.fixture
def scans():
    shutil.copytree(SAMPLES, "scans")
    contourvec.vectorize("scans/hills.tif").write("scans/hills.gpkg")
    Path("scans/ours.toml").write_text(MANIFEST)


def train(name, *options):
    return CliRunner().invoke(main, [name, "work", "--threads=1", *options], catch_exceptions=False)


def noise(name):
    return np.random.default_rng(0).normal(0, 0.3, SHAPES[name]).astype(np.float32)


def test_a_corrected_layer_fine_tunes_the_line_network_and_the_product_runs_it(scans, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "training")
    start = shutil.copy(FLOAT_WEIGHTS / "lines.pt", "start.pt")
    asked = ["--manifest=scans/ours.toml", "--sheets=5", "--start=start.pt"]
    assert train("lines", *asked, "--steps=2").exit_code == 0
    assert "step 2 of 2" in caplog.text and "F1 backdrops" in caplog.text
    assert (
        Path(start).read_bytes()
        == (FLOAT_WEIGHTS / "lines.pt").read_bytes()
        != Path("work/weights/lines.pt").read_bytes()
    )

    shipped = weights_of("lines")
    monkeypatch.setenv(WEIGHTS_VARIABLE, "work/weights")
    release_networks()
    assert weights_of("lines") != shipped and len(contourvec.vectorize("scans/hills.tif").lines) > 50


def test_the_water_network_is_trained_and_the_product_runs_it(scans, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "training")
    assert train("water", "--manifest=scans/ours.toml", "--sheets=3", "--steps=2").exit_code == 0
    assert "step 2 of 2" in caplog.text and "F1 streams" in caplog.text
    shipped = weights_of("water")
    monkeypatch.setenv(WEIGHTS_VARIABLE, "work/weights")
    release_networks()
    assert weights_of("water") != shipped and len(contourvec.vectorize("scans/hills.tif").layers["streams"])


def test_only_the_same_run_goes_on_from_a_checkpoint(caplog):
    caplog.set_level(logging.INFO, "training")
    for options, first_step in (([], 0), ([], 2), (["--afresh"], 0)):
        caplog.clear()
        assert train("words", "--steps=2", *options).exit_code == 0
        assert f"step {first_step} of 2" in caplog.messages[0]
    assert "would be overwritten" in train("words", "--start=work/weights/words.pt").output


@pytest.mark.parametrize("corrected", [True, False])
def test_the_truth_of_a_real_example_lies_on_its_ink(scans, corrected):
    scan = Scan(Path("scans/hills.tif"), "ours", False, layer=Path("scans/hills.gpkg") if corrected else None)
    known = find_known_contours(scan)
    assert shapely.length(known.lines).sum() > 10_000
    example = real_example(scan, known, [], seed=3)
    on_line = (example.ridge > 220) & (example.weight > 0)
    shifts = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
    assert np.argmin([np.roll(example.rgb[..., 2], shift, (0, 1))[on_line].mean() for shift in shifts]) == 0


@pytest.mark.parametrize(
    ("manifest", "words"),
    [
        ("scan = 3 3", "line 1"),
        ('scan = [{ file = "a.tif" }]', "'survey' is missing"),
        ('scan = [{ file = "a.tif", survey = "a" }]', "there is no file"),
        ('scan = [{ file = "a.tif", survey = "a", bear = [] }]', "bear"),
        ('validation = ["b"]\nscan = [{ file = "a.tif", survey = "a" }]', "no scan is of the survey 'b'"),
    ],
)
def test_a_faulty_manifest_gets_one_line(manifest, words):
    Path("ours.toml").write_text(manifest)
    done = train("lines", "--manifest=ours.toml")
    assert done.exit_code == 1 and words in done.output and done.output.count("\n") == 1


@pytest.mark.parametrize("name", ["spots", "digits"])
def test_a_network_that_reads_comes_out_in_the_shipped_shape(name):
    assert train(name, "--sheets=4", "--steps=2").exit_code == 0
    found = onnxruntime.InferenceSession(f"work/weights/{name}.onnx").run(None, {"features": noise(name)})[0]
    assert found.shape == run_network(name, noise(name))[0].shape


@pytest.mark.parametrize(("name", "sheets"), [("contours", 3), ("gaps", 4), ("adjacency", 1), ("confidence", 1)])
def test_a_table_network_comes_out_with_the_shipped_features(name, sheets):
    shipped = onnxruntime.InferenceSession(weights_of(name))
    assert train(name, f"--sheets={sheets}", "--steps=3").exit_code == 0
    new = onnxruntime.InferenceSession(f"work/weights/{name}.onnx")
    names, shipped_names = (
        json.loads(each.get_modelmeta().custom_metadata_map[FEATURE_NAMES]) for each in (new, shipped)
    )
    assert sorted(names) == sorted(shipped_names)  # They are fed by name.
    assert new.get_outputs()[0].shape[1:] == shipped.get_outputs()[0].shape[1:]


@pytest.mark.parametrize("name", NETWORKS)
def test_the_float_weights_are_those_that_ship(name):
    network = NETWORKS[name]().eval()
    load_weights(network, FLOAT_WEIGHTS / f"{name}.pt")
    with torch.no_grad():
        output = network(torch.from_numpy(noise(name)))
    assert np.abs((output[0] if name == "digits" else output).numpy() - run_network(name, noise(name))[0]).mean() < 0.03
