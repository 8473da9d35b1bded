"""Which contours face each other across a band of ground, and how much that says of their heights."""

from dataclasses import dataclass

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.paths import normals
from contourvec.contours.rays import obstacles_of
from contourvec.graph import Lines

RAY_EVERY = 5  # vertices
LONGEST_RAY_PX = 400.0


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
    vertices = np.arange(0, len(lines.points), RAY_EVERY)
    rays = Rays.cast(lines, vertices, lines)
    # A stretch's side is numbered 2 * stretch for side 1, and one more for side -1.
    source = 2 * (np.searchsorted(starts, vertices, side="right") - 1)[:, None] + np.arange(2)
    target = 2 * (np.searchsorted(starts, rays.hit, side="right") - 1) + (rays.side_hit < 0)
    # A ray much longer than the one behind it may have slipped through a gap in a line.
    ratio = rays.distance / rays.distance[:, ::-1]
    trust = rays.facing**2 * np.interp(ratio, [1.5, 2.5], [1, 0.35]) * np.interp(rays.distance, [60, 400], [1, 0.3])
    # On a slope the lines are parallel and evenly spaced.
    even = rays.facing**8 * np.exp(-((np.log(ratio) / 0.4) ** 2))

    seen = (rays.hit >= 0) & (source // 2 != target // 2)
    sides = 2 * len(starts)
    low, high = np.minimum(source, target)[seen], np.maximum(source, target)[seen]
    keys, pair = np.unique(low * sides + high, return_inverse=True)
    ends = np.column_stack(np.divmod(keys, sides))
    count, trusted, evenness = (np.bincount(pair, values, len(keys)) for values in (None, trust[seen], even[seen]))
    share = (count / 2 / np.bincount(source.ravel(), minlength=sides)[ends].min(axis=1).clip(1)).clip(max=1)
    regular = evenness / count
    sloping = np.log1p(evenness) * (0.15 + 1.9 * regular) * (0.3 + 0.7 * share) + 1.5 * share**2
    weight = 1.3 * trusted**0.6
    return Facings(ends // 2, 1 - 2 * (ends % 2), weight, np.minimum(sloping, weight))
