import numpy as np
import pytest
import shapely

from contourvec import ContourvecError, is_perfectly_8_connected, similarity, thin
from contourvec.scoring import agreement
from contourvec.scoring.agreement import burn, line_agreement
from contourvec.scoring.comparison import compare_methods
from contourvec.scoring.connectivity import components_and_holes, ends, redundant_pixels
from tests.skeleton.thinning.test_thinning import blobs, grid, keeps_topology


def level(rows, columns=slice(None)):
    mask = np.zeros((11, 40), bool)
    mask[rows, columns] = True
    return mask


def lines(*paths):
    return np.array([shapely.LineString(path) for path in paths], object)


def test_similarity_is_the_harmonic_mean_of_the_shares_matched_each_way():
    whole, quarter = level(5), level(5, slice(10))
    assert similarity(whole, whole) == 100
    assert similarity(quarter, whole) == similarity(whole, quarter) == pytest.approx(40)


def test_a_tolerance_is_a_distance_between_pixel_centres():
    assert [similarity(level(7), level(5), tolerance_px=px) for px in (0, 1, 1.9, 2)] == [0, 0, 0, 100]
    assert [similarity(grid("#. .."), grid(".. .#"), tolerance_px=px) for px in (1.4, 1.5)] == [0, 100]


@pytest.mark.parametrize("tolerance", [0, 2])
def test_neither_an_empty_nor_a_thick_skeleton_scores_well(tolerance):
    assert similarity(level([]), level(5), tolerance_px=tolerance) == 0
    assert similarity(level(5), level([]), tolerance_px=tolerance) == 0
    assert similarity(level([4, 5, 6]), level(5), tolerance_px=tolerance) == pytest.approx(50)


def test_similarity_agrees_with_measuring_every_pair():
    found, reference = (thin(blobs(seed, (60, 60), 2)) for seed in (1, 2))
    near = np.linalg.norm(np.argwhere(found)[:, None] - np.argwhere(reference), axis=2) <= 2.5
    right, seen = near.any(axis=1).mean(), near.any(axis=0).mean()
    assert similarity(found, reference, tolerance_px=2.5) == pytest.approx(200 * right * seen / (right + seen))


@pytest.mark.parametrize(
    ("other", "tolerance", "said"),
    [
        (np.eye(4), 0, "one shape"),
        (np.ones((3, 3, 3)), 0, "2-D"),
        (np.eye(3), -1, "0 or more"),
        (np.eye(3), np.nan, "0"),
    ],
)
def test_errors_say_what_was_expected(other, tolerance, said):
    with pytest.raises(ContourvecError, match=said):
        similarity(np.eye(3), other, tolerance_px=tolerance)


def test_lines_are_measured_by_length_whatever_their_vertices(monkeypatch):
    monkeypatch.setattr(agreement, "STEPS_AT_ONCE", 7)
    reference = lines([(0, 0), (100, 0)])
    found = lines([(50, 1), (49, 1), (0, 1)], [(0, 30), (150, 30)])
    near = line_agreement(found, reference, 1)
    assert (near.completeness, near.correctness) == pytest.approx((50, 25))
    assert line_agreement(found, reference, 0.9).similarity == line_agreement(lines(), reference, 1).similarity == 0


def test_a_line_is_drawn_1px_wide_and_unbroken_through_the_pixels_it_crosses():
    assert np.array_equal(burn(lines([(-50, 5.9), (90, 5.1)]), (11, 40)), level(5))
    circle = shapely.Point(30.2, 29.7).buffer(24.4).exterior
    ring = burn(np.array([circle]), (60, 60))
    assert components_and_holes(ring) == (1, 1)
    assert is_perfectly_8_connected(ring)
    assert shapely.distance(shapely.points(np.argwhere(ring)[:, ::-1] + 0.5), circle).max() <= 0.5


@pytest.mark.parametrize(
    ("drawing", "perfect"),
    [("#.. .## ...", True), (".#. #.# .#.", True), ("##", True), ("...", True), ("##. .##", False), ("## ##", False)],
)
def test_perfect_8_connectivity(drawing, perfect):
    assert is_perfectly_8_connected(grid(drawing)) is perfect


def test_a_redundant_pixel_is_one_that_can_go_and_is_no_end():
    for bits in np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1):
        mask = np.insert(bits, 4, 1).reshape(3, 3).astype(bool)
        can_go = 0
        for row, column in np.argwhere(mask):
            without = mask.copy()
            without[row, column] = False
            neighbours = np.pad(without, 1)[row : row + 3, column : column + 3].sum()
            can_go += neighbours > 1 and keeps_topology(mask, without)
        assert redundant_pixels(mask) == can_go


def test_ends():
    assert ends(grid("#..... .####. ..#.#. ..#... ....#.")).tolist() == [[0, 0], [2, 4], [3, 2]]


def test_a_comparison_counts_what_each_method_lost_and_grew():
    mask = np.zeros((30, 60), bool)
    mask[9:12, 5:55] = mask[12:20, 29:32] = True  # a bar with a stub that the reference lacks
    mask[25:27, 5:7] = True  # Zhang-Suen erases a 2x2 square
    reference = np.zeros_like(mask)
    reference[10, 5:55] = True
    ours, theirs = (row for row, _ in compare_methods(mask, reference, ["wpta4", "zhang-suen"], tolerance_px=2))
    assert (ours.components_change, theirs.components_change, theirs.holes_change) == (0, -1, 0)
    assert (theirs.ends, theirs.false_ends) == (3, 1)
    assert theirs.similarity == similarity(thin(mask, "zhang-suen"), reference) < theirs.similarity_within_tolerance
