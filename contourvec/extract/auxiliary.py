"""What the line network reports beside the lines."""

from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.kernels import kernel
from contourvec.extract.features import InkProfile

AUXILIARY = (
    "label",  # a bar along the middle of each printed elevation
    "tick",  # a spot at the free end of each slope tick
    "hidden",  # on a line: no contour ink here
    "dashed",  # on a line: it is dashed or dotted
    "index",  # on a line: it is heavier than its neighbours
    "width",  # on a line: its printed width, as a share of WIDEST_PX
)
WIDEST_PX = 8.0
SHARES = (np.arange(256) / 255).astype(np.float32)


@dataclass(frozen=True)
class AuxiliaryOutputs:
    """One plane for each of AUXILIARY, from 0 to 255, on a grid half as fine as the working grid."""

    planes: dict[str, Bytes]
    scale: float
    """Working pixels to a pixel of the sheet."""
    ink: InkProfile

    def at(self, name: str, xy: Array) -> Array:
        """An auxiliary output from 0 to 1, at points in working pixels."""
        return sample(self.planes[name], xy, 0.5)


def sample(plane: Bytes, xy: Array, scale: float = 1.0) -> Array:
    """The plane from 0 to 1 in the cells that hold the points. It has `scale` cells to a unit of `xy`."""
    points = np.ascontiguousarray(xy, float).reshape(-1, 2)
    values = np.empty(len(points), np.float32)
    _sample(plane, points, float(scale), values)
    return values.reshape(xy.shape[:-1])


@kernel
def _sample(plane: Bytes, xy: Array, scale: float, values: Array) -> None:
    rows, cols = plane.shape
    for i in range(len(xy)):
        row, col = min(max(int(xy[i, 1] * scale), 0), rows - 1), min(max(int(xy[i, 0] * scale), 0), cols - 1)
        values[i] = SHARES[plane[row, col]]
