"""Everything on a sheet that is not a contour."""

import string
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator.lettering import Hand, letter, random_hand
from training.generator.plate import FINE, Plate, box, circle, dashes, evenly, normals, rotation, wander
from training.generator.style import Style, between, chance

PLACES = ("Alder Gap", "High Fold", "Mill Bank", "Long Scar", "Fox Hollow", "Old Ford", "Cairn", "Birch Moss")


@dataclass
class Press:
    """The plates of one sheet: relief, black, blue, red, and an overprint in some other colour."""

    rng: Generator
    style: Style
    plates: dict[str, Plate]
    size: int
    streams: list[Array] = field(default_factory=list)
    """The courses of those that have been printed."""

    def plate(self, **shares: float) -> Plate:
        """A plate picked by the shares given; black alone on a plain sheet."""
        if not self.style.odd_clutter:
            return self.plates[next(iter(shares))]
        weights = np.array(list(shares.values()))
        return self.plates[str(self.rng.choice(list(shares), p=weights / weights.sum()))]

    def pen(self) -> float:
        return max(0.7, self.style.width * between(self.rng, 0.55, 1.4))

    def spot(self) -> Array:
        return self.rng.uniform(0, self.size, 2)

    def broken(self, path: Array, probability: float) -> list[Array]:
        """The path whole, or dashed, dotted or chain-dotted."""
        if not chance(self.rng, probability):
            return [path]
        dash, gap = between(self.rng, 4, 34), self.style.width + between(self.rng, 1, 7)
        return dashes(path, [(dash, gap), (dash, gap), (0.6, gap), (dash, gap, 1, gap)][self.rng.integers(4)])


def grid(press: Press) -> None:
    rng, plate, width = press.rng, press.plate(black=7, red=2.5, blue=1), press.pen() * 0.9
    turn = rotation(rng.normal(0, 0.02) if chance(rng, 0.85) or not press.style.odd_clutter else rng.uniform(0, np.pi))
    step, broken = between(rng, 110, 420), chance(rng, 0.35 * press.style.odd_clutter)
    for at in np.arange(rng.uniform(0, step), press.size, step):
        for ends in ([[at, -20], [at, press.size + 20]], [[-20, at], [press.size + 20, at]]):
            plate.lines(press.broken(evenly(np.array(ends) @ turn.T), broken), width)


def road(press: Press) -> None:
    rng, black = press.rng, press.plates["black"]
    path = wander(rng, press.size, rng.uniform(0, 0.7), between(rng, 30, 150))
    half, casing = between(rng, 1.1, 6) + press.style.width / 4, press.pen() * 0.8
    filled = half > 1.9 and chance(rng, 0.5)
    if chance(rng, 0.5):
        press.plates["relief"].lines([path], 2 * half, 0)
    if filled:
        fill = dashes(path, (between(rng, 12, 40),) * 2) if chance(rng, 0.25) else [path]
        press.plate(red=6, relief=4).lines(fill, 2 * half)
    pattern = (between(rng, 5, 12), rng.uniform(3, 6)) if not filled and chance(rng, 0.4) else (1e6, 1)
    for side in (-half, half):
        black.lines(dashes(path + side * normals(path), pattern), casing)


def track(press: Press) -> None:
    """A path, boundary, railway or uncased road."""
    rng = press.rng
    path = wander(rng, press.size, rng.uniform(0, 0.6) if chance(rng, 0.7) else 0, between(rng, 15, 120))
    plate, width = press.plate(black=7, red=2.5), press.pen() * (rng.uniform(1.5, 3) if chance(rng, 0.2) else 1)
    plate.lines(press.broken(path, 0.5), width)
    if chance(rng, 0.15):
        step = int(rng.integers(8, 40))
        reach = (width + 2) * normals(path)[::step]
        plate.lines(np.stack([path[::step] - reach, path[::step] + reach], axis=1), press.pen())


def boundary(press: Press) -> None:
    """A chain-dotted border or a thin red road, which winds as freely as a contour."""
    rng = press.rng
    path = wander(rng, press.size, rng.uniform(0.3, 0.9), between(rng, 10, 60))
    if chance(rng, 0.5):
        gap = press.style.width + rng.uniform(2, 5)
        press.plates["black"].lines(
            dashes(path, (between(rng, 8, 22), gap, *(1, gap) * rng.integers(1, 4))), press.pen()
        )
    elif press.style.has_colour:
        press.plates["red"].lines([path], 1.3 * press.pen())


