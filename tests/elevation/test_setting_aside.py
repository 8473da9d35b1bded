"""The answer "not a contour"."""

import json

import numpy as np
import pytest
import shapely

from contourvec.contours.filtering.answers import find_lookalikes
from tests.drawings import read, run, save_vectors
from tests.elevation.test_reassigning import SADDLE, column, edit
from tests.generated import printed, vectorized

BROWN, RED, BLUE = "#c09060", "#e87880", "#80b0e0"
FIELDS = {"elev": "float", "type": "str", "ink": "str", "note": "str"}


def heights(path):
    done = run("heights", path, "-o", path, "--overwrite", "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def rows_of(path):
    return read(path, "contours")[1]


@pytest.fixture
def slope(tmp_path):
    """Six contours from 100 to 150, with a red track between two of them; then two more tracks and a stream, apart."""
    spans = [(y, 0, 3000) for y in (0, 100, 200, 300, 400, 500, 250)] + [(y, 9000, 9900) for y in (0, 2000, 4000)]
    lines = [shapely.LineString([(500_000 + x, 4_000_000 + y) for x in (left, right)]) for y, left, right in spans]
    rows = [
        {"elev": {0: 100.0, 1: 110.0}.get(n), "type": None, "ink": ink, "note": f"line {n}"}
        for n, ink in enumerate([BROWN] * 6 + [RED] * 3 + [BLUE])
    ]
    heights_in = save_vectors(tmp_path / "in.gpkg", lines, fields=FIELDS, rows=rows)
    run("heights", heights_in, "-o", tmp_path / "map.gpkg")
    return tmp_path / "map.gpkg"


def test_one_answer_sets_aside_the_lines_in_that_ink_and_mends_the_count(slope):
    shapes = read(slope, "contours")[0]
    assert column(slope, "elev_guess", "contours")[5] == 160
    edit(slope, "update contours set type = 'Not a contour ' where note = 'line 6'")
    summary = heights(slope)
    rows = rows_of(slope)
    assert [row["elev_guess"] for row in rows[:9]] == [100, 110, 120, 130, 140, 150, None, None, None]
    assert [n for n, row in enumerate(rows) if row["elev_from"] == "set aside"] == [6, 7, 8]
    assert summary["set_aside"] == 3 and any("2 more lines look like" in text for text in summary["warnings"])
    assert [row["note"] for row in rows] == [f"line {n}" for n in range(10)] and rows[6]["type"] == "Not a contour "
    assert shapely.equals_exact(read(slope, "contours")[0], shapes, 0).all()
    assert not any("look like" in text for text in heights(slope)["warnings"]) and rows_of(slope) == rows

    run("export", slope, "-o", slope.with_name("out.gpkg"))
    assert column(slope.with_name("out.gpkg"), "ink", "contours") == [BROWN] * 6 + [BLUE]


def test_lines_come_back_when_the_answer_is_withdrawn(slope):
    edit(slope, "update contours set type = 'not a contour' where note = 'line 7'")
    assert heights(slope)["set_aside"] >= 2
    edit(slope, "update contours set type = null")
    assert heights(slope)["set_aside"] == 0 and "set aside" not in column(slope, "elev_from", "contours")


def test_a_typed_elevation_is_never_lost(slope):
    edit(slope, "update contours set type = 'not a contour', elev = 300 where note = 'line 7'")
    edit(slope, "update contours set elev = 400 where note = 'line 8'")
    assert any("keep their typed elevation" in text for text in heights(slope)["warnings"])
    assert [(row["elev"], row["elev_from"]) for row in rows_of(slope)[7:9]] == [(300, "set aside"), (400, "given")]


def test_every_line_may_be_refused(slope):
    edit(slope, "update contours set type = 'not a contour', elev = null")
    assert heights(slope)["set_aside"] == 10


def test_lines_in_another_ink_get_one_question_and_it_is_not_their_elevation(slope):
    reasons = column(slope, "reason", "review")
    assert reasons.count("perhaps not a contour") == 2  # the red ones, and the blue


def test_a_track_in_the_contours_own_ink_teaches_nothing():
    inks, marked = np.array([BROWN, BROWN, "#c29262", None, "my own"], object), np.eye(5, dtype=bool)
    assert not find_lookalikes(inks, np.ones(5), is_refused=marked[0], is_contour=marked[1]).any()


def test_a_traced_line_has_the_colour_of_its_ink():
    inks = vectorized(printed(SADDLE).rgb).layers["contours"].fields["ink"]
    red, green, blue = np.array([list(bytes.fromhex(ink[1:])) for ink in inks]).T
    assert (red > green).all() and (green > blue).all()
