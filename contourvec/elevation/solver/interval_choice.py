"""Work out the contour interval, and which contours are heavy, from known elevations and the lines between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import FOOT, rise_per_level
from contourvec.elevation.evidence.pairwise import Ties
from contourvec.elevation.evidence.segments import Stretches
from contourvec.elevation.evidence.unary import GIVEN, LABEL, SPOT, Readings
from contourvec.elevation.interval import Scale, is_multiple
from contourvec.elevation.solver.problem import Levels

USUAL = (0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
RARE = (1.25, 3, 4, 6, 8, 12.5, 15, 30, 60, 75, 80, 125, 150, 400, 1000)
USUAL_IN = {"m": (0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200), "ft": (1, 2, 5, 10, 20, 25, 40, 50, 100, 200)}
RARE_SHARE = 0.4
MISCOUNTED, MISCOUNT_SHARE = 0.12, 0.4  # among many lines, this part may have been lost; and what such a pair counts
BAND_SLACK = 0.6  # in levels: a spot height lies anywhere in its band
NEIGHBOURS = 24  # far-apart labels add little but the chance of a miscounted line
LEAST_WITNESS = 0.6  # one pair of sure labels gives 1
CLEAR_LEAD = 1.3
SAFE_LEAD, PLENTY = 3.0, 15.0  # lost lines make a few pairs favour too large an interval
MOST_RIVALS = 2
MARGIN_LEAD, MARGIN_WITNESS = 4.0, 3.0  # what labels need to overrule the margin
SURE_READING = 0.5
GUIDE_SLACK = 0.15
PERIODS = (5, 4)
LEAST_IN_PERIOD, LEAST_LABELLED_IN_PERIOD = 0.3, 0.65


@dataclass(frozen=True)
class _Pairs:
    """Readings that lie near each other, with the number of lines between them."""

    readings: Readings
    one: Array
    other: Array
    steps: Array
    both_heavy: Array

    def support(self, scale: Scale) -> tuple[float, float]:
        """How much speaks for the scale, and how many distinct sure elevations do beyond the first."""
        readings, one, other = self.readings, self.one, self.other
        level = scale.levels(readings.value)
        is_line = (readings.side == 0) & (readings.kind != SPOT)
        fits = is_multiple(level, 1) | (readings.kind != LABEL)
        rise = np.abs(level[one] - level[other])
        miscount, on_lines = np.abs(rise - self.steps), is_line[one] & is_line[other]
        is_near = (miscount <= MISCOUNTED * self.steps + BAND_SLACK * ~on_lines) & (self.steps >= 2)
        agreed = np.where(on_lines & (miscount < 1e-3), 1, MISCOUNT_SHARE * is_near) * fits[one] * fits[other]
        # Heavy lines are every fourth or fifth, so two of them with few lines between were misread or miscounted.
        agreed *= (1 - 0.9 * self.both_heavy * (np.rint(rise) < 4)) * readings.trust[one] * readings.trust[other]
        # One misread label agrees with all of its neighbours alike, so each distinct elevation is counted once.
        distinct = np.unique(readings.value, return_inverse=True)[1]
        surest = np.zeros(len(distinct))
        np.maximum.at(surest, distinct[np.r_[one, other]], np.tile(agreed, 2))
        share = np.average(np.r_[fits[is_line], True], weights=np.r_[readings.trust[is_line], 1e-6])
        return float(agreed.sum() * share**2), float(surest.sum() - surest.max(initial=0))


def find_scales(readings: Readings, levels: Levels, group: Array, heavy: Array, control: Control) -> list[Scale]:
    """The one that is settled, or the rivals between which pairs of labels cannot tell, or none.

    `levels` come from the lines alone, and can be compared within each `group`.
    """
    if control.interval is not None:
        return [with_datum(Scale("option", control.interval), readings)]
    pairs = _near_pairs(readings, levels, group, heavy)
    is_given = (readings.kind == GIVEN) & (readings.side == 0)
    typed = is_given[pairs.one] & is_given[pairs.other]
    implied = np.abs(readings.value[pairs.one] - readings.value[pairs.other])[typed] / pairs.steps[typed]
    intervals = dict.fromkeys(map(float, (*USUAL, *RARE, *np.unique(implied.round(6)))))
    support = {scale: pairs.support(scale) for scale in (Scale("labels", interval) for interval in intervals)}
    score = {s: support[s][0] * (1 if s.interval in USUAL or typed.any() else RARE_SHARE) for s in support}
    best, *others = sorted(score, key=lambda scale: -score[scale])
    stepped = _unequal_steps(readings)
    if stepped and (found := pairs.support(stepped))[0] > CLEAR_LEAD * support[best][0] and found[1] > LEAST_WITNESS:
        return [stepped]
    if control.noted_interval is not None:
        noted = Scale("margin", control.noted_interval)
        is_overruled = score[best] > MARGIN_LEAD * pairs.support(noted)[0] and support[best][1] > MARGIN_WITNESS
        if not is_overruled:
            return [noted]
    if support[best][1] < LEAST_WITNESS:
        return []
    lead = CLEAR_LEAD if typed.any() or support[best][0] > PLENTY else SAFE_LEAD
    rivals = [scale for scale in others[:MOST_RIVALS] if score[best] <= lead * score[scale]]
    return [with_datum(scale, readings) for scale in (best, *rivals)]


def scale_by_guide(stretches: Stretches, level: Array, group: Array, control: Control) -> tuple[Scale, str] | None:
    """The usual interval that is nearest to the guide's rise from line to line, and its unit."""
    assert control.guide is not None
    rise_m = rise_per_level(control.guide, stretches, level, group) * (FOOT if control.guide.unit == "ft" else 1)
    if not rise_m > 0:
        return None
    choices = [(step, unit) for unit, steps in USUAL_IN.items() if control.unit in (None, unit) for step in steps]
    miss = {(step, unit): abs(np.log(step * (FOOT if unit == "ft" else 1) / rise_m)) for step, unit in choices}
    interval, unit = min(miss, key=miss.__getitem__)
    return (Scale("guide", float(interval)), unit) if miss[interval, unit] < GUIDE_SLACK else None


