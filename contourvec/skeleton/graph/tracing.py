"""Follow a skeleton's pixels from node to node."""

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.kernels import helper, kernel
from contourvec.errors import ContourvecError, OptionError
from contourvec.geometry.polylines import Lines

MAX_EDGES = 2_000_000
"""networkx needs about a kilobyte an edge. No drawing has this many; noise and dithering do."""

# The eight neighbours, clockwise from north. Bit d of a pixel's links says that it is tied to neighbour d.
_ROW = np.array([-1, -1, 0, 1, 1, 1, 0, -1])
_COL = np.array([0, 1, 1, 1, 0, -1, -1, -1])
_DEGREE = np.array([links.bit_count() for links in range(256)], np.uint8)
_FIRST = np.array([(links & -links).bit_length() - 1 for links in range(256)])


def skeleton_paths(skeleton: Array) -> Lines:
    """The edges of `skeleton_to_graph` as arrays, which take a small part of networkx's time and memory."""
    return paths_and_dots(skeleton)[0]


def paths_and_dots(skeleton: Array) -> tuple[Lines, Array]:
    """The pixel paths, and the node, row and column of each lone pixel."""
    skeleton = np.asarray(skeleton)
    if skeleton.ndim != 2:
        raise OptionError(f"a skeleton has rows and columns, but this array has shape {skeleton.shape}")
    ink = np.ascontiguousarray(skeleton if skeleton.dtype == bool else skeleton != 0).view(np.uint8)
    links = np.zeros(ink.shape, np.uint8)
    nodes = np.empty(MAX_EDGES, np.int64)
    count, ends, steps = _link(ink, np.zeros(ink.shape[1], np.uint8), links, nodes, np.empty(ink.shape[1], np.int64))
    nodes = nodes[:count]
    if ends > 2 * MAX_EDGES or len(nodes) == MAX_EDGES:
        raise ContourvecError(
            f"the ink falls into more than {MAX_EDGES:,} pieces: it is noise or dithering, not linework"
        )
    width = ink.shape[1]
    node_at, pixels, offsets, joined = _follow(links.ravel(), _ROW * width + _COL, nodes, ends, steps)
    del links
    points = np.empty((len(pixels), 2), np.int32)
    np.divmod(pixels, max(width, 1), points[:, 0], points[:, 1], casting="unsafe")
    lone = np.setdiff1d(np.flatnonzero(node_at == np.arange(len(nodes))), joined)
    return Lines(points, offsets, joined), np.column_stack([lone, *np.divmod(nodes[lone], max(width, 1))])


@helper
def _inked_columns(row: Bytes, columns: Array) -> int:
    """Leave them in `columns` and return their number. It has no branch, which a skeleton would make unpredictable."""
    count = 0
    for c in range(len(row)):
        columns[count] = c
        count += row[c] != 0
    return count


@kernel
def _link(ink: Bytes, blank: Bytes, links: Bytes, nodes: Array, columns: Array) -> tuple[int, int, int]:
    """Tie each pixel to its neighbours so that the only cycles are those round a hole.

    A diagonal tie is left out where two straight ones do its work, and so is the lower side of a full 2 x 2 square.
    `nodes` gets the pixels that do not have two ties. Returns their number, the ties that they have, and all ties.
    """
    rows, cols = ink.shape
    count = ends = ties = 0
    for r in range(rows):
        above, row, below = ink[r - 1] if r else blank, ink[r], ink[r + 1] if r + 1 < rows else blank
        for at in range(_inked_columns(row, columns)):
            c = columns[at]
            north, south = above[c] != 0, below[c] != 0
            bits = north | south << 4
            if c + 1 < cols:
                if row[c + 1]:
                    bits |= (not (north and above[c + 1])) << 2
                else:
                    bits |= (above[c + 1] != 0 and not north) << 1 | (below[c + 1] != 0 and not south) << 3
            if c:
                if row[c - 1]:
                    bits |= (not (north and above[c - 1])) << 6
                else:
                    bits |= (above[c - 1] != 0 and not north) << 7 | (below[c - 1] != 0 and not south) << 5
            links[r, c] = bits
            ties += _DEGREE[bits]
            if _DEGREE[bits] != 2 and count < len(nodes):
                nodes[count] = r * cols + c
                count += 1
                ends += _DEGREE[bits]
    return count, ends, ties // 2


