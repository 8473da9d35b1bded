"""What shores say of the contours. Water is level and the ground rises from it; the sea is at zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import UnaryTerms
from contourvec.elevation.solver.problem import Levels
from contourvec.geometry.paths import normals
from contourvec.geometry.rays import nearest_vertices
from contourvec.water.shores import (
    Shore,
)

SHORE_REACH_PX = 150.0
SEA_LEVELS = 4  # a large water that is solved to lie this low or lower is the sea
SHORE_LOGIT = 0.4  # for each point; the line nearest to a shore is often lost


@dataclass(frozen=True)
class Banks:
    """The segments that look onto one water, and with which side."""

    segment: Array
    side: Array
    is_large: bool


def banks_of(segments: Segments, shores: Sequence[Shore]) -> list[Banks]:
    banks, lines = [], segments.lines
    for shore in shores:
        away, vertex = nearest_vertices(lines, shore.points, SHORE_REACH_PX)
        is_near = away < SHORE_REACH_PX
        vertex, towards = vertex[is_near], shore.points[is_near] - lines.points[vertex[is_near]]
        square = (towards * normals(lines, vertex)).sum(axis=1) / (away[is_near] + 1e-9)
        faces = np.abs(square) > 0.8  # and is not the end of a line
        if faces.any():
            banks.append(Banks(segments.at(vertex[faces]), np.sign(square[faces]).astype(int), shore.is_large))
    return banks


def pairwise_over(banks: Banks) -> PairwiseTerms:
    """Each segment to one at random elsewhere on the shore, since all border the band that holds the water."""
    other = np.random.default_rng(0).permutation(len(banks.segment))
    pairs, sides = (np.column_stack([part, part[other]]) for part in (banks.segment, banks.side))
    differ = pairs[:, 0] != pairs[:, 1]
    return PairwiseTerms(pairs[differ], sides[differ], np.full(differ.sum(), SHORE_LOGIT / 2), np.zeros(differ.sum()))


def rising_from(banks: Sequence[Banks], count: int) -> Array:
    return sum((np.bincount(bank.segment, -SHORE_LOGIT * bank.side, count) for bank in banks), np.zeros(count))


def sea_terms(banks: Banks, levels: Levels) -> UnaryTerms:
    """Its shore lies in the band above zero; no unary terms, if this is a lake."""
    is_sea = banks.is_large and np.median(levels[0][banks.segment]) <= SEA_LEVELS
    ones = np.ones(len(banks.segment), int)
    return UnaryTerms(banks.segment, banks.side, ones, SHORE_LOGIT * ones, -ones)[np.full(len(ones), is_sea)]
