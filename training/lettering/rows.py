"""Rows of text as margins print them: the notes that we look for, among other words and numbers."""

import string
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array, Bytes
from contourvec.ocr import wordings
from contourvec.ocr.words import LETTER_ROWS, ROW_ROWS, WIDENING, folded
from training.generator.lettering import Hand, can_letter, letter, random_hand
from training.generator.plate import FINE
from training.generator.style import between, chance

ROW_COLS = 224
DRAWN_PX = 24  # the height of a capital, before the scanner shrinks it
MARGIN_WORDS = """scale miles yards kilometers datum is mean sea level national geodetic vertical of the and with by
from to in at on projection grid zone north magnetic true sheet map survey edition printed published compiled revised
boundary lines shown represent soundings curves convert multiply approximate relative height above nearest quadrangle
échelle carte nivellement Maßstab Karte Blatt escala hoja сплошные система высот масштаб сантиметре съемка года лист
north american 1927 1983 1942 polyconic transverse mercator lambert conical universal spheroid everest bessel greenwich
meridian east west european координат г. No."""
WORDS = MARGIN_WORDS.split() + [*wordings.HALF, *wordings.FOREIGN]
CYRILLIC = "абвгдежзиклмнопрстуфхцчшыьэюяаеоирт"


def random_row(rng: Generator) -> tuple[Bytes, str]:
    """A strip as `read_words` is given it, and its folded text."""
    text = any_text(rng)
    text = [text.upper(), text[0].upper() + text[1:], text.title()][rng.choice(3, p=[0.45, 0.47, 0.08])]
    hand = hand_for(rng, text)
    # A row of small letters is measured by them, and so comes out larger.
    letter_rows = LETTER_ROWS * rng.uniform(0.82, 1.2 if text.isupper() else 1.5)
    zoom = np.array([WIDENING, 1]) * letter_rows / DRAWN_PX
    text = text[: int(1.15 * ROW_COLS / (0.8 * letter_rows * WIDENING * (hand.stretch + 2 * hand.tracking)))]
    image = letter(text.replace("1", "I") if chance(rng, 0.08) else text, hand, DRAWN_PX / FINE)
    if chance(rng, 0.25):  # an engraver's level strokes are hairlines, which the scanner all but loses
        upright = cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((rng.integers(4, 7), 1), np.uint8))
        image = np.maximum(upright, (image * rng.uniform(0.15, 0.6)).astype(np.uint8))
    zoom[0] = min(zoom[0], (ROW_COLS - 4) / image.shape[1])
    return scanned(rng, _placed(rng, image, zoom, is_upper=text.isupper()), letter_rows), folded(text)


def any_text(rng: Generator) -> str:
    """At least 40 letters, which begin anywhere in a phrase."""
    parts = [_phrase(rng) for _ in range(8)]
    return " ".join(parts)[rng.integers(max(len(parts[0]) - 6, 1)) * chance(rng, 0.6) :].lstrip()


def _phrase(rng: Generator) -> str:
    def one_of(choices):
        return choices[rng.integers(len(choices))]

    number = f"{one_of(wordings.USUAL_INTERVALS):g}" if chance(rng, 0.6) else f"{round(between(rng, 1, 9999)):g}"
    number = number.replace(".", one_of(".,"))
    unit = one_of(wordings.UNITS["ft"][:3] if chance(rng, 0.35) else wordings.UNITS["ft"] + wordings.UNITS["m"])
    sort = rng.choice(6, p=[0.1, 0.17, 0.08, 0.22, 0.2, 0.23])
    if sort < 2:
        wording = one_of(wordings.INTERVAL + wordings.SUPPLEMENTARY if sort else wordings.INTERVAL[:3])
        return f"{wording}{one_of(['', '', '', ':', ' ='])} {number} {unit}{one_of(['', '', '.'])}"
    if sort == 2:
        return f"{one_of(wordings.UNIT)} {unit}"
    if sort == 3:
        return f"{number}{one_of([' ', ' ', ' ', '-', ''])}{unit if chance(rng, 0.6) else ''}"
    if sort == 4:
        return one_of(WORDS)
    letters = CYRILLIC if chance(rng, 0.12) else string.ascii_lowercase + "aeiotnrs"
    return "".join(one_of(letters) for _ in range(rng.integers(2, 9))) + one_of(["", "", "", ",", ")", ";"])


