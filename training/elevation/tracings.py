"""Hard sheets as the product traces them, beside their truth. Tracing is slow, so each is kept in a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import cv2
import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes
from contourvec.contours.pieces import pruned_paths
from contourvec.contours.tracing import Tracing, join_pieces, trace_pieces
from contourvec.elevation.evidence.segments import Segments
from contourvec.extract.ridges import line_layer_by_network
from contourvec.geometry.paths import normals, spread_over
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import open_sheet
from contourvec.ocr.labels import Label, labels_near, read_labels
from contourvec.options import Options
from training.elevation.hard_sheets import backdrop_sheet, clean_sheet, flat_sheet, hard_sheet, town_sheet
from training.generator import GeneratedSheet
from training.job import Job, networks_in_use
from training.scans import has_backdrops

FIRST_SEED = 1_600_000
SHEET_PX = 1400
ON_TRUTH_PX = 2.0
LEAST_LINES = 8


@dataclass(frozen=True)
class Traced:
    """In working pixels."""

    rgb: Bytes
    tracing: Tracing
    labels: list[Label]
    contours: Lines
    """The true ones, with the high ground on their side 1."""
    elev: Array
    interval: float
    terrain: Array
    """Over the whole sheet, on a coarser grid."""

    def truth_of(self, segments: Segments) -> tuple[Array, Array]:
        """The level and the uphill side of each segment; NaN and 0 where it follows no one contour."""
        vertices = spread_over(segments.starts, segments.counts, 5)
        away, nearest = KDTree(self.contours.points).query(segments.lines.points[vertices])
        level = np.repeat(self.elev, self.contours.counts)[nearest] / self.interval
        usual = np.median(level, axis=1)
        is_on = (away < ON_TRUTH_PX * self.tracing.ink_map.auxiliary.scale) & (level == usual[:, None])
        uphill = np.sign((normals(segments.lines, vertices) * normals(self.contours, nearest)).sum(axis=(1, 2)))
        follows = is_on.mean(axis=1) > 0.5
        return np.where(follows, usual.round(3), np.nan), uphill * follows


def traced_sheets(job: Job) -> Iterator[Traced]:
    networks = networks_in_use("lines", "contours", "gaps", "digits")
    scans = job.scans_for(validation=False)
    over_scans = partial(backdrop_sheet, scans=scans) if has_backdrops(scans) else flat_sheet
    kinds = (hard_sheet, flat_sheet, hard_sheet, town_sheet, hard_sheet, over_scans, over_scans)
    for seed, kind in zip(range(FIRST_SEED * job.seed, FIRST_SEED * job.seed + job.sheets), cycle(kinds), strict=False):
        printing = partial(kind, seed, SHEET_PX, job.models)
        if traced := job.keep("traced", partial(_traced, printing), seed, networks, scans):
            yield traced


def traced_clean_sheets(job: Job) -> Iterator[Traced]:
    networks = networks_in_use("lines", "contours", "gaps", "digits")
    for seed in range(FIRST_SEED * job.seed, FIRST_SEED * job.seed + job.sheets):
        if traced := job.keep("clean", partial(_traced, partial(clean_sheet, seed, job.models)), seed, networks):
            yield traced


def _traced(printing: Callable[[], GeneratedSheet]) -> Traced | None:
    printed = printing()
    heights = np.unique([contour.elev for contour in printed.contours if contour.type != "supplementary"])
    if len(heights) < 3:
        return None
    sheet = open_sheet(printed.rgb)
    ink = line_layer_by_network(sheet)
    tracing = join_pieces(trace_pieces(sheet, ink, ink, pruned_paths(ink), Options()), sheet)
    if len(tracing.lines) < LEAST_LINES:
        return None
    paths = [contour.path * ink.scale for contour in printed.contours]
    contours = Lines.of(paths, np.arange(2 * len(paths)))
    elev = np.array([contour.elev for contour in printed.contours])
    labels = labels_near(tracing.lines, read_labels(sheet, ink.auxiliary))
    terrain = cv2.resize(np.float32(printed.terrain), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return Traced(printed.rgb, tracing, labels, contours, elev, float(np.diff(heights).min()), terrain)
