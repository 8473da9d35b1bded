"""A few steps of training for the solver's networks."""

import subprocess
import sys
from pathlib import Path

import onnxruntime
import pytest

ROOT = Path(__file__).parents[2]


def test_a_few_steps_give_networks_of_the_shipped_shapes(tmp_path):
    pytest.importorskip("torch", reason="needs the extra `train`")
    few = ["--sheets=1", "--variants=1", "--steps=3"]
    command = [sys.executable, "-m", "training.elevation", tmp_path, "--output", tmp_path, *few]
    subprocess.run(command, cwd=ROOT, check=True)
    for name in ("facings.onnx", "confidence.onnx"):
        new, shipped = (onnxruntime.InferenceSession(at / name) for at in (tmp_path, ROOT / "contourvec/weights"))
        assert new.get_inputs()[0].shape[1:] == shipped.get_inputs()[0].shape[1:]
        assert new.get_outputs()[0].shape[1:] == shipped.get_outputs()[0].shape[1:]
