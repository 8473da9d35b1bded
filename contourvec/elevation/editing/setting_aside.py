"""The answer "not a contour". Such a line stays in the layer with no elevation, as do those that look like it."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.filtering.answers import find_lookalikes
from contourvec.elevation.editing.contour_layer import texts_in
from contourvec.elevation.editing.edits import Edits
from contourvec.elevation.evidence.adjacency import RAY_EVERY, Rays
from contourvec.elevation.solver.confidence import SURE
from contourvec.geometry.paths import owners_at
from contourvec.geometry.polylines import Lines
from contourvec.io.vector.layers import Layer

NOT_A_CONTOUR, SET_ASIDE = "not a contour", "set aside"  # the user's in `type`, and ours in `elev_from`


def is_refused(contours: Layer) -> Array:
    return np.array([str(kind).strip().lower() == NOT_A_CONTOUR for kind in texts_in(contours, "type")], bool)


def is_set_aside(contours: Layer) -> Array:
    """As the layer stands. An elevation that was typed since makes one of ours a contour again."""
    elev = texts_in(contours, "elev")
    is_empty = np.equal(elev, np.array(None)) | (elev != elev)
    return np.asarray(is_refused(contours) | (texts_in(contours, "elev_from") == SET_ASIDE) & is_empty)


def set_aside(contours: Layer, edits: Edits) -> Array:
    """Decided anew each time, so that lines come back when an answer is withdrawn. Each scan has its own inks."""
    refused, inks = is_refused(contours), texts_in(contours, "ink")
    is_contour = ~refused & (edits.is_typed | (edits.elev_from == "read") | (edits.confidence >= SURE))
    scans, lengths, found = texts_in(contours, "sheet"), shapely.length(contours.geometries), refused.copy()
    for scan in set(scans[refused]):
        on = scans == scan
        found[on] |= find_lookalikes(inks[on], lengths[on], refused[on], is_contour[on])
    return found


def lines_beside(lines: Lines, gone: Lines) -> Array:
    """Whether each faced one of the lines that are `gone`, and so was counted from it."""
    if not (len(lines) and len(gone)):
        return np.zeros(len(lines), bool)
    hit = Rays.cast(gone, np.arange(0, len(gone.points), RAY_EVERY), lines).hit
    return np.isin(np.arange(len(lines)), owners_at(lines, hit[hit >= 0]))
