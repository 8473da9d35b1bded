"""Remove the edges that the drawing's topology does not need: spurs, tiny loops and specks."""

import networkx as nx
import numpy as np

from contourvec._core.arrays import Array
from contourvec.errors import OptionError
from contourvec.geometry.polylines import Lines
from contourvec.skeleton.graph.multigraph import graph_of, lines_of

TRUNK_STEPS = 8
"""A line's direction at a fork is taken over this many pixels: enough to even out their steps."""


def prune(
    graph: nx.MultiGraph, *, max_spur_px: float, max_loop_px: float | None = None, max_speck_px: float | None = None
) -> nx.MultiGraph:
    """Remove spurs, tiny loops and specks, and merge the edges left at each former junction, until nothing changes.

    Parameters
    ----------
    graph : networkx.MultiGraph
        From `skeleton_to_graph`. It is left as it is.
    max_spur_px : float
        A spur runs from a junction to a free end. Where a line ends in a fork of spurs, the one that reaches furthest
        ahead stays, so the line keeps its length.
    max_loop_px : float, optional
        The way round a loop, by default three spurs. Of two edges between the same nodes, the shorter stays.
    max_speck_px : float, optional
        A speck is an edge that touches no other. By default it is as long as a spur.

    Returns
    -------
    pruned : networkx.MultiGraph
        The nodes that are left keep their names and attributes. Edges have only `path` and `length`.

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> skeleton = np.zeros((9, 40), bool)
    >>> skeleton[4, :] = skeleton[:4, 20] = True
    >>> graph = contourvec.skeleton_to_graph(skeleton)
    >>> len(graph.edges), len(contourvec.prune(graph, max_spur_px=8).edges)
    (3, 1)
    """
    limits = {"max_spur_px": max_spur_px, "max_loop_px": max_loop_px, "max_speck_px": max_speck_px}
    for name, limit in limits.items():
        if limit is not None and not limit >= 0:
            raise OptionError(f"{name} must be a number of pixels, 0 or more, not {limit!r}")
    paths = prune_lines(lines_of(graph), max_spur_px=max_spur_px, max_loop_px=max_loop_px, max_speck_px=max_speck_px)
    pruned = graph_of(paths, list(graph))
    pruned.add_nodes_from((node, graph.nodes[node]) for node in list(pruned))
    return pruned


def prune_lines(
    paths: Lines, *, max_spur_px: float, max_loop_px: float | None = None, max_speck_px: float | None = None
) -> Lines:
    """As `prune`, on arrays."""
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
