"""The ways in which two dangles might be joined."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.gap_closing.bands import paths_along_bands
from contourvec.contours.gap_closing.detours import paths_along_ridge
from contourvec.contours.ink_map import InkMap
from contourvec.geometry.paths import normals, owners_at
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.rays import Obstacles, obstacles_of

KINDS = ("curve", "parallel", "detour", "band")
SAMPLES = 16
NEAREST_ENDS = 14
HEADING_STEPS = 7
SIDE_PX = 60.0  # a neighbour further off than this says little of a line's course
_ALONG = np.linspace(0, 1, SAMPLES)[None, :, None]


class EndLevels(NamedTuple):
    """What the solved elevations say of each end."""

    level: Array
    """NaN where there is none."""
    uphill: Array
    """The side that is uphill, as seen going in from the end."""

    def match(self, ends: Array) -> Array:
        """Whether each of (n, 2) ends could be one contour."""
        one, other = ends.T
        return np.asarray((self.level[one] == self.level[other]) & (self.uphill[one] != self.uphill[other]))


LevelsOfEnds = Callable[[Lines], EndLevels]


@dataclass(frozen=True)
class GapCandidates:
    """Paths that cross no line."""

    ends: Array
    """(n, 2)"""
    kind: Array
    """Its place in KINDS."""
    samples: Array
    """(n, SAMPLES, 2), from the first end to the second."""
    winding: list[Array]
    """The whole paths of the last of them, which so few samples would not do justice."""

    def shapes(self, numbers: Array) -> Array:
        first = len(self.ends) - len(self.winding)
        shapes = shapely.linestrings(self.samples[numbers])
        for at in np.flatnonzero(numbers >= first):
            shapes[at] = shapely.linestrings(self.winding[numbers[at] - first])
        return np.asarray(shapes)


def find_candidates(
    lines: Lines, ink_map: InkMap, max_gap_px: float, is_one_contour: Callable[[Array], Array] | None
) -> GapCandidates:
    """Shape says little of a detour or of a long run down a band, so those wait for the levels to judge (n, 2) ends."""
    tips, headings, obstacles = lines.tips(), lines.headings(HEADING_STEPS), obstacles_of(lines)
    ends, beside = _facing_pairs(lines, tips, headings, max_gap_px), neighbours_of_ends(lines)[0]
    ways = [(ends, 0, _curves(tips[ends], headings[ends]))]
    for side in (0, 1):  # two ends that face each other have a neighbour on opposite hands
        guided, paths = _parallels(
            lines, tips[ends], np.column_stack([beside[ends[:, 0], side], beside[ends[:, 1], 1 - side]])
        )
        ways.append((ends[guided], 1, paths))
    ways = [(ends[clear], kind, paths[clear]) for ends, kind, paths in ways for clear in [_is_clear(paths, obstacles)]]
    winding: list[Array] = []
    if is_one_contour is not None:
        detours = paths_along_ridge(lines, ink_map.ridge, max_gap_px, is_one_contour)
        for kind, (ends, whole) in enumerate((detours, paths_along_bands(lines, max_gap_px, is_one_contour)), 2):
            ways.append((ends, kind, np.reshape([_sampled(path) for path in whole], (-1, SAMPLES, 2))))
            winding += whole
    return GapCandidates(
        np.concatenate([ends for ends, _, _ in ways]),
        np.concatenate([np.full(len(ends), kind) for ends, kind, _ in ways]),
        np.concatenate([paths for _, _, paths in ways]),
        winding,
    )


def neighbours_of_ends(lines: Lines) -> tuple[Array, Array]:
    """(ends, 2): the vertex of the next line on either hand of each end, and its distance."""
    sideways = lines.headings(HEADING_STEPS)[:, None, ::-1] * np.array([[-1, 1], [1, -1]])
    origins, targets = (lines.tips()[:, None] + reach * sideways for reach in (0.7, SIDE_PX))
    hits, distances = obstacles_of(lines).first_hits(origins.reshape(-1, 2), targets.reshape(-1, 2))
    return hits.reshape(-1, 2), distances.reshape(-1, 2)


def _sampled(path: Array) -> Array:
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
    return np.column_stack([np.interp(_ALONG.ravel() * along[-1], along, column) for column in path.T])


def _facing_pairs(lines: Lines, tips: Array, headings: Array, max_gap_px: float) -> Array:
    dangles = np.flatnonzero(lines.degrees.ravel() == 1)
    if len(dangles) < 2:
        return np.empty((0, 2), np.int64)
    tree, pairs = KDTree(tips[dangles]), []
    for ahead in (0, max_gap_px / 3):  # in a crowd of ends, the partner beyond a long gap is not among the nearest
        _, near = tree.query(tips[dangles] + ahead * headings[dangles], k=range(1, min(NEAREST_ENDS, len(dangles)) + 1))
        pairs.append(np.column_stack([np.repeat(dangles, near.shape[1]), dangles[near].ravel()]))
    low, high = np.sort(np.concatenate(pairs), axis=1).T
    keys = np.sort((low * len(tips) + high)[low != high])  # np.unique hashes, and takes many times as long
    ends = np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(tips)))
    chord = tips[ends[:, 1]] - tips[ends[:, 0]]
    gap = np.hypot(*chord.T)
    facing = np.einsum("nex,nx->ne", headings[ends], unit(chord)) * (1, -1)
    # The legs of a sharp V run side by side, so over a short gap the ends need hardly face each other.
    likely = (facing.sum(axis=1) > np.interp(gap, [6, 25, 60], [-0.6, 0.3, 1.0])) & (facing.min(axis=1) > -0.7)
    closes_scrap = (ends[:, 0] // 2 == ends[:, 1] // 2) & (lines.lengths[ends[:, 0] // 2] < 1.3 * gap + 6)
    return np.asarray(ends[likely & ~closes_scrap & (gap <= max_gap_px) & (gap > 0)])


def _curves(tips: Array, headings: Array) -> Array:
    """Cubic curves that leave each end in its own direction."""
    t, start, finish = _ALONG, tips[:, :1], tips[:, 1:]
    gap = np.linalg.norm(finish - start, axis=2, keepdims=True)
    pull = gap * (1 + 0.25 * (1 + (headings[:, :1] * headings[:, 1:]).sum(axis=2, keepdims=True)))
    swing = pull * t * (1 - t) * ((1 - t) * headings[:, :1] + t * headings[:, 1:])
    return np.asarray(start + (finish - start) * t * t * (3 - 2 * t) + swing)


def _parallels(lines: Lines, tips: Array, guides: Array) -> tuple[Array, Array]:
    """Where both ends lie beside one unbroken line, the path that keeps its distance from that line."""
    owner, steps = owners_at(lines, guides), np.abs(guides[:, 0] - guides[:, 1])
    gap = np.linalg.norm(tips[:, 0] - tips[:, 1], axis=1)
    usable = (guides >= 0).all(axis=1) & (owner[:, 0] == owner[:, 1]) & (steps < 2.5 * gap + 5)
    pairs = np.flatnonzero(usable)
    first, last = guides[pairs, :1], guides[pairs, 1:]
    vertices = np.rint(first + (last - first) * _ALONG[..., 0]).astype(np.int64)
    guide, side = lines.points[vertices], normals(lines, vertices, reach=8)
    offsets = ((tips[pairs] - guide[:, [0, -1]]) * side[:, [0, -1]]).sum(axis=2, keepdims=True)
    paths = guide + side * (offsets[:, :1] * (1 - _ALONG) + offsets[:, 1:] * _ALONG)
    paths += (tips[pairs, :1] - paths[:, :1]) * (1 - _ALONG) + (tips[pairs, 1:] - paths[:, -1:]) * _ALONG
    same_side = (offsets[:, 0, 0] * offsets[:, 1, 0] > 0) & (np.diff(paths, axis=1) != 0).any(axis=2).all(axis=1)
    return pairs[same_side], paths[same_side]


def _is_clear(paths: Array, obstacles: Obstacles) -> Array:
    inner = paths.copy()
    inner[:, [0, -1]] += 0.5 * (paths[:, [1, -2]] - paths[:, [0, -1]])  # off the tips themselves
    hits, _ = obstacles.first_hits(inner[:, :-1].reshape(-1, 2), inner[:, 1:].reshape(-1, 2))
    return np.asarray((hits.reshape(-1, SAMPLES - 1) < 0).all(axis=1))
