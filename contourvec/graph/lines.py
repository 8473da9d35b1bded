"""Many polylines, and the nodes at which they meet, held as three arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.kernels import kernel


@dataclass(frozen=True, eq=False)
class Lines:
    """Line i is `points[offsets[i]:offsets[i + 1]]` and runs from node `nodes[i, 0]` to node `nodes[i, 1]`.

    An *end* is a number: 2 * i is the start of line i and 2 * i + 1 its finish.
    """

    points: Array
    offsets: Array
    nodes: Array

    @classmethod
    def of(cls, paths: Sequence[Array], nodes: Array) -> "Lines":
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

    def __add__(self, other: "Lines") -> "Lines":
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

    def select(self, keep: Array) -> "Lines":
        """The lines for which `keep` is true."""
        if keep.all():
            return self
        points = _stretches(self.points, self.offsets[:-1][keep], self.offsets[1:][keep])
        return Lines(points, _offsets(self.counts[keep]), self.nodes[keep])

    def stretches(self, first: Array, last: Array, nodes: Array) -> "Lines":
        """New lines between these `nodes`, each through the points from index `first` to index `last`."""
        return Lines(_stretches(self.points, first, last + 1), _offsets(last + 1 - first), nodes)

    def keep_points(self, keep: Array) -> "Lines":
        """The same lines through only some of their points."""
        index = np.flatnonzero(keep)
        return Lines(self.points.take(index, axis=0), np.searchsorted(index, self.offsets), self.nodes)

    def join(self, partner: Array) -> "Lines":
        """Chain the lines: `partner[end]` is the end that carries on from it, or -1."""
        entered, starts = np.empty(len(self), np.int64), np.zeros(len(self) + 1, np.int64)
        starts = starts[: _chain(partner, np.zeros(len(self), bool), entered, starts) + 1]
        points, offsets = np.empty_like(self.points), np.zeros(len(starts), np.int64)
        _gather(self.points, self.offsets, entered, starts, points, offsets)
        points = points[: offsets[-1]]
        node = self.nodes.ravel()
        return Lines(points, offsets, np.column_stack([node[entered[starts[:-1]]], node[entered[starts[1:] - 1] ^ 1]]))

    def merged(self) -> "Lines":
        """Chain the lines wherever just two ends meet."""
        ends = np.flatnonzero(self.degrees.ravel() == 2)
        ends = ends[np.argsort(self.nodes.ravel()[ends], kind="stable")]
        if (ends[::2] // 2 == ends[1::2] // 2).all():
            return self
        partner = np.full(2 * len(self), -1)
        partner[ends[::2]], partner[ends[1::2]] = ends[1::2], ends[::2]
        return self.join(partner)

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
        for i in range(offsets[line] + 1, offsets[line + 1]):
            a, b = float(points[i, 0] - points[i - 1, 0]), float(points[i, 1] - points[i - 1, 1])
            lengths[line] += np.sqrt(a * a + b * b)


def _stretches(points: Array, starts: Array, stops: Array) -> Array:
    out = np.empty(((stops - starts).sum(), 2), points.dtype)
    _copy_stretches(points, starts, stops, out)
    return out


@kernel
def _copy_stretches(points: Array, starts: Array, stops: Array, out: Array) -> None:
    n = 0
    for line in range(len(starts)):
        for i in range(starts[line], stops[line]):
            out[n, 0], out[n, 1] = points[i, 0], points[i, 1]
            n += 1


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


@kernel
def _gather(points: Array, offsets: Array, entered: Array, starts: Array, out: Array, bounds: Array) -> None:
    n = 0
    for chain in range(len(starts) - 1):
        for link in range(starts[chain], starts[chain + 1]):
            first, stop = offsets[entered[link] // 2], offsets[entered[link] // 2 + 1]
            for k in range(stop - first):
                i = stop - 1 - k if entered[link] & 1 else first + k
                repeated = k == 0 and n > bounds[chain] and out[n - 1, 0] == points[i, 0]
                if not (repeated and out[n - 1, 1] == points[i, 1]):
                    out[n, 0], out[n, 1] = points[i, 0], points[i, 1]
                    n += 1
        bounds[chain + 1] = n
