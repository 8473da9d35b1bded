"""Linework that is easily taken for contours, and lettering that hides them."""

import string

import cv2
import numpy as np

from contourvec._core.arrays import Array
from training.generator.clutter import Press
from training.generator.lettering import letter, random_hand
from training.generator.plate import FINE, box, circle, dashes, evenly, normals, rotation, wander
from training.generator.relief import Contour
from training.generator.style import between, chance

LONGEST_TOP_RING_PX = 110


def cart_tracks(press: Press) -> None:
    """Lines as thin and winding as contours, but which branch, and end in villages."""
    rng = press.rng
    plate, width = press.plates["red" if press.style.has_colour else "black"], press.pen() * rng.uniform(1, 1.5)
    paths = [wander(rng, press.size, rng.uniform(0.15, 0.6), between(rng, 15, 70))]
    for _ in range(rng.integers(1, 6)):
        trunk = paths[rng.integers(len(paths))]
        branch = wander(rng, press.size, rng.uniform(0.15, 0.6), between(rng, 15, 70), between(rng, 80, 400))
        paths.append(branch - branch[0] + trunk[int(len(trunk) * rng.uniform(0.3, 0.7))])
        if chance(rng, 0.6):
            _village(press, paths[-1][-1])
    for path in paths:
        plate.lines(press.broken(path, 0.3), width)


def _village(press: Press, centre: Array) -> None:
    rng, pen = press.rng, press.pen() * 0.8
    for _ in range(rng.integers(3, 14)):
        press.plates["red"].fill(box(centre + rng.normal(0, 9, 2), between(rng, 4, 12), 4, rng.uniform(0, np.pi)))
    for _ in range(rng.integers(12)):  # tanks and wells
        tank = box(centre + rng.normal(0, 40, 2), between(rng, 7, 22), between(rng, 7, 14), rng.normal(0, 0.2))
        press.plates["relief"].fill(tank, 0)
        press.plates["blue"].fill(tank, 110)
        press.plates["black"].lines([tank], pen)


def heavy_road(press: Press) -> None:
    """A broad, winding road in bold dashes, or a coloured fill between thin casings."""
    rng = press.rng
    path = wander(rng, press.size, rng.uniform(0.1, 0.8), between(rng, 20, 90))
    width = press.style.width * rng.uniform(1.5, 3.5)
    if chance(rng, 0.5):
        press.plates["red"].lines(dashes(path, (between(rng, 8, 30), width + between(rng, 2, 9))), width)
        return
    press.plate(overprint=3, relief=2, red=1).lines([path], width)
    casing = max(0.7, 0.6 * press.pen())
    press.plates["black"].lines([path + side * (width + casing) / 2 * normals(path) for side in (-1, 1)], casing)


def waters(press: Press) -> None:
    """Ponds and a river between two banks: blue outlines that are no contours."""
    rng, blue, pen = press.rng, press.plates["blue"], press.pen()
    outlines = []
    for _ in range(rng.integers(4)):
        turn = np.linspace(0, 2 * np.pi, 90)[:, None]
        lobes = np.cos(turn * np.arange(2, 7) + rng.uniform(0, 7, 5)) @ (rng.uniform(0, 0.5, 5) / np.arange(2, 7))
        radii = between(rng, 5, 50) * np.exp(lobes)[:, None]
        outlines.append(press.spot() + radii * np.hstack([np.cos(turn), np.sin(turn)]))
    if chance(rng, 0.5):
        path = wander(rng, press.size, rng.uniform(0.3, 0.9), between(rng, 30, 70))
        bank = normals(path) * (pen + between(rng, 1, 7))
        outlines.append(np.vstack([path + bank, (path - bank)[::-1]]))
    for outline in outlines:
        blue.fill(outline, int(rng.uniform(40, 130)))
    press.plate(blue=4, black=1).lines(outlines, pen)


