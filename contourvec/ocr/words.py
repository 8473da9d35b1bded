"""Reading a row of words: the strip that the word network sees, and the text in its answer."""

import unicodedata
from typing import NamedTuple

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.networks import run_network

ROW_ROWS = 24
LETTER_ROWS = 12.5  # of these, the taller letters fill so many
WIDENING = 1.2  # so that the letters of a narrow face still get two of the network's columns each
NOTHING = "_"
LETTERS = "0123456789.ABCDEFGHIJKLMNOPQRSTUVWXYZБГДЖЗИЛПФЦЧШЫЬЭЮЯ"
MARKS = "°'\""  # of degrees, minutes and seconds
ALPHABET = NOTHING + LETTERS + MARKS
STRIDE = 4  # columns of a strip, to each of the network's
# Cyrillic letters that look like Latin ones are those; the network could not tell them apart.
LOOK_ALIKES = str.maketrans("АВЕКМНОРСТУХЩЪ,", "ABEKMHOPCTYXШЬ.")
DIGITS = slice(1, 11)
FAINT_DIGIT, PLAIN_DIGIT = 0.1, 0.7
DOUBTFUL = "?"


class Character(NamedTuple):
    text: str
    column: float
    """In the strip."""
    sureness: float
    """Its probability, summed over the network's columns that show it."""


def folded(text: str) -> str:
    """The text as the network writes it: in capitals, with no accents, spaces or signs but the point."""
    capitals = unicodedata.normalize("NFD", text.upper()).translate(LOOK_ALIKES)
    return "".join(char for char in capitals if char in LETTERS)


def darkness(strip: Bytes) -> Array:
    """(1, rows, cols): about 0 on the paper, and 1 on the ink."""
    ink, paper = np.percentile(strip[::2, ::2], [2, 75])
    return np.asarray((paper - strip) / max(paper - ink, 10), np.float32)[None]


def read_words(strip: Bytes) -> str:
    """The folded text of a level strip, with `DOUBTFUL` for a digit that is not plain, or that may have been missed."""
    return "".join(
        DOUBTFUL if char.text.isdigit() and char.sureness < PLAIN_DIGIT else char.text
        for char in read_characters(strip)
        if char.text in LETTERS
    )


def read_characters(strip: Bytes) -> list[Character]:
    probabilities = np.exp(run_network("words", darkness(strip)[None])[0][0])
    # To lose a nought is the worst misreading, so a digit is heard well before it is the likeliest.
    digits = probabilities[:, DIGITS]
    best = np.where(
        (probabilities.argmax(axis=1) == 0) & (digits.max(axis=1) > FAINT_DIGIT),
        DIGITS.start + digits.argmax(axis=1),
        probabilities.argmax(axis=1),
    )
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    score = np.add.reduceat(probabilities[np.arange(len(probabilities)), best], starts)
    found = zip(best[starts].tolist(), starts.tolist(), score.tolist(), strict=True)
    return [Character(ALPHABET[at], STRIDE * (start + 0.5), sure) for at, start, sure in found if at]
