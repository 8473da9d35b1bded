"""Sheets with more than one interval, readings that agree with one another, and the end of the review list."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import contourvec
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.surface import surface_through
from contourvec.elevation.evidence.unary import readings_on
from contourvec.elevation.interval import Interval
from contourvec.elevation.questions import DOUBTFUL, UNSETTLED, worth_a_look
from contourvec.elevation.settling import assign
from contourvec.elevation.solver.confidence import MIN_CONFIDENCE, judge
from contourvec.elevation.solver.dissent import disputed_segments
from contourvec.elevation.solver.solving import build_problem, labels_between, solve
from contourvec.geometry.paths import densify
from contourvec.geometry.untangling import separate_lines
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.review_points import ReviewPoint
from contourvec.ocr.wordings import Change
from tests.elevation.test_solver import elevations, graph_of, label, ring, rows
from tests.generated import agreement, hills, printed, vectorized

STEPPED = [*range(50, 100, 5), *range(100, 210, 10)]


def labels_on(elev, wanted):
    return [label(x, 100 + 14 * n, value, 0.99) for n, value in enumerate(elev) if value in wanted for x in (150, 450)]


@pytest.mark.parametrize(
    ("wanted", "noted"),
    [((50, 75, 100, 150, 200), None), ((100, 150, 200), Change(5, 100, 10)), ((75, 150), Change(5, None, 10))],
)
def test_an_interval_that_changes_is_found_by_the_labels_or_the_margin(wanted, noted):
    found = elevations(rows(len(STEPPED)), labels=labels_on(STEPPED, wanted), noted_change=noted)
    assert found.contours.guess.tolist() == STEPPED
    assert (found.findings["interval"], found.findings["interval_change"]) == (5, {"at": 100, "to": 10})


@pytest.mark.parametrize(("wanted", "is_known"), [((100, 150, 200), np.greater_equal), ((50, 75), np.less_equal)])
def test_ground_beyond_a_change_that_no_label_shows_stays_empty(wanted, is_known):
    """An even slope, on which only the spacing of the lines shows the change."""
    paths = [np.array([[20, 2.8 * elev], [620, 2.8 * elev]]) for elev in STEPPED]
    labels = [label(x, 2.8 * elev, elev, 0.99) for elev in wanted for x in (150, 450)]
    elev = elevations(paths, labels=labels).contours.elev
    assert np.array_equal(elev, np.where(is_known(STEPPED, 100), STEPPED, np.nan), equal_nan=True)


def test_a_printed_sheet_of_two_intervals_keeps_them_through_an_edit():
    ground = hills((240, 240, 130, 200), base=35)
    truth = printed(ground, interval=5, change=(100, 10), label_every=200)
    result = vectorized(truth.rgb)
    found = agreement(result, truth)
    assert found.elev_right > 0.95 and found.elev_wrong < 0.005
    contours = result.layers["contours"]
    elev = contours.fields["elev"]
    emptied = replace(contours, fields=contours.fields | {"elev": np.where(np.isin(elev, (85, 130)), np.nan, elev)})
    again = contourvec.assign_heights(replace(result, layers=result.layers | {"contours": emptied}))
    assert np.array_equal(again.main.fields["elev"], elev, equal_nan=True)


def test_one_answer_beyond_an_unread_change_gives_the_other_interval():
    truth = printed(hills((240, 240, 130, 200), base=35), interval=5, change=(100, 10), label_every=200)
    layers = vectorized(truth.rgb).layers
    contours, elev = layers["contours"], layers["contours"].fields["elev"]
    counted = np.where(elev < 100, 2 * elev - 100, elev)  # as if there were no change
    known = np.where(elev < 100, np.nan, elev)
    fields = {"elev": np.where(elev == 50, 50, known), "elev_auto": known, "elev_guess": counted}
    fields |= {"elev_from": np.where(elev < 100, None, "inferred"), "confidence": np.where(elev < 100, 0, 0.99)}
    labels = layers["labels"].select(layers["labels"].fields["value"] >= 100)
    edited = {"contours": replace(contours, fields=contours.fields | fields), "labels": labels}
    again = contourvec.assign_heights(LayerSet(edited, None, {}, {}))
    assert again.summary["interval_change"] == {"at": 100, "to": 10}
    assert np.array_equal(again.main.fields["elev_guess"], contours.fields["elev_guess"], equal_nan=True)


def test_labelled_supplementary_lines_do_not_overrule_the_margin():
    elev = [200, 300, 400, 600, 800, 1000, 1100, 1200, 1400, 1600]
    labels = labels_on(elev, (200, 300, 400, 600, 1000, 1100, 1600))
    found = elevations(rows(len(elev)), labels=labels, noted_interval=200)
    assert (found.findings["interval"], found.findings["supplementary_interval"]) == (200, 100)
    scheme, level = Interval("margin", 200, supplementary=100), np.array(elev) // 200
    graph = graph_of(rows(len(elev)))
    levels = level[graph.relief.segments.line], np.ones(len(graph.relief.segments), int)
    solution = build_problem(graph, Control(labels=labels), scheme, 1, levels)
    assert {each.value for each in labels_between(solution, labels)} == {300, 1100}


def test_many_spot_heights_overrule_a_few_labels_that_suit_half_the_interval():
    """Line n is at 100 + 10 n, and the labels of 160 stand on the wrong one."""
    labels = [label(x, 100 + 14 * n, value, 0.99) for n, value in ((5, 150), (7, 160)) for x in (100, 300, 500)]
    spots = [label(x, 107 + 14 * n, value) for n, value in ((4, 148), (5, 152)) for x in range(60, 600, 70)]
    spots += [label(x, 107 + 14 * n, 105 + 10 * n) for n in (0, 1, 2, 8, 9, 10) for x in (200, 400)]
    assert elevations(rows(12), labels=labels, spots=spots).findings["interval"] == 10


def test_the_supplementary_lines_of_a_band_are_counted_off():
    paths = rows(10)
    ordinary, between = paths[:3] + paths[7:], paths[3:7]
    labels = labels_on([100, 125, 150, 0, 0, 0, 0, 175, 200, 225], (100, 125, 150, 175, 200))
    control, graph = Control(labels=labels), graph_of(ordinary)
    solution = solve(graph, control, Interval("margin", 25, supplementary=5))
    contours = assign(densify(ordinary + between, np.arange(20).reshape(-1, 2)), solution, control).contours
    assert contours.elev[6:].tolist() == [155, 160, 165, 170]


@pytest.mark.parametrize(("values", "is_disputed"), [((200, 220), True), ((200, 520), False)])
def test_a_slope_is_disputed_by_readings_that_agree_with_one_another(values, is_disputed):
    """It has been counted downward from 130, and the labels say that it rises from 200."""
    graph = graph_of(rows(3))
    levels = 13 - graph.relief.segments.line, -np.ones(len(graph.relief.segments), int)
    control = Control(labels=[label(300, 100, values[0]), label(300, 128, values[1])])
    solution = build_problem(graph, control, Interval("option", 10), 1, levels)
    assert set(disputed_segments(solution).tolist()) == {is_disputed}
    assert judge(solution).of_segments.max() < MIN_CONFIDENCE


def test_the_readings_of_a_plain_doubt_a_count_that_has_drifted():
    rng, lines = np.random.default_rng(0), densify([ring(500, 500, 60)], np.zeros((1, 2), int))
    spots = [label(*xy, 160 + rng.normal(0, 3)) for xy in rng.uniform(250, 750, (20, 2))] + [label(420, 420, 960)]
    spots += [label(480 + 15 * n, 440, 20, 0.5) for n in range(3)]  # which vouch for each other
    segments = Segments.of(lines)
    level = np.full(len(segments), 16)
    surface = surface_through(readings_on(segments, [], spots, np.empty((0, 3))), Interval("", 10), segments, level)
    assert np.abs(surface.level - 16).max() < 0.5
    assert (surface.judge(segments, level)[0] == 0).all() and (surface.judge(segments, level + 3)[0] > 1.25).all()


def test_the_review_list_ends_where_an_answer_changes_little():
    def points(reason, *lengths):
        return [ReviewPoint(np.zeros(2), reason, length) for length in lengths]

    asked = points(DOUBTFUL, 400, 5000, *[50] * 200) + points(UNSETTLED, 20, 10)
    conflicts = points("label 5 disagrees with its contour, 7", 90) + points("given height 7 does not fit", 9)
    listed = worth_a_look(asked, conflicts, points("loose end", 600, *[2000] * 50), 1e6)
    assert [point.length for point in listed] == [5000, 400, 20, 9, *[2000] * 10]
    assert len(worth_a_look(points(DOUBTFUL, *[900] * 200), [], [], 1e6)) == 100


def test_a_coarse_tolerance_cuts_no_line():
    rng, along = np.random.default_rng(0), np.arange(600.0)
    course = 9 * np.sin(along / 17) + 5 * np.sin(along / 7)
    paths = [np.column_stack([along, course + 3 * n])[rng.integers(60) :] for n in range(12)]
    shapes, source = separate_lines(densify(paths, np.arange(24).reshape(-1, 2)), 8)
    assert source.tolist() == list(range(12)) and shapely.is_simple(shapely.multilinestrings(shapes))
    assert shapely.get_num_coordinates(shapes).sum() < 12 * 60
    assert shapely.hausdorff_distance(shapes, [shapely.LineString(path) for path in paths]).max() <= 8
