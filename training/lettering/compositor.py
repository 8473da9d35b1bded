"""Set numbers, their marks and names on the plates of a generated sheet."""

import string
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator.clutter import Press
from training.generator.lettering import PEN, Hand, arched, can_letter, engraved_hand, letter, random_hand, thin_hand
from training.generator.plate import FINE, Plate, box, circle, dashes, normals, wander
from training.generator.relief import Relief
from training.generator.style import between, chance

SHEET_PX = 320
TRIES = 12  # to find room for a piece of lettering


@dataclass(frozen=True)
class Text:
    number: str
    """Empty for what is no number."""
    kind: str
    """One of `KINDS`."""
    centre: Array
    angle: float
    length: float
    height: float
    mark: Array | None = None

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        corners = box(self.centre, self.length + 2, self.height + 2, self.angle)
        if self.mark is not None:
            corners = np.vstack([corners, self.mark - self.height / 3, self.mark + self.height / 3])
        return corners.min(axis=0), corners.max(axis=0)


@dataclass
class Compositor:
    """Sets lettering on the plates, where there is room for it."""

    press: Press
    texts: list[Text]
    water: Array
    is_penned: bool

    def set_all(self, relief: Relief) -> None:
        rng = self.press.rng
        for _ in range(8 if relief.contours else 0):
            self.label(relief.contours[rng.integers(len(relief.contours))].path)
        shares = {
            self.spot_height: 0.41,
            self.bench_mark: 0.07,
            self.summit: 0.04,
            self.lake_level: 0.03,
            self.other_number: 0.11,
            self.numbered_post: 0.06,
            self.name: 0.17,
            self.lone_marks: 0.11,
        }
        for choice in rng.choice(len(shares), 24, p=list(shares.values())):
            list(shares)[choice]()

    def label(self, path: Array) -> None:
        """The hard ones: thin, over unbroken lines; or engraved, in a gap that hardly holds it."""
        rng, height = self.press.rng, self.press.style.label_height
        reach = int(1.5 * height)
        if len(path) <= 2 * reach + 1:
            return
        at, is_thin = rng.integers(reach, len(path) - reach), self.is_penned or chance(rng, 0.5)
        across, down = path[at + reach] - path[at - reach]
        step = int(rng.choice([10, 20, 50, 100, 200, 250]))
        number = str(step * int(rng.integers(1, min(9900 // step, 150))))
        hand = self._pen(height) if is_thin else engraved_hand(rng)
        if is_thin and chance(rng, 0.3):  # type, with no spread of ink
            hand = replace(random_hand(rng), stretch=between(rng, 0.85, 1.25), slant=rng.uniform(0, 0.3), weight=0.06)
        image = letter(number, hand, height)
        if chance(rng, 0.2 if is_thin else 0.5):
            image = arched(image, rng.normal(0, 0.17))
        centre, angle = path[at] + rng.normal(0, 0.12 * height, 2), np.arctan2(down, across) + np.pi * rng.integers(2)
        text = Text(number, "label", centre, angle, image.shape[1] / FINE, height)
        self._print(text, image, self.press.plates["relief"], clear=0 if is_thin else rng.uniform(0.4, 1.2))

    def spot_height(self) -> None:
        rng, height = self.press.rng, self._height()
        hand = self._pen(height) if chance(rng, 0.55 if self.is_penned else 0.08) else self._hand()
        plate = self.press.plate(black=7.5, relief=2.5)
        number = self._elevation()
        suffixes = ["T", "T", "T", " T", " T", "AT"] if hand.font == PEN else ["T", " T", "AT", " m", "m", " ft"]
        suffixes += ["'"] * (len(number) > 2)  # after two digits, it stands for minutes
        suffix = str(rng.choice(suffixes)) if chance(rng, 0.55 if hand.font == PEN else 0.12) else ""
        # Many series print a 1 as a bare stroke, which few fonts do.
        printed = number.replace("1", "I") if hand.font != PEN and chance(rng, 0.4) else number
        image = letter(printed + suffix, hand, height)
        length, centre = image.shape[1] / FINE, self._room(image)
        radius = height * rng.uniform(0.28, 0.62)
        is_dot = chance(rng, 0.45)
        gap = (0.2 * height if is_dot else radius) + height * between(rng, 0.05, 2 if chance(rng, 0.4) else 0.6)
        mark = centre + _beside(rng, length / 2 + gap, height / 2 + gap) if chance(rng, 0.82) else None
        text = Text(number, "spot", centre, rng.normal(0, 0.06 if hand.font == PEN else 0.02), length, height, mark)
        clear = 1.2 * chance(rng, 0.6 if plate is self.press.plates["relief"] else 0.15)
        if self._print(text, image, plate, clear=clear) and mark is not None:
            mark_plate = plate if chance(rng, 0.6) else self.press.plates["black"]
            self._mark(mark_plate, mark, height, radius, is_dot)
            self._around(mark, text)

    def bench_mark(self) -> None:
        """A cross among roads, railways and houses, with its number wherever there was room."""
        rng, height, number = self.press.rng, self._height(), self._elevation()
        black, pen = self.press.plates["black"], self.press.pen()
        image = letter(number, engraved_hand(rng) if chance(rng, 0.4) else self._hand(), height)
        length, centre, radius = image.shape[1] / FINE, self._room(image), height * rng.uniform(0.35, 0.6)
        gap = radius + height * rng.uniform(0.15, 2.4)
        mark = centre + _beside(rng, length / 2 + gap, height / 2 + gap)
        text = Text(number, "spot", centre, 0, length, height, mark)
        if not self._print(text, image, self.press.plate(black=1, relief=1), clear=1.2 * chance(rng, 0.6)):
            return
        corners = box(mark, 1.8 * radius, 1.8 * radius, 0)
        black.lines([corners[[0, 2]], corners[[1, 3]]], max(0.9, height * rng.uniform(0.08, 0.15)))
        for _ in range(rng.integers(1, 3)):
            path = wander(rng, SHEET_PX, 0.3, 30, 12 * height)
            path += mark - path[len(path) // 2] + rng.normal(0, 0.25 * height, 2)
            across = normals(path) * height * rng.uniform(0.08, 0.2)
            sleepers = np.stack([path - 1.5 * across, path + 1.5 * across], axis=1)[:: int(height)]
            black.lines([path, *sleepers] if chance(rng, 0.3) else [path + across, path - across], 0.7 * pen)
        for house in mark + rng.normal(0, 1.8 * height, (rng.integers(5), 2)):
            if (np.abs(house - centre) > (0.6 * length, 0.8 * height)).any():
                black.fill(box(house, *height * rng.uniform(0.15, 0.35, 2), rng.uniform(0, 2)))
        if chance(rng, 0.7):
            self.name(mark + _beside(rng, 2.4 * height, 1.5 * height), str(rng.choice(["BM", "B.M."])))

    def summit(self) -> None:
        """Older sheets print no mark on a summit: the number stands by its top ring."""
        rng, height, number = self.press.rng, self._height(), self._elevation()
        relief, step = self.press.plates["relief"], self.press.style.width * rng.uniform(2.5, 5)
        image = letter(number, engraved_hand(rng) if chance(rng, 0.5) else self._hand(), height)
        length, centre, radius = image.shape[1] / FINE, self._room(image), height * rng.uniform(0.2, 0.6)
        gap = radius + height * rng.uniform(0.1, 1)
        mark = centre + _beside(rng, length / 2 + gap, height / 2 + gap)
        text = Text(number, "spot", centre, 0, length, height, mark)
        radii = radius + step * np.arange(rng.integers(2, 5))
        if self._is_taken(*text.bounds) or self._is_taken(mark - radii[-1], mark + radii[-1]):
            return
        outline = circle(np.zeros(2), 1) @ (np.eye(2) + rng.normal(0, 0.2, (2, 2)))
        relief.fill(mark + outline * (radii[-1] + 0.7 * step), 0)
        relief.lines(mark + outline * radii[:, None, None], self.press.style.width)
        self._print(text, image, self.press.plate(relief=3, black=1), clear=1.2)

    def numbered_post(self) -> None:
        """A boundary post or a well, whose number stands by a mark and is no elevation; or a graticule's minutes."""
        rng, height, black = self.press.rng, self._height(), self.press.plates["black"]
        number, hand = rng.integers(1, 1000), random_hand(rng)
        sign = "№" if can_letter(hand.font, "№") else "No"
        printed = [f"{sign}{number}", f"{sign} {number}", f"No.{number}", f"BP {number}", f"{number % 60:02}'"]
        image = letter(str(rng.choice(printed, p=[0.45, 0.1, 0.1, 0.1, 0.25])), hand, height)
        text = Text("", "other", self._room(image), 0, image.shape[1] / FINE, height)
        if self._print(text, image, black, clear=0):
            mark = text.centre + _beside(rng, text.length / 2 + 0.8 * height, 1.3 * height)
            self._mark(black, mark, height, 0.35 * height, chance(rng, 0.5))

    def lake_level(self) -> None:
        rng, height, number = self.press.rng, self._height(), self._elevation()
        if self.press.style.one_ink or self.press.style.storage == "grey":
            return
        image = letter(number, self._hand(), height)
        text = Text(number, "water", self._room(image), rng.normal(0, 0.025), image.shape[1] / FINE, height)
        if self._print(text, image, self.press.plate(blue=3, black=1), clear=3):
            rows, cols = np.ogrid[:SHEET_PX, :SHEET_PX]
            across, down = text.length * rng.uniform(0.7, 1.2), height * rng.uniform(1.3, 3)
            self.water[np.hypot((cols - text.centre[0]) / across, (rows - text.centre[1]) / down) < 1] = 1

    def other_number(self) -> None:
        """A section, grid or road number, a relative height, or part of a code or a fraction."""
        rng, height, sort = self.press.rng, self._height(), self.press.rng.integers(6)
        number = str(rng.integers(1, 100 if sort < 4 else 999))
        plate = self.press.plate(red=3, blue=1, black=1) if sort < 2 else self.press.plate(black=5, red=1)
        printed = number
        if sort == 3:
            printed = str(rng.choice([f"{number}r", f"{number}°{rng.integers(60):02}'", f"({number})", f"+{number}"]))
        elif sort == 4:
            printed = str(rng.choice([f"{number}-{rng.integers(99)}", f"{self._word()[:3].upper()}{number}"]))
        image = letter(printed, random_hand(rng), height)
        length, centre = image.shape[1] / FINE, self._room(image)
        text = Text(number if printed == number else "", "other", centre, 0, length, height)
        if not self._print(text, image, plate, clear=0):
            return
        if sort == 2:
            plate.lines([centre + [[-0.6 * length, 0.7 * height], [0.6 * length, 0.7 * height]]], self.press.pen())
        if sort == 5:
            frames = circle(centre, 0.6 * length + 0.3 * height), box(centre, length + 0.6 * height, 1.6 * height, 0)
            plate.lines([frames[rng.integers(2)]], self.press.pen())

    def name(self, centre: Array | None = None, word: str = "") -> None:
        rng, height = self.press.rng, self._height()
        image = letter(word or self._word(), random_hand(rng), height)
        angle = rng.uniform(-1.6, 1.6) if not word and chance(rng, 0.15) else 0
        centre = self._room(image) if centre is None else centre
        text = Text("", "other", centre, angle, image.shape[1] / FINE, height)
        plate = self.press.plate(black=8, blue=1.2, red=0.8, relief=0.4)
        if self._print(text, image, plate, clear=0) and not word and chance(rng, 0.25):  # a village, or a well
            self._mark(plate, centre + _beside(rng, text.length / 2 + height / 2, height), height, height / 3, True)

    def lone_marks(self) -> None:
        """Rings and rows of dots, which mark no elevation; and a fringe of strokes, which is no row of ones."""
        rng, black = self.press.rng, self.press.plates["black"]
        if chance(rng, 0.2):
            path = wander(rng, SHEET_PX, 0.8, 25, between(rng, 25, 90))
            step = rng.integers(4, 8)
            feet, across = path[::step], normals(path)[::step]
            tips = feet + across * self._height() * rng.uniform(0.5, 1, (len(feet), 1))
            self.press.plate(relief=3, black=1).lines(np.stack([feet, tips], axis=1), self.press.pen())
        elif chance(rng, 0.5):
            path = wander(rng, SHEET_PX, 0.7, 25, between(rng, 60, 300))
            black.lines(dashes(path, (0.6, rng.uniform(6, 11))), rng.uniform(1.8, 3.4))
        else:
            black.lines([circle(self.press.spot(), rng.uniform(2, 4)) for _ in range(3)], self.press.pen())

    def _mark(self, plate: Plate, place: Array, height: float, radius: float, is_dot: bool) -> None:
        rng = self.press.rng
        pen = max(0.8, height * rng.uniform(0.06, 0.16))
        if is_dot:
            plate.fill(circle(place, max(0.9, height * rng.uniform(0.08, 0.27))))
            return
        shape = rng.choice(["x", "+", "triangle", "square", "ring"], p=[0.38, 0.04, 0.42, 0.09, 0.07])
        if shape in ("x", "+"):
            corners = box(place, 1.7 * radius, rng.uniform(1.6, 2.1) * radius, np.pi / 4 * (shape == "+"))
            plate.lines([corners[[0, 2]], corners[[1, 3]]], pen)
            return
        triangle = place + 1.25 * radius * np.array([[0, -1], [0.87, 0.5], [-0.87, 0.5], [0, -1]])
        outlines = {"triangle": triangle, "square": box(place, 1.5 * radius, 1.5 * radius, 0)}
        outline = outlines.get(shape, circle(place, 0.8 * radius))
        plate.lines([outline], pen)
        plate.fill(outline if shape == "triangle" and chance(rng, 0.15) else circle(place, 0.7 * pen))

    def _around(self, mark: Array, text: Text) -> None:
        """A mark stands on a summit or on a road, and often has a name on its other side."""
        rng, black = self.press.rng, self.press.plates["black"]
        if chance(rng, 0.25):
            ring = (circle(np.zeros(2), text.height * rng.uniform(0.35, 1.2)) * (1, rng.uniform(0.6, 1.5))) + mark
            self.press.plates["relief"].lines([ring + rng.normal(0, 1.5, 2)], self.press.style.width)
        if chance(rng, 0.25):
            path = wander(rng, SHEET_PX, 0.3, 30, 120)
            path += mark - path[len(path) // 2]
            apart = rng.normal(0, 1, 2)
            apart *= rng.uniform(1.2, 2.5) * chance(rng, 0.6) / np.hypot(*apart)
            black.lines([path + apart, path - apart], 0.8 * self.press.pen())
        if chance(rng, 0.3):
            away = np.sign(mark[0] - text.centre[0]) * text.height * rng.uniform(2, 4)
            word = str(rng.choice(["BM", "B.M.", self._word()[:5]]))
            self.name(mark + (away, rng.normal(0, 0.8 * text.height)), word)

    def _print(self, text: Text, image: Array, plate: Plate, clear: float) -> bool:
        """Print it if there is room, clearing the contours over `clear` of its elevation."""
        low, high = text.bounds
        if (low < 0).any() or (high > SHEET_PX).any() or self._is_taken(low, high):
            return False
        if clear:
            self.press.plates["relief"].fill(box(text.centre, text.length + 1, clear * text.height, text.angle), 0)
        plate.stamp(image, text.centre, text.angle)
        self.texts.append(text)
        return True

    def _room(self, image: Array) -> Array:
        """The middle of a place that is free, if one is soon found."""
        half = np.array(image.shape[::-1]) / FINE / 2 + len(image) / FINE * 0.3
        places = self.press.rng.uniform(
            np.minimum(half, SHEET_PX / 2), np.maximum(SHEET_PX - half, SHEET_PX / 2), (TRIES, 2)
        )
        return next((place for place in places if not self._is_taken(place - half, place + half)), places[0])

    def _is_taken(self, low: Array, high: Array) -> bool:
        taken = np.reshape([text.bounds for text in self.texts], (-1, 2, 2))
        return bool(((low < taken[:, 1]) & (taken[:, 0] < high)).all(axis=1).any())

    def _height(self) -> float:
        style = self.press.style
        return float(np.clip(style.label_height * between(self.press.rng, 0.85, 1.5), 7.5 * style.coarseness, 28))

    def _pen(self, height: float) -> Hand:
        """A thin hand, whose strokes are about as wide as the contours."""
        weight = self.press.style.width * self.press.rng.uniform(0.8, 1.2) / height
        return replace(thin_hand(self.press.rng), weight=float(np.clip(weight, 0.07, 0.14)))

    def _hand(self) -> Hand:
        rng = self.press.rng
        if chance(rng, 0.25):
            return thin_hand(rng) if chance(rng, 0.6) else engraved_hand(rng)
        hand = random_hand(rng, digits_only=True)
        if chance(rng, 0.25):  # the narrow, upright grotesque of many national surveys
            return replace(hand, stretch=rng.uniform(0.55, 0.85), slant=0, tracking=rng.uniform(0, 0.1), wobble=0)
        return replace(hand, stretch=between(rng, 0.65, 1.35), slant=min(hand.slant, 0.35) * chance(rng, 0.6))

    def _elevation(self) -> str:
        rng = self.press.rng
        digits = rng.choice([1, 2, 3, 4, 5], p=[0.02, 0.11, 0.42, 0.42, 0.03])
        whole = str(int(between(rng, 10 ** (digits - 1), min(10**digits, 15000))))  # most begin with a 1
        if digits < 5 and chance(rng, 0.25 if digits < 4 else 0.08):
            return f"{whole}{rng.choice(['.', ','])}{rng.integers(10)}" + str(rng.integers(10)) * chance(rng, 0.1)
        return whole

    def _word(self) -> str:
        rng = self.press.rng
        letters = "абвгдежзиклмнопрстубчшыяаео" if chance(rng, 0.3) else string.ascii_lowercase + "aeosilbg"
        word = "".join(rng.choice(list(letters), rng.integers(2, 8)))
        return str(rng.choice([word.upper(), word.title(), f"{word[:4]}."], p=[0.3, 0.4, 0.3]))


def _beside(rng: Generator, across: float, down: float) -> Array:
    """A point on the edge of a box; most often on the left, where a mark usually stands."""
    side = rng.choice(["left", "right", "over"], p=[0.42, 0.25, 0.33])
    if side == "over":
        return np.array([rng.uniform(-1, 1) * across, rng.choice([-1, 1]) * down])
    return np.array([across if side == "right" else -across, np.clip(rng.normal(0.1, 0.5), -1, 1) * down])
