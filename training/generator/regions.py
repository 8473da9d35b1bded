"""Parts of a sheet where the relief is printed otherwise: in blue on ice and under water, or in hachures."""

import contourpy
import cv2
import numpy as np

from contourvec._core.arrays import Array, Mask
from training.generator.clutter import Press
from training.generator.plate import evenly, noise, rotation
from training.generator.style import between, chance


def glacier(press: Press) -> Mask:
    """Where the ice lies. Most glaciers have an outline, which is no contour."""
    rng, size = press.rng, press.size
    depth = noise(rng, size, between(rng, 90, 250)) + 0.15 * noise(rng, size, 25) - rng.uniform(-0.4, 0.6)
    if chance(rng, 0.7):
        for outline in level_lines(depth, 0):
            press.plates["blue"].lines(press.broken(outline, 0.75), press.pen())
    return depth > 0


def waterlines(press: Press, water: Mask) -> None:
    """An engraver's water: lines that repeat the shore, ever further apart."""
    from_shore = cv2.GaussianBlur(cv2.distanceTransform(water.astype(np.uint8), cv2.DIST_L2, 5), (0, 0), 1)
    width = 0.7 * press.style.width
    for away in np.cumsum((width + press.rng.uniform(1.2, 2.5)) * 1.2 ** np.arange(9)):
        press.plates["blue"].lines(level_lines(from_shore, away), width)


def hachured_hills(press: Press, terrain: Array) -> Mask:
    """Wipe the contours off part of the sheet, and draw rows of strokes down its slopes."""
    rng, style, plate = press.rng, press.style, press.plates["relief"]
    depth = noise(rng, press.size, 260) - rng.uniform(-1, 0.3)
    plate.wipe(depth > 0)
    smooth = cv2.GaussianBlur(terrain, (0, 0), 5)
    downhill = -np.dstack(np.gradient(smooth)[::-1])
    length, step = between(rng, 6, 18), int(style.width + rng.uniform(2.5, 7))
    rise = np.median(np.hypot(*downhill.T)) * length * rng.uniform(1.3, 4) + 1e-6
    for level in np.arange(smooth.min() + rise / 2, smooth.max(), rise):
        for line in level_lines(smooth, level):
            places = line[::step] + rng.normal(0, 0.1 * length, line[::step].shape)
            cols, rows = places.astype(int).clip(0, press.size - 1).T
            way = downhill[rows, cols] / (np.hypot(*downhill[rows, cols].T)[:, None] + 1e-9)
            strokes = np.stack([places, places + way * length * rng.uniform(0.3, 1, (len(way), 1))], axis=1)
            plate.lines(strokes[depth[rows, cols] > 0.1], style.width)
    return depth > 0


def sand(press: Press) -> None:
    """Dots in ragged rows, which swell in patches."""
    rng, size, width = press.rng, press.size, press.style.width
    step = width * rng.uniform(2.3, 4.5)
    rows = np.mgrid[-size:size:step, -size : size : step * rng.uniform(0.8, 1.4)].reshape(2, -1).T
    dots = (rows + rng.normal(0, step * rng.uniform(0.05, 0.3), rows.shape)) @ rotation(
        rng.uniform(0, np.pi)
    ) + size / 2
    dots = dots[((dots >= 0) & (dots < size)).all(axis=1)]
    at = tuple(dots.astype(int).T)
    is_sandy, swell = noise(rng, size, 200)[at] > rng.uniform(-0.8, 0.5), noise(rng, size, between(rng, 12, 40))[at]
    for is_dot, dot_width in ((True, width * rng.uniform(0.8, 1.3)), (swell > rng.uniform(0.6, 2), 1.9 * width)):
        press.plates["relief"].lines(np.repeat(dots[is_sandy & is_dot, None], 2, axis=1), dot_width)


def level_lines(surface: Array, level: float) -> list[Array]:
    return [evenly(line + 0.5) for line in contourpy.contour_generator(z=surface, line_type="Separate").lines(level)]
