"""Fit a placement to control points. The vectors are moved by it; the image is never resampled."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.georef.placement import Placement

log = logging.getLogger(__name__)

_ORDERS = {"affine": 1, "poly2": 2, "poly3": 3}
_FEWEST = {"affine": 3, "poly2": 6, "poly3": 10, "tps": 3}
MIN_SPREAD = 2e-3  # Points whose breadth is less than this share of their length are on one line.
MIN_GAIN = 2  # A curved fit must predict a left-out point this much better than the affine one.
GOOD_FIT_PX = 0.25  # There is nothing to gain below this.
POOR_FIT_PX = 3  # About a line's width: above it, a point is probably mistyped.


@dataclass(frozen=True)
class ControlPoints:
    pixels: Array
    ground: Array
    crs: CRS | None
    source: str
    """What kind of file they came from."""
    file: str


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


def fit_control_points(points: ControlPoints, fit: str) -> Placement:
    pixels, ground = _distinct(points)
    _check(points.file, pixels, ground, "affine" if fit == "auto" else fit)
    corner, right, down = _polynomial(pixels, ground, 1)(np.array([[0.0, 0], [1, 0], [0, 1]]))
    transform = Affine(*np.column_stack([right - corner, down - corner, corner]).ravel())
    pixel_size = abs(transform.determinant) ** 0.5
    if not pixel_size > 0:
        raise ContourvecError(f"{points.file}: the control points do not agree on any placement")
    fit = _choose(pixels, ground, pixel_size) if fit == "auto" else fit
    warp = _spline(points.file, pixels, ground) if fit == "tps" else _polynomial(pixels, ground, _ORDERS[fit])
    residuals = np.hypot(*(warp(points.pixels) - points.ground).T) / pixel_size
    if residuals.max() > POOR_FIT_PX:
        log.warning(
            "%s: control point %d is %.1f px off the %s fit; check it, or try another --fit",
            *(points.file, residuals.argmax() + 1, residuals.max(), fit),
        )
    control = {
        "fit": fit,
        "rms_px": round(float(np.sqrt(np.mean(residuals**2))), 3),
        "residuals_px": residuals.round(3).tolist(),
    }
    return Placement(transform, points.crs, points.source, None if fit == "affine" else warp, control)


def _distinct(points: ControlPoints) -> tuple[Array, Array]:
    rows = np.unique(np.column_stack([points.pixels, points.ground]), axis=0)
    if not (np.abs(rows) < 1e12).all():
        raise ContourvecError(f"{points.file}: a control point has a coordinate that cannot be right")
    return rows[:, :2], rows[:, 2:]


def _check(file: str, pixels: Array, ground: Array, fit: str) -> None:
    if len(pixels) < _FEWEST[fit]:
        raise ContourvecError(f"{file}: too few control points: {len(pixels)}, and the {fit} fit needs {_FEWEST[fit]}")
    if not (_settles(pixels, 1) and _settles(ground, 1)):
        raise ContourvecError(f"{file}: the control points are collinear; add one away from their line")
    if not _settles(pixels, _ORDERS.get(fit, 1)):
        raise ContourvecError(f"{file}: the control points are in too few rows or columns for the {fit} fit")


def _terms(xy: Array, order: int) -> Array:
    x, y = xy.T
    return np.column_stack([x**i * y**j for i in range(order + 1) for j in range(order + 1 - i)])


def _frame(xy: Array) -> tuple[Array, float]:
    return xy.mean(axis=0), float(np.ptp(xy, axis=0).max()) / 2 or 1.0


def _design(xy: Array, order: int) -> Array:
    centre, reach = _frame(xy)
    return _terms((xy - centre) / reach, order)


def _settles(xy: Array, order: int) -> bool:
    """Whether these points leave only one polynomial of this order."""
    strengths = np.linalg.svd(_design(xy, order), compute_uv=False)
    return bool(strengths[-1] > MIN_SPREAD * strengths[0])


def _polynomial(pixels: Array, ground: Array, order: int) -> _Polynomial:
    weights = np.linalg.lstsq(_design(pixels, order), ground)[0]
    return _Polynomial(*_frame(pixels), order, weights)


def _spline(file: str, pixels: Array, ground: Array) -> Callable[[Array], Array]:
    from scipy.interpolate import RBFInterpolator

    if len(np.unique(pixels, axis=0)) < len(pixels):
        raise ContourvecError(f"{file}: two control points give one pixel two places, which no spline can fit")
    spline: Callable[[Array], Array] = RBFInterpolator(pixels, ground, kernel="thin_plate_spline")
    return spline


def _choose(pixels: Array, ground: Array, pixel_size: float) -> str:
    """The lowest order that the points call for. A higher one always fits better, but swings wide between them."""
    best, best_error = "affine", _left_out_error(pixels, ground, 1)
    for fit in ("poly2", "poly3"):
        if best_error > GOOD_FIT_PX * pixel_size and len(pixels) >= _FEWEST[fit] and _settles(pixels, _ORDERS[fit]):
            error = _left_out_error(pixels, ground, _ORDERS[fit])
            if error * MIN_GAIN < best_error:
                best, best_error = fit, error
    return best


def _left_out_error(pixels: Array, ground: Array, order: int) -> float:
    """The RMS distance of each point from a fit to all the others, by the leverage formula."""
    leverage = (np.linalg.qr(_design(pixels, order))[0] ** 2).sum(axis=1)
    if leverage.max() > 1 - 1e-6:
        return np.inf
    residuals = np.hypot(*(_polynomial(pixels, ground, order)(pixels) - ground).T)
    return float(np.sqrt(np.mean((residuals / (1 - leverage)) ** 2)))
