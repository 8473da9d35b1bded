"""Shaded relief, lit from the north-west."""

from collections.abc import Iterator

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec.dem.canvas import strips_of

SHADED_SLOPE = 0.5  # The relief is exaggerated until typical ground is this steep.


def shaded_strips(ground: Array, cell_widths: Array) -> Iterator[Bytes]:
    """0 where there is no ground. `cell_widths` gives each row's, as a share of a cell's height."""
    total, count = 0.0, 0
    for down, across in _slopes(ground, cell_widths):
        slope = np.hypot(down, across)
        total, count = total + float(np.nansum(slope)), count + int(np.count_nonzero(slope > 0))
    lift = np.float32(SHADED_SLOPE * count / total if total else 1)
    for down, across in _slopes(ground, cell_widths):
        light = (0.5**0.5 + 0.5 * lift * (down + across)) / np.sqrt(1 + lift**2 * (down**2 + across**2))
        yield np.nan_to_num(1 + 254 * light.clip(0, 1)).astype(np.uint8)


def _slopes(ground: Array, cell_widths: Array) -> Iterator[tuple[Array, Array]]:
    for rows in strips_of(ground):
        first = max(rows.start - 1, 0)
        down, across = (
            each[rows.start - first : rows.stop - first] for each in np.gradient(ground[first : rows.stop + 1])
        )
        across /= cell_widths[rows, None]
        yield np.where(np.isnan(ground[rows]), np.nan, down), across
