"""All that a sheet prints in blue, with the truth of which of it is a stream or open water."""

import string
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Mask
from training.generator.clutter import Press, write
from training.generator.hydrography import branching, marsh, ponds
from training.generator.lettering import letter, random_hand
from training.generator.plate import circle, dashes, drawn_runs, evenly, noise, normals, rotation, wander
from training.generator.regions import level_lines
from training.generator.style import between, chance

OPEN_WATER_PX = 9  # a narrower river is only a line
WIDEST_STREAM_PX = 20  # a wider one is only an area


def print_waters(press: Press, terrain: Array, lake: Mask, valleys: list[Array]) -> Mask:
    """Returns the open water, with the `lake` that is printed already."""
    rng, blue = press.rng, press.plates["blue"]
    depth = np.full(terrain.shape, -1, np.float32)
    if chance(rng, 0.35) and not press.style.faded_sea:
        depth = np.maximum(depth, ponds(press, terrain))
    if chance(rng, 0.3) or press.style.faded_sea:
        depth = np.maximum(depth, _sea(press))
    depth = cv2.GaussianBlur(np.where(lake, -1, depth).astype(np.float32), (0, 0), 2)
    standing = lake | (depth > 0)
    if press.style.region not in ("glacier", "isobaths"):
        _streams(press, valleys[: rng.integers(12)], standing)
        for _ in range(rng.poisson(1.2)):
            _streams(press, branching(press), standing)
    for _ in range(rng.poisson(0.8)):  # paths, which only their ink tells from streams
        _streams(replace(press, plates={"blue": press.plates["black"]}, streams=[]), branching(press), standing)
    if chance(rng, 0.3):
        depth = np.maximum(depth, _river(press, standing))
    if chance(rng, 0.92):
        press.plate(blue=6, black=1).lines(level_lines(depth, 0), press.pen())
    water = lake | (depth > 0)
    for _ in range(rng.integers(1, 4) * chance(rng, 0.3)):
        marsh(press)
    if chance(rng, 0.12):  # mangroves and reefs
        places = rng.uniform(0, press.size, (int(between(rng, 60, 900)), 2))
        places, radius = places[_at(noise(rng, press.size, 150) > 0.3, places)], between(rng, 0.4, 6)
        blue.lines([circle(place, radius) for place in places], 0.8 * press.pen())
    if chance(rng, 0.15):
        _rice_fields(press, water)
    if chance(rng, 0.3):
        _grid(press)
    for _ in range(rng.poisson(1.2)):
        _name(press)
    return water


def _streams(press: Press, paths: list[Array], standing: Mask) -> None:
    rng, pen = press.rng, press.pen()
    gap = pen + between(rng, 1.5, 7)
    pattern = (between(rng, 6, 32), gap) if chance(rng, 0.6) else (between(rng, 10, 30), *(pen + 2, 0.6) * 3, pen + 2)
    dashed_share = rng.choice([0, 0.5, 1], p=[0.5, 0.35, 0.15])
    is_winding = chance(rng, 0.35)
    for number, path in enumerate(paths):
        path = _up_to_confluence(_winding(press, path) if is_winding else path, press.streams)
        width = pen * (rng.uniform(1, 2) if number == 0 else 1)
        for run in drawn_runs(path, ~_at(standing, path)):
            is_dashed = chance(rng, dashed_share)
            lengths = pattern if is_dashed else (between(rng, 60, 2000), rng.uniform(4, 12))  # bridges
            press.plates["blue"].lines(dashes(run, lengths), pen if is_dashed else width)
            press.streams.append(run)


