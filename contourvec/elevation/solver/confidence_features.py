"""What the confidence network is told of each segment."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec._core.networks import Features
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import SPOT
from contourvec.elevation.solver.cuts import fuse
from contourvec.elevation.solver.dissent import disputed_segments
from contourvec.elevation.solver.landforms import unproven_hillsides
from contourvec.elevation.solver.problem import perturb
from contourvec.elevation.solver.regions import margins
from contourvec.elevation.solver.solution import Solution, check_readings
from contourvec.geometry.surfaces import local_sum

REACHES_PX = (30.0, 90.0, 270.0)
REGION_VERTICES = (0, 1500, 15_000)  # margins are taken over regions of at least these lengths
MOST_MARGIN = 200.0
PERTURBATIONS, PERTURBATION = 3, 1.2
NEAR_READINGS = (1, 3, 8)


def features_of(solution: Solution) -> tuple[Features, Array]:
    """Those of each segment, and its weakest region."""
    (features, region), hillside = _margins(solution), unproven_hillsides(solution)
    for kind in (_perturbation, _agreement, _between_neighbours, _readings, _range, _surface, _guide, _shape):
        features |= kind(solution)
    features |= {"upside_down": hillside >= 0, "disputed": disputed_segments(solution)}
    return features, np.where(hillside < 0, region, region.max() + 1 + hillside)


def _margins(solution: Solution) -> tuple[Features, Array]:
    counts = solution.segments.counts
    least = np.full((len(REGION_VERTICES), len(counts), 2), MOST_MARGIN)
    weakest, weakness, numbered = np.arange(len(counts)), np.full(len(counts), np.inf), 0
    for seed in range(2):
        for region, losses in margins(solution.problem, *solution.levels, seed):
            length = np.bincount(region, counts)[region]
            for row, vertices in zip(least, REGION_VERTICES, strict=True):
                row[:] = np.where((length >= vertices)[:, None], np.minimum(row, losses), row)
            # A long boundary errs as a whole, so a large region is less safe than its margin says.
            doubt = losses.min(axis=1).clip(0.5) / np.sqrt(length)
            weakest, weakness = np.where(doubt < weakness, numbered + region, weakest), np.minimum(doubt, weakness)
            numbered += len(counts)
    sizes = zip((*REGION_VERTICES, "island"), (*least, losses.clip(max=MOST_MARGIN)), strict=True)
    features = {
        f"{move}_margin_{size}": np.arcsinh(of_size[:, column])
        for size, of_size in sizes
        for column, move in enumerate(("shift", "turn"))
    }
    return features | {"weakness": np.log(weakness.clip(max=5))}, weakest


def _perturbation(solution: Solution) -> Features:
    (level, uphill), segments = solution.levels, solution.segments
    moved = np.zeros(len(level))
    for seed in range(PERTURBATIONS):
        problem = perturb(solution.problem, np.random.default_rng(seed), PERTURBATION)
        for step in (-1, 1):
            moved += (fuse(problem, solution.levels, (level + step, uphill))[0] != level) / PERTURBATIONS
    return {"moved": moved} | _nearby("moved", segments, moved * segments.counts, segments.counts, REACHES_PX[:2])


def _agreement(solution: Solution) -> Features:
    """Shares from -1 to 1, of each kind of vote."""
    problem, segments, (level, uphill) = solution.problem, solution.segments, solution.levels
    pairwise = problem.pairwise
    holds, span = 2 * pairwise.hold(level, uphill) - 1, np.abs(pairwise.sides[:, 0])
    is_index = level % problem.period == 0

    def at_both_ends(votes: Array) -> Array:
        return np.bincount(pairwise.pairs.ravel(), np.repeat(votes, 2), len(level))

    across, sloping = at_both_ends(pairwise.weight * (span == 1)), at_both_ends(np.abs(pairwise.alike) * (span == 1))
    votes = {
        "adjacent": (at_both_ends(pairwise.weight * holds * (span == 1)), across),
        "index_count": (at_both_ends(pairwise.weight * holds * (span > 1)), at_both_ends(pairwise.weight * (span > 1))),
        "slope": (at_both_ends(pairwise.alike * uphill[pairwise.pairs].prod(axis=1) * (span == 1)), sloping),
        "looks_index": (
            problem.index_logit.clip(0) * (2 * is_index - 1) * (problem.period > 1),
            problem.index_logit.clip(0),
        ),
        "is_index": (problem.index_logit * is_index * (problem.period > 1), np.abs(problem.index_logit) * is_index),
        "bends": (problem.bends * uphill, np.abs(problem.bends)),
        "adjacent_weight": (across, segments.counts / 10),
        "slope_weight": (sloping, segments.counts / 10),
    }
    features: Features = {}
    for name, (vote, weight) in votes.items():
        features |= {name: vote / (weight + 0.3)} | _nearby(name, segments, vote, weight)
    features["along"] = at_both_ends(pairwise.weight * holds * (span == 0))
    return {name: np.arcsinh(values) for name, values in features.items()}


def _between_neighbours(solution: Solution) -> Features:
    """How much of each side is a step of one level to the next line. Only a line on a slope has that on both."""
    pairwise, (level, uphill), segments = solution.problem.pairwise, solution.levels, solution.segments
    across = np.abs(pairwise.sides[:, 0]) == 1
    segment, weight = pairwise.pairs[across].ravel(), np.repeat(pairwise.weight[across], 2)
    is_step = np.repeat((pairwise.hold(level, uphill) & (np.diff(level[pairwise.pairs])[:, 0] != 0))[across], 2)
    shares = []
    for side in (-1, 1):
        here = weight * (pairwise.sides[across].ravel() == side)
        steps, total = (segments.smoothed(np.bincount(segment, part, len(level))) for part in (here * is_step, here))
        shares.append(steps / (total + 0.01))
    return {"least_stepped": np.minimum(*shares), "most_stepped": np.maximum(*shares)}


def _nearby(
    name: str, segments: Segments, votes: Array, weight: Array, reaches: tuple[float, ...] = REACHES_PX
) -> Features:
    """The votes' share of their weight along the line, and within each reach."""
    xy, line = segments.middles, segments.line
    near = {f"{name}_{r:g}_px": local_sum(xy, votes, r, xy) / (local_sum(xy, weight, r, xy) + 1) for r in reaches}
    return {f"{name}_line": (np.bincount(line, votes) / (np.bincount(line, weight) + 0.5))[line]} | near


