"""A town over the contours: cased streets on a grid, a screen on the blocks, and ground that is graded to them."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator.clutter import Press
from training.generator.plate import Plate, box, noise, rotation
from training.generator.style import Colour, between, chance, hue


class Town(NamedTuple):
    angle: float
    block: Array
    """The distance between streets, each way."""
    is_built: Array


def plan_town(rng: Generator, size: int) -> Town:
    block = between(rng, 20, 60) * np.array([1, rng.uniform(1, 2.6)])
    return Town(rng.uniform(0, np.pi), block, noise(rng, size, 300) > rng.uniform(-1.5, 0))


def grade(rng: Generator, terrain: Array, town: Town) -> Array:
    """Steeper at the streets and flatter between, so that contours turn and run along them."""
    xy = np.dstack(np.indices(terrain.shape)[::-1]) + 0.5
    pull = np.sin(2 * np.pi * (xy @ rotation(town.angle)) / town.block) * town.block.min() / (2 * np.pi)
    strength = rng.uniform(0, 1) * cv2.GaussianBlur(town.is_built.astype(np.float32), (0, 0), 10)
    source = xy - 0.5 + strength[..., None] * pull @ rotation(town.angle).T
    ground = np.float32(terrain)
    graded = cv2.remap(ground, np.float32(source), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return cv2.GaussianBlur(graded, (0, 0), 0.7)


def print_town(press: Press, town: Town) -> tuple[Colour, Array]:
    """Returns its tint, and where that lies."""
    rng, size, pen = press.rng, press.size, 0.8 * press.pen()
    street, blocks, has_houses = pen + rng.uniform(2, 7), Plate(size), chance(rng, 0.35)
    reach = np.ceil(1.5 * size / town.block).astype(int)
    middles = (np.argwhere(np.ones(2 * reach)) - reach + 0.5) * town.block @ rotation(town.angle).T
    middles = middles[(np.abs(middles - size / 2) < size / 2 + town.block.max() / 2).all(axis=1)]
    for middle in middles[town.is_built[tuple(middles.astype(int).clip(0, size - 1).T[::-1])]]:
        outline = box(middle, *(town.block - street), town.angle) + rng.normal(0, 0.25, 2)
        blocks.fill(outline)
        press.plates["black"].lines([outline], pen)
        for _ in range(rng.poisson(6 if has_houses else 0.15)):
            place = middle + rotation(town.angle) @ (rng.uniform(-0.5, 0.5, 2) * (town.block - 2 * street))
            press.plates["black"].fill(box(place, between(rng, 3, 12), between(rng, 3, 7), town.angle))
    for _ in range(rng.poisson(0.8)):  # a main street, filled
        across = rng.integers(2)
        middle = (rng.uniform(0, size, 2) @ rotation(town.angle) // town.block * town.block) @ rotation(town.angle).T
        press.plates["red"].fill(box(middle, 4 * size, street * rng.uniform(1, 2), town.angle + across * np.pi / 2))
    rows, cols = np.ogrid[:size, :size]
    pitch, lean = 2 * np.pi / rng.uniform(2.6, 7), rng.uniform(0, np.pi)
    screen = np.cos(pitch * (cols * np.cos(lean) + rows * np.sin(lean)))
    screen = screen * np.cos(pitch * (rows * np.cos(lean) - cols * np.sin(lean)))
    cover = blocks.coverage() * (1 + rng.uniform(0, 1) * screen) * chance(rng, 0.75)
    degrees, saturation = ((-15, 18), (0.12, 0.35)) if chance(rng, 0.75) else ((0, 60), (0, 0.4))
    return hue(rng, degrees, saturation, (0.8, 1)), cover.astype(np.float32)
