"""Contour labels on generated sheets."""

import numpy as np
import pytest
from affine import Affine

from contourvec.extract.ridges import line_layer_by_network
from contourvec.io.raster import open_sheet
from contourvec.ocr.labels import read_labels
from tests import generated


@pytest.mark.parametrize("rows", [-1, 1], ids=["stored south up", "rows counted downwards"])
def test_labels_read_rightly_under_a_placement_that_mirrors(rows):
    truth = generated.sheet()
    sheet = open_sheet(truth.rgb[::rows].copy(), transform=Affine(2, 0, 500_000, 0, 2, 5_200_000))
    auxiliary = line_layer_by_network(sheet).auxiliary
    labels = [label for label in read_labels(sheet, auxiliary) if label.probabilities[label.value] > 0.5]
    assert len(labels) >= 0.7 * len(truth.labels)
    for label in labels:
        place = label.centre / auxiliary.scale * (1, rows) % generated.SIZE
        assert label.value == float(min(truth.labels, key=lambda true: np.hypot(*(true.centre - place))).text)
