"""Leave out what the line network took for contours: tracks, streams, shores, kerbs and watermarks.

Each sheet teaches itself. At the first look, its longest and plainest lines in the contours' ink are the examples of a
contour; at the second, those that the solver found to be steps in a slope.
"""

from collections.abc import Callable

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.networks import Features, predict
from contourvec.contours.filtering.features import LineSegments, features_of
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import dangles_of
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import CELL_PX, nearest_vertices
from contourvec.io.raster import Sheet

MOST_LOGIT = 5.0  # so that no one segment decides for its line
ON_LINE_PX = 2.0
BETWEEN_LOGIT = 3.0  # a contour seldom runs into other linework and out again
LINE_SAY_VERTICES = 60  # a run of this length is judged half by itself, and half by its whole line
FEWEST_LINES = 20
PLAN_RULED, PLAN_PX_PER_DANGLE = 0.42, 500  # the contours of an even slope are straight too, but they run on
WINDING_RULED, WINDING_PX = 0.2, 400  # on a plan, a line that is less ruled and longer may yet be a contour

SureAt = Callable[[Array], Array]
"""Whether the elevation is sure at each of (n, 2) points on the lines."""


def find_other_linework(
    lines: Lines,
    sheet: Sheet,
    ink_map: InkMap,
    least_logit: float,
    is_sure_at: SureAt | None = None,
    *,
    are_joined: bool = True,
) -> Array:
    """For each vertex, whether it is on something else than a contour."""
    if not len(lines) or ink_map.ink.auxiliary is None:  # a user who names an ink wants all its lines
        return np.zeros(len(lines.points), bool)
    segments = LineSegments.of(lines, ink_map)
    counts, line, run = segments.counts, segments.line, segments.run
    middles = lines.points[segments.starts + counts // 2]
    is_sure = is_sure_at(middles) if is_sure_at else None
    features = features_of(segments, sheet, ink_map, is_sure)
    logits = predict("contours", features)[:, 0].clip(-MOST_LOGIT, MOST_LOGIT)
    if ink_map.lone_lines is not None:
        logits[nearest_vertices(ink_map.lone_lines, middles, within=CELL_PX)[0] < ON_LINE_PX] = MOST_LOGIT
    if are_joined and _is_town_plan(lines, ink_map, features):
        logits[(features["line_ruled"] > WINDING_RULED) | (lines.lengths[line] < WINDING_PX)] = -MOST_LOGIT
    of_line = (np.bincount(line, counts * logits) / np.bincount(line, counts))[line]
    of_run = np.bincount(run, counts * logits)[run] + LINE_SAY_VERTICES * of_line
    margin = of_run / (np.bincount(run, counts)[run] + LINE_SAY_VERTICES) - least_logit
    is_other = np.repeat(margin + BETWEEN_LOGIT * _lies_between(margin >= 0, line, counts) < 0, counts)
    # What was inferred on the way to other linework goes with it.
    is_stop = segments.is_seen.copy()
    is_stop[lines.offsets[1:] - 1] = True
    stops, inferred = np.flatnonzero(is_stop), np.flatnonzero(~is_stop)
    is_other[inferred] |= is_other[stops[np.searchsorted(stops, inferred)]]
    return is_other


def _is_town_plan(lines: Lines, ink_map: InkMap, features: Features) -> bool:
    """Its lines are ruled and stop all over it. It has no contour to take as an example, which the network needs."""
    stops_often = lines.lengths.sum() < PLAN_PX_PER_DANGLE * dangles_of(lines, ink_map).sum()
    return bool(len(lines) >= FEWEST_LINES and stops_often and features["sheet_ruled"][0] > PLAN_RULED)


def _lies_between(is_contour: Array, line: Array, counts: Array) -> Array:
    """Whether each segment has a good length of contour before it on its line, and after it."""
    kept = counts * is_contour
    total = np.bincount(line, kept)
    before = np.cumsum(kept) - (np.cumsum(total) - total)[line]
    return np.asarray(np.minimum(before, total[line] - before) > LINE_SAY_VERTICES)
