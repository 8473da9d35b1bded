"""Generated contour sheets, and how far a result agrees with their truth."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import shapely
from scipy.spatial import KDTree

import contourvec
from training.generator import CRS, TRANSFORM, Style, make_sheet

SIZE = 480
CLEAN = Style(spacing=16, label_every=260, roughness=0.3)


@cache
def sheet(seed=21, **changes):
    return make_sheet(seed, SIZE, replace(CLEAN, **changes))


def hills(*bumps, base=410.0, tilt=0.0):
    """Ground with a Gaussian bump for each (x, y, radius, height)."""
    y, x = np.mgrid[0.5:SIZE, 0.5:SIZE]
    return base + tilt * x + sum(h * np.exp(-((x - u) ** 2 + (y - v) ** 2) / (2 * r * r)) for u, v, r, h in bumps)


def printed(terrain, seed=3, **changes):
    return make_sheet(seed, SIZE, replace(CLEAN, **{"clutter": 0} | changes), terrain=terrain)


def vectorized(pixels, **settings):
    return contourvec.vectorize(pixels, transform=TRANSFORM, crs=CRS, **settings)


def on_the_map(xy):
    return np.asarray(xy) * (TRANSFORM.a, TRANSFORM.e) + (TRANSFORM.c, TRANSFORM.f)


@dataclass(frozen=True)
class Agreement:
    """Shares of the true length, but for `correct`, which is of the found length."""

    complete: float
    correct: float
    whole: float
    elev_right: float
    elev_wrong: float
    type_right: float


def agreement(result, truth, scale=1.0):
    layer = result.pixel_layers["contours"]
    found, line = shapely.get_coordinates(shapely.segmentize(layer.geometries, scale), return_index=True)
    true = np.concatenate([contour.path for contour in truth.contours])
    contour = np.repeat(np.arange(len(truth.contours)), [len(contour.path) for contour in truth.contours])
    away, nearest = KDTree(found / scale).query(true)
    seen, partner = away < 1.5, line[nearest]
    is_whole = [
        np.bincount(partner[seen & (contour == n)], minlength=1).max() > 0.95 * len(c.path)
        for n, c in enumerate(truth.contours)
    ]
    elev = np.where(seen, layer.fields["elev"][partner], np.nan)
    right = elev == np.array([c.elev for c in truth.contours])[contour]
    types = layer.fields["type"][partner] == np.array([c.type for c in truth.contours])[contour]
    correct = KDTree(true).query(found / scale)[0] < 1.5
    shares = seen, correct, np.array(is_whole)[contour], right, np.isfinite(elev) & ~right, seen & types
    return Agreement(*(float(share.mean()) for share in shares))


def reasons(result):
    return list(result.layers["review"].fields["reason"])
