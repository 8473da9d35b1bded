"""A skeleton as a networkx graph, and that graph's edges as arrays again."""

from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np

from contourvec._core.arrays import Array
from contourvec.errors import OptionError
from contourvec.geometry.polylines import Lines
from contourvec.skeleton.graph.tracing import paths_and_dots


def skeleton_to_graph(skeleton: Array) -> nx.MultiGraph:
    """The graph of a skeleton, with nodes at its ends and junctions and edges along its lines.

    Junction pixels that are neighbours make one node. A ring with no junction is one node with a loop, and a lone
    pixel is a node with no edge.

    Parameters
    ----------
    skeleton : (rows, cols) array of bool
        Lines 1 px wide and 8-connected, as `thin` gives them.

    Returns
    -------
    graph : networkx.MultiGraph
        A node has `position`, its (row, col). An edge has `path`, an (n, 2) array of the rows and columns from one of
        its nodes to the other, both included, and `length` in pixels.

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> cross = np.zeros((7, 7), bool)
    >>> cross[3, :] = cross[:, 3] = True
    >>> sorted(degree for _, degree in contourvec.skeleton_to_graph(cross).degree)
    [1, 1, 1, 1, 4]
    """
    paths, dots = paths_and_dots(skeleton)
    graph = graph_of(paths)
    graph.add_nodes_from((node, {"position": (row, col)}) for node, row, col in dots.tolist())
    return graph


def graph_of(paths: Lines, names: Sequence[Hashable] | None = None) -> nx.MultiGraph:
    """The graph whose edges are these pixel paths. Its nodes are their numbers, or the `names` at those."""
    graph, name = nx.MultiGraph(), range(paths.unused_node) if names is None else names
    nodes, end = np.unique(paths.nodes.ravel(), return_index=True)
    positions = zip(nodes.tolist(), paths.tips()[end].tolist(), strict=True)
    graph.add_nodes_from((name[node], {"position": tuple(position)}) for node, position in positions)
    for (start, finish), path, length in zip(paths.nodes.tolist(), paths, paths.lengths.tolist(), strict=True):
        graph.add_edge(name[start], name[finish], path=path, length=length)
    return graph


def lines_of(graph: nx.Graph) -> Lines:
    """The pixel paths of the edges, in the order of `graph.edges`. Nodes are numbered in the order of `graph.nodes`.

    A user may have moved a node, whose paths then end where it is now, or added an edge with no path.
    """
    if not isinstance(graph, nx.Graph):
        raise OptionError(f"expected a networkx graph, as skeleton_to_graph gives, not {type(graph).__name__}")
    number = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data="path"))
    if not edges:
        return Lines(np.empty((0, 2), np.int32), np.zeros(1, np.int64), np.empty((0, 2), np.int64))
    nodes = np.array([(number[start], number[finish]) for start, finish, _ in edges])
    try:
        ends = np.array([data["position"] for _, data in graph.nodes(data=True)]).reshape(len(number), 2)[nodes]
        lines = Lines.of([ends[at] if path is None else path for at, (_, _, path) in enumerate(edges)], nodes)
        if lines.counts.min() < 2 or lines.points.shape[1:] != (2,):
            raise ValueError(lines.points.shape)
        tips = lines.tips().reshape(-1, 2, 2)
        is_backwards = np.abs(tips - ends[:, ::-1]).sum(axis=(1, 2)) < np.abs(tips - ends).sum(axis=(1, 2))
    except (KeyError, TypeError, ValueError) as error:
        raise OptionError("each node needs a `position` (row, col), and a `path` needs two or more of those") from error
    nodes[is_backwards], ends[is_backwards] = nodes[is_backwards, ::-1], ends[is_backwards, ::-1]
    points = lines.points if (tips == ends).all() else lines.points.astype(float)
    points[lines.index_from_ends()] = ends.reshape(-1, 2)
    return Lines(points, lines.offsets, nodes)
