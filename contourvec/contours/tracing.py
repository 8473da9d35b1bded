"""From the edges of a skeleton's graph to contours, joined as far as their shape and their ink allow."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.drawn_lines import with_drawn_lines
from contourvec.contours.filtering.classifier import FEWEST_LINES, find_other_linework
from contourvec.contours.gap_closing.closing import close_gaps, reach_edge
from contourvec.contours.ink_map import InkMap
from contourvec.contours.neatline import map_face
from contourvec.contours.pieces import pieces_of, within_face, without_strays
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.paths import cut
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.options import Options

log = logging.getLogger(__name__)

PIECE_LOGIT, LINE_LOGIT = -2.0, -0.5  # the least that a piece and a joined line need, to count as contours
FEW_KEPT = 0.3
MAX_GAP_PX, MAX_GAP_ON_A_PLAIN_PX = 110.0, 330.0  # in working pixels, where a contour is about 2 px wide
GAP_SHARE = 0.5  # of the mean distance between lines
FEW_LINES = 12  # as many as would cross the sheet this often


@dataclass(frozen=True)
class Tracing:
    """In working pixels."""

    lines: Lines
    doubts: Array
    """(n, 2): the middles of the joins that a person should check."""
    ink_map: InkMap
    max_gap_px: float
    summit_rings: Sequence[Array] = ()
    """Those of the lines that a spot height vouches for, however faint they are."""

    @property
    def neatline(self) -> shapely.Geometry:
        """The map face that was traced."""
        return self.ink_map.face


def trace_pieces(sheet: Sheet, ink: LineLayer, seen: LineLayer, paths: Lines, options: Options) -> Tracing:
    """`paths` come from `ink`. `seen` is the network's line layer, which is the same unless an ink was named."""
    auxiliary = seen.auxiliary
    assert auxiliary is not None
    scale = auxiliary.scale
    drawn = None
    if ink.auxiliary and (sheet.is_grey or len(paths.points) < FEW_LINES * scale * max(sheet.shape)):
        ink, paths, drawn = with_drawn_lines(sheet, ink, auxiliary, paths, options)
    ink_map = InkMap(ink, seen.strength, auxiliary, shapely.box(0, 0, sheet.shape[1] * scale, sheet.shape[0] * scale))
    ink_map = replace(ink_map, lone_lines=drawn if sheet.is_grey else None)
    lines = pieces_of(paths, ink_map)
    ink_map = replace(ink_map, face=map_face(sheet, lines, ink_map))
    lines = within_face(lines, ink_map)
    max_gap_px = _longest_gap(lines, ink_map) if options.max_gap_px is None else options.max_gap_px * scale
    return Tracing(lines, np.empty((0, 2)), ink_map, max_gap_px)


def _longest_gap(lines: Lines, ink_map: InkMap) -> float:
    """On a plain, a contour that runs under a whole village has no other line to be taken for."""
    spacing = ink_map.face.area / (lines.lengths.sum() + 1)
    return float(np.clip(GAP_SHARE * spacing, MAX_GAP_PX, MAX_GAP_ON_A_PLAIN_PX))


def join_pieces(pieces: Tracing, sheet: Sheet) -> Tracing:
    """The first look. A piece shows little, so one that is in doubt is judged again as a part of its whole line."""
    ink_map, lines = pieces.ink_map, pieces.lines
    lines = cut(lines, find_other_linework(lines, sheet, ink_map, PIECE_LOGIT, are_joined=False))
    lines, doubts = close_gaps(lines, ink_map, pieces.max_gap_px)
    lines = without_strays(cut(lines, find_other_linework(lines, sheet, ink_map, LINE_LOGIT)), ink_map)
    if len(pieces.lines) >= FEWEST_LINES and lines.lengths.sum() < FEW_KEPT * pieces.lines.lengths.sum():
        log.warning(
            "%s: it seems to have few or no contours, so most of its lines were left out; "
            "try --kind lines, --kind cadastral or --kind utility, or name the contours' ink with --ink",
            sheet.name,
        )
    return replace(pieces, lines=reach_edge(lines, ink_map), doubts=doubts)
