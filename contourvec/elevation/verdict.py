"""How a sheet's elevations came out, and warnings that say what to do where they cannot be trusted."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.attributes import Contours
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.unary import LABEL, SPOT
from contourvec.elevation.solver.confidence import SURE
from contourvec.elevation.solver.solution import Solution, check_readings
from contourvec.elevation.solver.solving import drop_false_spots
from contourvec.io.vector.review_points import ReviewPoint

MUCH_UNSETTLED = 0.15
ENOUGH_LABELS = 3  # any two can be made to agree, by a wrong interval
PLAIN_WEIGHT, OUTVOTED_TOGETHER = 6.0, 3  # so many plain labels side by side are not all misread
ON_EARTH = {"m": (-11_000, 8_850), "ft": (-36_200, 29_050)}
MOST_BEYOND_FIGURES = 150  # levels above the highest label or spot height, or below the lowest
MOST_GUIDE_SPREAD = 3.0  # in levels
ANSWER = "type a few elevations at the first places in the layer review and run `contourvec heights`"


def findings_of(contours: Contours, solution: Solution, control: Control, labels_used: int) -> dict[str, Any]:
    interval = solution.interval
    findings: dict[str, Any] = {
        "interval": interval and interval.step,
        "interval_from": interval and interval.source,
        "unit": solution.unit,
    } | range_and_shares(contours.lines.lengths, contours.elev, contours.confidence)
    if interval and interval.change:
        findings["interval_change"] = dict(zip(("at", "to"), interval.change, strict=True))
    if interval and interval.supplementary:
        findings["supplementary_interval"] = interval.supplementary
    if why := _why_no_elevations(contours, solution, control):
        return findings | {"why_no_heights": why, "warnings": [f"heights are left empty: {why}"]}
    warnings = _warnings(findings, solution, control)
    if labels_used < ENOUGH_LABELS and not len(control.given) and drop_false_spots(control, solution) is not control:
        warnings.append(f"the spot heights do not suit the contours, and few labels bear these out; {ANSWER}")
    return findings | {"warnings": warnings}


def range_and_shares(lengths: Array, elev: Array, confidence: Array) -> dict[str, Any]:
    has_elev, total = np.isfinite(elev), max(float(lengths.sum()), 1e-9)
    is_sure = has_elev & (confidence >= SURE)
    shares = {"sure": is_sure, "doubtful": has_elev & ~is_sure, "empty": ~has_elev}
    return {
        "range": [float(np.nanmin(elev)), float(np.nanmax(elev))] if has_elev.any() else None,
        "shares": {name: round(float(lengths[which].sum() / total), 4) for name, which in shares.items()},
    }


def outvoted_areas(solution: Solution) -> list[ReviewPoint]:
    """Where neighbouring labels all disagree with the solution."""
    kind, segment, weight, held = check_readings(solution)
    is_plain = (kind == LABEL) & (weight > PLAIN_WEIGHT)
    xy, held = solution.segments.middles[segment[is_plain]], held[is_plain]
    if len(xy) < OUTVOTED_TOGETHER:
        return []
    away, near = KDTree(xy).query(xy, k=OUTVOTED_TOGETHER)
    places, is_taken = [], np.zeros(len(xy), bool)
    for label in np.flatnonzero(~held[near].any(axis=1)).tolist():
        if not is_taken[near[label]].any():
            inside = np.hypot(*(solution.segments.middles - xy[label]).T) < away[label, -1]
            places.append(
                ReviewPoint(xy[label], "label values are outvoted in this area", solution.segments.counts[inside].sum())
            )
        is_taken[near[label]] = True
    return places


def _warnings(findings: dict[str, Any], solution: Solution, control: Control) -> list[str]:
    warnings, interval, guidance = [], findings["interval"], solution.guidance
    or_guide = "" if control.guide else ", or give a DEM with --guide"
    if (empty := findings["shares"]["empty"]) > MUCH_UNSETTLED:
        warnings.append(f"{empty:.0%} of the contours' length has no elevation; {ANSWER}{or_guide}")
    if areas := len(outvoted_areas(solution)):
        where = "one area" if areas == 1 else f"{areas} areas"
        warnings.append(f"labels are outvoted in {where}; check --interval, and those places in the layer review")
    if findings["range"] and _is_implausible(findings["range"], solution):
        low, high = findings["range"]
        warnings.append(f"elevations from {low:g} to {high:g} are implausible here; check --interval, then {ANSWER}")
    if control.interval is None and control.noted_interval not in (
        None,
        interval,
        findings.get("interval_change", {}).get("to"),
    ):
        used = f"{interval:g}" if interval else "unequal steps"
        warnings.append(
            f"the margin gives the interval as {control.noted_interval:g}, but the labels give {used}, which is used; "
            "pass --interval if that is wrong"
        )
    if control.guide and guidance and guidance.spread > MOST_GUIDE_SPREAD:
        warnings.append(
            f"the guide {control.guide.name} is usually {guidance.spread:.0f} intervals off the contours; "
            "check the georeferencing of both"
        )
    return warnings


def _is_implausible(extremes: list[float], solution: Solution) -> bool:
    (low, high), (lowest, highest) = extremes, ON_EARTH[solution.unit or "ft"]
    if low < lowest or high > highest:
        return True
    unary = solution.problem.unary
    held = unary.half_level[unary.misses(*solution.levels) == 0] / 2
    if solution.interval is None or not len(held):
        return False
    bottom, top = solution.interval.levels(np.array(extremes))
    return bool(bottom < held.min() - MOST_BEYOND_FIGURES or top > held.max() + MOST_BEYOND_FIGURES)


def _why_no_elevations(contours: Contours, solution: Solution, control: Control) -> str | None:
    if not len(contours.lines):
        return None
    is_unread = not len(solution.readings.value) or (
        solution.interval is None and (solution.readings.kind == SPOT).all()
    )
    if is_unread and not control.guide:
        or_interval = "--interval, " if len(solution.readings.value) else ""
        return f"no contour label was found; give {or_interval}known heights with --heights, or a DEM with --guide"
    if solution.interval is None:
        return "the labels do not settle the contour interval; give it with --interval"
    if np.isnan(contours.elev).all():
        return "the labels settle no contour; give known heights with --heights, or a DEM with --guide"
    return None
