"""Many polylines, and the nodes at which they meet, held as three arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel


@dataclass(frozen=True, eq=False)
class Lines:
    """Line i is `points[offsets[i]:offsets[i + 1]]` and runs from node `nodes[i, 0]` to node `nodes[i, 1]`.

    An *end* is a number: 2 * i is the start of line i and 2 * i + 1 its finish.
    """

    points: Array
    offsets: Array
    nodes: Array

    @classmethod
    def of(cls, paths: Sequence[Array], nodes: Array) -> Lines:
        """Pack (n, 2) arrays of at least two points each."""
        points = np.concatenate(paths) if len(paths) else np.empty((0, 2))
        return cls(points, _offsets([len(path) for path in paths]), np.asarray(nodes, np.int64).reshape(-1, 2))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, line: int) -> Array:
        return self.points[self.offsets[line] : self.offsets[line + 1]]

    def __iter__(self) -> Iterator[Array]:
        bounds = self.offsets.tolist()
        return (self.points[start:stop] for start, stop in zip(bounds, bounds[1:], strict=False))

    def __add__(self, other: Lines) -> Lines:
        offsets = np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]])
        return Lines(np.concatenate([self.points, other.points]), offsets, np.concatenate([self.nodes, other.nodes]))

    @property
    def counts(self) -> Array:
        """The number of points of each line."""
        return np.diff(self.offsets)

    @cached_property
    def lengths(self) -> Array:
        lengths = np.zeros(len(self))
        _add_lengths(self.points, self.offsets, lengths)
        return lengths

    @cached_property
    def degrees(self) -> Array:
        """(n, 2): how many ends meet at each line's two nodes."""
        return np.bincount(self.nodes.ravel())[self.nodes]

    @property
    def unused_node(self) -> int:
        """A node number above all that are in use."""
        return int(self.nodes.max(initial=-1)) + 1

    def index_from_ends(self, steps: int | Array = 0) -> Array:
        """For each end, the index of the point `steps` along its line, or of the line's last."""
        first, last = self.offsets[:-1], self.offsets[1:] - 1
        inward = np.minimum(steps, np.repeat(last - first, 2))
        return np.column_stack([first + inward[::2], last - inward[1::2]]).ravel()

    def tips(self, steps: int | Array = 0) -> Array:
        """For each end, the point `steps` along its line."""
        return self.points[self.index_from_ends(steps)]

    def headings(self, steps: int | Array, skip: int | Array = 0) -> Array:
        """For each end, the unit vector that leaves the line there, taken between points `steps` and `skip`."""
        skip = np.minimum(skip, np.repeat(self.counts - 1, 2) // 3)
        return unit(self.tips(skip) - self.tips(steps))

    def select(self, keep: Array) -> Lines:
        """The lines for which `keep` is true."""
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def take(self, numbers: Array) -> Lines:
        return self.between(self.offsets[numbers], self.offsets[numbers + 1] - 1, self.nodes[numbers])

    def head(self, count: int) -> Lines:
        """The first lines, which share their points with these."""
        if count == len(self):
            return self
        return Lines(self.points[: self.offsets[count]], self.offsets[: count + 1], self.nodes[:count])

    def between(self, first: Array, last: Array, nodes: Array) -> Lines:
        """New lines between these `nodes`, each through the points from index `first` to index `last`."""
        offsets = _offsets(last + 1 - first)
        points = np.empty((offsets[-1], 2), self.points.dtype)
        _copy_runs(self.points, np.column_stack([first, np.ones_like(first), np.diff(offsets), offsets[:-1]]), points)
        return Lines(points, offsets, nodes)

    def keep_points(self, keep: Array) -> Lines:
        """The same lines through only some of their points."""
        index = np.flatnonzero(keep)
        return Lines(self.points.take(index, axis=0), np.searchsorted(index, self.offsets), self.nodes)

    def merged(self, more: Lines | None = None) -> Lines:
        """Chain the lines, and any `more`, wherever just two ends meet."""
        parts = [self] if more is None else [self, more]
        node = np.concatenate([part.nodes.ravel() for part in parts])
        ends = np.flatnonzero(np.bincount(node)[node] == 2)
        ends = ends[np.argsort(node[ends], kind="stable")]
        if (ends[::2] // 2 == ends[1::2] // 2).all():
            return self + more if more else self
        partner = np.full(len(node), -1)
        partner[ends[::2]], partner[ends[1::2]] = ends[1::2], ends[::2]
        return _chained(parts, partner)

    def geometries(self) -> Array:
        """The lines as shapely LineStrings."""
        if not len(self):
            return np.empty(0, object)
        points = np.ascontiguousarray(self.points, float)
        return np.asarray(shapely.from_ragged_array(shapely.GeometryType.LINESTRING, points, (self.offsets,)))


def unit(vectors: Array) -> Array:
    """(n, 2) vectors scaled to length 1; zero stays zero."""
    return np.asarray(vectors / np.maximum(np.hypot(vectors[..., 0], vectors[..., 1]), 1e-12)[..., None])


def _offsets(counts: Sequence[int] | Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


@kernel
def _add_lengths(points: Array, offsets: Array, lengths: Array) -> None:
    for line in range(len(lengths)):
        for i in range(max(offsets[line], 0) + 1, offsets[line + 1]):  # max spares the checks for negative indices
            a, b = float(points[i, 0] - points[i - 1, 0]), float(points[i, 1] - points[i - 1, 1])
            lengths[line] += np.sqrt(a * a + b * b)


def _chained(parts: list[Lines], partner: Array) -> Lines:
    """`partner[end]` is the end that carries on from it, or -1. The lines are numbered on from part to part."""
    count = len(partner) // 2
    entered, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    starts = starts[: _chain(partner, np.zeros(count, bool), entered, starts) + 1]
    node, tips, tip_index, counts = (
        np.concatenate(values)
        for values in zip(*((p.nodes.ravel(), p.tips(), p.index_from_ends(), p.counts) for p in parts), strict=True)
    )
    is_repeat = (tips[entered] == tips[np.roll(entered, 1) ^ 1]).all(axis=1)  # of the point that the last line ends on
    is_repeat[starts[:-1]] = False
    step, counts = 1 - 2 * (entered & 1), counts[entered // 2] - is_repeat
    first, offsets = tip_index[entered] + step * is_repeat, _offsets(counts)
    points = np.empty((offsets[-1], 2), np.result_type(*(part.points for part in parts)))
    part_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[entered // 2]
    for number, part in enumerate(parts):
        _copy_runs(part.points, np.column_stack([first, step, counts, offsets[:-1]])[part_of == number], points)
    return Lines(
        points, offsets[starts], np.column_stack([node[entered[starts[:-1]]], node[entered[starts[1:] - 1] ^ 1]])
    )


def _copy_runs(points: Array, runs: Array, out: Array) -> None:
    """Each run is its first point, the step to the next, their number, and the place of the first in `out`."""
    _copy(np.ascontiguousarray(points, out.dtype).ravel(), runs.astype(np.int64), out.ravel())


@kernel
def _copy(source: Array, runs: Array, target: Array) -> None:
    for run in range(len(runs)):
        first, step, to = runs[run, 0], runs[run, 1], runs[run, 3]
        for k in range(runs[run, 2]):
            # Unsigned, to spare the checks for negative indices.
            target[np.uint64(2 * (to + k))] = source[np.uint64(2 * (first + step * k))]
            target[np.uint64(2 * (to + k) + 1)] = source[np.uint64(2 * (first + step * k) + 1)]


@kernel
def _chain(partner: Array, done: Array, entered: Array, starts: Array) -> int:
    """Note the end by which each line is entered, chain after chain, and where each chain starts. Returns how many."""
    filled = chains = 0
    for rings in range(2):
        for first in range(len(partner)):
            if done[first // 2] or (partner[first] >= 0 and not rings):
                continue
            end = first
            while end >= 0 and not done[end // 2]:
                done[end // 2] = True
                entered[filled] = end
                filled += 1
                end = partner[end ^ 1]
            chains += 1
            starts[chains] = filled
    return chains
