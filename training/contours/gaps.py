"""Train the score of gap candidates, on the gaps that the line network leaves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.contours.filtering.classifier import find_other_linework
from contourvec.contours.gap_closing.candidates import GapCandidates, find_candidates
from contourvec.contours.gap_closing.closing import join_best
from contourvec.contours.gap_closing.features import features_of
from contourvec.contours.ink_map import InkMap
from contourvec.contours.tracing import MAX_GAP_PX, PIECE_LOGIT
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.geometry.paths import cut, means, owners, rings
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import open_sheet
from training.contours.tracings import ON_TRUTH_PX, SHEET_PX, Printed, printed_sheets, trace
from training.generator.plate import noise
from training.generator.style import between, chance
from training.job import Job
from training.tables import Rows, Shape, draw_rows, train_table

SHAPE = Shape((64, 32), jitter=0.06, decay=1e-5, rate=0.01)
PASSES, ROWS_OF_A_PASS = 3, 1000
LEGIBLE = 0.8  # of the traced length must be true; a worse sheet teaches only to join nothing
CROWDED_PX = 5.0


def train_gaps(job: Job) -> None:
    rng = np.random.default_rng(job.seed)
    train_table(
        job, "gaps", SHAPE, ([*_rows_of(printed, rng)] for printed in printed_sheets(job) if len(printed.truth))
    )


def _rows_of(printed: Printed, rng: Generator) -> Iterator[Rows]:
    lines, ink_map = trace(printed, rng)
    lines = cut(lines, find_other_linework(lines, open_sheet(printed.rgb, find_rim=False), ink_map, PIECE_LOGIT))
    if not len(lines) or (printed.nearest(lines.points[::9])[0] < ON_TRUTH_PX).mean() < LEGIBLE:
        return
    if chance(rng, 0.4):
        lines, ink_map = _with_lines_lost(lines, ink_map, rng)
    for number in range(PASSES):
        any_pair = (lambda ends: np.ones(len(ends), bool)) if number == PASSES - 1 else None
        if not len(lines) or not len((candidates := find_candidates(lines, ink_map, MAX_GAP_PX, any_pair)).ends):
            return
        features = features_of(candidates, lines, ink_map)
        is_right = _are_right(candidates, lines, printed, np.exp(features["length"]))
        yield draw_rows(features, is_right, np.ones(len(is_right)), rng, ROWS_OF_A_PASS)
        # The truth closes the shorter gaps. If the network did, it would learn that what it leaves is wrong.
        is_short = features["length"] < rng.uniform(2, 3.5) + 0.5 * rng.normal(size=len(is_right))
        lines = join_best(lines, candidates, is_right * is_short / features["length"], 0).lines


def _with_lines_lost(lines: Lines, ink_map: InkMap, rng: Generator) -> tuple[Lines, InkMap]:
    """In blotches, as under a town, and where they crowd, as a draughtsman leaves them out. Index lines mostly stay."""
    col, row = lines.points.astype(int).clip(0, SHEET_PX - 1).T
    is_index = (means(lines, ink_map.auxiliary.at("index", lines.points)) > 0.5)[owners(lines)]
    exposure = noise(rng, SHEET_PX, between(rng, 15, 110))[row, col] + 0.4 * rng.normal(size=len(lines))[owners(lines)]
    room = Rays.cast(lines, np.arange(len(col)), lines).distance.max(axis=1)
    exposure += (
        rng.uniform(0, 2) * (ndimage.uniform_filter1d(room.clip(max=20), 25) < CROWDED_PX)
        - rng.uniform(0, 2) * is_index
    )
    is_lost = exposure > np.quantile(exposure, 1 - between(rng, 0.01, 0.12))
    faded = np.zeros((SHEET_PX, SHEET_PX), bool)
    faded[row[is_lost], col[is_lost]] = True
    ridge = np.where(ndimage.maximum_filter(faded, 4), ink_map.ridge * rng.uniform(0, 0.25), ink_map.ridge)
    return cut(lines, is_lost), replace(ink_map, ridge=ridge.astype(np.uint8))


def _are_right(candidates: GapCandidates, lines: Lines, printed: Printed, length: Array) -> Array:
    """Both ends are on one true contour, and the candidate follows it from one to the other."""
    (one, other), truth = candidates.ends.T, printed.truth
    away, _, contour = printed.nearest(lines.tips(5))
    _, tip, at_tip = printed.nearest(lines.tips())
    is_same = (contour[one] == contour[other]) & (np.maximum(away[one], away[other]) < ON_TRUTH_PX)
    along = np.abs(tip[one] - tip[other])
    along = np.where(rings(truth)[at_tip[one]], np.minimum(along, np.abs(truth.counts[at_tip[one]] - along)), along)
    off, _, nearest = printed.nearest(candidates.samples)
    follows = (nearest == contour[one, None]).mean(axis=1) > 0.6
    return is_same & follows & (along < 1.6 * length + 10) & (off.mean(axis=1) < 3 + length / 40)