@helper
def _number_of(nodes: Array, pixel: int) -> int:
    """By bisection. Numba's own `searchsorted` takes a second to compile."""
    low, high = 0, len(nodes)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < pixel else (low, middle)
    return low


@kernel
def _absorb(links: Bytes, step: Array, nodes: Array, node_at: Array, taken: Array) -> None:
    """Let each junction take in the junctions tied to it. `node_at` is the node that stands for each."""
    for node in range(len(nodes)):
        pixel = nodes[node]
        if taken[node] or _DEGREE[links[pixel]] < 3:
            continue
        taken[node] = True
        for d in range(8):
            if links[pixel] >> d & 1 and _DEGREE[links[pixel + step[d]]] >= 3:
                other = _number_of(nodes, pixel + step[d])
                if not taken[other]:
                    taken[other], node_at[other] = True, node


@helper
def _walk(links: Bytes, step: Array, pixel: int, out: Array, n: int) -> int:
    """Follow ties from `pixel`, undoing each, until the way forks or ends. Returns the new length of `out`."""
    while True:
        d = _FIRST[links[pixel]]
        links[pixel] ^= 1 << d
        pixel += step[d]
        links[pixel] ^= 1 << (d ^ 4)
        out[n] = pixel
        n += 1
        if _DEGREE[links[pixel]] != 1:
            return n


def _follow(links: Bytes, step: Array, nodes: Array, ends: int, ties: int) -> tuple[Array, Array, Array, Array]:
    node_at, ways = np.arange(len(nodes)), links[nodes]
    _absorb(links, step, nodes, node_at, np.zeros(len(nodes), bool))
    room = ends // 2 + ties // 4 + 1  # the smallest ring has four pixels
    out, offsets = np.empty(ties + room + ends, np.int64), np.zeros(room + 1, np.int64)
    joined = np.empty((room, 2), np.int64)
    # A node shows all eight ties, so that every walk stops at it; `ways` has those that are still to follow.
    links[nodes] = 255
    edges = _follow_edges(links, step, nodes, node_at, ways, out, offsets, joined)
    return node_at, out[: offsets[edges]], offsets[: edges + 1], joined[:edges]


@kernel
def _follow_edges(
    links: Bytes, step: Array, nodes: Array, node_at: Array, ways: Bytes, out: Array, offsets: Array, joined: Array
) -> int:
    n = edges = 0
    for node in range(len(nodes)):
        while ways[node]:
            d = _FIRST[ways[node]]
            ways[node] ^= 1 << d
            if node_at[node] != node:
                out[n] = nodes[node_at[node]]
                n += 1
            out[n], links[nodes[node]] = nodes[node], 1 << d
            if _DEGREE[links[nodes[node] + step[d]]] == 2:
                links[nodes[node] + step[d]] ^= 1 << (d ^ 4)
                links[nodes[node]], out[n + 1] = 255, nodes[node] + step[d]
                n = _walk(links, step, out[n + 1], out, n + 2)
            else:
                n = _walk(links, step, nodes[node], out, n + 1)
            other = _number_of(nodes, out[n - 1])
            ways[other] &= links[nodes[other]]
            links[nodes[node]] = links[nodes[other]] = 255
            if node_at[other] == node and out[n - 2] == nodes[node] and other != node:
                n = offsets[edges]  # the tie by which one junction took in the other
                continue
            if node_at[other] != other:
                out[n] = nodes[node_at[other]]
                n += 1
            joined[edges, 0], joined[edges, 1] = node_at[node], node_at[other]
            edges += 1
            offsets[edges] = n
    for node in range(len(nodes)):
        links[nodes[node]] = 0
    ring = len(nodes)
    for pixel in range(len(links)):
        if links[pixel]:
            out[n] = pixel
            n = _walk(links, step, pixel, out, n + 1)
            joined[edges, 0] = joined[edges, 1] = ring
            edges, ring = edges + 1, ring + 1
            offsets[edges] = n
    return edges
