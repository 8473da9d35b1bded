"""Work out the contour interval, and the period of the index lines, from readings and the lines between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import rise_per_level
from contourvec.elevation.evidence.guiding import unit_ways
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import GIVEN, LABEL, SPOT, Readings
from contourvec.elevation.interval import Interval, is_multiple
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
PLAIN_READING = 0.5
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
    both_index: Array

    def support(self, interval: Interval) -> tuple[float, float]:
        """How much speaks for the interval, and how many distinct sure elevations do beyond the first."""
        readings, one, other = self.readings, self.one, self.other
        level = interval.levels(readings.value)
        is_line = (readings.side == 0) & (readings.kind != SPOT)
        fits = is_multiple(level, 1) | (readings.kind != LABEL)
        rise = np.abs(level[one] - level[other])
        miscount, on_lines = np.abs(rise - self.steps), is_line[one] & is_line[other]
        is_near = (miscount <= MISCOUNTED * self.steps + BAND_SLACK * ~on_lines) & (self.steps >= 2)
        agreed = np.where(on_lines & (miscount < 1e-3), 1, MISCOUNT_SHARE * is_near) * fits[one] * fits[other]
        # Index lines are every fourth or fifth, so two of them with few lines between were misread or miscounted.
        agreed *= (1 - 0.9 * self.both_index * (np.rint(rise) < 4)) * readings.trust[one] * readings.trust[other]
        # One misread label agrees with all of its neighbours alike, so each distinct elevation is counted once.
        distinct = np.unique(readings.value, return_inverse=True)[1]
        surest = np.zeros(len(distinct))
        np.maximum.at(surest, distinct[np.r_[one, other]], np.tile(agreed, 2))
        share = np.average(np.r_[fits[is_line], True], weights=np.r_[readings.trust[is_line], 1e-6])
        return float(agreed.sum() * share**2), float(surest.sum() - surest.max(initial=0))


def find_intervals(
    readings: Readings, levels: Levels, group: Array, index_logit: Array, control: Control
) -> list[Interval]:
    """The one that is settled, or the rivals between which pairs of labels cannot tell, or none.

    `levels` come from the lines alone, and can be compared within each `group`.
    """
    if control.interval is not None:
        return [with_datum(Interval("option", control.interval), readings)]
    pairs = _near_pairs(readings, levels, group, index_logit)
    is_given = (readings.kind == GIVEN) & (readings.side == 0)
    typed = is_given[pairs.one] & is_given[pairs.other]
    implied = np.abs(readings.value[pairs.one] - readings.value[pairs.other])[typed] / pairs.steps[typed]
    steps = dict.fromkeys(map(float, (*USUAL, *RARE, *np.unique(implied.round(6)))))
    support = {interval: pairs.support(interval) for interval in (Interval("labels", step) for step in steps)}
    score = {s: support[s][0] * (1 if s.step in USUAL or typed.any() else RARE_SHARE) for s in support}
    best, *others = sorted(score, key=lambda interval: -score[interval])
    shift_regions = _unequal_steps(readings)
    if (
        shift_regions
        and (found := pairs.support(shift_regions))[0] > CLEAR_LEAD * support[best][0]
        and found[1] > LEAST_WITNESS
    ):
        return [shift_regions]
    if control.noted_interval is not None:
        noted = Interval("margin", control.noted_interval)
        is_overruled = score[best] > MARGIN_LEAD * pairs.support(noted)[0] and support[best][1] > MARGIN_WITNESS
        if not is_overruled:
            return [noted]
    if support[best][1] < LEAST_WITNESS:
        return []
    lead = CLEAR_LEAD if typed.any() or support[best][0] > PLENTY else SAFE_LEAD
    rivals = [interval for interval in others[:MOST_RIVALS] if score[best] <= lead * score[interval]]
    return [with_datum(interval, readings) for interval in (best, *rivals)]


def interval_by_guide(segments: Segments, level: Array, group: Array, control: Control) -> tuple[Interval, str] | None:
    """The usual interval that is nearest to the guide's rise from line to line, and its unit."""
    assert control.guide is not None
    rise = rise_per_level(control.guide, segments, level, group)
    if not rise > 0:
        return None
    ways = unit_ways(control.guide, control.unit)
    if control.unit is None and control.guide.unit is None:  # The guide is then taken to be in metres.
        ways = ways[: len(USUAL_IN)]
    choices = [(abs(np.log(step / factor / rise)), step, unit) for factor, unit in ways for step in USUAL_IN[unit]]
    miss, step, unit = min(choices)
    return (Interval("guide", float(step)), unit) if miss < GUIDE_SLACK else None


