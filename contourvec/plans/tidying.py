"""Steps that every kind of plan takes between the skeleton's graph and its lines."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array, Mask
from contourvec.extract.centring import centre
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.widths import widths_at
from contourvec.plans.meeting import dot, means

SMOOTHING = 3
"""Light, since the lines of a plan have corners."""
BLOB_WIDTHS = 2.6
"""Ink this many times as wide as the typical line is wider than any crossing of two."""
MAX_BLOB_ELONGATION = 4.0
"""Wide ink that runs on for more than this many times its width is a heavy line."""
MAX_LINE_WIDTHS, MAX_LINE_PX = 12.0, 40.0
"""Ink that is wider than both is an area, however long."""
LOOP_SPURS = 3
"""The way round a pinhole, in spurs."""
MAX_FORKS = 8
"""In one crossing, pinholes included."""
MAX_FORK_COSINE = 0.985
"""Of half the angle of a crossing. Lines that meet at under 20 degrees merge and part again."""


def groups(count: int, pairs: Array) -> Array:
    """A number for each of `count` things, the same for those that (n, 2) `pairs` connect."""
    links = sparse.coo_matrix((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), (count, count))
    return np.asarray(sparse.csgraph.connected_components(links, directed=False)[1], np.int64)


def spur_px(ink: LineLayer) -> float:
    """Rim noise and square ends leave spurs up to about this long, on the ink's grid."""
    return 1.5 * ink.line_width_px + 2


def heading_px(ink: LineLayer) -> int:
    """The length of line that gives an end its direction, on the ink's grid: past the bend that a junction makes."""
    return round(3 * ink.line_width_px + 6 * ink.scale)


def pruning_limits(kind: str, ink: LineLayer) -> dict[str, float]:
    """The arguments of `prune` for this kind of plan, on the ink's grid."""
    width, loop = ink.line_width_px, LOOP_SPURS * spur_px(ink)
    if kind == "cadastral":  # Lightly: the stub beside a break is a spur too, and the others enclose nothing.
        return {"max_spur_px": width, "max_loop_px": loop, "max_speck_px": width}
    return {"max_spur_px": spur_px(ink), "max_loop_px": loop, "max_speck_px": width / 2 + 1}


def centred(paths: Lines, ink: LineLayer) -> Lines:
    return centre(paths, ink, smoothing=SMOOTHING)


def inked_at(mask: Mask, xy: Array) -> Array:
    """The mask at (..., 2) points on its grid. Those off it take the nearest pixel."""
    col, row = np.moveaxis(np.clip(xy, 0, np.array(mask.shape[::-1]) - 1).astype(int), -1, 0)
    return np.asarray(mask[row, col])


def beside(lines: Lines, others: Lines) -> Lines:
    """Both together, with no node in common."""
    return lines + replace(others, nodes=others.nodes + lines.unused_node)


def cut_at(lines: Lines, cuts: Array) -> Lines:
    """Split the lines at the points with these indices, each at a new node."""
    cuts = np.setdiff1d(cuts, lines.index_from_ends())
    first, last = np.concatenate([lines.offsets[:-1], cuts]), np.concatenate([lines.offsets[1:] - 1, cuts])
    new = lines.unused_node + np.arange(len(cuts))
    starts, finishes = (np.concatenate([old, new]) for old in lines.nodes.T)
    nodes = np.column_stack([starts[np.argsort(first)], finishes[np.argsort(last)]])
    return lines.between(np.sort(first), np.sort(last), nodes)


