"""Text as images in plate cells: from the machine's fonts, or drawn with a pen."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy.interpolate import make_interp_spline

from contourvec._core.arrays import Array
from training.generator.plate import FINE
from training.generator.style import between, chance

FONT_FOLDERS = ("/usr/share/fonts", "/usr/share/texmf/fonts", "/Library/Fonts", "C:/Windows/Fonts")
NOT_LETTERS = ("symbol", "d050", "math", "initials", "keyboard", "_k", "_i.", "thin", "hairline", "emoji", "dingbat")
ENGRAVED = ("oldstandard-italic", "cmunti", "cmunbi", "didotitalic", "didotbolditalic", "c059-italic", "schola-italic")
PEN = "pen"
BUILT_IN = "built-in"
EM = 56  # glyphs are drawn once at this size, and scaled

# Each digit's forms, as strokes through points on a 10 x 10 box with y down.
PEN_FORMS = {
    "0": ["5,0 1,2 0,5 1,8 5,10 9,8 10,5 9,2 5,0", "5,0 1,1 0,5 1,9 5,10 9,9 10,5 9,1 5,0"],
    "1": ["5,0 5,10", "5,0 5,10", "2,3 6,0|6,0 6,10", "2,2 5,0|5,0 5,10|2,10 8,10"],
    "2": [
        "1,2 5,0 9,2 7,5 2,8 0,10|0,10 10,10",
        "2,4 1,2 5,0 9,2 7,5 2,7 0,10|0,10 3,9 7,10 10,8",
        "3,3 1,2 5,0 10,2 8,4.5 2,6.5 0,10|0,9.3 4,9.7 9,10 10,7.5",
    ],
    "3": [
        "1,1 5,0 9,2 4,4.5|4,4.5 9,6 9,9 4,10 0,8",
        "1,0 9,0|9,0 4,4|4,4 9,5.5 9,9 4,10 0,8",
        "2,3 1,1.5 5,0 9,2 4,4.5|4,4.5 10,6.5 8,9.5 3,10 0,8 2,7",
    ],
    "4": ["7,0 0,7|0,7 10,7|7,0 7,10", "8,0 -1,6.5|-1,6.5 11,6.5|8,0 8,10", "4,0 0,7|0,7 10,7|7,4 7,10"],
    "5": [
        "9,0 2,0|2,0 1,4.5|1,4.5 5,3.5 10,6 8,9.3 4,10 0,8.5",
        "10,-0.3 6,0.8 3,0|3,0 1.5,4.8|1.5,4.8 6,3.6 10,6.3 8,9.3 3,10 0,8 2,7.3",
        "9,0 3,0|3,0 2,4|2,4 8,5 9,8 5,10 0,9.5",
    ],
    "6": ["9,1 5,0 1,3 0,7 5,10 10,7 5,4 0,7", "7,0 2,3.5 0,7 5,10 10,7 5,4 1,5.5", "8,0 3,2 0,7 4,10 9,8 6,5 0,7"],
    "7": ["0,0 10,0|10,0 3,10", "0,2 0,0|0,0 10,0|10,0 6,5 4,10", "0,2.5 1,0|1,0 5,1 10,0|10,0 5,6 3,10"],
    "8": ["5,4.5 1,2 5,0 9,2 5,4.5|5,4.5 0,7.5 5,10 10,7.5 5,4.5"],
    "9": ["1,9 5,10 9,7 10,3 5,0 0,3 5,6 10,3", "3,10 8,6.5 10,3 5,0 0,3 5,6 9,4.5"],
    "-": ["1,5.5 9,5.5"],
    ".": ["5,9.6 5,10"],
    ",": ["5,9.5 4,11.5"],
    "'": ["5,-1 4,2"],
    "T": ["-1,0 11,0|5,0 5,10"],
    "A": ["0,10 5,0|5,0 10,10|2,7 8,7"],
    " ": [""],
}


@dataclass(frozen=True)
class Hand:
    """One way of lettering."""

    font: str = BUILT_IN
    stretch: float = 1.0
    slant: float = 0.0
    tracking: float = 0.0
    weight: float = 0.1
    """The pen's width, as a share of the height."""
    forms: int = 0
    wobble: float = 0.0
    """How far strokes stray, as a share of the em."""


