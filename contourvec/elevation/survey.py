"""Every line of a sheet with its type and height, and the places where those need a look."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.paths import owners
from contourvec.contours.rays import nearest_vertices
from contourvec.elevation.heights import Heights, commonest, half_heights
from contourvec.elevation.interval import is_multiple
from contourvec.elevation.known import ON_LINE_PX, Known, labelled_vertices
from contourvec.elevation.relief import Relief
from contourvec.graph import Lines
from contourvec.lettering.labels import Label

LEAST_SHARE = 0.8  # of a line's settled length must have one height
LEAST_SETTLED = 0.3
SURE_READING = 0.5
ABOUT_HEIGHTS = ("label ", "given height", "height not settled", "no height")  # how the reasons given here begin


@dataclass(frozen=True)
class Survey:
    lines: Lines
    elev: Array
    elev_from: Array
    type: Array
    uphill: Array
    label_used: Array
    """For each label, the reading that is its contour's height, or NaN."""
    review: list[tuple[Array, str]]
    findings: dict[str, Any]


def survey(lines: Lines, is_half: Array, relief: Relief, heights: Heights, known: Known) -> Survey:
    """`relief` holds the lines that are not `is_half`, in their order."""
    elev, uphill, kind = np.full(len(lines), np.nan), np.zeros(len(lines)), np.full(len(lines), "supplementary", object)
    elev[~is_half], uphill[~is_half], is_index = _ordinary(relief, heights)
    kind[~is_half] = np.where(is_index, "index", "intermediate")
    elev[is_half] = half_heights(lines.select(is_half), relief, heights)
    elev_from = np.where(np.isfinite(elev), "inferred", None)  # type: ignore[call-overload]

    owner = np.r_[owners(lines), -1]
    vertex = labelled_vertices(lines, known.labels)
    used, review = np.full(len(known.labels), np.nan), []
    for number in np.flatnonzero(vertex >= 0).tolist():
        label, line = known.labels[number], owner[vertex[number]]
        is_sure = label.odds[label.value] > SURE_READING
        if np.isnan(elev[line]) and _stands_alone(label, heights):
            elev[line] = label.value
        if elev[line] in label.odds:
            used[number], elev_from[line] = elev[line], "read"
        elif is_sure and np.isfinite(elev[line]):
            review.append((label.centre, f"label {label.value:g} disagrees with its contour, {elev[line]:g}"))

    distance, vertex = nearest_vertices(lines, known.given[:, :2])
    for point, away, line in zip(known.given, distance, owner[vertex], strict=True):
        is_contour_height = (
            heights.interval is None or point[2] == elev[line] or is_multiple(point[2], heights.interval / 2)
        )
        if away <= ON_LINE_PX and is_contour_height:
            if elev_from[line] == "given" and elev[line] != point[2]:
                review.append((point[:2], f"given heights {elev[line]:g} and {point[2]:g} lie on one contour"))
            else:
                if elev[line] != point[2] and heights.interval is not None:
                    review.append((point[:2], f"given height {point[2]:g} does not fit the contours beside it"))
                elev[line], elev_from[line] = point[2], "given"

    findings: dict[str, Any] = {
        "interval": heights.interval,
        "labels_read": len(known.labels),
        "labels_used": int(np.isfinite(used).sum()),
    }
    if why := _why_no_heights(elev, heights, known):
        findings["why_no_heights"] = why
    return Survey(lines, elev, elev_from, kind, uphill, used, review + _unsettled(lines, elev), findings)


def _stands_alone(label: Label, heights: Heights) -> bool:
    """Whether a label may speak for its own line where nothing else settles it."""
    settled = heights.elev[np.isfinite(heights.elev)]
    if heights.interval is None or not len(settled):
        return label.odds[label.value] > 0.9
    is_in_range = settled.min() <= label.value <= settled.max()
    return bool(label.odds[label.value] > 0.7 and is_in_range and is_multiple(label.value, heights.interval))


def _ordinary(relief: Relief, heights: Heights) -> tuple[Array, Array, Array]:
    """The height, uphill side and heaviness of whole lines, from those of their stretches."""
    count, line = len(relief.lines), owners(relief.lines)[relief.starts]
    length, settled = np.diff(np.r_[relief.starts, len(relief.lines.points)]), np.isfinite(heights.elev)
    elev = commonest(line[settled], heights.elev[settled], length[settled], count, LEAST_SHARE)
    elev[np.bincount(line, length * settled, count) < LEAST_SETTLED * relief.lines.counts] = np.nan
    is_index = np.bincount(line, length * relief.heavy, count) > 0
    if heights.interval and heights.index_period:
        is_index = np.where(np.isfinite(elev), is_multiple(elev, heights.interval * heights.index_period), is_index)
    return elev, np.sign(np.bincount(line, length * heights.levels.uphill, count)), is_index


def _unsettled(lines: Lines, elev: Array) -> list[tuple[Array, str]]:
    """On a sheet with no heights at all, one point says so; a point on every line would bury the rest."""
    empty = np.flatnonzero(np.isnan(elev))
    middles = lines.points[(lines.offsets[empty] + lines.offsets[empty + 1]) // 2]
    if len(empty) and len(empty) == len(lines):
        return [(middles[lines.lengths.argmax()], "no height on any contour")]
    return [(middle, "height not settled") for middle in middles]


def _why_no_heights(elev: Array, heights: Heights, known: Known) -> str | None:
    if not len(elev):
        return None
    if not len(known.labels) and not len(known.given):
        return "no contour label was found; give known heights with --heights"
    if heights.interval is None:
        return "the labels do not settle the contour interval; give it with --interval"
    return None if np.isfinite(elev).any() else "the labels settle no contour; give known heights with --heights"
