"""From the network's ridge to a network of streams."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes
from contourvec.extract.auxiliary import sample
from contourvec.extract.centring import centre
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.paths import densify, means, owners, owners_at
from contourvec.geometry.polylines import Lines, unit
from contourvec.skeleton.graph import prune_lines, skeleton_paths
from contourvec.skeleton.thinning import thin
from contourvec.water.crossings import networks_of

FAINTEST = 45  # of 255
WIDTH_PX, SPUR_PX, LOOP_PX, SPECK_PX = 3.0, 12.0, 50.0, 5.0
HEADING_STEPS = 12
GAP_PX = 50.0  # straight ahead, to another end; it is less at an angle, and less to the side of a stream
TO_SIDE = 0.45
SOLID = 0.45
LEAST_SUPPORT = 14.0  # of a whole network; a pixel of sure stream gives about 0.45


def trace_streams(ridge: Bytes, method: str) -> Lines:
    """Dense lines that share a node where they meet."""
    ink = LineLayer(ridge >= FAINTEST, ridge, WIDTH_PX)
    limits = {"max_spur_px": SPUR_PX, "max_loop_px": LOOP_PX, "max_speck_px": SPECK_PX}
    lines = centre(prune_lines(skeleton_paths(thin(ink.mask, method=method)), **limits), ink, smoothing=4)
    if not len(lines):
        return lines
    # What is faint stays only as a link between two streams that are not.
    lines = lines.select((_support(lines, ridge) > 0) | (lines.degrees > 1).all(axis=1)).merged()
    lines = close_gaps(lines)
    network = networks_of(lines)
    return lines.select(np.bincount(network, _support(lines, ridge).clip(0))[network] >= LEAST_SUPPORT).merged()


def close_gaps(lines: Lines) -> Lines:
    """Carry each free end on to another network, the likeliest first. No gap closes a loop."""
    ends = np.flatnonzero(lines.degrees.ravel() == 1)
    if not len(ends):
        return lines
    tip_at, headings, network = lines.index_from_ends(), lines.headings(HEADING_STEPS), networks_of(lines)
    near = KDTree(lines.points[tip_at[ends]]).sparse_distance_matrix(
        KDTree(lines.points), GAP_PX, output_type="ndarray"
    )
    near = near[network[ends[near["i"]] // 2] != network[owners(lines)[near["j"]]]]
    end, vertex = ends[near["i"]], near["j"]
    way, end_at = unit(lines.points[vertex] - lines.points[tip_at[end]]), np.full(len(lines.points), -1)
    end_at[tip_at[ends]] = ends
    other = end_at[vertex]
    facing = np.where(other >= 0, -(way * headings[other]).sum(axis=1), 0).clip(0)
    # A short piece shows little of where it is going, and may be a stroke of a letter.
    sure = np.minimum(lines.lengths[end // 2], np.where(other >= 0, lines.lengths[other // 2], np.inf)) / GAP_PX
    reach = GAP_PX * (way * headings[end]).sum(axis=1).clip(0) ** 2 * np.maximum(facing**2, TO_SIDE)
    cost = near["v"] / (reach * np.sqrt(sure.clip(0.2, 1)) + WIDTH_PX)
    order = np.argsort(cost)[: np.count_nonzero(cost < 1)]

    joined, used, gaps = DisjointSet(range(network.max() + 1)), set(), []
    to_network = network[owners_at(lines, vertex[order])]
    for at, theirs in zip(order.tolist(), to_network.tolist(), strict=True):
        if end[at] not in used and joined.merge(network[end[at] // 2], theirs):
            used |= {end[at], other[at]}
            gaps.append((tip_at[end[at]], vertex[at]))
    if not gaps:
        return lines
    node = lines.unused_node + np.arange(len(lines.points))
    node[tip_at] = lines.nodes.ravel()
    stops = np.union1d(tip_at, gaps)
    first, last = (part[np.diff(owners_at(lines, stops)) == 0] for part in (stops[:-1], stops[1:]))
    pieces = lines.between(first, last, np.column_stack([node[first], node[last]]))
    return pieces.merged(densify(lines.points[np.array(gaps)], node[np.array(gaps)]))


def _support(lines: Lines, ridge: Bytes) -> Array:
    return np.asarray((means(lines, sample(ridge, lines.points)) - SOLID) * lines.lengths)
