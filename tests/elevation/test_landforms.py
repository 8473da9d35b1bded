"""Hillsides that were solved upside down."""

from dataclasses import replace

import numpy as np
import pytest

from contourvec.elevation.editing.edits import Edits
from contourvec.elevation.editing.updating import update_solution
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.solver.landforms import inverted_hillsides
from contourvec.elevation.solver.solving import turn_over
from contourvec.geometry.paths import densify
from tests.elevation.test_solver import labelled, rows, slope

UP, DOWN = 1000, 500
RISING = np.ones(UP + DOWN, int)


def ridge(bends):
    """Lines up one side and down the other, with the crest between them lost."""
    pairwise = slope([20] * (UP - 1) + [0.5] + [20] * (DOWN - 1))
    return replace(labelled(pairwise, {0: 0, 20: 20}), bends=np.array(bends, float))


def test_a_hillside_whose_contours_point_downstream_is_found():
    found = inverted_hillsides(ridge([0.1] * UP + [-0.1] * DOWN), RISING)
    assert (found[:UP] == -1).all() and (found[UP:] == found[UP]).all() and found[UP] >= 0


@pytest.mark.parametrize(
    "bends",
    [[0.1] * UP + [-0.02] * DOWN, [0.1] * (UP + DOWN - 50) + [-1] * 50, [0.1, -0.1] * (UP // 2) + [-0.1] * DOWN],
    ids=["faint bends", "a knife-edged ridge", "dunes"],
)
def test_other_odd_bends_prove_nothing(bends):
    assert (inverted_hillsides(ridge(bends), RISING) == -1).all()


def test_turned_over_it_counts_down_from_the_crest():
    level = np.arange(UP + DOWN)
    level, uphill = turn_over(ridge([0.1] * UP + [-0.1] * DOWN), (level, RISING), level >= UP)
    assert level.tolist() == [*range(UP), *range(UP - 1, UP - DOWN - 1, -1)]
    assert uphill.tolist() == [1] * UP + [-1] * DOWN


@pytest.mark.parametrize("step", [1, -1], ids=["as traced", "turned round"])
def test_stored_elevations_say_which_side_is_up_whichever_way_the_lines_run(step):
    """`heights` turns no line round, so after it has turned a hillside over, they run the wrong way."""
    lines = densify([row[::step] for row in rows(9)], np.arange(18).reshape(-1, 2))
    elev, no = 500 + 20.0 * np.arange(9), np.zeros(9, bool)
    stored = np.full(9, 0.99), np.full(9, "inferred"), np.full(9, "intermediate")
    edits = Edits(elev, elev, *stored, no, no, no, vertices_more=np.zeros(9), units=np.full(9, None))
    solution = update_solution(lines, edits, edits.interval(), Control(), Control(), is_withdrawn=False).solution
    assert (solution.problem.bends * solution.levels[1] > 0).all()
