"""The line network skips bare paper, and nothing that is printed."""

from fractions import Fraction

import numpy as np
import pytest

from contourvec.extract.blanks import cells_near_ink
from contourvec.extract.calibration import Calibration
from contourvec.extract.features import InkProfile
from contourvec.extract.line_network import CELL_PX
from contourvec.io.raster import open_sheet

PAPER = (230, 225, 210)


@pytest.mark.parametrize("scale", [Fraction(1, 4), Fraction(2, 3), Fraction(1), Fraction(2)])
def test_a_faint_hairline_is_looked_at_and_grainy_paper_is_not(scale):
    rgb = np.random.default_rng(0).normal(PAPER, 2, (701, 1203, 3))
    rgb[:, 900, 2] -= 45  # one pixel wide, and in one band
    with open_sheet(rgb.astype(np.uint8)) as sheet:
        near = cells_near_ink(sheet, Calibration(InkProfile(PAPER, (0.9, 0.05), 0.2), scale))
    column = int(900 * scale) // CELL_PX
    assert near[:, column - 2 : column + 3].all()
    assert not near[:, : column - 5].any()
