"""Generated contour sheets, and their results."""

from dataclasses import replace
from functools import cache

import numpy as np

import contourvec
from benchmarks.agreement import agreement as agreement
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


def reasons(result):
    return list(result.layers["review"].fields["reason"])
