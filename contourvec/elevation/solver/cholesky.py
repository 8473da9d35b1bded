"""Solve with a graph's Laplacian, whose weights change while its edges stay.

SuperLU would find the factors' pattern anew each time, and work out both triangles. This is the left-looking Cholesky
factorization by supernodes, which are runs of columns with one pattern (Ng and Peyton, 1993).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.elevation.solver.merging import group_by


class Laplacian:
    """Of `count` nodes and (n, 2) edges. Its factor is held by columns, each with its diagonal first."""

    def __init__(self, pairs: Array, count: int) -> None:
        self._place = _places_in_elimination(pairs, count)
        self._ends = np.sort(self._place[pairs], axis=1).T.copy()
        by_row, row_starts = group_by(self._ends[1], count)
        edges = by_row, row_starts, self._ends[0], np.full(count, -1)
        heights, self._slots = np.zeros(count, np.int64), np.empty(len(pairs), np.int64)
        _find_pattern(*edges, np.full(count, -1), heights, np.empty(0, np.uint32), self._slots)
        self._starts = np.r_[0, np.cumsum(heights)]
        self._rows = np.empty(self._starts[-1], np.uint32)
        _find_pattern(*edges, np.full(count, -1), self._starts[:-1].copy(), self._rows, self._slots)
        parent = edges[-1]
        self._runs_on = (parent == np.arange(count) + 1) & (heights == np.roll(heights, -1) + 1)

    def solve(self, weight: Array, diagonal: Array, force: Array) -> Array:
        """With this weight on each edge, and `diagonal`, which must be positive, added."""
        count, weight = len(force), weight * (self._ends[0] != self._ends[1])
        factor = np.bincount(self._slots, -weight, len(self._rows)).astype(float, copy=False)
        factor[self._starts[:-1]] = sum(np.bincount(end, weight, count) for end in self._ends)
        factor[self._starts[self._place]] += diagonal
        solution = np.empty(count)
        solution[self._place] = force
        _factorize(self._starts, self._rows, self._runs_on, factor, np.full((4, count), -1), np.zeros(count))
        _substitute(self._starts, self._rows, factor, solution)
        return np.asarray(solution[self._place])


def _places_in_elimination(pairs: Array, count: int) -> Array:
    """By minimum degree. SciPy gives that order only with factors, so we ask for the sparsest."""
    if not count:
        return np.zeros(0, np.int64)
    edges = sparse.csc_array((np.ones(len(pairs)), pairs.T), (count, count))
    matrix = edges + edges.T + sparse.eye_array(count, format="csc") * 1e12
    options = {"SymmetricMode": True}
    factors = spilu(
        matrix, 1, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options=options
    )
    return np.asarray(factors.perm_c, np.int64)


@kernel
def _find_pattern(
    by_row: Array, row_starts: Array, cols: Array, parent: Array, seen: Array, filled: Array, rows: Array, slots: Array
) -> None:
    """A row has an entry in each column on the way from its edges up the tree of `parent`, which grows meanwhile.

    They are counted on in `filled`, and put at those places in `rows` unless that is empty.
    """
    for row in range(len(filled)):
        seen[row] = row
        if len(rows):
            rows[filled[row]] = row
        filled[row] += 1
        for entry in range(row_starts[row], row_starts[row + 1]):
            col = cols[by_row[entry]]
            while seen[col] != row:
                if len(rows):
                    rows[filled[col]] = row
                if parent[col] < 0:
                    parent[col] = row
                seen[col], filled[col], col = row, filled[col] + 1, parent[col]
            slots[by_row[entry]] = filled[cols[by_row[entry]]] - 1


@kernel
def _factorize(starts: Array, rows: Array, runs_on: Array, factor: Array, lists: Array, sums: Array) -> None:
    """In place, to L times D. Each supernode waits in a list for the next column that it bears on."""
    head, following, remaining, from_end = 0, 1, 2, 3  # the rows of `lists`
    for col in range(len(runs_on)):
        end = starts[col + 1]
        is_first = col == 0 or not runs_on[col - 1]
        if is_first:
            for at in range(starts[col], end):
                lists[from_end, rows[at]] = end - at
            lists[remaining, col], lists[following, col], lists[head, col] = end - starts[col], lists[head, col], col
        node = lists[head, col]
        while node >= 0:
            height, next_node, earlier = lists[remaining, node], lists[following, node], node
            while earlier < col and (earlier == node or runs_on[earlier - 1]):
                tail = starts[earlier + 1] - height
                share = factor[tail] / factor[starts[earlier]]
                for k in range(height):
                    sums[k] += share * factor[np.uint64(tail + k)]  # unsigned, or it would not be vectorized
                earlier += 1
            tail = starts[node + 1] - height
            for k in range(height):
                factor[np.uint64(end - lists[from_end, rows[np.uint64(tail + k)]])] -= sums[k]
                sums[k] = 0
            if height > 1:
                row = rows[tail + 1]
                lists[remaining, node], lists[following, node], lists[head, row] = height - 1, lists[head, row], node
            node = next_node


@kernel
def _substitute(starts: Array, rows: Array, factor: Array, values: Array) -> None:
    for col in range(len(values)):
        share = values[col] / factor[starts[col]]
        for at in range(starts[col] + 1, starts[col + 1]):
            values[rows[at]] -= share * factor[at]
    for col in range(len(values) - 1, -1, -1):
        value = values[col]
        for at in range(starts[col] + 1, starts[col + 1]):
            value -= factor[at] * values[rows[at]]
        values[col] = value / factor[starts[col]]
