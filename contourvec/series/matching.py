"""Which ends on two sheets are one line: a gain for each candidate pair, and the matching that gains most."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.solver.confidence import SURE
from contourvec.series.ends import MOST_SHIFT_PX, Ends
from contourvec.series.levels import SAME, Levels

# A pair gains this much, less its miss in pixels.
EQUAL_PX = 45.0  # 4 mm at 300 dpi: neighbours were drawn apart, and lose their lines near the neatline
DIFFERING_PX = 28.0  # so that sheets an interval apart are not joined one line out, and seem to agree
BLIND_PX = 20.0  # with no two elevations to confirm it
LINED_UP_PX = 100.0  # beyond doubt

FACING_PX = 16.0  # Two elevations that miss each other by more are two contours.
BLIND_LEAD = 2.0  # A blind pair's rivals must miss by this many times as much.
AGAINST_PX = 8.0  # Contours have the high ground on their left, so a finish meets a start unless the user turned one.


@dataclass(frozen=True)
class Matches:
    """(n, 2) pairs of ends."""

    joins: Array
    disputes: Array


def lone_pairs(ends: Ends, lined_up: Array) -> Array:
    """Where contours are too few to be lined up: the ends that no slip between the sheets could pair otherwise."""
    pairs = ends.facing(EQUAL_PX)
    miss = ends.misses(pairs)
    is_lone = (miss <= BLIND_PX) & (
        _runners_up(pairs, miss, len(ends.tips)) > np.maximum(MOST_SHIFT_PX, BLIND_LEAD * miss)
    )
    return np.asarray(pairs[is_lone & ~np.isin(pairs, lined_up).any(axis=1)])


def match_ends(ends: Ends, levels: Levels, lined_up: Array) -> Matches:
    """`lined_up` has the pairs that are one contour by the pattern of their spacing."""
    pairs = ends.facing(EQUAL_PX + FACING_PX)
    pairs = np.concatenate([lined_up, pairs[~np.isin(pairs, lined_up).any(axis=1)]])
    is_lined_up, lines, miss = np.arange(len(pairs)) < len(lined_up), pairs // 2, ends.misses(pairs)
    known = np.isfinite(levels.elev[lines]).sum(axis=1)
    in_one_unit = levels.in_one_unit(lines)
    is_equal = (np.abs(np.subtract(*levels.elev[lines.T])) <= SAME) & in_one_unit
    # An empty line takes its partner's elevation, unless that is in doubt and its own sheet points to another.
    is_open = (known < 2) & ~(levels.guess_differs(lines) & (levels.confidence[lines].max(axis=1) < SURE))
    is_dispute = levels.disagree(lines) & ~is_open & (is_lined_up | (miss <= FACING_PX))
    is_blind = is_open & in_one_unit
    is_blind &= is_lined_up | (BLIND_LEAD * miss < _runners_up(pairs, miss, len(ends.tips)))

    is_against = pairs[:, 0] % 2 == pairs[:, 1] % 2
    gain = np.select([is_equal, is_dispute, is_blind], [EQUAL_PX - AGAINST_PX * is_against, DIFFERING_PX, BLIND_PX])
    gain = np.where(gain > 0, gain + LINED_UP_PX * is_lined_up - miss, 0)
    chosen = _best_matching(pairs, gain)
    joins = chosen[~is_dispute[chosen]]
    return Matches(_without_conflicts(pairs[joins], levels), pairs[chosen[is_dispute[chosen]]])


def _runners_up(pairs: Array, miss: Array, count: int) -> Array:
    """The second least miss at either end of each pair."""
    by_end = np.lexsort((miss.repeat(2), pairs.ravel()))
    sorted_ends, sorted_misses = pairs.ravel()[by_end], miss.repeat(2)[by_end]
    runner_up = np.full(count, np.inf)
    np.minimum.at(runner_up, sorted_ends[1:], np.where(np.diff(sorted_ends) == 0, sorted_misses[1:], np.inf))
    return np.asarray(runner_up[pairs].min(axis=1))


def _best_matching(pairs: Array, gain: Array) -> Array:
    """The numbers of the chosen pairs, the best first. Where four sheets meet, the graph is not bipartite."""
    graph = nx.Graph()
    for number in np.flatnonzero(gain > 0).tolist():
        graph.add_edge(*pairs[number].tolist(), weight=round(100 * gain[number]) + 1, number=number)
    groups = (graph.subgraph(group).copy() for group in nx.connected_components(graph))
    chosen = np.sort([graph.edges[pair]["number"] for group in groups for pair in nx.max_weight_matching(group)])
    chosen = chosen.astype(int)
    return np.asarray(chosen[np.argsort(-gain[chosen], kind="stable")])


def _without_conflicts(best_first: Array, levels: Levels) -> Array:
    """An empty line must not come to link two that differ, in elevation or in unit."""
    wholes, is_kept = nx.utils.UnionFind(), []
    facts = np.column_stack([levels.elev, levels.metres])
    for pair in (best_first // 2).tolist():
        one, other = (wholes[line] for line in pair)
        is_kept.append(not (np.abs(facts[one] - facts[other]) > SAME).any())
        if is_kept[-1]:
            wholes.union(one, other)
            facts[wholes[one]] = np.fmax(facts[one], facts[other])
    return np.asarray(best_first[np.array(is_kept, bool)])
