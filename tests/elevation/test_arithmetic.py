"""The solver's compiled parts, against plain NumPy and tables typed by hand."""

import numpy as np
import pytest

from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.solver.integration import solve_laplacian
from contourvec.elevation.solver.merging import sum_edges
from contourvec.elevation.solver.moves import STAY, Asks, best_moves
from contourvec.elevation.solver.uphill import bend_logits
from contourvec.geometry.polylines import Lines


@pytest.mark.parametrize(("count", "edges"), [(0, 0), (1, 0), (5, 2), (40, 400), (400, 300), (400, 1500)])
def test_a_laplacian_is_solved_for_any_weights(count, edges):
    rng = np.random.default_rng(edges)
    pairs = rng.integers(max(count, 1), size=(edges, 2))  # with loops, repeated edges and lone nodes
    steps = np.eye(count)[pairs[:, 1]] - np.eye(count)[pairs[:, 0]]
    for _ in range(2):
        weight, diagonal, force = rng.lognormal(0, 2, edges), rng.lognormal(-4, 2, count), rng.normal(size=count)
        expected = np.linalg.solve(steps.T * weight @ steps + np.diag(diagonal), force)
        np.testing.assert_allclose(solve_laplacian(pairs, weight, diagonal, force), expected, rtol=1e-6, atol=1e-8)


def test_edges_between_the_same_nodes_are_summed():
    one, other, votes = sum_edges(np.array([3, 0, 1, 2, 1]), np.array([1, 2, 3, 2, 0]), np.array([1.0, 2, 4, 8, 16]), 4)
    assert np.column_stack([one, other, votes]).tolist() == [[0, 1, 16], [0, 2, 2], [1, 3, 5]]


def test_a_region_is_moved_as_most_weight_asks():
    # In region 0, a weight of 1 holds now, 2 + 3 want it two levels up, and 4 wants it one down.
    asks = Asks(np.zeros(4, int), np.array([2, 4, 7, 0]), np.array([2, 8, 11, -2]), np.array([1.0, 2, 3, 4]))
    moves, gains = best_moves(asks, np.zeros((2, 1)), np.array([-0.5, 0]))
    assert moves[0].tolist() == [STAY + 2 * 2, STAY + 2 * -1 + 1]
    np.testing.assert_allclose(gains, [[4, 2.5], [0, -np.inf]], atol=1e-6)


@pytest.mark.parametrize("heading", [(1, 1), (-1, -1), (1, -1), (-1, 0)])
def test_a_straight_line_has_no_bends_even_at_its_ends(heading):
    lines = Lines.of([50.0 + np.arange(21)[:, None] * heading], [0, 1])
    assert bend_logits(Segments.of(lines)).tolist() == [0]
