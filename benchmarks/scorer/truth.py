"""Lines and parcels against exact truth."""

from collections import defaultdict

import numpy as np
import shapely
from scipy.sparse import coo_array

from benchmarks.scorer.lines import Features, Figures, Steps, share
from contourvec._core.arrays import Array

WHOLE = 0.95  # of each of two lines must lie on the other
SHORTEST_RUN_PX = 15  # less than this on another line, or on none, needs no edit
SAME_PARCEL = 0.9  # intersection over union


def against_true_lines(found: Features, truth: Features) -> Figures:
    ours, true = found.steps, truth.steps
    (under_ours, offsets), (under_true, _) = ours.lying_on(true), true.lying_on(ours)
    complete, correct = share(true.length, under_true >= 0), share(ours.length, under_ours >= 0)
    if not complete * correct:
        return {"f1": 0, "whole": 0, "right": 0, "wrong": 0}

    ours_on_true = _shares_on(found, under_ours, len(truth.shapes))
    true_on_ours = _shares_on(truth, under_true, len(found.shapes))
    whole_found, whole_true = (ours_on_true >= WHOLE).multiply(true_on_ours.T >= WHOLE).nonzero()

    our_runs, true_runs = _runs(ours, under_ours), _runs(true, under_true)
    follows_one = {line for line, partners in our_runs.items() if max(partners) >= 0} | set(whole_found.tolist())
    is_mostly_true = ours_on_true.sum(axis=1) >= 0.5
    edits = {
        "breaks": _changes_of_partner(true_runs),
        "wrong_joins": _changes_of_partner(our_runs),
        "misses": sum(partners.count(-1) for partners in true_runs.values()),
        "strays": len(found.shapes) - np.count_nonzero(is_mostly_true[list(follows_one)]),
    }
    error = np.abs(found.elev_of(under_true) - truth.elev[true.line])
    return edits | {
        "complete": complete,
        "correct": correct,
        "f1": 2 / (1 / complete + 1 / correct),
        "offset_px": np.average(offsets[under_ours >= 0], weights=ours.length[under_ours >= 0]),
        "whole": share(shapely.length(truth.shapes), whole_true),
        "edits": sum(edits.values()) / len(truth.shapes) * 100,
        "right": share(true.length, error < 0.001),
        "wrong": share(true.length, error >= 0.001),
        "vertex_ratio": _vertices(found.shapes) / _vertices(truth.shapes),
    }


def against_true_parcels(found: Array, truth: Array) -> Figures:
    mended = shapely.make_valid(found)
    ours, true = shapely.STRtree(truth).query(mended, "intersects")
    common, either = (shapely.area(of(mended[ours], truth[true])) for of in (shapely.intersection, shapely.union))
    is_match = common >= SAME_PARCEL * either
    ours, true = mended[ours[is_match]], truth[true[is_match]]
    figures = {
        "parcels_found": len(true) / len(truth),
        "parcels_right": len(ours) / max(len(found), 1),
        "invalid": np.count_nonzero(~shapely.is_valid(found)),
    }
    if is_match.any():
        figures["gap_px"] = np.median(shapely.hausdorff_distance(ours, true))
        figures["vertex_ratio"] = _vertices(ours) / _vertices(true)
    return figures


def _shares_on(features: Features, partner: Array, partners: int) -> coo_array:
    """The share of each line, by row, that lies on each line of the other layer, by column."""
    line, length = features.steps.line[partner >= 0], features.steps.length[partner >= 0]
    shares = length / shapely.length(features.shapes)[line]
    return coo_array((shares, (line, partner[partner >= 0])), (len(features.shapes), partners)).tocsr()


def _runs(steps: Steps, partner: Array) -> dict[int, list[int]]:
    """For each line, the partners that it keeps for a while, in order. -1 is a while with none."""
    is_new = np.diff([steps.line, partner], prepend=-2).any(axis=0)
    is_long = np.bincount(is_new.cumsum() - 1, steps.length) >= SHORTEST_RUN_PX
    runs = defaultdict(list)
    for step in np.flatnonzero(is_new)[is_long]:
        runs[int(steps.line[step])].append(int(partner[step]))
    return runs


def _changes_of_partner(runs: dict[int, list[int]]) -> int:
    return sum(max(len(set(partners) - {-1}) - 1, 0) for partners in runs.values())


def _vertices(shapes: Array) -> int:
    return int(shapely.count_coordinates(shapes))
