"""Follow a skeleton's pixels from node to node."""

import numpy as np

from contourvec.arrays import Array, Bytes
from contourvec.errors import ContourvecError, OptionError
from contourvec.graph.lines import Lines
from contourvec.kernels import kernel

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
    nodes, ends, steps = _link(ink, links, MAX_EDGES)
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


@kernel
def _inked_columns(row: Bytes, columns: Array) -> int:
    """Leave them in `columns` and return their number. It has no branch, which a skeleton would make unpredictable."""
    count = 0
    for c in range(len(row)):
        columns[count] = c
        count += row[c] != 0
    return count


@kernel
def _link(ink: Bytes, links: Bytes, room: int) -> tuple[Array, int, int]:
    """Tie each pixel to its neighbours so that the only cycles are those round a hole.

    A diagonal tie is left out where two straight ones do its work, and so is the lower side of a full 2 x 2 square.
    Returns the pixels that do not have two ties, the ties that these have, and all ties.
    """
    rows, cols = ink.shape
    nodes, blank, columns = np.empty(room, np.int64), np.zeros(cols, np.uint8), np.empty(cols, np.int64)
    count = ends = ties = 0
    for r in range(rows):
        above, row, below = ink[r - 1] if r else blank, ink[r], ink[r + 1] if r + 1 < rows else blank
        for c in columns[: _inked_columns(row, columns)]:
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
            if _DEGREE[bits] != 2 and count < room:
                nodes[count] = r * cols + c
                count += 1
                ends += _DEGREE[bits]
    return nodes[:count], ends, ties // 2


@kernel
def _absorb(links: Bytes, step: Array, nodes: Array) -> Array:
    """Let each junction take in the junctions tied to it. Returns the node that stands for each."""
    node_at, taken = np.arange(len(nodes)), np.zeros(len(nodes), np.bool_)
    for node in range(len(nodes)):
        pixel = nodes[node]
        if taken[node] or _DEGREE[links[pixel]] < 3:
            continue
        taken[node] = True
        for d in range(8):
            if links[pixel] >> d & 1 and _DEGREE[links[pixel + step[d]]] >= 3:
                other = np.searchsorted(nodes, pixel + step[d])
                if not taken[other]:
                    taken[other], node_at[other] = True, node
    return node_at


@kernel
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


@kernel
def _follow(links: Bytes, step: Array, nodes: Array, ends: int, ties: int) -> tuple[Array, Array, Array, Array]:
    node_at = _absorb(links, step, nodes)
    ways = links[nodes]
    room = ends // 2 + ties // 4 + 1  # the smallest ring has four pixels
    out, offsets = np.empty(ties + room + ends, np.int64), np.empty(room + 1, np.int64)
    joined = np.empty((room, 2), np.int64)
    n = edges = offsets[0] = 0
    # A node shows all eight ties, so that every walk stops at it; `ways` has those that are still to follow.
    links[nodes] = 255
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
            other = np.searchsorted(nodes, out[n - 1])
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
    links[nodes] = 0
    ring = len(nodes)
    for pixel in range(len(links)):
        if links[pixel]:
            out[n] = pixel
            n = _walk(links, step, pixel, out, n + 1)
            joined[edges, 0] = joined[edges, 1] = ring
            edges, ring = edges + 1, ring + 1
            offsets[edges] = n
    return node_at, out[:n], offsets[: edges + 1], joined[:edges]
