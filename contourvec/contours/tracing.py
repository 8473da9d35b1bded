"""From the edges of a skeleton's graph to contours, joined as far as their shape and their ink allow."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.filtering.lone_lines import with_drawn_lines
from contourvec.contours.filtering.other_inks import without_other_inks
from contourvec.contours.filtering.town_plans import without_plan
from contourvec.contours.gap_closing.matching import join, reach_edge
from contourvec.contours.ink_map import InkMap
from contourvec.contours.neatline import map_face
from contourvec.contours.pieces import pieces_of, within_face
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.options import Options

MAX_GAP_PX = 110.0  # in working pixels, where a contour is about 2 px wide
FEW_LINES = 12  # as many as would cross the sheet this often


@dataclass(frozen=True)
class Tracing:
    """In working pixels."""

    lines: Lines
    doubts: Array
    """(n, 2): the middles of the gap candidates that a person should check."""
    ink_map: InkMap
    max_gap_px: float

    @property
    def neatline(self) -> shapely.Geometry:
        """The map face that was traced."""
        return self.ink_map.face


def trace_pieces(sheet: Sheet, ink: LineLayer, seen: LineLayer, paths: Lines, options: Options) -> Tracing:
    """`paths` come from `ink`. `seen` is the network's line layer, which is the same unless an ink was named."""
    auxiliary = seen.auxiliary
    assert auxiliary is not None
    scale = auxiliary.scale
    max_gap_px = MAX_GAP_PX if options.max_gap_px is None else options.max_gap_px * scale
    if ink.auxiliary and (sheet.is_grey or len(paths.points) < FEW_LINES * scale * max(sheet.shape)):
        ink, paths = with_drawn_lines(sheet, ink, auxiliary, paths, options)
    ink_map = InkMap(ink, seen.strength, auxiliary, shapely.box(0, 0, sheet.shape[1] * scale, sheet.shape[0] * scale))
    lines = pieces_of(paths, ink_map)
    if ink.auxiliary:  # a user who names an ink wants all its lines
        lines = without_other_inks(lines, sheet, auxiliary)
    ink_map = replace(ink_map, face=map_face(sheet, lines, ink_map))
    return Tracing(within_face(lines, ink_map), np.empty((0, 2)), ink_map, max_gap_px)


def join_pieces(pieces: Tracing, sheet_name: str) -> Tracing:
    ink_map = pieces.ink_map
    lines, doubts = join(pieces.lines, ink_map, pieces.max_gap_px)
    if ink_map.ink.auxiliary:
        lines = without_plan(lines, ink_map, sheet_name)
    return replace(pieces, lines=reach_edge(lines, ink_map), doubts=doubts)
