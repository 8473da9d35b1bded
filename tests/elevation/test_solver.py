"""The solver, on lines drawn by hand."""

import numpy as np
import pytest

from contourvec.contours.ink_map import InkMap
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.evidence.control import Control, separate_spots
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.symbols import Relief, find_supplementary, hilltop_logits, ring_sides, share_out
from contourvec.elevation.evidence.unary import UnaryTerms
from contourvec.elevation.finishing import slips, split_by_level
from contourvec.elevation.settling import assign
from contourvec.elevation.solver.cuts import shift_regions
from contourvec.elevation.solver.integration import integrate
from contourvec.elevation.solver.problem import Problem
from contourvec.elevation.solver.regions import improve
from contourvec.elevation.solver.solution import AdjacencyGraph
from contourvec.elevation.solver.solving import solve
from contourvec.elevation.solver.uphill import uphill_sides
from contourvec.extract.auxiliary import AuxiliaryOutputs
from contourvec.geometry.paths import densify
from contourvec.ocr.labels import Label
from contourvec.ocr.spots import Spot
from contourvec.water.shores import Shore


def slope(weights):
    """Lines side by side, each with its side 1 towards the next."""
    pairs = np.column_stack([np.arange(len(weights)), np.arange(len(weights)) + 1])
    return PairwiseTerms(pairs, np.tile([1, -1], (len(pairs), 1)), np.array(weights, float), np.full(len(pairs), 10.0))


def labelled(pairwise, levels, index_logit=None, period=1):
    at, zeros = np.array(list(levels)), np.zeros(len(pairwise.pairs) + 1)
    unary = UnaryTerms(at, 0 * at, 2 * np.array(list(levels.values())), np.full(len(at), 7.0), np.arange(len(at)))
    return Problem(
        pairwise, unary, zeros, zeros, zeros if index_logit is None else np.array(index_logit, float), period
    )


def ring(x, y, radius):
    turn = np.linspace(0, 2 * np.pi, 90)
    return np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn)])


def rows(count, left=20, right=620):
    return [np.array([[left, 100 + 14.0 * n], [right, 100 + 14.0 * n]]) for n in range(count)]


def label(x, y, value, probability=0.95):
    return Label(np.array([x, y], float), 0, {float(value): probability})


def graph_of(paths):
    closed = [np.allclose(path[0], path[-1]) for path in paths]
    lines = densify(paths, np.array([(2 * n, 2 * n + (not is_ring)) for n, is_ring in enumerate(closed)]))
    segments = Segments.of(lines)
    zeros = np.zeros(len(segments))
    relief = Relief(segments, zeros, zeros, share_out(segments, hilltop_logits(lines, ring_sides(lines))))
    return AdjacencyGraph.of(relief, Rays.among(lines))


def elevations(paths, **control):
    graph, control = graph_of(paths), Control(**control)
    return assign(graph.relief.segments.lines, solve(graph, control), control)


def test_one_tick_gives_a_whole_slope_its_uphill_side():
    assert uphill_sides(slope([5] * 4), np.array([0, 0, -2.0, 0, 0])).tolist() == [-1] * 5


def test_integration_drops_a_miscount_that_other_paths_outvote():
    pairwise = (
        slope([5] * 3)
        + slope([5] * 3)
        + PairwiseTerms(np.array([[0, 3]]), np.array([[1, -1]]), np.array([3.0]), np.zeros(1))
    )
    level = integrate(pairwise, np.ones(4, int), np.zeros(4))
    assert np.diff(level) == pytest.approx(1, abs=0.05)


def test_labels_repair_a_miscounted_line():
    """The sixth and seventh lines seem to be neighbours, but one was missed between them."""
    true_levels = np.r_[10:16, 17:23]
    problem = labelled(slope([20] * 5 + [4] + [20] * 5), {line: true_levels[line] for line in (0, 2, 4, 8, 11)})
    assert shift_regions(problem, (np.arange(10, 22), np.ones(12, int)))[0].tolist() == true_levels.tolist()


def test_index_lines_repair_one_too():
    problem = labelled(slope([20] * 5 + [3] + [20] * 5), {0: 10}, [4, 0, 0, 0, 0, 4, -2, -2, -2, 4, -4, -2], 5)
    assert shift_regions(problem, (np.arange(10, 22), np.ones(12, int)))[0].tolist() == [*range(10, 16), *range(17, 23)]


def test_labels_turn_a_slope_over():
    level, uphill = improve(labelled(slope([20] * 5), {0: 30, 5: 25}), np.arange(6), np.ones(6, int))
    assert level.tolist() == [30, 29, 28, 27, 26, 25] and uphill.tolist() == [-1] * 6


def test_a_straight_slope_with_one_label_is_not_guessed():
    found = elevations(rows(9), labels=[label(300, 156, 500)], interval=20)
    assert np.array_equal(found.contours.elev, [np.nan] * 4 + [500] + [np.nan] * 4, equal_nan=True)
    assert "has no elevation" in found.findings["warnings"][0]
    assert found.questions[0].reason == "height not settled"