def with_datum(interval: Interval, readings: Readings) -> Interval:
    """Contours lie at multiples of the interval, unless the user's elevations are all there is and say otherwise."""
    values, step = readings.value, interval.step
    if step is None or not len(values) or (readings.kind != GIVEN).any() or readings.side.any():
        return interval
    is_offset = is_multiple(values - values[0], step).all() and not is_multiple(values[0], step)
    return replace(interval, datum=float(values[0] % step)) if is_offset else interval


def index_period(
    index_pairwise: PairwiseTerms, level: Array, readings: Readings, index_logit: Array, interval: Interval | None
) -> int:
    """Every how many contours an index line comes, by the count between them or by their labels; 1 if neither tells."""
    if interval is not None and interval.step is None:
        return 1
    apart = np.abs(np.diff(level[index_pairwise.pairs]))[:, 0]
    total = index_pairwise.weight[apart > 0].sum() + 1e-9
    counted = {period: index_pairwise.weight[apart == period].sum() / total for period in PERIODS}
    best = max(counted, key=counted.__getitem__)
    on_index = readings[(index_logit[readings.segment] > 0) & (readings.kind == LABEL)]
    if interval is not None:
        levels = interval.levels(on_index.value)
        trust = on_index.trust * is_multiple(levels, 1)
        labelled = {period: trust[is_multiple(levels, period)].sum() / (trust.sum() + 0.3) for period in PERIODS}
        # A lost line makes five look like four, so labels decide where they can.
        for period in sorted(PERIODS, key=lambda period: -labelled[period] - counted[period] / 4):
            if labelled[period] > LEAST_LABELLED_IN_PERIOD:
                return period
        if interval.datum or (trust.sum() > 2 and labelled[best] < LEAST_IN_PERIOD):
            return 1
    return best if counted[best] >= LEAST_IN_PERIOD else 1


def _near_pairs(readings: Readings, levels: Levels, group: Array, index_logit: Array) -> _Pairs:
    one = other = np.zeros(0, int)
    if len(readings.value) > 1:
        _, near = KDTree(readings.xy).query(readings.xy, k=min(NEIGHBOURS + 1, len(readings.value)))
        one, other = np.unique(np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1)
    at = readings.segment
    level = levels[0][at] + levels[1][at] * readings.side / 2
    steps = np.abs(level[one] - level[other])
    paired = (group[at[one]] == group[at[other]]) & (readings.value[one] != readings.value[other]) & (steps > 0)
    one, other = one[paired], other[paired]
    on_index = np.where(readings.kind == LABEL, np.tanh(index_logit[at] / 2).clip(0), 0)
    return _Pairs(readings, one, other, steps[paired], on_index[one] * on_index[other])


def _unequal_steps(readings: Readings) -> Interval | None:
    """A chart's depths go 2, 5, 10, 20, and each is labelled."""
    steps = np.unique(readings.value[(readings.trust > PLAIN_READING) & (readings.kind != SPOT) & (readings.side == 0)])
    rises = np.diff(steps[np.argsort(np.abs(steps))] if (steps <= 0).all() else steps)
    widens = len(steps) > 2 and (np.diff(np.abs(rises)) >= 0).mean() > 0.7 and np.ptp(rises) > 0
    return Interval("labels", steps=tuple(steps.tolist())) if widens else None
