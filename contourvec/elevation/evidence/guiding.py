"""What a guide says of each segment. It is rough and may be biased, so it is first fitted to what the sheet says."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.guide import Guide
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import Readings, UnaryTerms
from contourvec.geometry.paths import normals
from contourvec.geometry.surfaces import local_mean, weighted_median
from contourvec.io.vector.units import METRES

SLOPE_LOGIT = 0.01  # for each vertex, on ground of the usual slope
PATCH_CELLS, LEAST_PATCH_PX = 3, 50.0  # the guide's errors are much the same within a patch of this side
PATCH_LOGIT = 2.5
LEAST_SPREAD, FIRST_SPREAD = 0.45, 0.9  # in levels
WIDEST_KERNEL = 4
MAD_TO_SPREAD = 1.5
PLAIN_READING = 0.7
CHANGED_SPREADS, CHANGED_PX = 4.0, 200.0  # the ground has changed this far round a label that lies so far off
DRIFT_PATCHES = 12
IN_PHASE, IN_PHASE_LINES = 0.6, 8  # the mean cosine of the guide's phase on the lines; it then errs by 0.16 of a level
EXACT_MISS, EXACT_LOGIT = 0.3, 5.0  # such a guide misses a line by 0.7 levels far less often than this


@dataclass(frozen=True)
class Guidance:
    level: Array
    """For each segment, as a real number; NaN where the guide has a void, or a label gainsays it."""
    spread: float
    """How far it usually is from the truth, in levels."""
    patch_px: float
    exact_level: Array
    """For each segment, the whole level that a very fine guide gives it outright; otherwise NaN."""

    def unary(self, segments: Segments) -> UnaryTerms:
        """A bell of unary terms round the level of one segment in each small square, so all patches count alike."""
        known = np.flatnonzero(np.isfinite(self.level))
        known = known[np.random.default_rng(0).permutation(len(known))]
        at = known[np.unique(segments.middles[known] // (self.patch_px / 2) @ (1, 1e6), return_index=True)[1]]
        reach = min(int(2 * self.spread + 1), WIDEST_KERNEL)
        level = np.rint(self.level[at])[:, None] + np.arange(-reach, reach + 1)
        weight = PATCH_LOGIT / 4 * np.exp(-(((level - self.level[at, None]) / (1.5 * self.spread)) ** 2) / 2)
        none = np.zeros(level.size, int)
        bells = UnaryTerms(np.repeat(at, level.shape[1]), none, 2 * level.ravel().astype(int), weight.ravel(), none - 1)
        weight = EXACT_LOGIT * np.isfinite(self.exact_level) * segments.counts / segments.lines.counts[segments.line]
        return bells + UnaryTerms.holding(np.nan_to_num(self.exact_level).astype(int), weight)


def slope_logits(guide: Guide, segments: Segments) -> Array:
    """That side 1 is uphill."""
    down, across = (guide.at(segments.middles, slope) for slope in np.gradient(guide.grid))
    side = normals(segments.lines, segments.starts + segments.counts // 2, reach=10)
    rise = np.nan_to_num(across * side[:, 0] + down * side[:, 1])
    usual = np.abs(rise).sum() / max(np.count_nonzero(rise), 1) + 1e-9
    return np.asarray(SLOPE_LOGIT * segments.counts * np.tanh(rise / usual))


def unit_factor(guide: Guide, readings: Readings, unit: str | None, by_slope: Callable[[], float]) -> tuple[float, str]:
    """The sheet's units to one of the guide's, and the sheet's unit.

    With no readings, `by_slope` gives that factor roughly, or NaN. Where that leaves a choice, both are metres.
    """
    ground, ways = guide.at(readings.xy), unit_ways(guide, unit)
    known = np.isfinite(ground)
    if known.any():
        misses = [weighted_median(np.abs(readings.value - f * ground)[known], readings.trust[known]) for f, _ in ways]
    else:
        misses = list(np.nan_to_num(np.abs(np.log(np.array([factor for factor, _ in ways]) / by_slope()))))
    return ways[int(np.argmin(misses))]


def unit_ways(guide: Guide, unit: str | None) -> list[tuple[float, str]]:
    """Each factor from the guide's unit to the sheet's that is possible, with the sheet's unit; the likeliest first."""
    return [
        (METRES[its] / METRES[ours], ours)
        for its in METRES
        for ours in METRES
        if unit in (None, ours) and guide.unit in (None, its)
    ]


