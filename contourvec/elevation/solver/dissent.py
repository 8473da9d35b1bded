"""Readings that the solution goes against, and that agree with one another. Misreadings seldom do."""

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.unary import GIVEN, LABEL
from contourvec.elevation.interval import is_multiple
from contourvec.elevation.solver.solution import Solution

PLAIN_READING = 0.5
NEIGHBOURS = 6
LEAST_MISS = 1.75  # levels; a reading that is one off is more often tied to the wrong line
BAND_SLACK = 1.0
ENOUGH_TRUST = 1.7  # two plain labels, or one and two spot heights
SPOT_SHARE = 0.6


def disputed_segments(solution: Solution) -> Array:
    """Those that lie nearer to such a reading than to any that holds."""
    segments, (level, uphill), interval = solution.segments, solution.levels, solution.interval
    readings = solution.readings.likeliest()
    readings = readings[readings.trust > PLAIN_READING]
    if interval is None or len(readings.value) < 2:
        return np.zeros(len(segments), bool)
    wanted, found = (
        interval.levels(readings.value),
        level[readings.segment] + uphill[readings.segment] * readings.side / 2,
    )
    is_outvoted = np.abs(wanted - found) >= LEAST_MISS
    near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(wanted)))[1]
    is_label = readings.kind == LABEL
    slack = np.where(is_label[:, None] & is_label[near], 1e-3, BAND_SLACK)
    trust = (readings.trust * np.where(is_label, 1, SPOT_SHARE) * is_outvoted)[near]
    agrees = np.zeros(len(wanted), bool)
    for move in (wanted - found, wanted + found):  # One shift would suit them all, or one turning over.
        backing = trust * (np.abs(move[near] - move[:, None]) <= slack)
        has_other_value = (backing * (readings.value[near] != readings.value[:, None])).any(axis=1)
        agrees |= is_outvoted & has_other_value & (backing.sum(axis=1) >= ENOUGH_TRUST)
    if (readings.kind == GIVEN).any() and is_outvoted.sum() > (~is_outvoted & (readings.kind != GIVEN)).sum():
        return np.zeros(len(segments), bool)  # The user has overruled most of the sheet, as for another datum.
    counts = agrees | ~is_outvoted
    is_near = agrees.any() and agrees[counts][KDTree(readings.xy[counts]).query(segments.middles)[1]]
    line, miss = segments.line[readings.segment], wanted - found
    return np.asarray(is_near | np.isin(segments.line, _gainsaid_lines(line[is_label], miss[is_label])))


def _gainsaid_lines(line: Array, miss: Array) -> Array:
    """Those on which two labels give one other level, and none gives their own."""
    said, count = np.unique(np.column_stack([line, miss])[is_multiple(miss, 1)], axis=0, return_counts=True)
    return np.setdiff1d(said[count > 1, 0], line[miss == 0])
