"""Which segments of contour see each other across a band of ground, and what that band looks like."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec._core.networks import Features
from contourvec.elevation.evidence.segments import Segments
from contourvec.geometry.paths import normals, owners
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import obstacles_of

RAY_EVERY = 4  # vertices
BATCH_VERTICES = 20_000  # their rays stay in the processor's cache
LONGEST_RAY_PX = 400.0
EVEN_WITHIN = 0.5  # on a slope, the logarithms of successive spacings differ by about this
RAY_FEATURES = ("squareness", "width", "width_spread", "least_widening", "most_widening", "evenness")
RIM_PX = 8.0  # a line that ends this near the outline of them all has left the sheet


@dataclass(frozen=True)
class Adjacency:
    """Side `sides[i, 0]` of segment `pairs[i, 0]` looks at side `sides[i, 1]` of segment `pairs[i, 1]`."""

    pairs: Array
    sides: Array
    rays: Array
    rays_of_lines: Array
    """How many rays run between the two whole lines."""
    features: Features
    """For the network that judges them."""


@dataclass(frozen=True)
class Rays:
    """(n, 2) arrays: what is seen to side 1 and to side -1 of some vertices."""

    hit: Array
    """The vertex met, or -1."""
    distance: Array
    facing: Array
    """The cosine between the ray and the normal of the line that it met."""

    @classmethod
    def cast(cls, lines: Lines, vertices: Array, onto: Lines) -> Rays:
        obstacles = obstacles_of(onto)
        rays = cls(*(np.empty((len(vertices), 2), kind) for kind in (np.int32, np.float32, np.float32)))
        for first in range(0, len(vertices), BATCH_VERTICES):
            batch = slice(first, first + BATCH_VERTICES)
            directions = np.repeat(normals(lines, vertices[batch]), 2, axis=0)
            directions[1::2] *= -1
            origins = np.repeat(lines.points.take(vertices[batch], axis=0), 2, axis=0)
            hit, distance = obstacles.first_hits(origins + 0.5 * directions, origins + LONGEST_RAY_PX * directions)
            facing = np.add(*(normals(onto, np.maximum(hit, 0)) * directions).T)
            for table, values in ((rays.hit, hit), (rays.distance, distance + 0.5), (rays.facing, facing)):
                table[batch] = values.reshape(-1, 2)
        return rays

    @classmethod
    def among(cls, lines: Lines) -> Rays:
        """From every RAY_EVERY-th vertex."""
        return cls.cast(lines, np.arange(0, len(lines.points), RAY_EVERY), lines)

    @property
    def side_hit(self) -> Array:
        return np.where(self.facing < 0, 1, -1)


def same_neighbours(segments: Segments, rays: Rays) -> Array:
    """For each segment, whether it sees one and the same line all along each side, so that no count can change."""
    line = owners(segments.lines)
    changes = np.zeros(len(segments), bool)
    for hit in rays.hit.T:
        ray = np.flatnonzero((hit >= 0) & (line[hit] != line[::RAY_EVERY]))
        changes[segments.at(RAY_EVERY * ray[1:][np.diff(line[hit[ray]]) != 0])] = True
    return ~changes


def find_adjacency(segments: Segments, rays: Rays, index_logit: Array, room: Array) -> Adjacency:
    owner = np.repeat(np.arange(len(segments), dtype=np.int32), segments.counts)
    return _adjacency(segments, rays, owner, index_logit, room, of_index_lines=False)


def find_index_adjacency(segments: Segments, index_logit: Array, room: Array) -> Adjacency:
    """Index lines survive where the others are dropped or run together, and so carry the count over a cliff."""
    lines, chosen = segments.lines, np.flatnonzero((index_logit > 0) & (segments.counts > 1))
    first = segments.starts[chosen]
    last = np.minimum(first + segments.counts[chosen], lines.offsets[segments.line[chosen] + 1] - 1)
    index_lines = lines.between(first, last, np.zeros((len(chosen), 2), int))
    return _adjacency(
        segments, Rays.among(index_lines), chosen[owners(index_lines)], index_logit, room, of_index_lines=True
    )


def room_from_dangles(segments: Segments) -> Array:
    """(segments, 2): the logarithm of the way to the nearest dangle, and to the sixth nearest.

    A line that is lost in a band leaves dangles where it comes back.
    """
    away = KDTree(dangles_of(segments.lines)).query(segments.middles, k=[1, 6])[0]
    return np.asarray(np.log(np.minimum(away, 2 * LONGEST_RAY_PX) + 5))


def dangles_of(lines: Lines) -> Array:
    """The ends of lines, other than those at the rim."""
    tips = lines.tips()[lines.degrees.ravel() == 1]
    outline = np.vstack([tips, lines.points[::50]])
    rim = shapely.LineString(np.vstack([outline, outline[:1]])).convex_hull.boundary  # sooner than from as many points
    return np.asarray(tips[shapely.distance(rim, shapely.points(tips)) > RIM_PX])


def _adjacency(
    segments: Segments, rays: Rays, owner: Array, index_logit: Array, room: Array, *, of_index_lines: bool
) -> Adjacency:
    """`owner` is the segment of each vertex of the lines among which the rays were cast."""
    batches = [slice(first, first + BATCH_VERTICES) for first in range(0, len(rays.hit) or 1, BATCH_VERTICES)]
    keys, totals = map(np.hstack, zip(*(_looks(rays, owner, batch) for batch in batches), strict=True))
    keys, (count, *sums) = _by_key(keys, totals)
    ends = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    pairs, line = ends // 2, segments.line[ends // 2]
    of_lines = np.unique(_keys(*(2 * line + ends % 2).T), return_inverse=True)[1]
    count_of_lines = np.bincount(of_lines, count)[of_lines]
    features = {name: total / count for name, total in zip(RAY_FEATURES, sums, strict=True)}
    for name, total in zip(RAY_FEATURES, sums, strict=True):
        features[f"lines_{name}"] = np.bincount(of_lines, total)[of_lines] / count_of_lines
    for name in ("width", "lines_width"):
        features[f"{name}_spread"] = np.sqrt(np.maximum(features[f"{name}_spread"] - features[name] ** 2, 0))
    features |= {"rays": np.log(count), "lines_rays": np.log(count_of_lines), "same_line": line[:, 0] == line[:, 1]}
    features["of_index_lines"] = np.full(len(pairs), of_index_lines)
    of_each_end = {
        "cover": np.log(count[:, None] / segments.counts[pairs]),
        "line_cover": np.log(count_of_lines[:, None] / segments.lines.counts[line]),
        "line_length": np.log(segments.lines.counts[line].clip(max=3000)),
        "index": np.tanh(index_logit[pairs] / 2),
        "nearest_dangle": room[pairs, 0],
        "sixth_dangle": room[pairs, 1],
    }
    for name, both in of_each_end.items():
        features[f"least_{name}"], features[f"most_{name}"] = np.minimum(*both.T), np.maximum(*both.T)
    return Adjacency(pairs, 1 - 2 * (ends % 2), count, count_of_lines, features)


def _looks(rays: Rays, owner: Array, batch: slice) -> tuple[Array, Array]:
    """The pairs of sides that some rays run between. For each: how many do, and the sums of what they tell."""
    hit, source = rays.hit[batch], owner[::RAY_EVERY][batch]
    ray = np.flatnonzero((hit >= 0) & (owner[hit] != source[:, None]))  # two for each vertex
    met, facing, gaps = hit.take(ray), rays.facing[batch].take(ray), np.log(rays.distance[batch])
    its_way, gap, square = facing >= 0, gaps.take(ray), facing**2
    its_vertex = np.minimum((met + RAY_EVERY // 2) // RAY_EVERY, len(rays.hit) - 1)
    behind, beyond = gap - gaps.take(ray ^ 1), gap - np.log(rays.distance.take(2 * its_vertex + 1 - its_way))
    even = square**4 * np.exp(-(behind**2 + beyond**2) / EVEN_WITHIN**2)
    looks = [np.ones(len(ray)), square, gap, gap**2, np.minimum(behind, beyond), np.maximum(behind, beyond), even]
    # A segment's side 1 is numbered 2 * segment, and its side -1 one more.
    return _by_key(_keys(2 * source[ray >> 1] + (ray & 1), 2 * owner[met] + its_way), looks)


def _keys(one: Array, other: Array) -> Array:
    """A number for each pair, whichever way round."""
    return np.asarray(np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other))


def _by_key(keys: Array, rows: Iterable[Array]) -> tuple[Array, Array]:
    """The distinct keys, and each row summed for each."""
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, np.array([np.bincount(which, row, len(distinct)) for row in rows])