def trim(lines: Lines, steps: Array) -> Lines:
    """The lines without `steps[end]` points at each end. No end loses more than a third of its line."""
    steps = np.minimum(steps, np.repeat(lines.counts - 1, 2) // 3)
    index = lines.index_from_ends(steps)
    return lines.between(index[::2], index[1::2], lines.nodes)


def without_blobs(paths: Lines, ink: LineLayer) -> tuple[Lines, Array, Array]:
    """Cut the skeleton of solid areas out of the pixel paths.

    Returns the rest, the blob that each of its nodes borders on (or -1), and each blob's x, y and width on the sheet.
    """
    widths = widths_at(ink.mask, paths.points)
    wide = widths >= BLOB_WIDTHS * ink.line_width_px + 2
    if not wide.any():
        return paths, np.full(paths.unused_node, -1), np.empty((0, 3))
    change = np.flatnonzero(wide[1:] != wide[:-1])
    cuts = np.setdiff1d(change + wide[change], paths.index_from_ends())
    pieces = cut_at(paths, cuts)
    widest = np.maximum.reduceat(np.insert(widths, cuts, widths[cuts]), pieces.offsets[:-1])
    solid = widest >= BLOB_WIDTHS * ink.line_width_px + 2
    area = groups(pieces.unused_node, pieces.nodes[solid])
    of_piece = area[pieces.nodes[:, 0]]
    width, low, high = np.zeros(len(area)), np.full((len(area), 2), np.inf), np.zeros((len(area), 2))
    np.maximum.at(width, of_piece[solid], widest[solid])
    cores = pieces.select(solid)
    np.minimum.at(low, of_piece[solid].repeat(cores.counts), cores.points)
    np.maximum.at(high, of_piece[solid].repeat(cores.counts), cores.points)
    is_blob = (width > 0) & (np.hypot(*(high - low).T) <= MAX_BLOB_ELONGATION * width)
    is_blob |= width > max(MAX_LINE_WIDTHS * ink.line_width_px, MAX_LINE_PX * ink.scale)
    blob = np.where(is_blob, np.cumsum(is_blob) - 1, -1)[area]
    blobs = np.column_stack([((low[is_blob] + high[is_blob]) / 2 + 0.5)[:, ::-1], width[is_blob]]) / ink.scale
    # Twigs run on from a blob's middle into each of its corners.
    beside = blob[pieces.nodes]
    twig = (beside.max(axis=1) >= 0) & (pieces.lengths <= width[area[pieces.nodes]].max(axis=1) / 2 + spur_px(ink))
    twig &= (pieces.degrees.min(axis=1) == 1) | (beside[:, 0] == beside[:, 1])
    rest = pieces.select(~(solid & is_blob[of_piece]) & ~twig)
    # Lines that enter a blob side by side share a node on its rim, and must not become one there.
    nodes = rest.nodes.flatten()
    on_rim = np.flatnonzero(blob[nodes] >= 0)
    nodes[on_rim], blob = len(blob) + np.arange(len(on_rim)), np.append(blob, blob[nodes[on_rim]])
    return replace(rest, nodes=nodes.reshape(-1, 2)).merged(), blob, blobs


def contract(lines: Lines, ink: LineLayer) -> Lines:
    """Make one node of the two forks into which thinning splits a crossing."""
    if not len(lines):
        return lines
    width = ink.line_width_px / ink.scale
    # Lines that cross at a slant share their ink for longer. Each fork then opens away from the other.
    arms, node = lines.headings(round(4 * ink.line_width_px) + 6), lines.nodes.ravel()
    others = 3 * means(arms, node, lines.unused_node)[node] - arms
    cosine = np.clip(-dot(others, arms) / 2, 0, MAX_FORK_COSINE).reshape(-1, 2).min(axis=1)
    shared = np.where((lines.degrees == 3).all(axis=1), (width + 1) / np.sqrt(1 - cosine**2), 0)
    link = (lines.degrees.min(axis=1) >= 3) & (lines.lengths <= np.maximum(1.5 * width + 1, shared + 1))
    if not link.any():
        return lines
    cluster = groups(lines.unused_node, lines.nodes[link])
    # A mesh of short links is hatching or a screen, not one crossing.
    link &= np.bincount(cluster)[cluster[lines.nodes[:, 0]]] <= MAX_FORKS
    cluster = groups(lines.unused_node, lines.nodes[link])
    rest = lines.select(~link)
    return met_at_nodes(replace(rest, nodes=cluster[rest.nodes])).merged()


def met_at_nodes(lines: Lines) -> Lines:
    """Move the ends at each node to their mean."""
    points, index, node = lines.points.copy(), lines.index_from_ends(), lines.nodes.ravel()
    for axis in range(2):
        points[index, axis] = np.bincount(node, points[index, axis])[node] / lines.degrees.ravel()
    return replace(lines, points=points)


def near_pairs(xy: Array, reach: float) -> Array:
    """(n, 2): points within `reach` of each other, each with at most its eight nearest."""
    if len(xy) < 2:
        return np.empty((0, 2), np.int64)
    near = cKDTree(xy).query(xy, 9, distance_upper_bound=reach)[1]
    first = np.broadcast_to(np.arange(len(xy))[:, None], near.shape)
    found = (near < len(xy)) & (near > first)
    return np.column_stack([first[found], near[found]])