def _readings(solution: Solution) -> Features:
    """Whether the labels and spot heights near each segment agree, and how far off the nearest that does is."""
    segments, pairwise = solution.segments, solution.problem.pairwise
    kind, segment, weight, held = check_readings(solution)
    weight = weight * np.where(kind == SPOT, 0.5, 1)
    vote = weight * (2 * held - 1)
    features = {"readings_sheet": np.full(len(segments), vote.sum() / (weight.sum() + 5))}
    for name, part in (("readings_for_line", weight * held), ("readings_against_line", weight * ~held)):
        features[name] = np.arcsinh(np.bincount(segments.line[segment], part, len(segments.lines)))[segments.line]
    ranks = np.arange(1, max(NEAR_READINGS) + 1)
    away, near = KDTree(segments.middles[segment]).query(segments.middles, k=ranks)
    vote, weight = np.r_[vote, 0][near], np.r_[weight, 0][near]
    features |= {f"readings_{k}": vote[:, :k].sum(axis=1) / (weight[:, :k].sum(axis=1) + 3) for k in NEAR_READINGS}
    # On a plain, one contour wanders over all the sheet, and its labels speak for the scraps between them.
    level = solution.levels[0]
    is_same = np.r_[level[segment], np.nan][near] == level[:, None]
    features |= {
        f"same_level_{k}": (vote * is_same)[:, :k].sum(axis=1) / (weight[:, :k].sum(axis=1) + 3) for k in NEAR_READINGS
    }
    features["nearest_reading"] = np.log(away[:, 0].clip(10, 1000))
    # Each pairwise term that is crossed is a chance to have miscounted.
    holds = pairwise.hold(*solution.levels)
    risks = sparse.csr_array(
        (np.exp(-np.minimum(pairwise.weight[holds], 8) / 2), pairwise.pairs[holds].T.astype(np.int32)),
        (len(segments),) * 2,
    )
    risk = dijkstra(risks, False, np.unique(segment[held]), min_only=True) if held.any() else np.inf
    return features | {"miscount_risk": np.log(np.clip(risk, 0.02, 20)) + np.zeros(len(segments))}


def _range(solution: Solution) -> Features:
    """Beyond the readings, the interval may change unseen. A count that ends below the sea shows that something has."""
    level, counts, (_, segment, _, held) = solution.levels[0], solution.segments.counts, check_readings(solution)
    read = level[segment[held]] if held.any() else level
    below, above = (read.min() - level).clip(0), (level - read.max()).clip(0)
    sunk = np.average(level <= 0, weights=counts) * (read.min() > 0)
    levels = np.full(len(level), np.log(np.sqrt(np.cov(level, aweights=counts, ddof=0)) + 0.5))
    return {
        "levels_on_sheet": levels,
        "beyond_readings": np.arcsinh(below + above),
        "sinking": np.sqrt(sunk) * (below > 0),
    }


def _surface(solution: Solution) -> Features:
    segments, level, surface = solution.segments, solution.levels[0], solution.surface
    doubt, precision = surface.judge(segments, level) if surface else np.zeros((2, len(level)))
    nearby = _nearby("surface_doubt", segments, doubt * segments.counts, segments.counts, REACHES_PX[2:])
    return {"surface_precision": precision, "surface_doubt": doubt} | nearby


def _guide(solution: Solution) -> Features:
    segments, guidance = solution.segments, solution.guidance
    miss = guidance.level - solution.levels[0] if guidance else np.full(len(segments), np.nan)
    known = np.isfinite(miss)
    miss, counts = np.tanh(np.nan_to_num(miss) / 3) * 3, segments.counts * known
    spread = known / (guidance.spread if guidance else 1)
    misses = {"guide_miss": miss} | _nearby("guide_miss", segments, miss * counts, counts)
    is_exact = guidance.exact_level == solution.levels[0] if guidance else known
    return {"guide_precision": spread, "guide_is_exact": is_exact} | {
        name: np.abs(values) for name, values in misses.items()
    }


def _shape(solution: Solution) -> Features:
    segments = solution.segments
    of_line = np.log(segments.lines.counts[segments.line].clip(max=3000))
    return {"length": np.log(segments.counts), "line_length": of_line, "askew": segments.askew}