def guidance_by_labels(guide: Guide, segments: Segments, readings: Readings, reading_level: Array) -> Guidance:
    """`guide` is in levels. Its bias is taken from the labels."""
    miss = reading_level - guide.at(readings.xy)
    known = np.isfinite(miss) & (readings.trust > PLAIN_READING)
    bias, spread = 0.0, FIRST_SPREAD
    if known.sum() >= 3:
        bias = float(np.median(miss[known]))
        spread = max(spread, MAD_TO_SPREAD * float(np.median(np.abs(miss[known] - bias))))
    return _sparing_labels(guide, segments, guide.along(segments) + bias, spread, readings, reading_level)


def guidance_by_solution(
    guide: Guide, segments: Segments, level: Array, readings: Readings, reading_level: Array
) -> Guidance:
    """`guide` is in levels. A solution shows how it is biased, shifted and blurred, and those are taken off."""
    ground = guide.along(segments)
    blur = ndimage.gaussian_filter(guide.grid, max(guide.cell_px / guide.step_px, 1)) - guide.grid
    terms = [np.ones(len(level)), *(guide.along(segments, grid) for grid in (*np.gradient(guide.grid), blur))]
    table, miss = np.nan_to_num(np.column_stack(terms)), np.nan_to_num(level - ground)
    counts = segments.counts * np.isfinite(ground)
    if not counts.any():
        return Guidance(ground, FIRST_SPREAD, _patch_px(guide), ground)
    fitted = np.full(len(level), weighted_median(miss, counts))
    for _ in range(4):
        spread = max(MAD_TO_SPREAD * weighted_median(np.abs(miss - fitted), counts), LEAST_SPREAD)
        weight = counts / (1 + ((miss - fitted) / spread) ** 2)
        fitted = table @ np.linalg.lstsq(table * np.sqrt(weight)[:, None], miss * np.sqrt(weight))[0]
    reach = DRIFT_PATCHES * _patch_px(guide)
    fitted += local_mean(segments.middles, miss - fitted, weight, reach, at=segments.middles, prior=reach**2 / 10)
    return _sparing_labels(guide, segments, ground + fitted, spread, readings, reading_level)


def _sparing_labels(
    guide: Guide, segments: Segments, level: Array, spread: float, readings: Readings, reading_level: Array
) -> Guidance:
    is_far = np.abs(reading_level - level[readings.segment]) > CHANGED_SPREADS * min(spread, FIRST_SPREAD)
    changed = readings.xy[is_far & (readings.trust > PLAIN_READING)]
    if len(changed):
        level = np.where(KDTree(changed).query(segments.middles)[0] < CHANGED_PX, np.nan, level)
    return Guidance(level, spread, _patch_px(guide), _exact_levels(guide.along(segments), segments, level))


def _exact_levels(ground: Array, segments: Segments, fitted: Array) -> Array:
    """A guide that lies at whole levels all along the lines, as no rough one does by chance, names each line's."""
    counts = segments.counts * np.isfinite(ground)
    phase = counts @ np.cos(2 * np.pi * np.nan_to_num(ground)) / max(counts.sum(), 1)
    is_fine = phase > IN_PHASE and len(np.unique(segments.line[counts > 0])) >= IN_PHASE_LINES
    whole = np.rint(ground)
    return np.where(is_fine & (np.abs(ground - whole) < EXACT_MISS) & (np.abs(fitted - whole) < 1), whole, np.nan)


def _patch_px(guide: Guide) -> float:
    return max(PATCH_CELLS * guide.cell_px, LEAST_PATCH_PX)
