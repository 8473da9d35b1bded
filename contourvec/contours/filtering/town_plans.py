"""Tell a sheet that has no contours: what was traced on it is ruled, and stops all over the sheet."""

import logging

import numpy as np

from contourvec._core.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import dangles_of
from contourvec.geometry.paths import means, owners
from contourvec.geometry.polylines import Lines

log = logging.getLogger(__name__)

REACH = 30  # vertices to either side, over which a line is tried against a ruler
RULED_PX = 1.2
FEWEST_LINES = 20
PLAN_SHARE = 0.42  # of the length, that which is ruled and belongs to a line with a dangle; contour sheets reach 0.22
PLAN_PX_PER_DANGLE = 500  # the contours of an even slope are straight too, but they run on
WINDING_RULED, WINDING_PX = 0.2, 400  # a line that is less ruled and longer than this may yet be a contour


def without_plan(lines: Lines, ink_map: InkMap, name: str) -> Lines:
    """The lines as they are; but of a town plan, only those that are long and winding."""
    if len(lines) < FEWEST_LINES:
        return lines
    dangles = dangles_of(lines, ink_map)
    if lines.lengths.sum() > PLAN_PX_PER_DANGLE * dangles.sum():
        return lines
    ruled = means(lines, _is_ruled(lines).astype(float))
    if np.average(ruled * (dangles > 0), weights=lines.lengths) < PLAN_SHARE:
        return lines
    kept = lines.select((ruled < WINDING_RULED) & (lines.lengths > WINDING_PX))
    log.warning(
        "%s: it seems to have no contours, so %d ruled or short lines were left out; "
        "try --kind lines, --kind cadastral or --kind utility, or name the contours' ink with --ink",
        *(name, len(lines) - len(kept)),
    )
    return kept


def _is_ruled(lines: Lines) -> Array:
    """For each vertex, whether its line runs straight for REACH vertices before and after it, or to its ends."""
    vertices, owner = np.arange(len(lines.points)), owners(lines)
    first = np.maximum(vertices - REACH, lines.offsets[owner])
    last = np.minimum(vertices + REACH, lines.offsets[owner + 1] - 1)
    start, chord = lines.points[first], lines.points[last] - lines.points[first]
    is_straight = last - first >= REACH
    for share in (0.25, 0.5, 0.75):
        to = lines.points[first + (share * (last - first)).astype(int)] - start
        is_straight &= np.abs(to[:, 0] * chord[:, 1] - to[:, 1] * chord[:, 0]) < RULED_PX * np.hypot(*chord.T)
    return np.asarray(is_straight)
