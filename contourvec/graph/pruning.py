"""Remove the edges that the drawing's topology does not need: spurs, tiny loops and specks."""

from typing import TYPE_CHECKING

import numpy as np

from contourvec.arrays import Array
from contourvec.graph.lines import Lines
from contourvec.graph.tracing import graph_of, lines_of

if TYPE_CHECKING:
    import networkx as nx

TRUNK_STEPS = 8
"""A line's direction at a fork is taken over this many pixels: enough to even out their steps."""


def prune(
    graph: "nx.MultiGraph", *, max_spur_px: float, max_loop_px: float | None = None, max_speck_px: float | None = None
) -> "nx.MultiGraph":
    """A copy of a skeleton's graph without spurs, tiny loops and specks; see `prune_lines`."""
    return graph_of(
        prune_lines(lines_of(graph), max_spur_px=max_spur_px, max_loop_px=max_loop_px, max_speck_px=max_speck_px)
    )


def prune_lines(
    paths: Lines, *, max_spur_px: float, max_loop_px: float | None = None, max_speck_px: float | None = None
) -> Lines:
    """Prune, and merge the edges left at each former junction, until nothing changes.

    A spur runs from a junction to a free end. Where a line ends in a fork of spurs, the one that reaches furthest
    ahead stays, so the line keeps its length. A loop is an edge to its own node, or two edges between the same
    nodes, of which the shorter stays; `max_loop_px` is the way round it, by default three spurs. A speck is an edge
    that touches no other, by default as long as a spur.
    """
    max_loop_px = 3 * max_spur_px if max_loop_px is None else max_loop_px
    max_speck_px = max_spur_px if max_speck_px is None else max_speck_px
    paths = paths.merged()
    while True:
        needless = _tiny_loops(paths, max_loop_px)
        if not needless.any():
            needless = _spurs(paths, max_spur_px)
        if not needless.any():
            return paths.select((paths.degrees > 1).any(axis=1) | (paths.lengths > max_speck_px))
        paths = paths.select(~needless).merged()


def _tiny_loops(paths: Lines, max_loop_px: float) -> Array:
    low, high, lengths = paths.nodes.min(axis=1), paths.nodes.max(axis=1), paths.lengths
    tiny = (low == high) & (lengths <= max_loop_px)
    short = np.flatnonzero(lengths <= max_loop_px)
    order = short[np.lexsort((lengths[short], high[short], low[short]))]
    shorter, longer = order[:-1], order[1:]
    parallel = (low[shorter] == low[longer]) & (high[shorter] == high[longer])
    tiny[longer[parallel & (lengths[shorter] + lengths[longer] <= max_loop_px)]] = True
    return np.asarray(tiny)


def _spurs(paths: Lines, max_spur_px: float) -> Array:
    """The spurs that can go while every junction keeps two of its edges."""
    node, degree = paths.nodes.ravel(), paths.degrees.ravel()
    is_root = (degree >= 3) & (paths.degrees[:, ::-1].ravel() == 1) & np.repeat(paths.lengths <= max_spur_px, 2)
    roots = np.flatnonzero(is_root)
    ahead = np.zeros((paths.unused_node, 2))
    np.add.at(ahead, node[~is_root], paths.headings(TRUNK_STEPS)[~is_root])
    tips = paths.tips()
    reach = ((tips[roots ^ 1] - tips[roots]) * ahead[node[roots]]).sum(axis=1)
    roots = roots[np.lexsort((paths.lengths[roots // 2], reach, node[roots]))]
    rank = np.arange(len(roots)) - np.searchsorted(node[roots], node[roots])
    needless = np.zeros(len(paths), bool)
    needless[roots[rank < degree[roots] - 2] // 2] = True
    return needless