def fields(press: Press) -> None:
    """Fences that run straight from corner to corner, and end on each other."""
    rng, plate, width = press.rng, press.plate(black=9, red=1), press.pen()
    heading, corners, longest = rng.uniform(0, np.pi), [press.spot()], between(rng, 50, 160)
    for _ in range(rng.integers(4, 14)):
        turn = heading + np.pi / 2 * rng.integers(4) + np.cumsum(rng.normal(0, 0.15, 3))
        steps = rng.uniform(10, longest, (3, 1)) * np.column_stack([np.cos(turn), np.sin(turn)])
        fence = corners[rng.integers(len(corners))] + np.vstack([[0, 0], np.cumsum(steps, axis=0)])
        corners += list(fence[1:])
        plate.lines([fence], width)


def town(press: Press) -> None:
    rng, plate, width = press.rng, press.plate(black=8, red=1), press.pen() * 0.8
    centre, turn, half = press.spot(), rotation(rng.uniform(0, np.pi) * chance(rng, 0.6)), rng.uniform(1.5, 4)
    block, count = np.array([between(rng, 18, 50), between(rng, 25, 90)]), int(rng.integers(2, 7))
    is_filled = count < 5 and chance(rng, 0.4)
    for place in np.argwhere(rng.random((count, count)) < 0.9):
        outline = centre + (box((place - count / 2) * block, *(block - 2 * half), 0) + rng.normal(0, 0.3)) @ turn.T
        plate.lines([outline], width)
        if is_filled:
            press.plates["relief"].fill(outline, 210)
            houses = rng.dirichlet(np.ones(4), 6) @ outline[:4]
            plate.lines(np.repeat(houses[:, None], 2, axis=1), 2.5 * press.style.width)


def buildings(press: Press) -> None:
    rng, plate, centre = press.rng, press.plate(black=8, red=2, relief=0.5), press.spot()
    for _ in range(rng.integers(2, 14)):
        outline = box(centre + rng.normal(0, 35, 2), between(rng, 4, 20), between(rng, 4, 11), rng.uniform(0, np.pi))
        if chance(rng, 0.8):
            plate.fill(outline)
        else:
            plate.lines([outline], press.pen())


def symbols(press: Press) -> None:
    """Trees, tufts, crosses or stipple, strewn over an area."""
    rng, width, radius = press.rng, press.pen() * 0.8, between(press.rng, 2, 6)
    shapes = [
        [circle(np.zeros(2), radius)],
        [np.zeros((2, 2))],
        [np.array([[-1, 0], [1, 0]]) * radius, np.array([[0, -1], [0, 1]]) * radius],
        [np.array([[-1.5, 0], [1.5, 0]]) * radius]
        + [np.array([[x, 0], [1.4 * x, -1]]) * radius for x in (-0.6, 0, 0.6)],
        [np.cumsum(rng.normal(0, radius * 0.7, (6, 2)), axis=0)],
    ]
    shape = int(rng.integers(len(shapes)))
    is_stipple = shape == 1
    plate = press.plate(black=5, blue=3, relief=6 if is_stipple else 0.6 * bool(shape))
    places = press.spot() + rng.normal(0, between(rng, 15, 70) if is_stipple else 100, (300 if is_stipple else 40, 2))
    plate.lines([place + stroke for place in places for stroke in shapes[shape]], width * (1.3 if is_stipple else 1))


def hatching(press: Press) -> None:
    rng, plate, width = press.rng, press.plate(blue=4, black=3, red=1, relief=1), press.pen()
    centre, turn, radius = press.spot(), rotation(rng.uniform(0, np.pi) * chance(rng, 0.5)), between(rng, 15, 110)
    ragged = rng.uniform(0, 0.5) * chance(rng, 0.6)
    for y in np.arange(-radius, radius, width + between(rng, 1.8, 9)):
        reach = radius * (1 - ragged * rng.random(2))
        plate.lines([centre + np.array([[-reach[0], y], [reach[1], y]]) @ turn.T], width)


def hachures(press: Press) -> None:
    """An embankment or a cliff: a comb of short strokes."""
    rng, plate, width = press.rng, press.plate(relief=7, black=3), press.pen()
    path = wander(rng, press.size, rng.uniform(0.1, 0.9), 30, between(rng, 40, 260))
    step, length = int(width + rng.uniform(2, 5)), between(rng, 4, 16)
    if chance(rng, 0.4):
        press.plates["relief"].lines([path + normals(path) * length / 2], length, 0)
    teeth = normals(path)[::step] * length * rng.uniform(0.7, 1, (len(path[::step]), 1))
    plate.lines(np.stack([path[::step], path[::step] + teeth], axis=1), width)
    if chance(rng, 0.4):
        plate.lines([path], width)


