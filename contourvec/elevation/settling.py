"""Elevations mend the lines, and mended lines give better elevations: the two are settled in turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.progress import Progress, silent
from contourvec.contours.tracing import Tracing
from contourvec.elevation.assigning import Assignment, conclude
from contourvec.elevation.attributes import contours_of
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.symbols import Relief, describe_relief, find_supplementary
from contourvec.elevation.evidence.unary import labelled_vertices
from contourvec.elevation.finishing import Levelled, finish_lines, split_by_level, wrong_links
from contourvec.elevation.solver.confidence import judge
from contourvec.elevation.solver.solution import AdjacencyGraph, Solution
from contourvec.elevation.solver.solving import drop_false_spots, labels_between, refine, solve
from contourvec.geometry.paths import owners_at
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.ocr.labels import Label

FINISHING_PROGRESS = (0.5, 0.75)  # at the start of each round; a third gains next to nothing
FEW_WRONG_JOINS = 0.005  # to a line; with no more left, another round is not worth its time


class Settling:
    """It alone holds the lines, so that each round frees those of the last."""

    traced: Tracing
    is_supplementary: Array
    """Which lines are supplementary. They come last, so that the others need no copy of their points."""

    _between: Sequence[Label] = ()
    """The labels of supplementary lines that do not look so."""
    _lines_to_a_band = 0

    def __init__(self, sheet: Sheet, traced: Tracing) -> None:
        self._sheet = sheet
        self._take(traced)

    def solve(self, control: Control, progress: Progress = silent) -> Solution:
        """For the ordinary lines, as `traced` has them afterwards."""
        progress("solving heights", 0)
        solution = solve(AdjacencyGraph.of(*self._relief()), control)
        if not len(solution.segments):
            return solution
        self._between = labels_between(solution, control.labels)
        self._lines_to_a_band = solution.interval.lines_to_a_band if solution.interval else 0
        control = replace(drop_false_spots(control, solution), unit=solution.unit)
        interval, period = solution.interval, solution.problem.period
        for done in FINISHING_PROGRESS:
            progress("solving heights", done)
            levelled = Levelled.of(solution)
            del solution
            self._take(finish_lines(self._sheet, self.traced, self.is_supplementary, levelled))
            relief, rays = self._relief()
            segments = relief.segments
            start = levelled.levels_at(segments.lines, segments.starts + segments.counts // 2)
            del levelled
            solution = refine(AdjacencyGraph.of(relief, rays), control, interval, period, start)
            del relief, rays
            if wrong_links(segments, solution.levels).sum() <= FEW_WRONG_JOINS * len(segments.lines):
                break
        return solution

    def _take(self, traced: Tracing) -> None:
        is_supplementary = find_supplementary(traced.lines, traced.ink_map, self._lines_to_a_band)
        labelled = labelled_vertices(traced.lines, self._between)
        is_supplementary[owners_at(traced.lines, labelled[labelled >= 0])] = True
        order = np.argsort(is_supplementary, kind="stable")
        self.traced = replace(traced, lines=traced.lines.take(order)) if is_supplementary.any() else traced
        self.is_supplementary = is_supplementary[order]

    def _relief(self) -> tuple[Relief, Rays]:
        return describe_relief(
            self.traced.lines.head(int(np.count_nonzero(~self.is_supplementary))), self.traced.ink_map
        )


def assign(lines: Lines, solution: Solution, control: Control) -> Assignment:
    """`lines` are those of the solution, and then any supplementary ones."""
    confidence, count = judge(solution), len(solution.segments.lines)
    segments = split_by_level(solution.segments, solution.levels[0], confidence.of_segments)
    split = segments.lines
    if count < len(lines):
        offsets, nodes = np.r_[split.offsets, lines.offsets[count + 1 :]], np.vstack([split.nodes, lines.nodes[count:]])
        split = Lines(lines.points, offsets, nodes)
    is_supplementary = np.arange(len(split)) >= len(segments.lines)
    contours = contours_of(split, is_supplementary, segments, solution, confidence.of_segments, confidence.region)
    return conclude(contours, solution, confidence.of_segments, control)
