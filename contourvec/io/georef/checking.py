"""Check control points against each other: which fit they call for, and which of them are mistyped."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from contourvec._core.arrays import Array, Mask
from contourvec.io.georef.fits import FEWEST_POINTS, Warp, fitted, why_unsettled
from contourvec.io.process_wide import ignoring

MIN_GAIN = 2  # A freer fit must predict a left-out point this much better than a stiffer one.
GOOD_FIT_PX = 0.25  # There is nothing to gain below this.
POOR_FIT_PX = 3  # About a line's width: a careful click is nearer than this.
MISTYPED_PX = 8  # Nor is a careless one further than this.
MISTYPED_RATIO = 5  # A mistyped point is off by this many times the error of the others.
MIN_SOUND_SHARE = 2 / 3
MOST_FOLDS = 19  # A prime, so that no fold is a whole column of a lattice.
TRIALS = 200
_FREER_FITS = ("affine", "projective", "poly2", "poly3")


def choose_fit(pixels: Array, ground: Array) -> tuple[str, float]:
    """The stiffest fit that the points call for, and how well it predicts them, in pixels.

    A freer one always fits better, but swings wide between the points.
    """
    best, best_error = "affine", _left_out_error_px("affine", pixels, ground)
    for fit in _FREER_FITS[1:]:
        if best_error > GOOD_FIT_PX and (error := _left_out_error_px(fit, pixels, ground)) * MIN_GAIN < best_error:
            best, best_error = fit, error
    return best, best_error


def find_mistyped(pixels: Array, ground: Array) -> Mask:
    """The few points that are far from where all the others, which must bear each other out, put them."""
    if len(pixels) > 3 and choose_fit(pixels, ground)[1] > POOR_FIT_PX:
        # Three corners of four can bear each other out only by the Helmert fit.
        for fit in (*_FREER_FITS, "helmert"):
            sound = _consensus(fit, pixels, ground)
            if sound.all() or sound.mean() < MIN_SOUND_SHARE:
                continue
            error = _left_out_error_px(fit, pixels[sound], ground[sound])
            if error < MISTYPED_PX:
                misses = np.hypot(*(fitted(fit, pixels[sound], ground[sound])(pixels) - ground).T)
                far: Mask = misses / pixel_size(pixels[sound], ground[sound]) > max(MISTYPED_PX, MISTYPED_RATIO * error)
                if far.any():
                    return far
    return np.zeros(len(pixels), bool)


def pixel_size(pixels: Array, ground: Array) -> float:
    """In the ground's units, by a median over pairs of points, which a mistyped one does not move."""
    first, second = np.random.default_rng(0).integers(len(pixels), size=(2, TRIALS))
    in_pixels, on_ground = (np.hypot(*(xy[first] - xy[second]).T) for xy in (pixels, ground))
    apart = (in_pixels > 0) & (on_ground > 0)
    return float(np.median(on_ground[apart] / in_pixels[apart])) if apart.any() else 1.0


def _left_out_error_px(fit: str, pixels: Array, ground: Array) -> float:
    """The RMS distance of each point from a fit to the others."""
    folds = np.arange(len(pixels)) % MOST_FOLDS
    misses = np.empty_like(ground)
    for fold in np.unique(folds):
        out = folds == fold
        if why_unsettled(fit, pixels[~out], ground[~out]):
            return np.inf
        misses[out] = fitted(fit, pixels[~out], ground[~out])(pixels[out]) - ground[out]
    return float(np.sqrt((misses**2).sum(axis=1).mean())) / pixel_size(pixels, ground)


def _consensus(fit: str, pixels: Array, ground: Array) -> Mask:
    """The most points that one function of this kind passes near."""
    from skimage.measure import ransac

    @dataclass
    class Model:
        warp: Warp

        @classmethod
        def from_estimate(cls, pixels: Array, ground: Array) -> Self:
            return cls(fitted(fit, pixels, ground))

        def residuals(self, pixels: Array, ground: Array) -> Array:
            return np.asarray(np.hypot(*(self.warp(pixels) - ground).T))

    sound = None
    if len(pixels) > FEWEST_POINTS[fit] + 1:
        with ignoring(Warning):  # It warns when there is no consensus.
            _, sound = ransac(
                (pixels, ground),
                Model,
                min_samples=FEWEST_POINTS[fit],
                residual_threshold=MISTYPED_PX * pixel_size(pixels, ground),
                is_data_valid=lambda *sample: not why_unsettled(fit, *sample),
                max_trials=TRIALS,
                rng=0,
            )
    return np.ones(len(pixels), bool) if sound is None else np.asarray(sound)