def streets(press: Press) -> None:
    """The blocks of a town plan, with blunt or rounded corners, and tramlines between them."""
    rng, size, plate, pen = press.rng, press.size, press.plates["black"], press.pen()
    built = np.full((size, size), 255, np.uint8)
    for _ in range(rng.poisson(size / between(rng, 25, 70)) + 2):
        street = wander(rng, size, 0.25 * chance(rng, 0.25), 150, 3 * size)
        width = between(rng, 8, 45)
        cv2.polylines(built, [street.astype(np.int32)], False, 0, int(width))
        if width > 22 and chance(rng, 0.6):
            for away in np.arange(-1, rng.integers(1, 4)) * (pen + rng.uniform(1.5, 4)):
                plate.lines(press.broken(street + away * normals(street), 0.3), pen * 0.8)
    built = cv2.GaussianBlur(built, (0, 0), between(rng, 0.6, 5)) > 127
    for block in cv2.findContours(built.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
        corners = cv2.approxPolyDP(block, 1.0, True)[:, 0].astype(float)
        plate.lines([np.vstack([corners, corners[:1]])], pen)


def large_lettering(press: Press) -> None:
    """The name of a range or a province, or a watermark in outline."""
    rng = press.rng
    text = "".join(rng.choice(list(string.ascii_uppercase + "OSCG"), rng.integers(2, 7)))
    is_watermark = chance(rng, 0.45) and press.style.has_colour
    image = letter(text, random_hand(rng), between(rng, 50, 130) if is_watermark else between(rng, 16, 55))
    if is_watermark:
        nib = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(FINE * press.pen() * 1.3),) * 2)
        image = cv2.morphologyEx(np.pad(image, 4 * FINE), cv2.MORPH_GRADIENT, nib)
    plate = press.plates["overprint"] if is_watermark else press.plate(black=8, blue=1, red=1)
    plate.stamp(image, press.spot(), rng.uniform(-1, 1) * chance(rng, 0.3))


def summit_marks(press: Press, contours: list[Contour]) -> None:
    """A dot, cross or triangle within the top ring of a hill, and its elevation across that ring."""
    rng, style = press.rng, press.style
    rings = [contour for contour in contours if contour.is_ring and len(contour.path) < LONGEST_TOP_RING_PX]
    for contour in (rings[number] for number in rng.permutation(len(rings))[: press.size // 100]):
        centre, radius = contour.path.mean(axis=0) + rng.normal(0, 1, 2), style.label_height * rng.uniform(0.25, 0.5)
        plate = press.plate(black=7, relief=3) if len(contour.path) > 9 * radius else press.plates["black"]
        shape = rng.choice(["dot", "cross", "triangle"], p=[0.5, 0.25, 0.25])
        if shape == "cross":
            arms = radius * np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]]) @ rotation(np.pi / 4 * rng.integers(2))
            plate.lines(centre + arms, press.pen())
        else:
            plate.fill(circle(centre, style.width * rng.uniform(0.7, 1.5)))
        if shape == "triangle":
            corners = np.array([[0, -1.2], [1, 0.6], [-1, 0.6], [0, -1.2]])
            plate.lines([evenly(centre + 1.3 * radius * corners)], press.pen())
        image = letter(str(rng.integers(20, 4000)), random_hand(rng), style.label_height * between(rng, 0.9, 1.5))
        away = (image.shape[1] / FINE / 2 + radius + 2, image.shape[0] / FINE / 2)
        plate.stamp(image, centre + away * rng.choice([(1, 0), (1, -0.6), (-1, 0), (0, 1), (0, -1)]), 0)


# How many of each stand on a square of 384 px, on average.
LOOKALIKES = {cart_tracks: 0.5, heavy_road: 0.5, waters: 0.45, large_lettering: 0.9}


def print_lookalikes(press: Press, contours: list[Contour]) -> None:
    for draw, count in LOOKALIKES.items():
        for _ in range(press.rng.poisson(count * (press.size / 384) ** 2)):
            draw(press)
    summit_marks(press, contours)
