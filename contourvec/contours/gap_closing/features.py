"""What speaks for and against each gap candidate: its shape, the ink under it, and its rivals."""

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec._core.networks import Features
from contourvec.contours.gap_closing.candidates import (
    HEADING_STEPS,
    KINDS,
    SIDE_PX,
    GapCandidates,
    neighbours_of_ends,
)
from contourvec.contours.ink_map import InkMap
from contourvec.geometry.paths import means, normals
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.rays import Obstacles, obstacles_of

RIVAL_RANKS = 6


def features_of(candidates: GapCandidates, lines: Lines, ink_map: InkMap) -> Features:
    ends, paths = candidates.ends, candidates.samples
    away = neighbours_of_ends(lines)[1]
    pair = np.unique(np.sort(ends, axis=1) @ (1, 2 * len(lines)), return_inverse=True)[1]
    features = {kind: candidates.kind == number for number, kind in enumerate(KINDS)}
    features["shared"] = np.bincount(pair, features["parallel"])[pair]
    features["spacing_change"] = np.abs(np.log((away[ends[:, 0]] + 1) / (away[ends[:, 1], ::-1] + 1))).mean(axis=1)
    features["room"] = np.log(away[ends].min(axis=(1, 2)) + 1)
    features |= _shape_features(paths, lines.headings(HEADING_STEPS)[ends], lines, obstacles_of(lines))
    features |= _ink_features(lines, ends, paths, ink_map)
    return features | _rival_features(lines, ends, pair, features)


def _rival_features(lines: Lines, ends: Array, pair: Array, features: Features) -> Features:
    """Contours do not end, so two dangles with no other partner in sight are likely one line."""
    tips = lines.tips()
    gap = np.hypot(*(tips[ends[:, 0]] - tips[ends[:, 1]]).T)
    others = KDTree(tips[lines.degrees.ravel() == 1]).query(tips, k=range(2, RIVAL_RANKS + 2))[0][ends]
    nearer = (others < gap[:, None, None] - 1e-6).sum(axis=2)
    # A rough cost is enough to tell a poor rival from a good one.
    cost = features["length"] + features["turning"] - 2 * features["strength"]
    best = np.full(pair.max() + 1, np.inf)
    np.minimum.at(best, pair, cost)
    first = np.unique(pair, return_index=True)[1]
    rivals = np.bincount(ends[first].ravel(), np.exp(-best).repeat(2))[ends] - np.exp(-best)[pair, None]
    lead = (-cost[:, None] - np.log(rivals.clip(1e-7))).clip(-6, 6)
    return {
        "gap": np.log(gap + 1),
        "least_nearer": nearer.min(axis=1),
        "most_nearer": nearer.max(axis=1),
        "next_dangle": np.log(others[..., 1].min(axis=1).clip(1, 300)),
        "least_lead": lead.min(axis=1),
        "most_lead": lead.max(axis=1),
        "behind_best": (cost - best[pair]).clip(max=4),
    }


def _shape_features(paths: Array, headings: Array, lines: Lines, obstacles: Obstacles) -> Features:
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
        "kink": turns[:, [0, -1]].max(axis=1),
        "bend": np.abs(first - second),
        "sidestep": np.abs(first + second),
        "sidestep_px": np.log1p(np.abs(first + second) * length / 2),
        "askew": (askew.reshape(rays) * weight).sum(axis=1) / (weight.sum(axis=1) + 0.02),
        "clearance": np.log(away.reshape(rays).min(axis=1) + 0.5),
    }


def _ink_features(lines: Lines, ends: Array, paths: Array, ink_map: InkMap) -> Features:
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
        "least_hidden": auxiliary.at("hidden", paths[:, 3:-3]).min(axis=1),
        "closes": line[:, 0] == line[:, 1],
    }


def _mean_strengths(lines: Lines, numbers: Array, ink_map: InkMap) -> Array:
    """Of these lines. Late in the joining they are a small part of all, and then worth taking out."""
    wanted = np.isin(np.arange(len(lines)), numbers)
    if lines.counts[wanted].sum() < len(lines.points) / 3:
        lines, numbers = lines.select(wanted), (np.cumsum(wanted) - 1)[numbers]
    return np.asarray(means(lines, ink_map.strength(lines.points))[numbers])
