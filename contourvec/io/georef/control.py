"""Fit a georeference to control points. The vectors are moved by it; the image is never resampled."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.io.georef.checking import POOR_FIT_PX, choose_fit, find_mistyped
from contourvec.io.georef.crs import unwrapped
from contourvec.io.georef.fits import LINEAR_FITS, Warp, fitted, why_unsettled
from contourvec.io.georef.georeference import Georeference

log = logging.getLogger(__name__)

OFF_SHEET_SHARE = 0.25  # A control point may lie this far past the edge, as on a scan that was cropped afterwards.


@dataclass(frozen=True)
class ControlPoints:
    pixels: Array
    ground: Array
    crs: CRS | None
    source: str
    """What kind of file they came from."""
    file: str
    numbers: Sequence[int] = ()
    """What the file calls them, if it does not count them from 1."""


def fit_control_points(points: ControlPoints, fit: str) -> Georeference:
    file, all_pixels = points.file, points.pixels
    if not (np.abs([all_pixels, points.ground]) < 1e12).all():
        raise ContourvecError(f"{file}: a control point has a coordinate that cannot be right")
    in_degrees = points.crs is not None and points.crs.is_geographic
    all_ground = unwrapped(points.ground, all_pixels) if in_degrees else points.ground
    distinct, rows = np.unique(np.column_stack([all_pixels, all_ground]), axis=0, return_inverse=True)
    pixels, ground = distinct[:, :2], distinct[:, 2:]
    # Two points cannot give both a turn and the shape of a pixel, which in degrees is not square.
    stiffest = "affine" if len(pixels) > 2 else "north-up" if in_degrees else "helmert"
    asked = stiffest if fit == "auto" else fit
    mistyped = find_mistyped(pixels, ground)
    # A spline is asked for where the paper is folded, and there a point may truly lie far from its neighbours.
    can_leave_out = fit != "tps" and not why_unsettled(asked, pixels[~mistyped], ground[~mistyped])
    used = ~mistyped if can_leave_out else np.ones(len(pixels), bool)
    pixels, ground = pixels[used], ground[used]
    if cause := why_unsettled(asked, pixels, ground):
        raise ContourvecError(f"{file}: {cause}")
    fit = choose_fit(pixels, ground)[0] if fit == "auto" and asked == "affine" else asked
    warp = fitted(fit, pixels, ground)
    transform = as_affine(warp if fit in LINEAR_FITS else fitted("affine", pixels, ground))
    residuals = np.hypot(*(warp(all_pixels) - all_ground).T) / (abs(transform.determinant) ** 0.5 or np.nan)
    if not np.isfinite(residuals).all():
        raise ContourvecError(f"{file}: the control points do not agree on any placement")
    control = _report(points, fit, residuals, mistyped[rows], used[rows])
    return Georeference(transform, points.crs, points.source, None if fit in LINEAR_FITS else warp, control)


def as_affine(linear: Warp) -> Affine:
    step = 1024  # Far enough apart that rounding does not show.
    corner, right, down = linear(np.array([[0.0, 0], [step, 0], [0, step]]))
    return Affine(*np.column_stack([(right - corner) / step, (down - corner) / step, corner]).ravel())


def lie_on_sheet(pixels: Array, shape: tuple[int, int]) -> bool:
    return bool((np.abs(pixels / shape[::-1] - 0.5) <= 0.5 + OFF_SHEET_SHARE).all())


def check_on_sheet(points: ControlPoints, shape: tuple[int, int]) -> None:
    if not lie_on_sheet(points.pixels, shape):
        size = f"{shape[1]} x {shape[0]} px"
        raise ContourvecError(f"{points.file}: the control points lie outside the image, which is {size}")


def _report(points: ControlPoints, fit: str, residuals: Array, mistyped: Array, used: Array) -> dict[str, Any]:
    """Warn of the points that are wrong, and give the figures for the summary."""
    file, numbers = points.file, np.array(points.numbers or range(1, len(residuals) + 1))
    for number, residual in zip(numbers[~used], residuals[~used], strict=True):
        log.warning("%s: control point %d is %.1f px from where the others put it: left out", file, number, residual)
    for number in numbers[mistyped & used]:
        log.warning("%s: control point %d is far from where the others put it; check it", file, number)
    if (worst := residuals[used].max()) > POOR_FIT_PX and not mistyped[used].any():
        log.warning(
            "%s: control point %d is %.1f px off the %s fit; check it and the others, or try another --fit",
            *(file, numbers[used][residuals[used].argmax()], worst, fit),
        )
    if fit == "north-up":
        log.warning("%s: two control points in degrees cannot show a turn, so north is taken to be up", file)
    return figures_of(fit, residuals, used) | ({} if used.all() else {"left_out": numbers[~used].tolist()})


def figures_of(fit: str, residuals: Array, used: Array | slice = slice(None)) -> dict[str, Any]:
    rms = np.sqrt(np.mean(residuals[used] ** 2))
    return {"fit": fit, "rms_px": round(float(rms), 3), "residuals_px": residuals.round(3).tolist()}
