"""What the line network makes of a picture: a ridge along each contour, and its auxiliary outputs."""

import numpy as np

from contourvec._core.arrays import Bytes
from contourvec._core.networks import run_network
from contourvec.extract.features import InkProfile, features

CELL_PX = 16  # the side of the networks' coarsest cells; they take whole ones


def run_line_network(rgb: Bytes, ink: InkProfile) -> tuple[Bytes, Bytes]:
    """The ridge, and (AUXILIARY, rows / 2, cols / 2)."""
    rows, cols = rgb.shape[:2]
    if rows % CELL_PX or cols % CELL_PX:
        rgb = np.pad(rgb, ((0, -rows % CELL_PX), (0, -cols % CELL_PX), (0, 0)), "reflect")
    ridge, auxiliary = run_network("lines", features(rgb, ink)[None])
    return ridge[0, 0, :rows, :cols], auxiliary[0, :, : (rows + 1) // 2, : (cols + 1) // 2]
