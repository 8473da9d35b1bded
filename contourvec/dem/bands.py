"""The bands between contours. Ground that left its band would have had another contour."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import helper, kernel
from contourvec.dem.distances import cells_of, marked, rim_of
from contourvec.dem.samples import Samples

EASED_SLOPE = 0.6  # of its own, where ground enters a margin
SAME_LEVEL = 0.01  # of the interval
SEALED_INTERVALS = 2.01  # A region between levels that are further apart has leaked through gaps in the lines.
_AROUND = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)]


@dataclass(frozen=True)
class Bands:
    region: Array
    """For each cell. Region 0 is the lines, and what is off the map."""
    low: Array
    high: Array
    """For each region, the lowest and the highest of the lines round it."""
    is_open: Array
    """For each region, whether it reaches the edge of the map."""
    interval: float

    @classmethod
    def between(cls, samples: Samples, on_map: Mask, interval: float) -> Self:
        walls = np.concatenate([samples.points, samples.run_outs], dtype=np.float32)
        region, count = ndimage.label(on_map & ~marked(walls, on_map.shape))
        low, high = np.full(count + 1, np.inf, np.float32), np.full(count + 1, -np.inf, np.float32)
        _add_levels(*cells_of(walls, on_map.shape), walls[:, 2].copy(), region, low, high)
        low[0], high[0] = np.inf, -np.inf
        is_open = np.zeros(count + 1, bool)
        is_open[region[rim_of(on_map)]] = True
        return cls(region, low, high, is_open, interval)

    @property
    def heights(self) -> Array:
        """For each region, in intervals: less than 1 between supplementary or depth contours."""
        share = (self.high - self.low) / self.interval
        return np.asarray(np.where(share > SAME_LEVEL, share.clip(max=1), 1))

    @property
    def is_bracketed(self) -> Array:
        """For each region, whether its lines settle all of it, however far from them."""
        share = (self.high - self.low) / self.interval
        return np.asarray((share >= 0) & (share <= SEALED_INTERVALS) & ((share > SAME_LEVEL) | ~self.is_open))

    def limits(self, ground: Array, dangles: Array, points: Array, summits: Array) -> Limits:
        """They allow for all `points`. The highest of the `summits` on a hilltop is its top."""
        low, high, step = self.low.copy(), self.high.copy(), np.float32(self.interval)
        # With lines of one level only, it is a hilltop or a hollow, as the plate or a spot height says.
        is_lone = np.isfinite(low) & (high - low < SAME_LEVEL * step)
        rise = np.zeros(len(low))
        _add_rises(self.region, ground, low, rise)
        summit = np.full(len(low), -np.inf, np.float32)
        np.maximum.at(summit, self._at(summits), summits[:, 2])
        has_summit = is_lone & (summit > high) & ~self.is_open
        high = np.where(has_summit, summit, np.where(is_lone & (rise >= 0), high + step, high))
        low = np.where(is_lone & ~has_summit & (rise < 0), low - step, low)
        for down, across in _AROUND:
            region = self._at(dangles[:, :2] + (across, down))
            np.minimum.at(low, region, dangles[:, 2] - step)
            np.maximum.at(high, region, dangles[:, 2] + step)
        np.minimum.at(low, self._at(points), points[:, 2])
        np.maximum.at(high, self._at(points), points[:, 2])
        is_free = ~np.isfinite(self.low)
        low[is_free], high[is_free] = -np.inf, np.inf
        return Limits(self.region, low, high)

    def _at(self, points: Array) -> Array:
        return np.asarray(self.region[cells_of(points, self.region.shape)])


@dataclass(frozen=True)
class Limits:
    region: Array
    low: Array
    high: Array

    def of_cells(self, lines: Array) -> tuple[Array, Array]:
        """A cell under one of the points `lines` may be in any band beside it."""
        floor, ceiling = self.low[self.region], self.high[self.region]
        rows, cols = cells_of(lines, self.region.shape)
        floor[rows, cols], ceiling[rows, cols] = np.inf, -np.inf
        _widen_lines(rows, cols, lines[:, 2].copy(), self.region, self.low, self.high, floor, ceiling)
        return floor, ceiling


@kernel
def confine(ground: Array, floor: Array, ceiling: Array, margins: Array) -> None:
    """Ease the ground into its limits, in place. Unlike a clip, this leaves every slope a slope.

    Ground that is further than its margin from both limits stays as it is.
    """
    for row in range(ground.shape[0]):
        for col in range(ground.shape[1]):
            low, high, z = floor[row, col], ceiling[row, col], ground[row, col]
            if high - low < np.inf:
                margin = margins[row, col]
                if z < low + margin:
                    ground[row, col] = min(low + _eased(z - low, margin), high)
                elif z > high - margin:
                    ground[row, col] = max(high - _eased(high - z, margin), low)


@helper
def _eased(room: float, margin: float) -> float:
    return margin * margin / (margin + EASED_SLOPE * (margin - room))


@kernel
def _add_levels(rows: Array, cols: Array, levels: Array, region: Array, low: Array, high: Array) -> None:
    for point in range(len(rows)):
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            row, col = rows[point] + down, cols[point] + across
            if 0 <= row < region.shape[0] and 0 <= col < region.shape[1]:
                beside = region[row, col]
                low[beside], high[beside] = min(low[beside], levels[point]), max(high[beside], levels[point])


@kernel
def _add_rises(region: Array, ground: Array, level: Array, rise: Array) -> None:
    for row in range(ground.shape[0]):
        for col in range(ground.shape[1]):
            rise[region[row, col]] += ground[row, col] - level[region[row, col]]


@kernel
def _widen_lines(
    rows: Array, cols: Array, levels: Array, region: Array, low: Array, high: Array, floor: Array, ceiling: Array
) -> None:
    for point in range(len(rows)):
        row, col = rows[point], cols[point]
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for near_row in range(max(row - 1, 0), min(row + 2, region.shape[0])):
            for near_col in range(max(col - 1, 0), min(col + 2, region.shape[1])):
                beside = region[near_row, near_col]
                if beside > 0:
                    least, most = min(least, low[beside]), max(most, high[beside])
        # Among crowded lines there may be no band on one side, and then no limit.
        floor[row, col] = min(floor[row, col], least if least < levels[point] else -np.inf)
        ceiling[row, col] = max(ceiling[row, col], most if most > levels[point] else np.inf)