def with_datum(scale: Scale, readings: Readings) -> Scale:
    """Contours lie at multiples of the interval, unless the user's elevations are all there is and say otherwise."""
    values, interval = readings.value, scale.interval
    if interval is None or not len(values) or (readings.kind != GIVEN).any() or readings.side.any():
        return scale
    is_offset = is_multiple(values - values[0], interval).all() and not is_multiple(values[0], interval)
    return replace(scale, datum=float(values[0] % interval)) if is_offset else scale


def index_period(index_ties: Ties, level: Array, readings: Readings, heavy: Array, scale: Scale | None) -> int:
    """Every how many contours a heavy one comes, by the count between them or by their labels; 1 if neither tells."""
    if scale is not None and scale.interval is None:
        return 1
    apart = np.abs(np.diff(level[index_ties.pairs]))[:, 0]
    total = index_ties.weight[apart > 0].sum() + 1e-9
    counted = {period: index_ties.weight[apart == period].sum() / total for period in PERIODS}
    best = max(counted, key=counted.__getitem__)
    on_heavy = readings[(heavy[readings.stretch] > 0) & (readings.kind == LABEL)]
    if scale is not None:
        levels = scale.levels(on_heavy.value)
        trust = on_heavy.trust * is_multiple(levels, 1)
        labelled = {period: trust[is_multiple(levels, period)].sum() / (trust.sum() + 0.3) for period in PERIODS}
        # A lost line makes five look like four, so labels decide where they can.
        for period in sorted(PERIODS, key=lambda period: -labelled[period] - counted[period] / 4):
            if labelled[period] > LEAST_LABELLED_IN_PERIOD:
                return period
        if scale.datum or (trust.sum() > 2 and labelled[best] < LEAST_IN_PERIOD):
            return 1
    return best if counted[best] >= LEAST_IN_PERIOD else 1


def _near_pairs(readings: Readings, levels: Levels, group: Array, heavy: Array) -> _Pairs:
    one = other = np.zeros(0, int)
    if len(readings.value) > 1:
        _, near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(readings.value)))
        one, other = np.unique(np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1)
    at = readings.stretch
    level = levels[0][at] + levels[1][at] * readings.side / 2
    steps = np.abs(level[one] - level[other])
    paired = (group[at[one]] == group[at[other]]) & (readings.value[one] != readings.value[other]) & (steps > 0)
    one, other = one[paired], other[paired]
    on_heavy = np.where(readings.kind == LABEL, np.tanh(heavy[at] / 2).clip(0), 0)
    return _Pairs(readings, one, other, steps[paired], on_heavy[one] * on_heavy[other])


def _unequal_steps(readings: Readings) -> Scale | None:
    """A chart's depths go 2, 5, 10, 20, and each is labelled."""
    steps = np.unique(readings.value[(readings.trust > SURE_READING) & (readings.kind != SPOT) & (readings.side == 0)])
    rises = np.diff(steps[np.argsort(np.abs(steps))] if (steps <= 0).all() else steps)
    widens = len(steps) > 2 and (np.diff(np.abs(rises)) >= 0).mean() > 0.7 and np.ptp(rises) > 0
    return Scale("labels", steps=tuple(steps.tolist())) if widens else None
