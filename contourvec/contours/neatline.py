"""The map face within which contours are traced, and a warning if any seem to lie outside it."""

import logging

import numpy as np
import shapely

from contourvec.contours.ink_map import InkMap
from contourvec.geometry.paths import cut, means
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.io.raster.face import find_neatline

log = logging.getLogger(__name__)

POINT_EVERY = 8
CLEAR_PX = 10  # of the neatline and its ticks
LONGER_THAN_LETTERS_PX = 100
STRONG = 0.75
RULED = 0.97  # of its length, the chord of a frame or a scale bar
WORTH_A_WARNING_PX = 600  # a small island; the samples in most legends come to less


def map_face(sheet: Sheet, lines: Lines, ink_map: InkMap) -> shapely.Geometry:
    """In working pixels: what the user or the file says, or else what lies within the neatline."""
    scale = ink_map.auxiliary.scale
    if sheet.face is not None:
        return shapely.transform(sheet.face, lambda xy: xy * scale)
    face = shapely.transform(find_neatline(sheet).face(lines.points[::POINT_EVERY] / scale), lambda xy: xy * scale)
    outside = _contours_outside(face, lines, ink_map)
    if outside.lengths.sum() > WORTH_A_WARNING_PX:
        col, row = outside[int(outside.lengths.argmax())].mean(axis=0) / scale
        log.warning(
            "%s: %d lines like contours lie outside the neatline and were left out, the longest at column %d, row %d; "
            "if they belong to the map, give its face with --clip",
            *(sheet.name, len(outside), col, row),
        )
    return face


def _contours_outside(face: shapely.Geometry, lines: Lines, ink_map: InkMap) -> Lines:
    face = face.buffer(CLEAR_PX)
    shapely.prepare(face)
    lines = lines.select(~shapely.contains(face, shapely.envelope(lines.geometries())))
    lines = cut(lines, shapely.contains_xy(face, lines.points))
    chords = np.hypot(*(lines.tips()[::2] - lines.tips()[1::2]).T)
    is_sure = means(lines, ink_map.strength(lines.points)) > STRONG
    return lines.select(is_sure & (lines.lengths > LONGER_THAN_LETTERS_PX) & (chords < RULED * lines.lengths))
