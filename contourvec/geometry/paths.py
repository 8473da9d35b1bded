"""Operations on contours that are still dense paths: a vertex about every working pixel."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel
from contourvec.geometry.polylines import Lines


def owners(lines: Lines) -> Array:
    """The line of each vertex."""
    return np.repeat(np.arange(len(lines), dtype=np.int32), lines.counts)


def owners_at(lines: Lines, vertices: Array) -> Array:
    """The same for just these vertices."""
    return np.asarray(lines.offsets.searchsorted(vertices, side="right") - 1)


def means(lines: Lines, values: Array) -> Array:
    """Each line's mean of a value that is given for every vertex."""
    return np.asarray(np.add.reduceat(values, lines.offsets[:-1]) / lines.counts) if len(lines) else np.zeros(0)


def spread_over(starts: Array, counts: Array, samples: int) -> Array:
    """(n, samples) vertices: the middles of so many equal parts of each run of `counts` vertices."""
    return np.asarray(starts[:, None] + counts[:, None] * (2 * np.arange(samples) + 1) // (2 * samples))


def rings(lines: Lines) -> Array:
    return np.asarray(lines.nodes[:, 0] == lines.nodes[:, 1])


def normals(lines: Lines, vertices: Array, reach: int = 3) -> Array:
    """Unit vectors to each line's side 1; the other way is its side -1."""
    points, flat = np.ascontiguousarray(lines.points, float), vertices.astype(np.int64).ravel()
    found = np.empty((len(flat), 2))
    _normals(points, lines.offsets, owners_at(lines, flat), flat, reach, found)
    return found.reshape(*vertices.shape, 2)


@kernel
def _normals(points: Array, offsets: Array, owner: Array, vertices: Array, reach: int, found: Array) -> None:
    for i in range(len(vertices)):
        vertex, line = vertices[i], owner[i]
        before, after = max(vertex - reach, offsets[line]), min(vertex + reach, offsets[line + 1] - 1)
        dx, dy = points[after, 0] - points[before, 0], points[after, 1] - points[before, 1]
        length = max(np.sqrt(dx * dx + dy * dy), 1e-12)
        found[i, 0], found[i, 1] = -dy / length, dx / length


def near_ends(lines: Lines, steps: Array) -> Array:
    """For each vertex, whether it is among the first `steps[end]` from an end."""
    near = np.zeros(len(lines.points), bool)
    for step in range(int(steps.max(initial=0))):
        near[lines.index_from_ends(step)[steps > step]] = True
    return near


def cut(lines: Lines, drop: Array) -> Lines:
    """What is left without the vertices `drop`. Each new end gets a node of its own."""
    if not drop.any():
        return lines
    first, last = np.zeros(len(drop), bool), np.zeros(len(drop), bool)
    first[lines.offsets[:-1]], last[lines.offsets[1:] - 1] = True, True
    starts = np.flatnonzero(~drop & (first | np.roll(drop, 1)))
    finishes = np.flatnonzero(~drop & (last | np.roll(drop, -1)))
    fresh = lines.unused_node + np.arange(2 * len(starts)).reshape(-1, 2)
    old = lines.nodes[owners_at(lines, starts)]
    nodes = np.where(np.column_stack([first[starts], last[finishes]]), old, fresh)
    is_line = finishes > starts
    return lines.between(starts[is_line], finishes[is_line], nodes[is_line]).merged()


def densify(paths: Array | list[Array], nodes: Array) -> Lines:
    """Polylines as dense paths, with their ends where they were."""
    dense = []
    for path in paths:
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
        steps = np.linspace(0, along[-1], int(along[-1]) + 2)
        dense.append(np.column_stack([np.interp(steps, along, path[:, 0]), np.interp(steps, along, path[:, 1])]))
    return Lines.of(dense, nodes)
