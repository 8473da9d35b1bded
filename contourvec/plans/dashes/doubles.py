"""Pipes that are drawn as two dashed lines side by side."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.plans.dashes.runs import Runs
from contourvec.plans.tidying import inked_at

MAX_SPACING_WIDTHS = 4.0
"""Between the middles of the two. Lines that lie further apart are two pipes."""
MIN_TWIN_INK = 0.45
"""Against the line's own. One of the two is often the more worn."""
SOLID_INK = 0.92
"""A line that is inked for more of its length is a wall or a kerb, beside which a pipe may run."""
MAX_FLANK_INK = 0.5
"""Against the twin's, on both sides of it. Lettering along a pipe is inked evenly over its whole height."""
STEP_PX = 0.5


def twin_offsets(runs: Runs, ink: LineLayer) -> Array:
    """For each broken run, how far along its normal a second broken line lies beside it, or 0."""
    offsets = np.zeros(len(runs))
    for run in np.flatnonzero(runs.is_broken).tolist():
        pen = max(runs.widths[run], ink.line_width_px)
        reach, flank = int(MAX_SPACING_WIDTHS * pen / STEP_PX), int(np.ceil((pen + 1) / STEP_PX))
        aside = np.arange(-reach - flank, reach + flank + 1) * STEP_PX
        points = runs.course(run)[:, None] + aside[:, None] * runs.normals[run]
        shares, own = inked_at(ink.mask, points).mean(axis=0), reach + flank
        could = np.flatnonzero((np.abs(aside) > runs.widths[run] + STEP_PX) & (np.abs(aside) <= reach * STEP_PX))
        twin = could[shares[could].argmax()]
        between = shares[min(own, twin) : max(own, twin)].min()
        beyond = shares[twin : twin + flank + 1].min() if twin > own else shares[twin - flank : twin].min()
        is_ridge = max(between, beyond) <= MAX_FLANK_INK * shares[twin]
        if is_ridge and 0 < MIN_TWIN_INK * shares[own] <= shares[twin] < SOLID_INK:
            first, second = (_crest(shares, at, flank) for at in (own, twin))
            offsets[run] = (second - first) * STEP_PX
    return offsets


def _crest(shares: Array, at: int, reach: int) -> float:
    """The middle of the ridge that `at` lies on, at half its elevation."""
    low = np.flatnonzero(shares < shares[at] / 2)
    before, after = low[low < at].max(initial=at - 2 * reach), low[low > at].min(initial=at + 2 * reach)
    return float(before + after) / 2