def _winding(press: Press, path: Array) -> Array:
    """With the tight bends of a plain, or of a small scale."""
    rng, wavelength = press.rng, between(press.rng, 12, 40)
    phase = np.cumsum(rng.uniform(0.2, 1.8, len(path) // 6 + 1).repeat(6)[: len(path)]) * 2 * np.pi / wavelength
    swing = wavelength * rng.uniform(0.05, 0.22) * np.sin(phase) * np.sin(phase * rng.uniform(0.1, 0.4))
    return evenly(path + normals(path) * swing[:, None])


def _rice_fields(press: Press, water: Mask) -> None:
    rng, size = press.rng, press.size
    depth = np.where(water, -1, noise(rng, size, between(rng, 30, 150)) - rng.uniform(0, 0.8))
    turn, width = rotation(rng.uniform(0, np.pi)), 0.8 * press.pen()
    for at in np.arange(-size, size, width + between(rng, 2, 8)):
        row = evenly(np.array([[-size, at], [size, at]]) @ turn.T + size / 2)
        press.plates["blue"].lines(drawn_runs(row, _at(depth > 0, row)), width)
    if chance(rng, 0.5):
        press.plates["black"].lines(level_lines(depth, 0), width)


def _up_to_confluence(path: Array, others: list[Array]) -> Array:
    """Streams do not cross. A branch starts on its trunk, and may take some pixels to get clear of it."""
    steps = np.arange(len(path))
    ends = steps[(KDTree(np.vstack([np.empty((0, 2)), *others])).query(path)[0] < 1) & (steps > 20)]
    pairs = KDTree(path).query_pairs(2, output_type="ndarray")
    loops = pairs[pairs[:, 1] - pairs[:, 0] > 12, 0]
    return path[: np.r_[ends, loops, len(path)].min() + 1]


def _sea(press: Press) -> Array:
    rng, size = press.rng, press.size
    rows, cols = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    x, y = rotation(rng.uniform(0, 2 * np.pi))[0] * between(rng, 1, 5)
    ragged = rng.uniform(0, 0.25) * noise(rng, size, between(rng, 10, 40))
    return x * cols + y * rows + 0.6 * noise(rng, size, between(rng, 60, 200)) + ragged + rng.normal(-0.3, 0.8)


def _river(press: Press, standing: Mask) -> Array:
    """One between two banks. Above 0 where it is open water."""
    rng, size, blue = press.rng, press.size, press.plates["blue"]
    width = between(rng, 5, 45 if chance(rng, 0.6) else 14)
    path = wander(rng, size, rng.uniform(0.3, 1.1), width * between(rng, 1.5, 6))
    banks = np.full((size, size), 255, np.uint8)
    cv2.polylines(banks, [(path - 0.5).round().astype(np.int32)], False, 0)
    away = cv2.GaussianBlur(cv2.distanceTransform(banks, cv2.DIST_L2, cv2.DIST_MASK_PRECISE), (0, 0), 0.8)
    depth = width / 2 * (1 + 0.12 * noise(rng, size, 40)) - away
    is_between = depth > 0
    blue.wipe(is_between)
    press.plates["relief"].wipe(is_between & (width >= OPEN_WATER_PX))
    press.streams = [run for each in press.streams for run in drawn_runs(each, ~_at(depth > 4, each))]
    if width < WIDEST_STREAM_PX:
        press.streams += drawn_runs(path, ~_at(standing, path))
    if width >= OPEN_WATER_PX:
        return depth
    blue.lines(drawn_runs(path, ~_at(standing, path)), width, int(rng.uniform(20, 110)))
    blue.lines(level_lines(np.where(standing, -1, depth), 0), min(press.pen(), width / 3))
    return np.full_like(depth, -1)


def _grid(press: Press) -> None:
    rng, width = press.rng, press.pen()
    step, turn = between(rng, 90, 500), rotation(rng.normal(0, 0.025))
    for x, y in rng.uniform(0, step, 2) + np.arange(-step, press.size, step)[:, None]:
        ends = np.array([[[x, -20], [x, press.size + 20]], [[-20, y], [press.size + 20, y]]]) @ turn.T
        press.plates["blue"].lines(map(evenly, ends), width * (2 if chance(rng, 0.15) else 1))


def _name(press: Press) -> None:
    """That of a water, a grid's number, or a grid square's large letter."""
    rng = press.rng
    if chance(rng, 0.13):
        image = letter(str(rng.choice(list(string.ascii_uppercase))), random_hand(rng), rng.uniform(30, 260))
        press.plates["blue"].stamp((image * rng.uniform(0.55, 1)).astype(np.uint8), press.spot(), 0)
    else:
        letters = string.digits if chance(rng, 0.2) else string.ascii_lowercase + "aeos "
        text = ("".join(rng.choice(list(letters), rng.integers(1, 11))) + letters[0]).title()
        text = text.upper() if chance(rng, 0.25) else text
        height, angle = between(rng, 8, 28), rng.uniform(-1.6, 1.6) * chance(rng, 0.6)
        write(press, press.plates["blue"], text, press.spot(), height, angle)


def _at(mask: Mask, xy: Array) -> Array:
    cols, rows = xy.astype(int).clip(0, len(mask) - 1).T
    return mask[rows, cols]
