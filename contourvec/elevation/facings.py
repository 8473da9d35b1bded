"""Which stretches of contour see each other across a band of ground, and what that band looks like."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec.arrays import Array
from contourvec.contours.paths import normals, owners
from contourvec.contours.rays import obstacles_of
from contourvec.elevation.stretches import Stretches
from contourvec.graph import Lines
from contourvec.resources import on_threads

RAY_EVERY = 4  # vertices
BATCH_VERTICES = 20_000  # their rays stay in the processor's cache
LONGEST_RAY_PX = 400.0
EVEN_WITHIN = 0.5  # on a slope, the logarithms of successive spacings differ by about this
RIM_PX = 8.0  # a line that ends this near the outline of them all has left the sheet


@dataclass(frozen=True)
class Facings:
    """Side `sides[i, 0]` of stretch `pairs[i, 0]` looks at side `sides[i, 1]` of stretch `pairs[i, 1]`."""

    pairs: Array
    sides: Array
    rays: Array
    rays_of_lines: Array
    """How many rays run between the two whole lines."""
    traits: Array
    """(n, traits), for the network that judges them."""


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
        obstacles = obstacles_of(onto)

        def cast_from(some: Array) -> tuple[Array, ...]:
            directions = np.repeat(normals(lines, some), 2, axis=0)
            directions[1::2] *= -1
            origins = np.repeat(lines.points[some], 2, axis=0)
            hit, distance = obstacles.first_hits(origins + 0.5 * directions, origins + LONGEST_RAY_PX * directions)
            facing = np.add(*(normals(onto, np.maximum(hit, 0)) * directions).T)
            return hit, np.asarray(distance + 0.5, np.float32), facing.astype(np.float32)

        batches = on_threads(cast_from, np.array_split(vertices, 1 + len(vertices) // BATCH_VERTICES))
        return cls(*(np.concatenate(part).reshape(-1, 2) for part in zip(*batches, strict=True)))

    @classmethod
    def among(cls, lines: Lines) -> "Rays":
        """From every RAY_EVERY-th vertex."""
        return cls.cast(lines, np.arange(0, len(lines.points), RAY_EVERY), lines)

    @property
    def side_hit(self) -> Array:
        return np.where(self.facing < 0, 1, -1)


def same_neighbours(stretches: Stretches, rays: Rays) -> Array:
    """For each stretch, whether it sees one and the same line all along each side, so that no count can change."""
    line = owners(stretches.lines)
    changes = np.zeros(len(stretches), bool)
    for hit in rays.hit.T:
        ray = np.flatnonzero((hit >= 0) & (line[hit] != line[::RAY_EVERY]))
        changes[stretches.at(RAY_EVERY * ray[1:][np.diff(line[hit[ray]]) != 0])] = True
    return ~changes


def find_facings(stretches: Stretches, rays: Rays, heavy: Array, room: Array) -> Facings:
    owner = np.repeat(np.arange(len(stretches), dtype=np.int32), stretches.counts)
    return _facings(stretches, rays, owner, heavy, room, of_index_lines=False)


def find_index_facings(stretches: Stretches, heavy: Array, room: Array) -> Facings:
    """Index lines survive where the others are dropped or run together, and so carry the count over a cliff."""
    lines, chosen = stretches.lines, np.flatnonzero((heavy > 0) & (stretches.counts > 1))
    first = stretches.starts[chosen]
    last = np.minimum(first + stretches.counts[chosen], lines.offsets[stretches.line[chosen] + 1] - 1)
    index_lines = lines.stretches(first, last, np.zeros((len(chosen), 2), int))
    return _facings(stretches, Rays.among(index_lines), chosen[owners(index_lines)], heavy, room, of_index_lines=True)


def room_from_dangles(stretches: Stretches) -> Array:
    """(stretches, 2): the logarithm of the way to the nearest dangle, and to the sixth nearest.

    A line that is lost in a band leaves dangles where it comes back.
    """
    away = KDTree(dangles_of(stretches.lines)).query(stretches.middles, k=[1, 6])[0]
    return np.asarray(np.log(np.minimum(away, 2 * LONGEST_RAY_PX) + 5))


def dangles_of(lines: Lines) -> Array:
    """The ends of lines, other than those at the rim."""
    tips = lines.tips()[lines.degrees.ravel() == 1]
    outline = np.vstack([tips, lines.points[::50]])
    rim = shapely.LineString(np.vstack([outline, outline[:1]])).convex_hull.boundary  # sooner than from as many points
    return np.asarray(tips[shapely.distance(rim, shapely.points(tips)) > RIM_PX])


def _facings(
    stretches: Stretches, rays: Rays, owner: Array, heavy: Array, room: Array, *, of_index_lines: bool
) -> Facings:
    """`owner` is the stretch of each vertex of the lines among which the rays were cast."""
    source = owner[::RAY_EVERY]
    ray, way = np.nonzero((rays.hit >= 0) & (owner[rays.hit] != source[:, None]))
    met, gap, square = rays.hit[ray, way], np.log(rays.distance[ray, way]), rays.facing[ray, way] ** 2
    its_way = (rays.facing[ray, way] >= 0).astype(np.int8)
    behind = gap - np.log(rays.distance[ray, 1 - way])
    beyond = gap - np.log(rays.distance[np.minimum((met + RAY_EVERY // 2) // RAY_EVERY, len(source) - 1), 1 - its_way])
    even = square**4 * np.exp(-(behind**2 + beyond**2) / EVEN_WITHIN**2)

    # A stretch's side 1 is numbered 2 * stretch, and its side -1 one more.
    ends, pair = _distinct(2 * source[ray] + way, 2 * owner[met] + its_way)
    pairs, line = ends // 2, stretches.line[ends // 2]
    _, of_lines = _distinct(*(2 * line + ends % 2).T)
    count = np.bincount(pair, minlength=len(pairs))
    count_of_lines = np.bincount(of_lines, count)[of_lines]
    looks = [square, gap, gap**2, np.minimum(behind, beyond), np.maximum(behind, beyond), even]
    sums = [np.bincount(pair, look, len(pairs)) for look in looks]
    traits = [total / count for total in sums] + [
        np.bincount(of_lines, total)[of_lines] / count_of_lines for total in sums
    ]
    for mean in (1, 1 + len(looks)):
        traits[mean + 1] = np.sqrt(np.maximum(traits[mean + 1] - traits[mean] ** 2, 0))
    traits += [np.log(count), np.log(count_of_lines), line[:, 0] == line[:, 1], np.full(len(pairs), of_index_lines)]
    of_each_end = [
        np.log(count[:, None] / stretches.counts[pairs]),
        np.log(count_of_lines[:, None] / stretches.lines.counts[line]),
        np.log(stretches.lines.counts[line].clip(max=3000)),
        np.tanh(heavy[pairs] / 2),
        room[pairs, 0],
        room[pairs, 1],
    ]
    traits += [extreme(*both.T) for both in of_each_end for extreme in (np.minimum, np.maximum)]
    table = np.ascontiguousarray(np.array(traits, np.float32).T)
    return Facings(pairs, 1 - 2 * (ends % 2), count, count_of_lines, table)


def _distinct(one: Array, other: Array) -> tuple[Array, Array]:
    """The distinct pairs, whichever way round, and which of them each pair is."""
    keys, which = np.unique(np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other), return_inverse=True)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), which
