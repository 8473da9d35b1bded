"""A few steps of training the networks that read."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

from contourvec._core.networks import run_network
from contourvec.extract.features import CHANNELS
from contourvec.ocr.digits import STRIP_COLS, STRIP_ROWS
from contourvec.ocr.words import ROW_ROWS

torch = pytest.importorskip("torch", reason="needs the extra `train`")

from training.lettering.__main__ import NETWORKS, PACKAGE_WEIGHTS  # noqa: E402
from training.lettering.unfolding import load_folded  # noqa: E402
from training.starting import FLOAT_WEIGHTS, load_weights  # noqa: E402

SHAPES = {
    "spots": (1, CHANNELS, 96, 128),
    "digits": (3, CHANNELS, STRIP_ROWS, STRIP_COLS),
    "words": (1, 1, ROW_ROWS, 200),
}


def noise(name):
    return np.random.default_rng(0).normal(0, 0.3, SHAPES[name]).astype(np.float32)


def first_output(network, name):
    with torch.no_grad():
        output = network(torch.from_numpy(noise(name)))
    return (output[0] if name == "digits" else output).numpy()


def test_a_few_steps_train_and_export_all_three_networks(tmp_path):
    command = [sys.executable, "-m", "training.lettering", tmp_path / "work", "--output", tmp_path]
    subprocess.run([*command, "--sheets=4", "--steps=2"], cwd=Path(__file__).parents[2], check=True)
    for name in NETWORKS:
        found = onnxruntime.InferenceSession(tmp_path / f"{name}.onnx").run(None, {"features": noise(name)})[0]
        assert found.shape == run_network(name, noise(name))[0].shape


@pytest.mark.parametrize("name", NETWORKS)
def test_the_float_weights_are_those_that_ship(name):
    network = NETWORKS[name]().eval()
    load_weights(network, FLOAT_WEIGHTS / f"{name}.pt")
    assert np.abs(first_output(network, name) - run_network(name, noise(name))[0]).mean() < 0.03


def test_training_can_start_from_a_shipped_network():
    network = NETWORKS["words"]()
    load_folded(network, PACKAGE_WEIGHTS / "words.onnx", lambda: first_output(network, "words"))
    assert np.abs(first_output(network, "words") - run_network("words", noise("words"))[0]).mean() < 0.01
