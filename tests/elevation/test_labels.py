"""What labels say of their own lines, where the solver is unsure."""

import numpy as np
import pytest

from contourvec.elevation.attributes import Contours, heed_labels
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.interval import Interval
from contourvec.geometry.paths import densify
from contourvec.ocr.labels import Label


@pytest.mark.parametrize(
    ("values", "wanted"), [([100], np.nan), ([100, 100, 100], 100), ([100, 150, 200], np.nan)], ids=str
)
def test_worn_labels_settle_their_line_only_if_several_agree(values, wanted):
    lines = densify([np.array([[0.0, 50], [900, 50]])], np.array([[0, 1]]))
    words, zeros = np.array([None]), np.zeros(1, int)
    contours = Contours(
        lines, np.array([100.0]), np.array([0.4]), np.array([np.nan]), words, words.copy(), zeros, zeros
    )
    labels = [Label(np.array([200.0 * n, 50]), 0, {float(value): 0.65}) for n, value in enumerate(values, 1)]
    heed_labels(contours, Control(labels=labels), Interval("margin", 50.0), True)
    np.testing.assert_equal(contours.elev, [wanted])