def test_unequal_steps_keep_their_own_labels():
    depths = {60: 50, 90: 20, 120: 10, 150: 5, 180: 2}
    labels = [label(300 + radius, 300, depth) for radius, depth in depths.items()]
    found = elevations([ring(300, 300, radius) for radius in depths], labels=labels)
    assert found.contours.elev.tolist() == list(depths.values())
    assert found.findings["interval"] is None


def test_a_lake_carries_the_level_to_an_island():
    hills = [ring(x, 300, radius) for x in (200, 1400) for radius in (40, 60, 80, 100)]
    shore = Shore(np.vstack([ring(200, 300, 120), ring(1400, 300, 120)])[::2], is_large=False)
    labels = [label(240, 300, 560), label(260, 300, 540), label(300, 300, 500)]
    assert np.isnan(elevations(hills, labels=labels).contours.elev[4:]).all()
    assert elevations(hills, labels=labels, shores=[shore]).contours.guess.tolist() == [560, 540, 520, 500] * 2


def test_the_sea_says_which_way_is_up():
    shore = Shore(np.column_stack([np.arange(30, 610, 15), np.full(39, 85)]), is_large=True)
    found = elevations(rows(9), labels=[label(300, 156, 100)], interval=20, shores=[shore])
    assert found.contours.guess.tolist() == list(range(20, 200, 20))
    assert np.isfinite(found.contours.elev).sum() > 6


def test_spot_heights_settle_a_hill_and_a_wrong_one_is_not_used():
    spots = [label(300, 300, 587), label(370, 300, 551), label(300, 410, 512), label(210, 300, 925)]
    found = elevations([ring(300, 300, radius) for radius in range(40, 160, 20)], spots=spots, interval=20)
    assert found.contours.guess.tolist() == [580, 560, 540, 520, 500, 480]
    assert np.isfinite(found.spots_used).tolist() == [True, True, True, False]


def test_a_line_across_the_slope_gets_no_elevation():
    road = np.array([[325.0, 90], [325, 250]])
    labels = [label(x, 100 + 14 * n, 500 + 20 * n) for x in (100, 500) for n in (0, 5, 10)]
    elev = elevations([*rows(11, 20, 320), *rows(11, 330, 620), road], labels=labels).contours.elev
    assert elev[:22].tolist() == list(range(500, 720, 20)) * 2
    assert np.isnan(elev[22:]).all()


