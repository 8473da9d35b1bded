"""Ground to print: made up, or cut from an elevation model."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import rasterio
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator.plate import noise, rotation, wander
from training.generator.style import Style, between, chance


def read_models(folder: Path | None) -> list[Array]:
    """Every GeoTIFF in the folder, with NaN where it has no data."""
    models = []
    for path in sorted(folder.glob("*.tif")) if folder else []:
        with rasterio.open(path) as source:
            models.append(source.read(1, masked=True).astype(np.float32).filled(np.nan))
    return models


def make_terrain(rng: Generator, size: int, style: Style, models: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Heights whose contours lie `style.spacing` apart, and the streams that cut them."""
    ground = _cut_from(rng, size, models) if len(models) and chance(rng, 0.4) else None
    if ground is None:
        ground = _made_up(rng, size, style)
    ground = ground / _median_slope(ground)
    streams = [
        wander(rng, size, rng.uniform(0.2, 0.7), between(rng, 6, 50), size * rng.uniform(0.4, 2))
        for _ in range(rng.poisson(size / 300))
    ]
    is_eroded = style.roughness > 0.6
    if is_eroded:
        streams = streams[:1] + _gullies(rng, ground)
    if is_eroded or streams and chance(rng, 0.7):
        banks = np.full((size, size), 255, np.uint8)
        cv2.polylines(banks, [(stream - 0.5).round().astype(np.int32) for stream in streams], False, 0)
        away = cv2.GaussianBlur(cv2.distanceTransform(banks, cv2.DIST_L2, cv2.DIST_MASK_PRECISE), (0, 0), 1.3)
        valley_width = between(rng, 5, 20 if is_eroded else 40)
        ground = ground - valley_width * rng.uniform(0.5, 1.8) * np.exp(-away / valley_width)
    ground = ground * (style.interval / style.spacing / _median_slope(ground))
    ground = ground - ground.min() + style.base + rng.uniform(0, style.interval)
    if style.odd_clutter:
        ground = ground + _crinkles(rng, size, style) * chance(rng, 0.35)
        _raise_knolls(rng, ground, style)
    return ground, streams


def _crinkles(rng: Generator, size: int, style: Style) -> Array:
    """Small spurs and gullies that lie one way, and bend a contour into shapes like digits."""
    wavelength, side = between(rng, 7, 20), int(1.5 * size)
    turn = rotation(rng.uniform(0, np.pi)) * [[1], [rng.uniform(0.25, 1)]]
    move = np.column_stack([turn, side / 2 - turn @ (size / 2, size / 2)])
    grain = cv2.warpAffine(
        noise(rng, side, wavelength), move, (size, size), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    )
    swing_px = min(wavelength * rng.uniform(0.15, 0.6), 0.45 * style.spacing)
    return cv2.GaussianBlur(grain, (0, 0), 1) * (swing_px * style.interval / style.spacing)


def _raise_knolls(rng: Generator, ground: Array, style: Style) -> None:
    """Knolls and pits that just reach the next contour, whose small rings must not be taken for symbols or noughts."""
    size = len(ground)
    for _ in range(rng.poisson(size**2 / (between(rng, 1500, 5000) if style.dunes else between(rng, 12_000, 150_000)))):
        radius = max(between(rng, 3, 9 if style.dunes else 15), 1.6 * style.width)
        reach = int(5 * radius)
        if 2 * radius < style.spacing and size > 2 * reach + 2:
            row, col = rng.integers(reach, size - reach - 1, 2)
            place = np.dstack(np.mgrid[-reach : reach + 1, -reach : reach + 1]) @ rotation(rng.uniform(0, np.pi))
            bump = np.exp(-((place / (radius, radius * rng.uniform(1, 2))) ** 2).sum(axis=2) / 2)
            rise = style.interval * chance(rng, 0.85) - ground[row, col] % style.interval
            ground[row - reach : row + reach + 1, col - reach : col + reach + 1] += bump * rise * rng.uniform(1.2, 1.7)


def _gullies(rng: Generator, ground: Array) -> list[Array]:
    """Paths that run downhill, so that each contour crosses them in a sharp V."""
    size = len(ground)
    downhill = -np.dstack(np.gradient(cv2.GaussianBlur(ground, (0, 0), 5))[::-1])
    places = [rng.uniform(0, size, (int(size**2 / between(rng, 4000, 20000)) + 1, 2))]
    heading = np.zeros_like(places[0])
    for _ in range(int(between(rng, 60, 200))):
        cols, rows = places[-1].astype(int).clip(0, size - 1).T
        heading += 0.2 * downhill[rows, cols] + rng.normal(0, 0.1, heading.shape)
        heading /= np.hypot(*heading.T)[:, None]
        places.append(places[-1] + heading)
    return list(np.stack(places, axis=1))


def _median_slope(ground: Array) -> float:
    return float(np.median(np.hypot(*np.gradient(ground[::3, ::3], 3)))) + 1e-9


def _made_up(rng: Generator, size: int, style: Style) -> Array:
    wavelength = between(rng, 90, 260)
    finest = max(5.5, 32 * (1 - style.roughness) ** 2)
    creased = rng.uniform(0, 1)
    ground, height = np.zeros((size, size), np.float32), 1.0
    while wavelength > finest:
        layer = noise(rng, size, wavelength)
        # Folding the noise at zero gives the sharp valleys of eroded ground.
        ground += height * (1.6 * np.sqrt(layer * layer + 0.01) if chance(rng, creased) else layer)
        wavelength, height = wavelength / 2, height * (0.25 + 0.2 * style.roughness)
    ground = cv2.GaussianBlur(ground, (0, 0), 1.2)
    rows, cols = np.ogrid[:size, :size]
    tilt = rng.normal(0, 0.8 * _median_slope(ground) * min(1, 500 / size), 2)
    return ground + (tilt[0] * rows + tilt[1] * cols).astype(np.float32)


def _cut_from(rng: Generator, size: int, models: Sequence[Array]) -> Array | None:
    model = models[rng.integers(len(models))]
    cell_px = between(rng, 3, 12)
    cells = int(size / cell_px)
    turn = rotation(rng.uniform(0, 2 * np.pi)) * rng.uniform(1, 1.6)
    move = np.column_stack([turn, rng.uniform(0, 1, 2) * model.shape[::-1]])
    piece = cv2.warpAffine(
        model, move, (cells, cells), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderValue=np.nan
    )
    if np.isnan(piece).any() or (np.diff(piece) == 0).mean() > 0.1:  # off the model, or on level water
        return None
    enlarged = cv2.resize(piece - piece.mean(), (size, size), interpolation=cv2.INTER_CUBIC)
    return cv2.GaussianBlur(enlarged, (0, 0), cell_px * rng.uniform(0.3, 0.9))