@cache
def fonts() -> list[list[str]]:
    """The machine's text fonts, by folder, so that a large family does not crowd out a small one."""
    families: dict[Path, list[str]] = {}
    for folder in FONT_FOLDERS:
        for path in sorted(Path(folder).rglob("*.[ot]tf")):
            is_text = path.parent.name != "lyx" and not any(word in path.name.lower() for word in NOT_LETTERS)
            if is_text and _has_digits(str(path)):  # LyX's fonts keep mathematical signs in the letters' places
                families.setdefault(path.parent, []).append(str(path))
    return list(families.values()) or [[BUILT_IN]]


def _has_digits(font: str) -> bool:
    return len({_glyph(font, digit).tobytes() for digit in "0123456789"}) == 10


def can_letter(font: str, char: str) -> bool:
    missing = _glyph(font, "\uffff")
    return char == " " or (_glyph(font, char).any() and not np.array_equal(_glyph(font, char), missing))


def random_hand(rng: Generator, *, digits_only: bool = False) -> Hand:
    weights = np.sqrt([len(family) for family in fonts()])
    family = fonts()[rng.choice(len(weights), p=weights / weights.sum())]
    font = PEN if digits_only and chance(rng, 0.33) else family[rng.integers(len(family))]
    sloped = chance(rng, 0.65 if font == PEN else 0.4)
    return Hand(
        font=font,
        stretch=between(rng, 0.75, 1.25) if chance(rng, 0.6) else rng.uniform(1.2, 1.8),
        slant=between(rng, 0.15, 0.85) if sloped else 0,
        tracking=rng.uniform(-0.04, 0.08) if chance(rng, 0.7) else rng.uniform(0.08, 0.3),
        weight=rng.uniform(0.06, 0.17),
        forms=int(rng.integers(2**30)),
        wobble=rng.uniform(0.005, 0.03) if digits_only and chance(rng, 0.5) else 0,
    )


@cache
def _engraved_fonts() -> list[str]:
    return [font for family in fonts() for font in family if any(name in font.lower() for name in ENGRAVED)]


def engraved_hand(rng: Generator) -> Hand:
    """The wide, steeply sloped figures of copper plates, with swelling strokes."""
    italics = _engraved_fonts()
    font = italics[rng.integers(len(italics))] if italics and chance(rng, 0.7) else PEN
    return replace(
        random_hand(rng, digits_only=True),
        font=font,
        stretch=rng.uniform(1.1, 1.8),
        slant=rng.uniform(0, 0.5) + 0.25 * (font == PEN),
    )


def thin_hand(rng: Generator) -> Hand:
    """Quick figures in a fine pen."""
    return replace(
        random_hand(rng, digits_only=True),
        font=PEN,
        stretch=rng.uniform(0.9, 1.6),
        slant=rng.uniform(0, 0.6),
        weight=rng.uniform(0.06, 0.11),
    )


