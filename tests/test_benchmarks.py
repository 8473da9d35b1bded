"""The benchmarks' scorer on lines typed by hand, and the floors that CI keeps."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.real import outside_floors
from benchmarks.scorer.lines import Features, tidiness
from benchmarks.scorer.truth import against_true_lines


def level_lines(*rows):
    """Each is (y, from x, to x, elevation)."""
    shapes = np.array([shapely.LineString([(start, y), (end, y)]) for y, start, end, _ in rows])
    return replace(Features.of(shapes), elev=np.array([row[3] for row in rows], float))


TRUTH = level_lines(*[(y, 0, 200, y) for y in (0, 50, 100, 150)])
FOUND = level_lines((1, 0, 200, 0), (50, 0, 100, 50), (50, 100, 200, 60), (75, 50, 150, np.nan), (150, 0, 200, np.nan))


def test_each_kind_of_fault_is_counted():
    expected = {"breaks": 1, "misses": 1, "strays": 1, "wrong_joins": 0, "edits": 75, "whole": 0.5}
    expected |= {"complete": 6 / 8, "correct": 6 / 7, "offset_px": 1 / 3, "right": 3 / 8, "wrong": 1 / 8}
    figures = against_true_lines(FOUND, TRUTH)
    assert {key: figures[key] for key in expected} == pytest.approx(expected)
    assert against_true_lines(TRUTH, FOUND)["wrong_joins"] == 1


def test_only_ends_away_from_the_rim_dangle():
    assert (tidiness(FOUND)["dangles"], tidiness(FOUND)["touching"]) == (pytest.approx(4 / 700 * 100_000), 1)


@pytest.mark.parametrize(
    ("figures", "faults"), [({"right": 0.9, "wrong": 0.1}, 0), ({"right": 0.8, "wrong": 0.2}, 2), ({"right": 1}, 1)]
)
def test_a_figure_that_is_worse_or_missing_is_outside_the_floors(figures, faults):
    floors = {"sheet": {"at_least": {"right": 0.9}, "at_most": {"wrong": 0.1}}}
    assert len(list(outside_floors({"sheet": figures}, floors))) == faults
