"""Smooth surfaces through values that are scattered over the sheet."""

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array


def local_mean(xy: Array, values: Array, weight: Array, reach: float, *, at: Array, prior: float = 1e-6) -> Array:
    """At each of the points `at`, the mean of the values within about `reach`. `prior` is the weight of a 0 there."""
    return np.asarray(local_sum(xy, values * weight, reach, at) / (local_sum(xy, weight, reach, at) + prior))


def local_sum(xy: Array, values: Array, reach: float, at: Array) -> Array:
    """With a Gaussian weight that is 1 at each of the points `at`."""
    cells_to_reach = 1.5
    cell, places = (points.clip(0) * (cells_to_reach / reach) for points in (xy, at))
    cols, rows = (int(max(cell[:, axis].max(initial=0), places[:, axis].max(initial=0))) + 1 for axis in (0, 1))
    grid = np.bincount(cell.astype(int) @ (1, cols), values, rows * cols).reshape(rows, cols).astype(float)
    grid = ndimage.gaussian_filter(grid, cells_to_reach, mode="constant") * (2 * np.pi * cells_to_reach**2)
    return np.asarray(ndimage.map_coordinates(grid, places.T[::-1] - 0.5, order=1, mode="nearest"))


def weighted_median(values: Array, weight: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weight, method="inverted_cdf")) if weight.sum() > 0 else np.nan
