"""Lines in another ink that pass for contours.

The line network seldom errs on generated sheets as it does on real ones, where it is as sure of a cart track as of a
contour. So such lines are printed onto a sheet, and drawn into what the network made of it.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes
from contourvec.extract.auxiliary import AUXILIARY, WIDEST_PX
from training.generator.plate import Plate, evenly, noise, normals, wander
from training.generator.regions import level_lines
from training.generator.style import Colour, between, chance, hue
from training.lines.examples import ridge_along

# Ranges of hue, saturation and value: red, yellow, green, blue, purple and black.
INKS = (
    ((-15, 6), (0.55, 0.95), (0.65, 1)),
    ((-15, 6), (0.55, 0.95), (0.65, 1)),
    ((45, 64), (0.5, 1), (0.9, 1)),
    ((80, 150), (0.4, 1), (0.4, 0.9)),
    ((185, 225), (0.4, 1), (0.5, 0.95)),
    ((270, 330), (0.4, 1), (0.5, 0.95)),
    ((0, 360), (0, 0.25), (0.1, 0.4)),
)


@dataclass(frozen=True)
class Impostor:
    paths: list[Array]
    ink: Colour
    width: float

    def printed(self, rgb: Bytes) -> Bytes:
        plate = Plate(len(rgb))
        plate.lines(self.paths, self.width)
        cover = cv2.GaussianBlur(plate.coverage(), (0, 0), 0.8)[..., None]
        return (rgb * (1 - cover * (1 - np.float32(self.ink)))).astype(np.uint8)

    def traced(self, rng: Generator, ridge: Bytes, planes: Bytes) -> tuple[Bytes, Bytes]:
        """The network's outputs with these lines in them, broken where they meet a contour."""
        size = len(ridge)
        height = (rng.uniform(0.7, 1.15) + rng.uniform(0, 0.25) * noise(rng, size, between(rng, 15, 60))).clip(0, 1)
        own = np.uint8(255 * ridge_along(self.paths, size)[0] * height) * (ndimage.maximum_filter(ridge, 7) < 128)
        planes, is_on = planes.copy(), ndimage.maximum_filter(own, 3)[::2, ::2] > 60
        planes[:, is_on] = 255 * rng.uniform(0, 0.3, (len(planes), 1)) ** 2
        planes[AUXILIARY.index("width"), is_on] = 255 * self.width / WIDEST_PX * rng.uniform(0.7, 1.1)
        planes[AUXILIARY.index("index"), is_on] = 255 * rng.uniform(0, min(self.width / 3, 1))
        return np.maximum(ridge, own), planes


def random_impostor(rng: Generator, size: int) -> Impostor:
    """Tracks that branch, roads that run straight, or the outlines of ponds and watermarks."""
    ink, width = hue(rng, *INKS[rng.integers(len(INKS))]), between(rng, 1.2, 3.5)
    if chance(rng, 0.4):
        outlines = level_lines(noise(rng, size, between(rng, 20, 120)), rng.uniform(1.2, 2.2))
        return Impostor(outlines, ink, width)
    if chance(rng, 0.3):
        roads = [evenly(wander(rng, size, 0.3, 200)[:: rng.integers(100, 400)]) for _ in range(rng.integers(1, 3))]
        return Impostor(roads, ink, width)
    paths = [wander(rng, size, rng.uniform(0.15, 0.7), between(rng, 12, 70))]
    if chance(rng, 0.4):  # on a plain, others go the same way
        course = wander(rng, size, rng.uniform(0.1, 0.4), 60)
        aside = normals(course).mean(axis=0) * between(rng, 45, 100)
        for step in range(1, rng.integers(3, 6)):
            swing = rng.uniform(0, 20) * np.sin(np.arange(len(course)) / between(rng, 15, 50) + rng.uniform(0, 7))
            paths.append(evenly(course + (step - 2 + swing[:, None] / 70) * aside))
    for _ in range(rng.integers(4)):
        branch = wander(rng, size, rng.uniform(0.15, 0.6), between(rng, 15, 70), between(rng, 80, 400))
        paths.append(branch - branch[0] + paths[0][int(len(paths[0]) * rng.uniform(0.3, 0.7))])
    return Impostor(paths, ink, width)
