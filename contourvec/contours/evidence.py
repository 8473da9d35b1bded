"""What the sheet shows at a place, in working pixels."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.ink.hints import Hints, sample
from contourvec.ink.layer import LineLayer


@dataclass(frozen=True)
class Evidence:
    ink: LineLayer
    hints: Hints
    face: shapely.Polygon
    """Contours may end on its boundary."""

    def strength(self, xy: Array) -> Array:
        """From 0 to 1, how sure it is that a contour runs here."""
        if self.ink.hints is None:  # a mask by colour, which is sure of all it holds
            return sample(self.ink.mask.view(np.uint8), xy, self.ink.scale / self.hints.scale) * 255
        return sample(self.ink.strength, xy)

    def to_edge(self, xy: Array) -> Array:
        return np.asarray(shapely.distance(self.face.boundary, shapely.points(xy)))
