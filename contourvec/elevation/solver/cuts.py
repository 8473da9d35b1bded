"""Take the best of two solutions. Where to change from one to the other is a minimum cut.

One miscounted line puts everything beyond it an interval out, so a solution is also tried against itself a step
higher and lower, as in phase unwrapping by graph cuts (Bioucas-Dias and Valadão, 2007).
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from contourvec._core.arrays import Array
from contourvec.elevation.solver.problem import Levels, Problem

STEPS_TO_A_UNIT = 8  # the flow is in whole numbers
MOST_STEPS = 4
WORTH_ANOTHER_STEP = 20.0


def shift_regions(problem: Problem, levels: Levels) -> Levels:
    """With every region moved up or down, by a line or by a period of index lines, wherever that gains."""
    score = problem.score(levels)
    for shift in dict.fromkeys((1, -1, problem.period, -problem.period)):
        for _ in range(MOST_STEPS):
            levels = fuse(problem, levels, (levels[0] + shift, levels[1]))
            before, score = score, problem.score(levels)
            if score < before + WORTH_ANOTHER_STEP:
                break
    return levels


def fuse(problem: Problem, first: Levels, second: Levels) -> Levels:
    """The first solution, but the second wherever that fits better."""
    count, (one, other) = len(first[0]), problem.pairwise.columns[:2]
    kept = problem.pairwise_scores(first, first)
    one_loses, other_loses, both_lose = (
        kept - problem.pairwise_scores(*ends) for ends in ((second, first), (first, second), (second, second))
    )
    # A cut cannot reward parting two segments. Overstating the worse way of parting them keeps every change a gain.
    parting = np.maximum(one_loses + other_loses - both_lose, 0)
    one_loses = np.where(one_loses < other_loses, one_loses, parting + both_lose - other_loses) - parting / 2
    loss = problem.own_scores(first) - problem.own_scores(second)
    loss += np.bincount(one, one_loses, count) + np.bincount(other, both_lose - one_loses, count)
    level, uphill = np.where(cheapest_set(one, other, parting / 2, loss), second, first)
    return level, uphill


def cheapest_set(one: Array, other: Array, parting: Array, loss: Array) -> Array:
    """The smallest set of nodes with the least sum of their `loss` and of the `parting` of the edges that leave it."""
    count = len(loss)
    source, sink, each = count, count + 1, np.arange(count)
    tails = np.r_[one, other, np.full(count, source), each]
    heads = np.r_[other, one, each, np.full(count, sink)]
    capacity = np.rint(STEPS_TO_A_UNIT * np.r_[parting, parting, -loss, loss]).astype(np.int32)
    is_open = capacity > 0
    edges = tails[is_open].astype(np.int32), heads[is_open].astype(np.int32)
    graph = csr_array((capacity[is_open], edges), (count + 2, count + 2))
    spare = graph - maximum_flow(graph, source, sink).flow
    return np.isin(each, breadth_first_order(spare > 0, source, return_predecessors=False))
