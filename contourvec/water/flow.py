"""Which way each stream flows."""

import numpy as np
from scipy.sparse import csgraph

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import Lines
from contourvec.water.crossings import graph_of, networks_of

PLAIN_FALL = 1.5  # in sure contours; a stream that crosses more needs no help from its neighbours


def flows_backwards(streams: Lines, fall: Array, lowness: Array) -> Array:
    """For each stream, whether it flows from its last vertex to its first.

    `fall` is how many contours each descends as it is drawn, and `lowness` says of each end how much else makes it a
    mouth, in contours too. A network drains to one mouth: the end to which most contours are crossed downwards.
    """
    graph, node = graph_of(streams), streams.nodes.ravel()
    network = networks_of(streams).repeat(2)
    falls = {(a, b): each for (a, b), each in zip(streams.nodes.tolist(), fall.tolist(), strict=True)}
    starts = node[np.unique(network, return_index=True)[1]]
    away, before, _ = csgraph.dijkstra(graph, False, starts, return_predecessors=True, min_only=True)
    depth = np.zeros(len(away))
    for here in np.argsort(away)[len(starts) : np.isfinite(away).sum()].tolist():
        depth[here] = depth[last := int(before[here])] + falls.get((last, here), -falls.get((here, last), 0))
    order = np.argsort(-(depth[node] + lowness - (streams.degrees.ravel() > 1)), kind="stable")
    mouths = node[order[np.unique(network[order], return_index=True)[1]]]
    first, last = csgraph.dijkstra(graph, False, mouths, min_only=True)[streams.nodes].T
    return np.where(np.abs(fall) > PLAIN_FALL, fall < 0, first < last)