def letter(text: str, hand: Hand, height: float) -> Array:
    """The text with its digits `height` pixels high, centred in the image."""
    glyphs = [_pen_glyph(char, hand) if hand.font == PEN else _glyph(hand.font, char) for char in text]
    zero = _pen_glyph("0", hand) if hand.font == PEN else _glyph(hand.font, "8")
    rows = np.flatnonzero(zero.any(axis=1))
    gap = round(hand.tracking * EM)
    line = np.zeros((2 * EM, sum(glyph.shape[1] + abs(gap) for glyph in glyphs) + 2 * EM), np.uint8)
    left = EM // 2
    for glyph in glyphs:
        area = line[:, left : left + glyph.shape[1]]
        np.maximum(area, glyph, out=area)
        left += max(glyph.shape[1] - EM // 2 + gap, 2)
    if hand.wobble:  # no two engravers cut a digit alike
        rng = np.random.default_rng([hand.forms, len(text)])
        cells = rng.normal(0, hand.wobble * EM, (8, 4 * line.shape[1] // EM, 2)).astype(np.float32)
        moves = cv2.resize(cells, line.shape[::-1], interpolation=cv2.INTER_CUBIC)
        line = cv2.remap(
            line, moves + np.indices(line.shape, np.float32)[::-1].transpose(1, 2, 0), None, cv2.INTER_LINEAR
        )
    if hand.font not in (PEN, BUILT_IN) and hand.weight > 0.11:  # ink spreads, and hairlines with it
        line = cv2.dilate(line, np.ones((3, 3) if hand.weight > 0.14 else (2, 2), np.uint8))
    inked = np.flatnonzero(line.any(axis=0))
    first, last = (inked[0], inked[-1]) if len(inked) else (0, 1)
    scale = height * FINE / (rows[-1] - rows[0] + 1)
    shear = scale * np.array([[hand.stretch, -hand.slant], [0, 1]])
    size = np.array([(last - first + 1) * scale * hand.stretch + hand.slant * height * FINE + 2, 1.7 * height * FINE])
    move = size / 2 - shear @ ((first + last) / 2, (rows[0] + rows[-1]) / 2)
    return cv2.warpAffine(line, np.column_stack([shear, move]), tuple(size.astype(int)))


def arched(image: Array, rise: float) -> Array:
    """Lettering bent along its line: its ends lie `rise` of the image's height above its middle."""
    rows, cols = np.indices(image.shape, np.float32)
    return cv2.remap(
        image, cols, rows + rise * len(image) * ((2 * cols / image.shape[1] - 1) ** 2 - 1 / 3), cv2.INTER_LINEAR
    )


@lru_cache(maxsize=64)
def _face(font: str) -> ImageFont.FreeTypeFont:
    return ImageFont.load_default(EM) if font == BUILT_IN else ImageFont.truetype(font, EM)


@cache
def _glyph(font: str, char: str) -> Array:
    """A glyph with a margin of a quarter em on each side."""
    image = Image.new("L", (int(_face(font).getlength(char)) + EM // 2, 2 * EM))
    ImageDraw.Draw(image).text((EM // 4, 1.35 * EM), char, 255, _face(font), anchor="ls")
    return np.asarray(image)


@lru_cache(maxsize=64)
def _pen_glyph(char: str, hand: Hand) -> Array:
    rng = np.random.default_rng([hand.forms, ord(char)])
    height = 0.7 * EM
    is_narrow = not char.isalnum() or (char == "1" and hand.forms % 2)
    width = height * (0.3 if is_narrow else 0.6)
    image = np.zeros((2 * EM, int(width + height * (0.15 + hand.weight)) + EM // 2), np.uint8)
    nib = hand.forms // 25 % 3 * round(hand.weight * height / 4)  # an engraved stroke is thick where it is upright
    for stroke in filter(None, str(rng.choice(PEN_FORMS[char])).split("|")):
        points = np.array([point.split(",") for point in stroke.split()], float)
        points += rng.normal(0, 0.25, points.shape)
        path = _spline(len(points)) @ points * (width / 10, height / 10) + (EM / 4 + 3, 0.65 * EM)
        width_px = max(1, round(hand.weight * height * (0.6 if nib else 1)))
        shifted = [((path + (step, 0)) * 16).astype(np.int32) for step in range(-nib, nib + 1)]
        cv2.polylines(image, shifted, False, 255, width_px, cv2.LINE_AA, 4)
    return image


@cache
def _spline(knots: int) -> Array:
    """The matrix that turns so many points into a smooth path through them."""
    return make_interp_spline(np.linspace(0, 1, knots), np.eye(knots), min(3, knots - 1))(np.linspace(0, 1, 24))
