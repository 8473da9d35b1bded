"""The ways in which two dangles might be joined, and what speaks for each."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.geometry.paths import means, normals, owners_at
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.rays import Obstacles, obstacles_of

SAMPLES = 16
NEAREST_ENDS = 14
HEADING_STEPS = 7
SIDE_PX = 60.0  # a neighbour further off than this says little of a line's course
_ALONG = np.linspace(0, 1, SAMPLES)[None, :, None]


@dataclass(frozen=True)
class GapCandidates:
    """Candidates that cross no line."""

    ends: Array
    """(n, 2)"""
    paths: Array
    """(n, SAMPLES, 2), from the first end to the second."""
    features: dict[str, Array]


def find_candidates(lines: Lines, ink_map: InkMap, max_gap_px: float) -> GapCandidates:
    tips, headings = lines.tips(), lines.headings(HEADING_STEPS)
    ends, obstacles = _facing_pairs(lines, tips, headings, max_gap_px), obstacles_of(lines)
    beside, away = _neighbours(lines, obstacles, tips, headings)
    ways = [(np.arange(len(ends)), _curves(tips[ends], headings[ends]))]
    shared = np.zeros(len(ends))
    for side in (0, 1):  # two ends that face each other have a neighbour on opposite hands
        guides = np.column_stack([beside[ends[:, 0], side], beside[ends[:, 1], 1 - side]])
        guided, paths = _parallels(lines, tips[ends], guides)
        shared[guided] += 1
        ways.append((guided, paths))
    pair, paths = (np.concatenate(part) for part in zip(*ways, strict=True))
    is_parallel = np.arange(len(pair)) >= len(ends)
    clear = _is_clear(paths, obstacles)
    pair, paths, is_parallel = pair[clear], paths[clear], is_parallel[clear]
    ends = ends[pair]
    spacing = np.log((away[ends[:, 0]] + 1) / (away[ends[:, 1], ::-1] + 1))
    features = {"parallel": is_parallel, "shared": shared[pair], "spacing_change": np.abs(spacing).mean(axis=1)}
    features["room"] = np.log(away[ends].min(axis=(1, 2)) + 1)
    features |= _shape_features(paths, headings[ends], lines, obstacles) | _ink_features(lines, ends, paths, ink_map)
    return GapCandidates(ends, paths, features)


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


def _neighbours(lines: Lines, obstacles: Obstacles, tips: Array, headings: Array) -> tuple[Array, Array]:
    """(ends, 2): the vertex of the next line on either hand of each end, and its distance."""
    sideways = headings[:, None, ::-1] * np.array([[-1, 1], [1, -1]])
    origins, targets = (tips[:, None] + reach * sideways for reach in (0.7, SIDE_PX))
    hits, distances = obstacles.first_hits(origins.reshape(-1, 2), targets.reshape(-1, 2))
    return hits.reshape(-1, 2), distances.reshape(-1, 2)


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


def _shape_features(paths: Array, headings: Array, lines: Lines, obstacles: Obstacles) -> dict[str, Array]:
    steps = np.diff(paths, axis=1)
    directions = np.concatenate([headings[:, :1], unit(steps), -headings[:, 1:]], axis=1)
    turns = np.arccos(np.clip((directions[:, 1:] * directions[:, :-1]).sum(axis=2), -1, 1))
    chord = unit(paths[:, -1] - paths[:, 0])
    first, second = (
        np.arctan2(way[:, 0] * chord[:, 1] - way[:, 1] * chord[:, 0], (way * chord).sum(axis=1))
        for way in (headings[:, 0], -headings[:, 1])
    )
    length = np.linalg.norm(steps, axis=2).sum(axis=1)

    # How well the candidate runs with the lines on either hand of it.
    places, along = paths[:, 2:-2:3], unit(steps[:, 2:-1:3])
    sideways = np.stack([along[..., ::-1] * (-1, 1), along[..., ::-1] * (1, -1)], axis=2)
    origins = np.broadcast_to(places[:, :, None], sideways.shape).reshape(-1, 2)
    hits, away = obstacles.first_hits(origins, origins + SIDE_PX * sideways.reshape(-1, 2))
    askew = 1 - (normals(lines, np.maximum(hits, 0)) * sideways.reshape(-1, 2)).sum(axis=1) ** 2
    rays = (len(paths), 2 * places.shape[1])
    weight = np.where(hits >= 0, 1 / (away + 3), 0).reshape(rays)
    return {
        "length": np.log(length + 1),
        "turning": turns.sum(axis=1),
        "bend": np.abs(first - second),
        "sidestep": np.abs(first + second),
        "sidestep_px": np.log1p(np.abs(first + second) * length / 2),
        "askew": (askew.reshape(rays) * weight).sum(axis=1) / (weight.sum(axis=1) + 0.02),
        "clearance": np.log(away.reshape(rays).min(axis=1) + 0.5),
    }


def _ink_features(lines: Lines, ends: Array, paths: Array, ink_map: InkMap) -> dict[str, Array]:
    auxiliary, line = ink_map.auxiliary, ends // 2
    strength = ink_map.strength(paths[:, 1:-1])
    stubs = np.stack([lines.tips(step) for step in range(2, 40, 4)], axis=1)
    width, index, dashed = (auxiliary.at(name, stubs).mean(axis=1)[ends] for name in ("width", "index", "dashed"))
    lengths = np.log(lines.lengths[line] + 1).clip(max=6)
    return {
        "strength": strength.mean(axis=1),
        "faintest": np.log(strength.min(axis=1) + 0.004),
        "faint": np.log(strength + 0.004).mean(axis=1),
        "label": auxiliary.at("label", paths).mean(axis=1),
        "hidden": auxiliary.at("hidden", paths).mean(axis=1),
        "width_change": np.abs(np.log((width[:, 0] + 0.01) / (width[:, 1] + 0.01))),
        "index_change": np.abs(index[:, 0] - index[:, 1]),
        "dashed_change": np.abs(dashed[:, 0] - dashed[:, 1]),
        "dashed": dashed.min(axis=1),
        "shorter": lengths.min(axis=1),
        "longer": lengths.max(axis=1),
        "weaker": _mean_strengths(lines, line, ink_map).min(axis=1),
        "to_edge": np.log(ink_map.to_edge(lines.tips())[ends].min(axis=1).clip(0, 30) + 1),
        "closes": line[:, 0] == line[:, 1],
    }


def _mean_strengths(lines: Lines, numbers: Array, ink_map: InkMap) -> Array:
    """Of these lines. Late in the joining they are a small part of all, and then worth taking out."""
    wanted = np.isin(np.arange(len(lines)), numbers)
    if lines.counts[wanted].sum() < len(lines.points) / 3:
        lines, numbers = lines.select(wanted), (np.cumsum(wanted) - 1)[numbers]
    return np.asarray(means(lines, ink_map.strength(lines.points))[numbers])
