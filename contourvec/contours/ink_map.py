"""What the sheet shows at a place, in working pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from contourvec._core.arrays import Array, Bytes
from contourvec.extract.auxiliary import AuxiliaryOutputs, sample
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.ocr.labels import middles_of_blobs

LIKELY_TICK = 110  # of 255


@dataclass(frozen=True)
class InkMap:
    ink: LineLayer
    """Where the lines come from: the network, or a colour."""
    ridge: Bytes
    """The network's lines, which run on under other inks."""
    auxiliary: AuxiliaryOutputs
    face: shapely.Polygon
    """Contours may end on its boundary."""
    lone_lines: Lines | None = None
    """On a sheet in one ink, long lines that touch nothing. They count as contours whatever they look like."""

    @cached_property
    def ticks(self) -> Array:
        """(n, 2): the free ends of slope ticks."""
        return middles_of_blobs(self.auxiliary.planes["tick"], LIKELY_TICK)

    def strength(self, xy: Array) -> Array:
        """From 0 to 1, how sure it is that a contour runs here."""
        strength = sample(self.ridge, xy)
        if self.ink.auxiliary is None:  # a mask by colour, which is sure of all it holds
            strength = strength.clip(
                255 * sample(self.ink.mask.view(np.uint8), xy, self.ink.scale / self.auxiliary.scale)
            )
        return strength

    def to_edge(self, xy: Array) -> Array:
        return np.asarray(shapely.distance(self.face.boundary, shapely.points(xy)))