def gully(press: Press) -> None:
    rng = press.rng
    path = wander(rng, press.size, 0.3, 15, between(rng, 20, 80))
    swell = np.sin(np.linspace(0, 2.6, len(path)))[:, None] * normals(path) * press.style.width * rng.uniform(0.7, 1.8)
    press.plates["relief"].fill(np.vstack([path + swell, (path - swell)[::-1]]))


def name(press: Press) -> None:
    rng, odd = press.rng, press.style.odd_clutter
    text = str(rng.choice(PLACES))
    if not press.style.plain_labels:
        text = "".join(rng.choice(list(string.ascii_lowercase + "aeos "), rng.integers(1, 10))).title() + "o"
        text = text.upper() if chance(rng, 0.35) else text
    height = press.style.label_height * (between(rng, 1.8, 4) if odd and chance(rng, 0.15) else between(rng, 0.8, 1.7))
    angle = rng.uniform(-1.6, 1.6) if odd and chance(rng, 0.25) else 0
    write(press, press.plate(black=8, blue=1.2, red=0.8, relief=0.4), text, press.spot(), height, angle)


def spot_height(press: Press) -> None:
    """Also a grid or section number: digits that label no contour."""
    rng, place = press.rng, press.spot()
    text, height = str(int(between(rng, 10, 9000))), press.style.label_height * between(rng, 0.85, 1.5)
    plate = press.plate(black=7, red=1.5, blue=0.5, relief=1)
    length = write(press, plate, text, place, height, 0)
    if chance(rng, 0.7):
        plate.fill(circle(place - (length / 2 + 4, 0), 1.6))


def write(press: Press, plate: Plate, text: str, place: Array, height: float, angle: float) -> float:
    image = letter(text, Hand() if press.style.plain_labels else random_hand(press.rng), height)
    length = image.shape[1] / FINE
    if height < 22 and length < 90 and chance(press.rng, 0.15):
        press.plates["relief"].fill(box(place, length + 2, height + 3, angle), 0)
    plate.stamp(image, place, angle)
    return length


def collar(press: Press) -> tuple[Array, float]:
    """Wipe one side of the sheet for a margin. Returns the outward normal and the offset of the neatline."""
    rng = press.rng
    angle = np.pi / 2 * rng.integers(4) + rng.normal(0, 0.015)
    outward = rotation(angle)[:, 0]
    edge = press.size / 2 + outward * press.size * rng.uniform(0.05, 0.45)
    for plate in press.plates.values():
        plate.fill(box(edge + outward * press.size, 2 * press.size, 3 * press.size, angle), 0)
    frame = press.plate(black=8, relief=2)
    if chance(rng, 0.8):
        for away in [0, *rng.uniform(4, 60, rng.integers(3))]:
            frame.lines([box(edge + outward * (away + press.size), 2 * press.size, 3 * press.size, angle)], press.pen())
        for _ in range(rng.integers(6)):
            place = edge + outward * rng.uniform(70, 160) + rotation(angle)[:, 1] * rng.uniform(-0.5, 0.5) * press.size
            write(press, frame, str(rng.choice([*PLACES, "1000", "20"])), place, between(rng, 8, 20), 0)
            if chance(rng, 0.3):
                frame.lines([box(place, 100, rng.uniform(25, 80), 0)], press.pen())
    return outward, float(edge @ outward)


# How many of each stand on a square of 384 px, on average.
COMMON: dict[Callable[[Press], None], float] = {road: 0.8, track: 0.9, buildings: 0.6, name: 2.5, spot_height: 1.8}
ODD: dict[Callable[[Press], None], float] = {
    boundary: 0.35,
    fields: 0.4,
    town: 0.2,
    symbols: 0.9,
    hatching: 0.3,
    hachures: 0.5,
    gully: 0.3,
}


def print_clutter(press: Press, streams: list[Array]) -> None:
    rng, style = press.rng, press.style
    if not style.clutter:
        return
    for stream in streams[: rng.integers(3, 30)]:
        press.plates["blue"].lines(press.broken(stream, 0.25), press.pen())
        press.streams.append(stream)
    area = (press.size / 384) ** 2
    for draw, count in (COMMON | ODD if style.odd_clutter else COMMON).items():
        spans_sheet = draw in (road, track)
        for _ in range(rng.poisson(count * style.clutter * (np.sqrt(area) if spans_sheet else area))):
            draw(press)
    for _ in range(1 + chance(rng, 0.2 * style.odd_clutter)):
        if chance(rng, 0.8):
            grid(press)
