"""Winograd's convolution gives what onnxruntime gives for the same files."""

from pathlib import Path

import numpy as np
import pytest

from contourvec.convolution import CELL_PX, layers_of, stream
from contourvec.inference import run_network
from contourvec.ink.features import InkProfile, features
from contourvec.ink.line_network import cells_of, see, see_cells
from contourvec.sheet import open_sheet

INK = InkProfile((240, 235, 220), (0.9, 0.05))


@pytest.fixture(scope="module")
def rgb():
    with open_sheet(Path(__file__).parent.parent / "sample_maps" / "hills.tif") as sheet:
        return sheet.read(0, 0, 640, 640)


@pytest.mark.parametrize("shape", [(16, 16), (48, 640), (640, 80), (400, 336)])
def test_a_network_of_floats_agrees_to_rounding(shape):
    seen = np.random.default_rng(0).normal(size=(*shape, 6)).astype(np.float32)

    def read(top, rows):
        rows[..., :6] = seen[top : top + len(rows)]

    bands = stream(layers_of("spots"), np.ones(cells_of(shape), bool), read)
    found = np.concatenate([band[..., :6].copy() for _, band in bands])
    expected = run_network("spots", seen.transpose(2, 0, 1)[None])[0][0].transpose(1, 2, 0)
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("shape", [(1, 1), (333, 201)])
def test_a_network_of_bytes_agrees_to_its_own_steps(rgb, shape):
    rows, cols = shape
    padded = np.pad(rgb[:rows, :cols], ((0, -rows % CELL_PX), (0, -cols % CELL_PX), (0, 0)), "reflect")
    expected = run_network("lines", features(padded, INK)[None])
    ridge, hints = see(rgb[:rows, :cols], INK)
    assert np.abs(ridge - expected[0][0, 0, :rows, :cols].astype(int)).mean() <= 1
    assert np.abs(hints - expected[1][0, :, : (rows + 1) // 2, : (cols + 1) // 2].astype(int)).mean() < 3


def test_wanted_cells_do_not_miss_the_work_that_is_skipped(rgb):
    wanted = np.zeros(cells_of(rgb.shape), bool)
    wanted[0, 0] = wanted[25, 11] = wanted[-1, -3:] = True
    parts = see_cells(lambda top, bottom: rgb[top:bottom], rgb.shape[:2], INK, wanted)
    for part, whole, side in zip(parts, see(rgb, INK), (CELL_PX, CELL_PX // 2), strict=True):
        assert part.any()
        assert np.abs(part - whole.astype(int) * np.kron(wanted, np.ones((side, side)))).max() <= 1