def test_a_wrongly_joined_line_is_split():
    """The lines on the right lie an interval higher up the page, and one of them is joined to its neighbour."""
    left, right = rows(12, 20, 620), rows(12, 640, 1240)
    paths = [np.vstack([one, other]) for one, other in zip(left[:5] + left[7:], right[:5] + right[7:], strict=True)]
    paths += [np.vstack([left[5], right[6]]), left[6], right[5]]
    found = elevations(paths, labels=[label(x, 100 + 14 * n, 500 + 20 * n) for x in (100, 1100) for n in (0, 3, 10)])
    lines = found.contours.lines
    middles = lines.points[(lines.offsets[:-1] + lines.offsets[1:]) // 2]
    assert len(lines) == len(paths) + 1
    assert found.contours.guess.tolist() == (500 + 20 * np.rint((middles[:, 1] - 100) / 14)).tolist()


def test_labels_that_are_outvoted_together_give_a_warning():
    labels = [label(x, 100 + 14 * n, 500 + 20 * n) for x in (60, 160, 260) for n in (0, 5, 10)]
    labels += [label(1150, 100 + 14 * n, 800 + 20 * n) for n in (0, 5, 10)]
    found = elevations(rows(11, 20, 1240), labels=labels)
    assert any("labels are outvoted in one area" in warning for warning in found.findings["warnings"])


def test_an_impossible_range_gives_a_warning():
    labels = [label(300, 100 + 14 * n, 9000 + 100 * n) for n in (0, 2, 5, 8)]
    assert "implausible" in elevations(rows(9), labels=labels, unit="m").findings["warnings"][-1]
    assert not elevations(rows(9), labels=labels, unit="ft").findings["warnings"]


def test_labels_overrule_the_margin_with_a_warning():
    labels = [label(300, 100 + 14 * n, 500 + 20 * n) for n in range(0, 12, 2)]
    findings = elevations(rows(12), labels=labels, noted_interval=50).findings
    assert findings["interval"] == 20
    assert "the margin gives the interval as 50" in findings["warnings"][0]
    assert elevations(rows(12), labels=labels[:1], noted_interval=50).findings["interval"] == 50


def test_a_line_is_split_also_where_its_level_changes_in_doubtful_ground():
    segments = Segments.of(densify(rows(1), np.array([[0, 1]])))
    at = np.arange(len(segments)) - len(segments) // 2
    parts = split_by_level(segments, (at >= 0).astype(int), np.where(np.abs(at) < 3, 0.3, 0.99)).lines
    assert parts.lengths == pytest.approx([300, 300], abs=30)


def test_a_scrap_with_a_misread_label_gets_no_elevation():
    labels = [label(320, 100 + 14 * n, 3000 + 10 * n) for n in (0, 3, 7)] + [label(2020, 2000, 50, 0.99)]
    scrap = np.array([[2000.0, 2000], [2040, 2000]])
    found = elevations([*rows(8), scrap], labels=labels, interval=10).contours.elev
    assert found[:8].tolist() == list(range(3000, 3080, 10)) and np.isnan(found[8])


@pytest.mark.parametrize(("others", "expected"), [(0.0, [2]), (0.24, [])])
def test_on_a_worn_print_a_line_that_looks_a_little_dashed_is_not_supplementary(others, expected):
    dashed = np.full((120, 330), 255 * others, np.uint8)
    dashed[62:67] = 255 * 0.4
    ink_map = InkMap(
        None, None, AuxiliaryOutputs({"dashed": dashed, "hidden": np.full_like(dashed, 40)}, 1.0, None), None
    )
    lines = densify(rows(5), np.arange(10).reshape(-1, 2))
    assert np.flatnonzero(find_supplementary(lines, ink_map)).tolist() == expected


@pytest.mark.parametrize(("to_a_band", "expected"), [(0, []), (4, [3, 4, 5])])
def test_faint_dashes_side_by_side_are_supplementary_on_a_sheet_that_is_known_to_have_such(to_a_band, expected):
    dashed = np.full((140, 330), 255 * 0.03, np.uint8)
    dashed[69:88] = 255 * 0.2
    planes = {"dashed": dashed, "hidden": np.full_like(dashed, 40)}
    ink_map = InkMap(None, None, AuxiliaryOutputs(planes, 1.0, None), None)
    lines = densify(rows(10), np.arange(20).reshape(-1, 2))
    assert np.flatnonzero(find_supplementary(lines, ink_map, to_a_band)).tolist() == expected


def test_a_number_that_both_readers_took_counts_once():
    marked, bare = (
        Spot(np.array([x, 0.0]), has_mark, False, {500.0: 0.9}) for x, has_mark in ((20, True), (320, False))
    )
    labels, spots = separate_spots([label(0, 0, 500), label(300, 0, 500)], [marked, bare])
    assert [each.centre[0] for each in (*labels, *spots)] == [300, 20]


@pytest.mark.parametrize("seed", range(4))
def test_numbers_that_are_no_spot_heights_settle_no_interval(seed):
    rng = np.random.default_rng(seed)
    spots = [label(*rng.uniform((30, 100), (600, 500)), rng.integers(100, 900)) for _ in range(25)]
    assert np.isnan(elevations(rows(30), spots=spots).contours.elev).all()


def test_spot_heights_that_contradict_the_only_two_labels_give_a_warning():
    labels = [label(320, 100, 300), label(320, 170, 350)]
    spots = [label(60 + 90 * n, 107 + 14 * n, 7000 - 937 * n) for n in range(6)]
    warnings = elevations(rows(8), labels=labels, spots=spots).findings["warnings"]
    assert any("spot heights do not suit" in warning for warning in warnings)


def test_a_slip_is_cut_out_between_the_dangles_that_it_leaves():
    slipping = np.array([[20.0, 100], [310, 100], [330, 106], [620, 106]])
    left_over = [np.array([[20.0, 106], [308, 106]]), np.array([[332.0, 100], [620, 100]])]
    segments = Segments.of(densify([slipping, *left_over], np.arange(6).reshape(-1, 2)))
    ends_level = np.arange(len(segments)) == 5
    x, y = segments.lines.points[slips(segments, ends_level)].T
    assert (x.min(), x.max()) == pytest.approx((306, 334), abs=2) and np.ptp(y) == pytest.approx(6)
    assert not slips(segments, ends_level & False).any()


def test_a_question_is_asked_where_its_line_has_room():
    """The lines run together but for their eastern quarter."""
    paths = [
        np.array([[20, 100 + 3.0 * n], [440, 100 + 3.0 * n], [500, 50 + 14.0 * n], [620, 50 + 14.0 * n]])
        for n in range(9)
    ]
    assert elevations(paths).questions[0].xy[0] > 460


def test_two_labels_turn_a_slope_whose_shape_leans_the_other_way():
    paths = [ring(200, 140, radius) for radius in (20, 45, 70, 95)]
    paths += [np.array([[0, y], [400, y]], float) for y in (270, 295)]
    labels = [label(200, y, value) for y, value in ((185, 250), (210, 240), (235, 230), (270, 220), (295, 210))]
    for way in (1, -1):
        found = elevations([*paths[:4], *(path[::way] for path in paths[4:])], labels=labels, interval=10)
        assert found.contours.guess.tolist() == [260, 250, 240, 230, 220, 210]
