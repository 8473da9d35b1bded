"""The functions that can be fitted to control points, from pixels to the ground."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array

Warp = Callable[[Array], Array]

FEWEST_POINTS = {"north-up": 2, "helmert": 2, "affine": 3, "projective": 4, "poly2": 6, "poly3": 10, "tps": 3}
LINEAR_FITS = ("north-up", "helmert", "affine")
MIN_SPREAD = 2e-3  # Points whose breadth is less than this share of their length are on one line.
_ORDERS = {"affine": 1, "poly2": 2, "poly3": 3}
_Y_UP = np.array([1.0, -1.0])


@dataclass(frozen=True)
class _Polynomial:
    """In coordinates that are centred and scaled, since cubes of pixel numbers would swamp the rest."""

    centre: Array
    reach: float
    order: int
    weights: Array

    def __call__(self, pixels: Array) -> Array:
        ground: Array = _terms((pixels - self.centre) / self.reach, self.order) @ self.weights
        return ground


def why_unsettled(fit: str, pixels: Array, ground: Array) -> str | None:
    """Why these points do not single out one function of this kind, if they do not."""
    if len(pixels) < FEWEST_POINTS[fit]:
        return f"too few control points: {len(pixels)}, and the {fit} fit needs {FEWEST_POINTS[fit]}"
    if FEWEST_POINTS[fit] == 2:
        spans = np.array([np.ptp(pixels, axis=0), np.ptp(ground, axis=0)])
        apart = spans > MIN_SPREAD * spans.max(axis=1, keepdims=True)
        settled = apart.all() if fit == "north-up" else apart.any(axis=1).all()
        return None if settled else "too few control points, or they are too near in x or y; add one away from them"
    if not (_has_full_rank(_design(pixels, 1)) and _has_full_rank(_design(ground, 1))):
        return "the control points are collinear; add one away from their line"
    if not _has_full_rank(_projective_design(pixels) if fit == "projective" else _design(pixels, _ORDERS.get(fit, 1))):
        return f"the control points are in too few rows or columns for the {fit} fit"
    if fit == "tps" and len(np.unique(pixels, axis=0)) < len(pixels):
        return "two control points give one pixel two places, which no spline can fit"
    return None


def fitted(fit: str, pixels: Array, ground: Array) -> Warp:
    """The function of this kind that comes nearest to the points, which must settle it."""
    if fit in _ORDERS:
        order = _ORDERS[fit]
        return _Polynomial(*_frame(pixels), order, np.linalg.lstsq(_design(pixels, order), ground)[0])
    if fit == "north-up":
        scale, offset = np.transpose([np.polyfit(pixels[:, axis], ground[:, axis], 1) for axis in (0, 1)])
        return lambda xy: xy * scale + offset
    if fit == "tps":
        from scipy.interpolate import RBFInterpolator

        spline: Warp = RBFInterpolator(pixels, ground, kernel="thin_plate_spline")
        return spline
    from skimage.transform import ProjectiveTransform, SimilarityTransform

    # Rows count downwards, and a similarity cannot mirror. Large coordinates would cost the estimate its precision.
    centre, reach = _frame(ground)
    kind = SimilarityTransform if fit == "helmert" else ProjectiveTransform
    model = kind.from_estimate(pixels * _Y_UP, (ground - centre) / reach)
    return lambda xy: model(xy * _Y_UP) * reach + centre if model else np.full(xy.shape, np.inf)


def _terms(xy: Array, order: int) -> Array:
    x, y = xy.T
    return np.column_stack([x**i * y**j for i in range(order + 1) for j in range(order + 1 - i)])


def _frame(xy: Array) -> tuple[Array, float]:
    return xy.mean(axis=0), float(np.ptp(xy, axis=0).max()) / 2 or 1.0


def _design(xy: Array, order: int) -> Array:
    centre, reach = _frame(xy)
    return _terms((xy - centre) / reach, order)


def _projective_design(xy: Array) -> Array:
    """How the points move with each of the eight numbers of a projective transform that is near the identity."""
    linear = _design(xy, 1)
    _, y, x = linear.T
    nothing, slant = np.zeros_like(linear), linear[:, 1:]
    return np.block([[linear, nothing, x[:, None] * slant], [nothing, linear, y[:, None] * slant]])


def _has_full_rank(design: Array) -> bool:
    strengths = np.linalg.svd(design, compute_uv=False)
    return bool(strengths[-1] > MIN_SPREAD * strengths[0])
