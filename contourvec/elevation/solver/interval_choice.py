"""The contour interval, and the period of the index lines.

The interval is one posterior over schemes: a step, perhaps another above some elevation, and the step of any
supplementary lines; or a chart's unequal steps. The prior is how usual a scheme is, and what the margin says.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import rise_per_level
from contourvec.elevation.evidence.guiding import unit_ways
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.evidence.unary import GIVEN, LABEL, SPOT, Readings
from contourvec.elevation.interval import Interval, is_multiple
from contourvec.elevation.solver.counts import Counts
from contourvec.elevation.solver.problem import Levels

USUAL = (0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500)
RARE = (1.25, 3, 4, 6, 8, 12.5, 15, 30, 60, 75, 80, 125, 150, 400, 1000)
USUAL_IN = {"m": (0.25, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 40, 50, 100, 200), "ft": (1, 2, 5, 10, 20, 25, 40, 50, 100, 200)}

# Logarithms of prior odds, against one usual step.
RARE_PRIOR, UNEQUAL_PRIOR, NONE_PRIOR, NOTED_PRIOR = -1.5, -4.0, 0.7, 8.0
SUPPLEMENTARY_PRIORS = {2: -2.0, 4: -3.5, 5: -3.0}  # by the parts of a step
CHANGE_PRIORS = {2: -3.5, 2.5: -4.5, 4: -7.0, 5: -8.0}  # by the ratio of the two steps; shared among the elevations
ROUND_CHANGE = 10.0  # times likelier at an index line
MOST_TRIED, MOST_CHANGES = 6, 40  # steps that are tried with supplementary lines; elevations, with a change
RIVAL_ODDS, MOST_RIVALS = 2.0, 2  # as a logarithm
PLAIN_READING, SURE_READING = 0.5, 0.8
GUIDE_SLACK = 0.15
PERIODS = (5, 4)
LEAST_IN_PERIOD, LEAST_LABELLED_IN_PERIOD = 0.3, 0.65


def find_intervals(
    readings: Readings, levels: Levels, group: Array, index_logit: Array, control: Control
) -> list[Interval]:
    """The likeliest scheme and any close rivals; or none, if the readings may as well be noise.

    `levels` come from the lines alone, and can be compared within each `group`.
    """
    counts = Counts.of(readings, levels, group, index_logit, control.labels)
    priors = _single_steps(counts, control)

    def weigh(priors: Iterable[tuple[Interval, float]]) -> dict[Interval, float]:
        return {scheme: prior + counts.log_likelihood(scheme) for scheme, prior in priors}

    posterior = weigh(priors.items())
    likely = sorted(posterior, key=posterior.__getitem__, reverse=True)[:MOST_TRIED]
    posterior |= weigh(each for scheme in likely for each in _with_supplementary(scheme, priors[scheme], control))
    ranked = sorted(posterior, key=posterior.__getitem__, reverse=True)
    if control.interval is not None:
        return [with_datum(ranked[0], readings)]

    steps = list(dict.fromkeys(scheme.step for scheme in ranked))[: MOST_RIVALS + 1]
    # Some change would explain almost any one misreading, so a reading that others oppose does not call for one.
    others = weigh(_changes(steps, counts.readings[~counts.is_opposed], control)) | weigh(_unequal_steps(readings))
    # Schemes that differ only in where the step changes are one claim about the sheet.
    if others and logsumexp(list(others.values())) > max(posterior[ranked[0]], NONE_PRIOR):
        return [max(others, key=others.__getitem__)]
    if posterior[ranked[0]] < NONE_PRIOR:
        return []
    rivals = {scheme.step: scheme for scheme in ranked[::-1] if posterior[scheme] > posterior[ranked[0]] - RIVAL_ODDS}
    return [with_datum(rivals[step], readings) for step in steps if step in rivals]


def _single_steps(counts: Counts, control: Control) -> dict[Interval, float]:
    """Each with its prior."""
    typed = counts.steps_between_typed()
    steps = {Interval("labels", float(step)): RARE_PRIOR * (step in RARE) for step in (*USUAL, *RARE)}
    steps |= {Interval("labels", step): 0.0 for step in typed}
    if control.noted_interval is not None:
        steps.pop(Interval("labels", control.noted_interval), None)
        steps[Interval("margin", control.noted_interval)] = NOTED_PRIOR
    if control.interval is not None:
        steps = {Interval("option", control.interval): 0.0}
    return steps


def _with_supplementary(scheme: Interval, prior: float, control: Control) -> Iterator[tuple[Interval, float]]:
    for parts, of_parts in SUPPLEMENTARY_PRIORS.items():
        step = round(float(scheme.step or 0) / parts, 6)
        yield (
            replace(scheme, supplementary=step),
            prior + (NOTED_PRIOR / 2 if step == control.noted_supplementary else of_parts),
        )


def _changes(likely: list[float | None], readings: Readings, control: Control) -> Iterator[tuple[Interval, float]]:
    """The schemes that have one of the `likely` steps and change within the readings' range, or as the margin says."""
    noted = control.noted_change
    values = readings.value[readings.trust > SURE_READING]
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    wanted = {*likely, *(noted[::2] if noted else ())}
    for fine in USUAL:
        for ratio, prior in CHANGE_PRIORS.items():
            if (coarse := fine * ratio) not in USUAL or wanted.isdisjoint((fine, coarse)):
                continue
            # The step widens away from sea level.
            lower, upper = map(float, (coarse, fine) if high <= 0 > low else (fine, coarse))
            first, last = int(low // coarse) + 1, int(-(-high // coarse))
            stride = max((last - first) // MOST_CHANGES // 5 * 5, 5 * (last - first > MOST_CHANGES), 1)
            at = coarse * np.arange(-(-first // stride) * stride, last, stride)
            at = np.union1d(at, [noted.at] if noted and noted.at and is_multiple(noted.at, coarse) else [])
            shares = np.where(is_multiple(at, 5 * coarse), ROUND_CHANGE, 1)
            for level, share in zip(at.tolist(), shares / max(shares.sum(), 1), strict=True):
                said = [(its, ours) for its, ours in zip(noted or (), (lower, level, upper), strict=False) if its]
                is_noted = control.noted_interval in (lower, upper)
                odds = prior + np.log(share) + NOTED_PRIOR / 2 * is_noted
                if said and all(its == ours for its, ours in said):
                    is_noted, odds = True, np.log(share) + NOTED_PRIOR * (1 + (len(said) == 3))
                yield Interval("margin" if is_noted else "labels", lower, change=(level, upper)), odds


def _unequal_steps(readings: Readings) -> Iterator[tuple[Interval, float]]:
    """A chart's depths go 2, 5, 10, 20, and each is labelled."""
    steps = np.unique(readings.value[(readings.trust > PLAIN_READING) & (readings.kind != SPOT) & (readings.side == 0)])
    rises = np.diff(steps[np.argsort(np.abs(steps))] if (steps <= 0).all() else steps)
    if len(steps) > 2 and (np.diff(np.abs(rises)) >= 0).mean() > 0.7 and len(np.unique(rises)) > 1:
        yield Interval("labels", steps=tuple(steps.tolist())), UNEQUAL_PRIOR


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
