"""The sheet generator."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from training.generator import Style, make_sheet, random_style

ROOT = Path(__file__).parents[2]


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
