"""Reading a row of words: the strip that the word network sees, and the text in its answer."""

import unicodedata

import numpy as np

from contourvec._core.arrays import Array, Bytes
from contourvec._core.networks import run_network

ROW_ROWS = 24
LETTER_ROWS = 12.5  # of these, the taller letters fill so many
WIDENING = 1.2  # so that the letters of a narrow face still get two of the network's columns each
NOTHING = "_"
ALPHABET = NOTHING + "0123456789.ABCDEFGHIJKLMNOPQRSTUVWXYZБГДЖЗИЛПФЦЧШЫЬЭЮЯ"
# Cyrillic letters that look like Latin ones are those; the network could not tell them apart.
LOOK_ALIKES = str.maketrans("АВЕКМНОРСТУХЩЪ,", "ABEKMHOPCTYXШЬ.")
DIGITS = slice(1, 11)
FAINT_DIGIT, PLAIN_DIGIT = 0.1, 0.7
DOUBTFUL = "?"


def folded(text: str) -> str:
    """The text as the network writes it: in capitals, with no accents, spaces or signs but the point."""
    capitals = unicodedata.normalize("NFD", text.upper()).translate(LOOK_ALIKES)
    return "".join(char for char in capitals if char in ALPHABET[1:])


def darkness(strip: Bytes) -> Array:
    """(1, rows, cols): about 0 on the paper, and 1 on the ink."""
    ink, paper = np.percentile(strip[::2, ::2], [2, 75])
    return np.asarray((paper - strip) / max(paper - ink, 10), np.float32)[None]


def read_words(strip: Bytes) -> str:
    """The folded text of a level strip, with `DOUBTFUL` for a digit that is not plain, or that may have been missed."""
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
    chars = (ALPHABET[at] for at in best[starts])
    return "".join(
        DOUBTFUL if char.isdigit() and sure < PLAIN_DIGIT else char
        for char, sure in zip(chars, score, strict=True)
        if char != NOTHING
    )
