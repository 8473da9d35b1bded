"""Reading one printed elevation: the strip that the digit network sees, and the text in its answer."""

import re
from collections import defaultdict

import numpy as np
from PIL import Image

from contourvec._core.arrays import Array, Bytes
from contourvec._core.networks import run_network
from contourvec.extract.features import InkProfile, features

STRIP_ROWS, STRIP_COLS = 32, 80
NOTHING, UPSIDE_DOWN = "_", "!"
ALPHABET = NOTHING + "0123456789-." + UPSIDE_DOWN
AN_ELEVATION = re.compile(r"0|-?(0\.\d\d?|[1-9]\d{0,4}(\.\d\d?)?)")
KINDS = ("label", "spot", "water", "other")  # what a number is, to judge by its ink and by what stands about it
BEAM = 6
DIGIT_BONUS = 2.5  # on real scans, the network loses a digit far more often than it imagines one


def strip(rgb: Bytes, centre: Array, angle: float, length: float, height: float, ink: InkProfile) -> Array:
    """The features of a `length` by `height` rectangle, turned level and scaled to the network's size."""
    fine = 2 if length > 1.3 * STRIP_COLS or height > 1.3 * STRIP_ROWS else 1  # shrink by averaging, not by skipping
    rows, cols = fine * STRIP_ROWS, fine * STRIP_COLS
    along = np.array([np.cos(angle), np.sin(angle)]) * length / cols
    down = np.array([-np.sin(angle), np.cos(angle)]) * height / rows
    corner = centre - along * cols / 2 - down * rows / 2
    mapping = tuple(np.column_stack([along, down, corner]).ravel())
    level = Image.fromarray(rgb).transform(
        (cols, rows), Image.Transform.AFFINE, mapping, Image.Resampling.BICUBIC, fillcolor=ink.paper
    )
    return features(np.asarray(level.reduce(fine)), ink)


def strip_size(label_length: float) -> tuple[float, float]:
    """The length and height of the rectangle that holds a label, with some of its line on each side."""
    return 1.3 * label_length + 8, 0.32 * label_length + 17


def spot_strip_size(length: float, height: float) -> tuple[float, float]:
    """The same for a level number, whose height is known."""
    return 1.1 * length + 1.3 * height, 2.1 * height


def read_strips(strips: Array) -> list[tuple[dict[str, float], Array]]:
    """For each strip, the probabilities of its likeliest texts, and those of each of KINDS."""
    columns, kinds = map(np.exp, run_network("digits", strips))
    return list(zip(map(readings, columns), kinds, strict=True))


def readings(probabilities: Array) -> dict[str, float]:
    """The likeliest texts, given each column's probabilities over the alphabet (a beam search, as for CTC)."""
    beam = {("", NOTHING): 1.0}
    is_blank = probabilities[:, 0] > 0.99
    for column in probabilities[~(is_blank & np.r_[True, is_blank[:-1]])].tolist():  # a run of blanks is as good as one
        likely = [(char, p) for char, p in zip(ALPHABET, column, strict=True) if p > 0.01]
        longer: dict[tuple[str, str], float] = defaultdict(float)
        for (text, last), so_far in beam.items():
            for char, p in likely:
                longer[text if char in (NOTHING, last) else text + char, char] += so_far * p
        beam = dict(sorted(longer.items(), key=lambda item: -item[1])[: 2 * BEAM])
    texts: dict[str, float] = defaultdict(float)
    for (text, _), p in beam.items():
        if AN_ELEVATION.fullmatch(text):
            texts[text] += p
    favoured = {text: p * DIGIT_BONUS ** sum(map(str.isdigit, text)) for text, p in texts.items()}
    return {text: p * sum(texts.values()) / sum(favoured.values()) for text, p in favoured.items()}
