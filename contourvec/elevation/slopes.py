"""Which contours face each other across a band of ground, and how much that says of their heights."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.paths import normals
from contourvec.contours.rays import obstacles_of
from contourvec.graph import Lines
from contourvec.kernels import thread_count

RAY_EVERY = 5  # vertices
LONGEST_RAY_PX = 400.0
BATCH = 50_000  # vertices at a time, to bound the memory


@dataclass(frozen=True)
class Facings:
    """Side `sides[i, 0]` of stretch `stretches[i, 0]` looks at side `sides[i, 1]` of stretch `stretches[i, 1]`."""

    stretches: Array
    sides: Array
    weight: Array
    """Log odds that no contour was missed between them."""
    sloping: Array
    """Log odds that the band climbs from one to the other, and is no ridge, valley or saddle between equals."""


@dataclass(frozen=True)
class Rays:
    """(n, 2) arrays: what is seen to side 1 and to side -1 of some vertices."""

    hit: Array
    """The vertex met, or -1."""
    distance: Array
    facing: Array
    """The cosine between the ray and the normal of the line that it met."""

    @classmethod
    def cast(cls, lines: Lines, vertices: Array, onto: Lines) -> "Rays":
        directions = (normals(lines, vertices)[:, None] * np.array([[1], [-1]])).reshape(-1, 2)
        origins = np.repeat(lines.points[vertices], 2, axis=0)
        hit, distance = obstacles_of(onto).first_hits(origins + 0.5 * directions, origins + LONGEST_RAY_PX * directions)
        facing = (normals(onto, np.maximum(hit, 0)) * directions).sum(axis=1)
        return cls(hit.reshape(-1, 2), distance.reshape(-1, 2) + 0.5, facing.reshape(-1, 2))

    @property
    def side_hit(self) -> Array:
        return np.where(self.facing < 0, 1, -1)


def find_facings(lines: Lines, starts: Array) -> Facings:
    """`starts` are the first vertices of the stretches into which the lines are divided."""
    vertices, sides = np.arange(0, len(lines.points), RAY_EVERY), 2 * len(starts)
    obstacles_of(lines)  # sorted once, and not by each thread
    with ThreadPoolExecutor(thread_count()) as threads:
        batches = list(
            threads.map(partial(_tally, lines, starts), np.array_split(vertices, len(vertices) // BATCH + 1))
        )
    keys, (count, trusted, evenness) = _summed(*(np.concatenate(part, axis=-1) for part in zip(*batches, strict=True)))
    ends = np.column_stack(np.divmod(keys, sides))
    rays_cast = np.diff(np.searchsorted(vertices, np.r_[starts, len(lines.points)]))
    share = (count / 2 / rays_cast[ends // 2].min(axis=1).clip(1)).clip(max=1)
    regular = evenness / count
    sloping = np.log1p(evenness) * (0.15 + 1.9 * regular) * (0.3 + 0.7 * share) + 1.5 * share**2
    weight = 1.3 * trusted**0.6
    return Facings(ends // 2, 1 - 2 * (ends % 2), weight, np.minimum(sloping, weight))


def _tally(lines: Lines, starts: Array, vertices: Array) -> tuple[Array, Array]:
    """The pairs of sides that rays from these vertices join; and their number, trust and evenness for each pair."""
    rays = Rays.cast(lines, vertices, lines)
    # A stretch's side is numbered 2 * stretch for side 1, and one more for side -1.
    source = 2 * (np.searchsorted(starts, vertices, side="right") - 1)[:, None] + np.arange(2)
    target = 2 * (np.searchsorted(starts, rays.hit, side="right") - 1) + (rays.side_hit < 0)
    # A ray much longer than the one behind it may have slipped through a gap in a line.
    ratio = rays.distance / rays.distance[:, ::-1]
    squareness = rays.facing**2
    trust = squareness * np.interp(ratio, [1.5, 2.5], [1, 0.35]) * np.interp(rays.distance, [60, 400], [1, 0.3])
    # On a slope the lines are parallel and evenly spaced.
    even = (squareness**2) ** 2 * np.exp(-((np.log(ratio) / 0.4) ** 2))
    seen = (rays.hit >= 0) & (source // 2 != target // 2)
    keys = np.minimum(source, target) * 2 * len(starts) + np.maximum(source, target)
    return _summed(keys[seen], np.array([np.ones(seen.sum()), trust[seen], even[seen]]))


def _summed(keys: Array, values: Array) -> tuple[Array, Array]:
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.array([np.bincount(which, row, len(distinct)) for row in values])