def hand_for(rng: Generator, text: str) -> Hand:
    hands = (random_hand(rng) for _ in range(30))
    hand = next((hand for hand in hands if all(_has(hand.font, char) for char in text[:40])), Hand())
    return replace(
        hand,
        stretch=between(rng, 0.65, 1.7),
        slant=rng.uniform(0.1, 0.35) * chance(rng, 0.12),
        tracking=rng.uniform(-0.02, 0.06) if chance(rng, 0.8) else rng.uniform(0.06, 0.2),
        weight=rng.uniform(0.06, 0.125),
    )


_has = cache(can_letter)


def _placed(rng: Generator, image: Array, zoom: Array, is_upper: bool) -> Array:
    """The cover of ink from 0 to 1, with bits of the rows above and below."""
    small = cv2.resize(image, None, fx=zoom[0], fy=zoom[1], interpolation=cv2.INTER_AREA).astype(np.float32) / 255
    left, slope = rng.uniform(0, max(ROW_COLS - small.shape[1], 0)), rng.normal(0, 0.004)
    capital = DRAWN_PX * zoom[1]
    top = (ROW_ROWS - len(small)) / 2 + rng.normal(0, 0.7) - (not is_upper) * rng.uniform(0, 0.17) * capital
    pitch = capital * rng.uniform(1.35, 2)
    cover = np.zeros((ROW_ROWS, ROW_COLS), np.float32)
    for row in [0, *(row for row in (-1, 1) if chance(rng, 0.3))]:
        move = np.array(
            [[1, 0, left + row * rng.uniform(-60, 60)], [slope, 1, top + row * pitch - slope * ROW_COLS / 2]]
        )
        cover = np.maximum(cover, cv2.warpAffine(small, move, (ROW_COLS, ROW_ROWS)))
    if chance(rng, 0.06):
        cover[int(np.clip(ROW_ROWS / 2 + capital * rng.uniform(0.6, 0.8), 0, ROW_ROWS - 1))] = 0.8
    return cover


def scanned(rng: Generator, cover: Array, letter_rows: float) -> Bytes:
    def grain(step: int) -> Array:
        coarse = rng.standard_normal((ROW_ROWS // step + 1, ROW_COLS // step + 1), dtype=np.float32)
        return cv2.resize(coarse, (ROW_COLS, ROW_ROWS))

    if chance(rng, 0.5):  # hairlines fade, or ink spreads
        cover = cover ** between(rng, 0.6, 2) * np.clip(1 + rng.uniform(0, 0.25) * grain(int(rng.integers(2, 7))), 0, 1)
    coarseness = min(between(rng, 7.5, 30) / letter_rows, 1)
    size = round(ROW_COLS * coarseness / WIDENING ** (coarseness < 1)), round(ROW_ROWS * coarseness)
    cover = cv2.resize(cv2.GaussianBlur(cover, (0, 0), between(rng, 0.3, 0.9)), size, interpolation=cv2.INTER_AREA)
    if coarseness > 0.85 and chance(rng, 0.08):
        cover = (cover > cover.max() * rng.uniform(0.25, 0.5)).astype(np.float32)
    cover = cv2.resize(cover, (ROW_COLS, ROW_ROWS), interpolation=cv2.INTER_CUBIC)
    cover = cover / max(cover.max(), 0.1) + between(rng, 0.005, 0.07) * (grain(1) + grain(3))
    return np.clip(220 - 170 * cover, 0, 255).astype(np.uint8)
