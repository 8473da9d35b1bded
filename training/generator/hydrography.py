"""Streams that branch, ponds among the contours, and the blue signs that are neither."""

import cv2
import numpy as np

from contourvec._core.arrays import Array, Mask
from training.generator.clutter import Press
from training.generator.plate import dashes, evenly, noise, normals, rotation, wander
from training.generator.regions import level_lines
from training.generator.style import between, chance


def print_hydrography(press: Press, terrain: Array, water: Mask) -> Mask:
    """Returns the water, with the ponds that were added."""
    rng, blue = press.rng, press.plates["blue"]
    for _ in range(rng.poisson(1.2)):
        _river_system(press)
    if chance(rng, 0.25):
        marsh(press)
    if not chance(rng, 0.35):
        return water
    depth = cv2.GaussianBlur(np.where(water, -1, ponds(press, terrain)), (0, 0), 2)
    blue.lines(level_lines(depth, 0), press.pen())
    return water | (depth > 0)


def ponds(press: Press, terrain: Array) -> Array:
    """Above 0 in them. A pond lies low, so its shore runs beside the contours, and passes for one."""
    rng, hollows = press.rng, cv2.GaussianBlur(terrain.astype(np.float32), (0, 0), 14) - terrain
    return hollows / (hollows.std() + 1e-9) + noise(rng, press.size, between(rng, 25, 70)) - rng.uniform(2, 3.2)


def branching(press: Press) -> list[Array]:
    """A trunk, and then its branches."""
    rng = press.rng
    paths = [meandering(press, wander(rng, press.size, rng.uniform(0.2, 0.6), between(rng, 20, 70)))]
    for _ in range(rng.integers(7)):
        trunk = paths[rng.integers(len(paths))]
        at = int(len(trunk) * rng.uniform(0.25, 0.75))
        branch = wander(rng, press.size, rng.uniform(0.2, 0.5), between(rng, 10, 50), between(rng, 40, 260))
        turn = np.angle((trunk[at + 5] - trunk[at]) @ (1, 1j) / ((branch[10] - branch[0]) @ (1, 1j)))
        branch = meandering(press, branch @ rotation(turn + rng.choice([-1, 1]) * rng.uniform(0.5, 1.3)).T)
        paths.append(branch - branch[0] + trunk[at])
    return paths


def _river_system(press: Press) -> None:
    rng, pen, paths = press.rng, press.pen(), branching(press)
    press.streams += paths
    intermittent = (between(rng, 10, 30), pen + 2, *(0.6, pen + 2) * 3) if chance(rng, 0.3) else (1e6, 1)
    press.plates["blue"].lines(paths[:1], pen * rng.uniform(1, 2.2))
    press.plates["blue"].lines([dash for path in paths[1:] for dash in dashes(path, intermittent)], pen)


def meandering(press: Press, path: Array) -> Array:
    wavelength = between(press.rng, 4, 14)
    knots = press.rng.normal(0, wavelength * press.rng.uniform(0, 0.4), int(len(path) / wavelength) + 2)
    swing = np.interp(np.arange(len(path)) / wavelength, np.arange(len(knots)), knots)
    return evenly(path + normals(path) * cv2.GaussianBlur(swing[:, None], (1, 0), 0, sigmaY=wavelength / 3))


def marsh(press: Press) -> None:
    rng, pen = press.rng, 0.8 * press.pen()
    is_wet, step = noise(rng, press.size, 150) > rng.uniform(0, 1), pen + between(rng, 2, 9)
    starts = rng.uniform(0, press.size, (int(press.size**2 / step / between(rng, 15, 60)), 2)) // (1, step) * (1, step)
    starts = starts[is_wet[tuple(starts.astype(int).T[::-1])]]
    ends = starts + between(rng, 6, 30) * rng.uniform(0.5, 1.5, (len(starts), 1)) * (1, 0)
    tufts = [[at, at + (1.6 * lean, -4)] for at in (starts + ends)[::5] / 2 for lean in (-2, -1, 0, 1, 2)]
    press.plates["blue"].lines([*np.stack([starts, ends], axis=1), *np.array(tufts)], pen)
