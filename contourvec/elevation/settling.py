"""Elevations mend the lines, and mended lines give better elevations: the two are settled in turns."""

from dataclasses import replace

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.progress import Progress, silent
from contourvec.contours.tracing import Tracing
from contourvec.elevation.assigning import Assignment, concluded
from contourvec.elevation.attributes import contours_of
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.symbols import Relief, describe_relief, find_supplementary
from contourvec.elevation.finishing import Levelled, finished, split_by_level, wrong_links
from contourvec.elevation.solver.confidence import judge
from contourvec.elevation.solver.solution import Network, Solution
from contourvec.elevation.solver.solving import credible, refined, solve
from contourvec.geometry.polylines import Lines

FINISHING_PROGRESS = (0.5, 0.75)  # at the start of each round; a third gains next to nothing
FEW_WRONG_JOINS = 0.005  # to a line; with no more left, another round is not worth its time


class Settling:
    """It alone holds the lines, so that each round frees those of the last."""

    traced: Tracing
    is_half: Array
    """Which lines are supplementary. They come last, so that the others need no copy of their points."""

    def __init__(self, traced: Tracing) -> None:
        self._take(traced)

    def solve(self, control: Control, progress: Progress = silent) -> Solution:
        """For the ordinary lines, as `traced` has them afterwards."""
        progress("solving heights", 0)
        solution = solve(Network.of(*self._relief()), control)
        if not len(solution.stretches):
            return solution
        control = replace(credible(control, solution), unit=solution.unit)
        scale, period = solution.scale, solution.problem.period
        for done in FINISHING_PROGRESS:
            progress("solving heights", done)
            levelled = Levelled(solution.stretches, solution.levels)
            del solution
            self._take(finished(self.traced, self.is_half, levelled))
            relief, rays = self._relief()
            stretches = relief.stretches
            start = levelled.carried(stretches.lines, stretches.starts + stretches.counts // 2)
            del levelled
            solution = refined(Network.of(relief, rays), control, scale, period, start)
            del relief, rays
            if wrong_links(stretches, solution.levels).sum() <= FEW_WRONG_JOINS * len(stretches.lines):
                break
        return solution

    def _take(self, traced: Tracing) -> None:
        is_half = find_supplementary(traced.lines, traced.ink_map)
        order = np.argsort(is_half, kind="stable")
        self.traced = replace(traced, lines=traced.lines.take(order)) if is_half.any() else traced
        self.is_half = is_half[order]

    def _relief(self) -> tuple[Relief, Rays]:
        return describe_relief(self.traced.lines.head(int(np.count_nonzero(~self.is_half))), self.traced.ink_map)


def assigned(lines: Lines, solution: Solution, control: Control) -> Assignment:
    """`lines` are those of the solution, and then any supplementary ones."""
    confidence, count = judge(solution), len(solution.stretches.lines)
    stretches = split_by_level(solution.stretches, solution.levels[0], confidence.of_stretches)
    split = stretches.lines
    if count < len(lines):
        offsets, nodes = np.r_[split.offsets, lines.offsets[count + 1 :]], np.vstack([split.nodes, lines.nodes[count:]])
        split = Lines(lines.points, offsets, nodes)
    is_half = np.arange(len(split)) >= len(stretches.lines)
    contours = contours_of(split, is_half, stretches, solution, confidence.of_stretches, confidence.region)
    return concluded(contours, solution, confidence.of_stretches, control)
