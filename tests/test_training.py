"""The sheet generator, and a few steps of training."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from scipy import ndimage

from contourvec.extract.features import CHANNELS
from training.generator import Style, make_sheet, random_style

ROOT = Path(__file__).parent.parent


def test_a_seed_fixes_the_sheet():
    first, again, other = (make_sheet(seed, 200).rgb for seed in (5, 5, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seed", range(6))
def test_true_contours_lie_at_their_height(seed):
    sheet = make_sheet(seed, 256, replace(random_style(np.random.default_rng(seed)), region="none"))
    assert sheet.contours
    for contour in sheet.contours:
        ground = ndimage.map_coordinates(sheet.terrain, contour.path.T[::-1] - 0.5, order=1, mode="nearest")
        assert np.abs(ground - contour.elev).mean() < 0.5


def test_ink_is_centred_on_the_truth():
    sheet = make_sheet(2, 256, Style(clutter=0, label_every=0))
    places = np.concatenate([contour.path for contour in sheet.contours]).T[::-1] - 0.5
    shifts = np.array([(0, 0), (0.3, 0), (-0.3, 0), (0, 0.3), (0, -0.3)])
    blue = sheet.rgb[..., 2].astype(float)
    light = [ndimage.map_coordinates(blue, places + shift[:, None], mode="nearest").mean() for shift in shifts]
    assert np.argmin(light) == 0


def test_the_weights_are_small():
    assert 1e5 < sum(path.stat().st_size for path in (ROOT / "contourvec/weights").iterdir()) < 5e6


def test_a_few_steps_train_and_export_the_line_and_bridge_networks(tmp_path):
    pytest.importorskip("torch", reason="needs the extra `train`")
    few = ["--sheets=8", "--line-steps=2", "--bridge-sheets=6"]
    subprocess.run([sys.executable, "-m", "training", tmp_path, "--output", tmp_path, *few], cwd=ROOT, check=True)
    sessions = {path.stem: onnxruntime.InferenceSession(path) for path in tmp_path.glob("*.onnx")}
    assert set(sessions) == {"lines", "bridges"}
    ridge, _ = sessions["lines"].run(None, {"features": np.zeros((1, CHANNELS, 32, 48), np.float32)})
    assert ridge.shape == (1, 1, 32, 48)
