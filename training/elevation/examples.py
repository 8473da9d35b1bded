"""What the solver's two networks see on traced sheets, with the right answers."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.adjacency import find_adjacency, find_index_adjacency, room_from_dangles
from contourvec.elevation.evidence.symbols import describe_relief, find_supplementary
from contourvec.elevation.settling import Settling
from contourvec.elevation.solver.confidence import is_possible
from contourvec.elevation.solver.confidence_features import features_of
from training.elevation.tracings import Traced
from training.elevation.variants import build_problem

ROWS_OF_A_SHEET = 1500  # so that dense sheets do not drown the others


class Examples(NamedTuple):
    features: Array
    answers: Array
    """(n, outputs), each true or false."""


def adjacency_examples(traced: Traced, rng: np.random.Generator) -> Iterator[Examples]:
    """Whether no line was lost in the band, and whether the band is a slope."""
    for tracing in (traced.tracing, build_problem(traced, rng)[0]):
        lines = tracing.lines.select(~find_supplementary(tracing.lines, tracing.ink_map))
        relief, rays = describe_relief(lines, tracing.ink_map)
        segments, index_logit = relief.segments, relief.segments.smoothed(relief.index_logit)
        level, uphill = traced.truth_of(segments)
        room = room_from_dangles(segments)
        ordinary = find_adjacency(segments, rays, index_logit, room)
        of_index = find_index_adjacency(segments, index_logit, room)
        apart = np.abs(np.diff(level[of_index.pairs]))
        period = 4 if (apart == 4).sum() > (apart == 5).sum() else 5
        for adjacency, span in ((ordinary, 1), (of_index, period)):
            towards = uphill[adjacency.pairs] * adjacency.sides
            holds = np.diff(2 * level[adjacency.pairs] + span * towards)[:, 0] == 0
            answers = np.column_stack([holds, towards.prod(axis=1) < 0])
            yield _drawn(
                adjacency.features, answers, adjacency.rays * towards.all(axis=1), rng, 2 * ROWS_OF_A_SHEET // span
            )


def confidence_examples(traced: Traced, rng: np.random.Generator, variants: int) -> Iterator[Examples]:
    """Whether each segment came out with its true level."""
    for _ in range(variants):
        tracing, control = build_problem(traced, rng)
        solution = Settling(tracing).solve(control)
        if len(segments := solution.segments):
            true_level = traced.truth_of(segments)[0]
            # A bridge that strays a little from its contour has the right elevation still.
            is_stray = np.bincount(segments.line, np.isnan(true_level) * segments.counts) > segments.lines.counts * 0.7
            weight = segments.counts * is_possible(solution) * (np.isfinite(true_level) | is_stray[segments.line])
            yield _drawn(
                features_of(solution)[0], (solution.levels[0] == true_level)[:, None], weight, rng, ROWS_OF_A_SHEET
            )


def gathered(examples: Iterable[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*examples, strict=True)))


def _drawn(features: Array, answers: Array, weight: Array, rng: np.random.Generator, count: int) -> Examples:
    rows = rng.choice(len(weight), count, p=weight / weight.sum()) if weight.any() else np.zeros(0, int)
    return Examples(features[rows], answers[rows])
