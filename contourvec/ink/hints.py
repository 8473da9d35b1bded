"""What the line network reports beside the lines."""

from dataclasses import dataclass

import numpy as np

from contourvec.arrays import Array, Bytes
from contourvec.ink.features import InkProfile

HINTS = (
    "label",  # a bar along the middle of each printed height
    "tick",  # a spot at the free end of each slope tick
    "hidden",  # on a line: no contour ink here
    "dashed",  # on a line: it is dashed or dotted
    "index",  # on a line: it is heavier than its neighbours
    "width",  # on a line: its printed width, as a share of WIDEST_PX
)
WIDEST_PX = 8.0


@dataclass(frozen=True)
class Hints:
    """One plane for each of HINTS, from 0 to 255, on a grid half as fine as the working grid."""

    planes: dict[str, Bytes]
    scale: float
    """Working pixels to a pixel of the sheet."""
    ink: InkProfile

    def at(self, name: str, xy: Array) -> Array:
        """A hint from 0 to 1, at points in working pixels."""
        return sample(self.planes[name], xy * 0.5)


def sample(plane: Bytes, xy: Array) -> Array:
    """The plane from 0 to 1 in the cells that hold the points."""
    cols = np.clip(xy[..., 0].astype(np.int32), 0, plane.shape[1] - 1)
    rows = np.clip(xy[..., 1].astype(np.int32), 0, plane.shape[0] - 1)
    return np.asarray(plane[rows, cols] * np.float32(1 / 255))
