"""Train the classifier that tells contours from other lines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from contourvec.contours.filtering.features import LineSegments, features_of
from contourvec.contours.gap_closing.closing import close_gaps
from contourvec.contours.tracing import MAX_GAP_PX
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.geometry.paths import means, rings
from contourvec.io.raster import open_sheet
from training.contours.impostors import random_impostor
from training.contours.tracings import Printed, printed_sheets, trace
from training.generator.style import chance
from training.job import Job
from training.tables import Rows, Shape, draw_rows, train_table

SHAPE = Shape((48, 24), jitter=0.2, decay=1e-4, rate=0.01)
ROWS_OF_A_LOOK = 150
LEAST_HUE = 0.15  # a sheet with grey contours has no other ink to tell apart
RING_WEIGHT = 2  # a small ring is a whole contour
CROWDED_PX, RECOLOURED_SHARE = 28, 0.3  # between close neighbours some take another colour, as in a palette
NEAR_TRUTH_PX = 2.5
MISTAKEN_EXAMPLES = 0.1  # of the other lines, those that the solver is sure of too


def train_classifier(job: Job) -> None:
    rng = np.random.default_rng(job.seed)
    train_table(job, "contours", SHAPE, ([*_rows_of(printed, rng)] for printed in printed_sheets(job)))


def _rows_of(printed: Printed, rng: Generator) -> Iterator[Rows]:
    rgb, has_colour = printed.rgb, printed.rgb.std(axis=2).any() and np.hypot(*printed.ink.hue or (0, 0)) > LEAST_HUE
    impostors = [random_impostor(rng, len(rgb)) for _ in range(rng.poisson(1.6) * has_colour)]
    for impostor in impostors:
        rgb = impostor.printed(rgb)
    if has_colour and len(printed.truth) and chance(rng, RECOLOURED_SHARE):
        room = Rays.cast(printed.truth, np.arange(len(printed.truth.points)), printed.truth).distance.max(axis=1)
        is_crowded = means(printed.truth, (room < CROWDED_PX).astype(float)) > 0.85
        some = list(printed.truth.select(is_crowded & (rng.random(len(is_crowded)) < 0.15)))
        rgb = replace(random_impostor(rng, len(rgb)), paths=some).printed(rgb)
    pieces, ink_map = trace(printed, rng, impostors)
    if not len(pieces):
        return
    sheet, joined = open_sheet(rgb, find_rim=False), close_gaps(pieces, ink_map, MAX_GAP_PX).lines
    for lines, is_second_look in ((pieces, False), (joined, False), (joined, True)):
        segments = LineSegments.of(lines, ink_map)
        on_truth = (printed.nearest(lines.points[segments.vertices])[0] < NEAR_TRUTH_PX).mean(axis=1)
        is_sure = None
        if is_second_look and (on_truth > 0.5).any():
            luck = rng.random(len(lines))[segments.line]
            is_sure = (lines.counts[segments.line] > 60) & (
                luck < np.where(on_truth > 0.5, rng.uniform(0.4, 1), MISTAKEN_EXAMPLES)
            )
        weight = (
            np.sqrt(segments.counts)
            * (1 + RING_WEIGHT * rings(lines)[segments.line] / np.bincount(segments.line)[segments.line])
            * (np.abs(on_truth - 0.5) > 0.2)
        )
        yield draw_rows(features_of(segments, sheet, ink_map, is_sure), on_truth > 0.5, weight, rng, ROWS_OF_A_LOOK)
