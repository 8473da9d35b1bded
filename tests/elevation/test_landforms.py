"""Hillsides that were solved upside down."""

from dataclasses import replace

import numpy as np
import pytest

from contourvec.contours.paths import densified
from contourvec.elevation.control import Control
from contourvec.elevation.edits import Edits
from contourvec.elevation.landforms import inverted_hillsides
from contourvec.elevation.solver import turned_over
from contourvec.elevation.updating import updated
from tests.elevation.test_solver import labelled, rows, slope

RISING = np.ones(60, int)


def ridge(bends):
    """Forty lines up one side and twenty down the other, with the crest between them lost."""
    ties = slope([20] * 39 + [0.5] + [20] * 19)
    return replace(labelled(ties, {0: 0, 20: 20}), bends=np.array(bends, float))


def test_a_hillside_whose_contours_point_downstream_is_found():
    found = inverted_hillsides(ridge([1] * 40 + [-1] * 20), RISING)
    assert (found[:40] == -1).all() and (found[40:] == found[40]).all() and found[40] >= 0


def test_a_few_odd_bends_prove_nothing():
    assert (inverted_hillsides(ridge([1] * 55 + [-1] * 5), RISING) == -1).all()


def test_bends_are_not_heeded_where_the_rest_of_the_sheet_does_not_follow_them():
    assert (inverted_hillsides(ridge([1, -1] * 20 + [-1] * 20), RISING) == -1).all()


def test_turned_over_it_counts_down_from_the_crest():
    level, uphill = turned_over(ridge([1] * 40 + [-1] * 20), (np.arange(60), RISING), np.arange(60) >= 40)[1]
    assert level.tolist() == [*range(40), *range(39, 19, -1)] and uphill.tolist() == [1] * 40 + [-1] * 20


@pytest.mark.parametrize("step", [1, -1], ids=["as traced", "turned round"])
def test_stored_elevations_say_which_side_is_up_whichever_way_the_lines_run(step):
    """`heights` turns no line round, so after it has turned a hillside over, they run the wrong way."""
    lines = densified([row[::step] for row in rows(9)], np.arange(18).reshape(-1, 2))
    elev, no = 500 + 20.0 * np.arange(9), np.zeros(9, bool)
    edits = Edits(elev, elev, np.full(9, 0.99), np.full(9, "inferred"), np.full(9, "intermediate"), no, no, no)
    solution = updated(lines, edits, edits.scale(), Control(), Control(), is_withdrawn=False).solution
    assert (solution.problem.bends * solution.levels[1] > 0).all()
