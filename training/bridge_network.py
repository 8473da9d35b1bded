"""The small network that judges whether two dangles are one contour.

It learns from the gaps that the line network really leaves on generated sheets, so it is trained after that one.
"""

from collections.abc import Sequence

import numpy as np
import shapely
import torch
from numpy.random import Generator
from scipy.spatial import KDTree
from torch import Tensor, nn
from torch.nn import functional

from contourvec._core.arrays import Array
from contourvec.contours.gap_closing.candidates import GapCandidates, find_candidates
from contourvec.contours.gap_closing.matching import trait_table
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import pieces_of, pruned_paths
from contourvec.contours.tracing import MAX_GAP_PX
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.line_network import run_line_network
from contourvec.extract.ridges import ridge_layer
from contourvec.geometry.paths import densify
from contourvec.geometry.polylines import Lines
from training.examples import make_example, random_sheet
from training.generator import GeneratedSheet

SHEET_PX = 512
BATCH = 512
ON_TRUTH_PX = 1.8


class BridgeNetwork(nn.Module):
    def __init__(self, features: Array) -> None:
        super().__init__()
        self.register_buffer("centre", torch.from_numpy(features.mean(axis=0)))
        self.register_buffer("spread", torch.from_numpy(features.std(axis=0) + 1e-2))
        self.layers = nn.Sequential(
            nn.Linear(features.shape[1], 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        return self.layers((features - self.centre) / self.spread)


def bridge_loss(network: BridgeNetwork, features: Array, right: Array, rng: Generator) -> Tensor:
    rows = rng.integers(len(features), size=BATCH)
    logits = network(torch.from_numpy(features[rows]))[:, 0].float()
    return functional.binary_cross_entropy_with_logits(logits, torch.from_numpy(right[rows]).float())


def judged_bridges(seeds: range, models: Sequence[Array]) -> tuple[Array, Array]:
    """The features of every candidate on these sheets, and whether it is right."""
    tables, verdicts = [], []
    for seed in seeds:
        rng = np.random.default_rng([seed, 2])
        sheet = random_sheet(seed, SHEET_PX, models, label_every=rng.uniform(250, 900))
        if not sheet.contours:
            continue
        ink = make_example(sheet).ink
        ridge, planes = run_line_network(sheet.rgb, ink)
        auxiliary = AuxiliaryOutputs(dict(zip(AUXILIARY, planes, strict=True)), 1.0, ink)
        layer = ridge_layer(np.ascontiguousarray(ridge), auxiliary)
        ink_map = InkMap(layer, layer.strength, auxiliary, shapely.box(0, 0, SHEET_PX, SHEET_PX))
        lines = pieces_of(pruned_paths(layer), ink_map)
        for _ in range(2):  # as in use: again, once some of the gaps are closed
            if len(lines):
                candidates = find_candidates(lines, ink_map, MAX_GAP_PX)
                right = _are_right(candidates, lines, sheet)
                tables.append(trait_table(candidates))
                verdicts.append(right)
                short = np.flatnonzero(right & (candidates.features["length"] < rng.uniform(2, 3.5)))
                short = short[np.unique(candidates.ends[short, 0], return_index=True)[1]]
                short = short[
                    (np.bincount(candidates.ends[short].ravel(), minlength=1)[candidates.ends[short]] == 1).all(axis=1)
                ]
                lines = lines.merged(densify(candidates.paths[short], lines.nodes.ravel()[candidates.ends[short]]))
    return np.concatenate(tables), np.concatenate(verdicts)


def _are_right(candidates: GapCandidates, lines: Lines, sheet: GeneratedSheet) -> Array:
    """Both ends are on one true contour, and the candidate follows it from one to the other."""
    truth = np.concatenate([contour.path for contour in sheet.contours])
    counts = np.array([len(contour.path) for contour in sheet.contours])
    contour, tree = np.repeat(np.arange(len(counts)), counts), KDTree(truth)
    away, inner = tree.query(lines.tips(5))
    tip = tree.query(lines.tips())[1]
    one, other = candidates.ends.T
    same = (contour[inner[one]] == contour[inner[other]]) & (np.maximum(away[one], away[other]) < ON_TRUTH_PX)
    along = np.abs(tip[one] - tip[other])
    is_ring = np.array([line.is_ring for line in sheet.contours])[contour[tip[one]]]
    along = np.where(is_ring, np.minimum(along, np.abs(counts[contour[tip[one]]] - along)), along)
    off, nearest = tree.query(candidates.paths)
    follows = (contour[nearest] == contour[inner[one], None]).mean(axis=1) > 0.7
    return same & follows & (along < 1.5 * np.exp(candidates.features["length"]) + 8) & (off.mean(axis=1) < 3.5)
