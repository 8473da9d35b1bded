"""Tell a sheet's inks apart by hue, and choose the wanted one."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.extract.sampling import hue_of

BIN = 0.02
SPREAD = 0.035
"""How far the hue of one ink scatters on a fair scan."""
MIN_INK_SHARE = 0.02
"""A peak lower than this share of the highest is not an ink of its own."""
MIN_WARMTH = 0.07
"""Browns and oranges are warmer than this; black on yellowed paper is not."""
MIN_CONTOUR_SHARE = 0.08
"""Below this share of the highest peak, a warm ink is roads or lettering on a sheet whose contours are not brown."""
MAX_NAMING_ERROR = 0.18
"""How far the hue that a user names may lie from the printed one."""
MAX_HUE_DISTANCE = 0.3
RIVAL_DISTANCE = 0.1
"""Peaks nearer to the wanted one than this are the same ink on another tint."""
# Black, red, blue and green: inks that a sheet may have too little of for the patches to show.
_USUAL_INKS = np.array([[0.0, 0.0], [0.33, 0.25], [-0.5, 0.0], [0.0, -0.35]])


@dataclass(frozen=True)
class InkHue:
    """A hue, and those of the other inks."""

    hue: Array
    rivals: Array

    def matches(self, hues: Array) -> Array:
        """For (2, ...) hues, whether this is the nearest ink."""
        warmth, magenta = hues
        own = (warmth - self.hue[0]) ** 2 + (magenta - self.hue[1]) ** 2
        nearest = own < MAX_HUE_DISTANCE**2
        for rival in self.rivals:
            nearest &= own < (warmth - rival[0]) ** 2 + (magenta - rival[1]) ** 2
        return np.asarray(nearest)


def contour_ink(hues: Array, weights: Array) -> InkHue:
    """The commonest brown; on a sheet with next to none, the commonest ink."""
    peaks, heights = _peaks(hues, weights)
    warm = (peaks[:, 0] > MIN_WARMTH) & (np.abs(peaks[:, 1]) < peaks[:, 0]) & (heights >= MIN_CONTOUR_SHARE)
    return _ink(peaks[np.argmax(heights + warm)], peaks)


def named_ink(colour: str, paper: Array, hues: Array, weights: Array) -> InkHue:
    """The printed ink that `#RRGGBB` names, whether it was picked from the scan or from memory of white paper."""
    rgb = np.array(list(bytes.fromhex(colour.lstrip("#"))), float)
    on_paper, on_white = hue_of(1 - rgb / np.maximum(paper, 1)), hue_of(1 - rgb / 255)
    peaks, heights = _peaks(hues, weights)
    error = np.minimum(_naming_error(peaks, on_paper), _naming_error(peaks, on_white))
    near = error < MAX_NAMING_ERROR
    if not near.any():
        return _ink(on_paper, peaks)
    return _ink(peaks[np.argmax(near * np.sqrt(heights) * np.exp(-((error / (2 * SPREAD)) ** 2)))], peaks)


def _naming_error(peaks: Array, named: Array) -> Array:
    """Thin lines scan greyer than their ink, so a peak may lie anywhere from 40% of the named hue up to it."""
    share = peaks @ named / max(named @ named, 1e-9)
    error = np.linalg.norm(peaks - share.clip(0.4, 1)[:, None] * named, axis=1)
    is_colour = np.linalg.norm(named) > MAX_NAMING_ERROR
    return np.where(is_colour & (share < 0.25), np.inf, error)  # black is no greyer form of a colour


def _peaks(hues: Array, weights: Array) -> tuple[Array, Array]:
    """The inks' hues, and how common each is against the commonest."""
    if not len(hues):
        return np.zeros((1, 2)), np.ones(1)
    edges = np.arange(-1 - BIN / 2, 1 + BIN, BIN)
    counts = np.histogram2d(hues[:, 0], hues[:, 1], (edges, edges), weights=weights)[0]
    density = ndimage.gaussian_filter(counts, SPREAD / BIN)
    is_peak = (density == ndimage.maximum_filter(density, 3)) & (density >= MIN_INK_SHARE * density.max())
    return np.argwhere(is_peak) * BIN - 1, density[is_peak] / density.max()


def _ink(hue: Array, peaks: Array) -> InkHue:
    apart = np.linalg.norm(_USUAL_INKS - hue, axis=1) > np.array([MIN_WARMTH, *[MAX_NAMING_ERROR] * 3])
    rivals = np.concatenate([peaks[np.linalg.norm(peaks - hue, axis=1) > RIVAL_DISTANCE], _USUAL_INKS[apart]])
    return InkHue(hue.astype(np.float32), rivals.astype(np.float32))
