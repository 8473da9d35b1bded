"""Train the solver's two networks, on what they see of traced sheets."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.networks import Features
from contourvec.elevation.evidence.adjacency import find_adjacency, find_index_adjacency, room_from_dangles
from contourvec.elevation.evidence.symbols import describe_relief, find_supplementary
from contourvec.elevation.settling import Settling
from contourvec.elevation.solver.confidence import is_possible
from contourvec.elevation.solver.confidence_features import features_of
from contourvec.io.raster import open_sheet
from training.elevation.tracings import Traced, traced_clean_sheets, traced_sheets
from training.elevation.variants import Variant, as_plain, as_printed, vary
from training.job import Job
from training.tables import Rows, Shape, draw_rows, train_table

ROWS_OF_A_SHEET, ROWS_OF_A_VARIANT = 1500, 600  # so that dense sheets do not drown the others
# A whole sheet is right or wrong together, so confidence has few examples, and must not learn them by heart.
ADJACENCY, CONFIDENCE = Shape((32, 24), 0.15, 0, 0.01), Shape((16,), 0.55, 4e-3, 0.02)
VARIANTS, PLAINS = 3, 3  # of each sheet


def train_adjacency(job: Job) -> None:
    rng = np.random.default_rng(job.seed)
    train_table(job, "adjacency", ADJACENCY, ([*adjacency_examples(traced, rng)] for traced in traced_sheets(job)))


def train_confidence(job: Job) -> None:
    rng = np.random.default_rng(job.seed)
    hard = ([*confidence_examples(_variants(traced, rng), rng)] for traced in traced_sheets(job))
    clean = (
        [*confidence_examples([(traced, as_printed(traced))] * VARIANTS, rng)] for traced in traced_clean_sheets(job)
    )
    train_table(job, "confidence", CONFIDENCE, chain(hard, clean))


def _variants(sheet: Traced, rng: np.random.Generator) -> Iterator[tuple[Traced, Variant]]:
    for traced in [sheet] * VARIANTS + [as_plain(sheet, rng) for _ in range(PLAINS)]:
        if len(traced.tracing.lines) > 1:
            yield traced, vary(traced, rng)


def adjacency_examples(traced: Traced, rng: np.random.Generator) -> Iterator[Rows]:
    """Whether no line was lost in the band, and whether the band is a slope."""
    for tracing in (traced.tracing, vary(traced, rng).tracing):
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
            yield draw_rows(
                adjacency.features, answers, adjacency.rays * towards.all(axis=1), rng, 2 * ROWS_OF_A_SHEET // span
            )


def confidence_examples(variants: Iterable[tuple[Traced, Variant]], rng: np.random.Generator) -> Iterator[Rows]:
    """Whether each segment came out with its true elevation."""
    for traced, (tracing, control, elev_of) in variants:
        solution = Settling(open_sheet(traced.rgb), tracing).solve(control)
        if len(segments := solution.segments) and solution.interval:
            truth = elev_of(traced.truth_of(segments)[0])
            # A bridge that strays a little from its contour has the right elevation still.
            is_stray = np.bincount(segments.line, np.isnan(truth) * segments.counts) > segments.lines.counts * 0.7
            weight = segments.counts * is_possible(solution) * (np.isfinite(truth) | is_stray[segments.line])
            is_right = solution.interval.elevations(solution.levels[0]) == truth
            features = features_of(solution)[0]
            yield draw_rows(features, is_right, weight * rarity(features), rng, ROWS_OF_A_VARIANT)


def rarity(features: Features) -> Array:
    """Rare warnings are drawn more often, so that they are learned. Drawing by the features keeps the calibration."""
    is_rare = features["disputed"] | features["upside_down"] | (features["sinking"] > 0.1)
    return np.where(is_rare, 30, np.where(features["readings_for_line"] > 0, 2, 1))
