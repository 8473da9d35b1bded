"""Rows through the corner of a neatline: an angle among rules, ticks, grid numbers and other lettering."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array, Bytes
from contourvec.ocr.words import LETTER_ROWS, MARKS, ROW_ROWS, WIDENING, folded
from training.generator.lettering import PEN, Hand, letter, random_hand
from training.generator.plate import FINE
from training.generator.style import between, chance
from training.lettering.rows import ROW_COLS, any_text, hand_for, scanned

FINER = 2
ROWS, COLS = FINER * ROW_ROWS, FINER * ROW_COLS
USUAL_MINUTES = (0, 0, 0, 30, 30, 15, 45, 7, 22, 37, 52, 10, 20, 40, 50, 5, 25, 35, 55)


def random_corner_row(rng: Generator) -> tuple[Bytes, str]:
    """A strip as `read_characters` is given it, and its text with the marks of degrees, minutes and seconds."""
    letter_rows = LETTER_ROWS * between(rng, 0.72, 1.35)
    height, middle = FINER * letter_rows, ROWS / 2 + rng.normal(0, 2.2)
    hand = replace(
        random_hand(rng, digits_only=True),
        stretch=WIDENING * between(rng, 0.62, 1.55),
        slant=rng.uniform(0.1, 0.35) * chance(rng, 0.08),
        tracking=rng.uniform(-0.03, 0.1),
        weight=rng.uniform(0.05, 0.125),
    )
    cover, text, left = np.zeros((ROWS, COLS), np.float32), "", rng.uniform(0, 0.25 * COLS)
    is_between_rows = chance(rng, 0.05)  # Half a figure must not be read as another.
    middle += is_between_rows * rng.choice([-1, 1]) * rng.uniform(0.75, 1) * height
    while left < COLS:
        piece, said = _angle(rng, hand, height) if not text or chance(rng, 0.6) else _other(rng, hand, height)
        if left + piece.shape[1] > COLS:
            break
        _paste(cover, piece, left, middle)
        if chance(rng, 0.25):  # a row above or below, such as the other angle of the corner
            _paste(
                cover,
                piece,
                left + rng.normal(0, 2 * height),
                middle + rng.choice([-1, 1]) * rng.uniform(1.15, 1.7) * height,
            )
        text, left = text + said, left + piece.shape[1]
        gap = between(rng, 0.8, 7) * height
        if chance(rng, 0.5):
            _frame(rng, cover, left + rng.uniform(0.15, 0.7) * gap, middle, 0.25 * gap)
        left += gap
    _overprint(rng, cover, middle, height)
    cover = cv2.resize(cover, (ROW_COLS, ROW_ROWS), interpolation=cv2.INTER_AREA)
    return scanned(rng, cover, letter_rows), "" if is_between_rows else text


def _angle(rng: Generator, hand: Hand, height: float) -> tuple[Array, str]:
    minutes = rng.choice(USUAL_MINUTES) if chance(rng, 0.6) else rng.integers(60)
    numbers = (
        str(rng.integers(181 if chance(rng, 0.55) else 90) if chance(rng, 0.9) else rng.integers(10)),
        f"{minutes:0{2 if chance(rng, 0.75) else 1}}",
        f"{rng.choice([30, 30, 0, 15, 45, rng.integers(60)]):02}",
    )
    first, last = [(0, 2), (0, 3), (0, 1), (1, 2), (1, 3)][rng.choice(5, p=[0.42, 0.24, 0.15, 0.15, 0.04])]
    cover, left, text = np.zeros((2 * ROWS, COLS), np.float32), 2.0, ""
    shrunk = rng.uniform(0.6, 0.9) if chance(rng, 0.3) else 1  # minutes are often smaller than degrees
    is_over, is_split = chance(rng, 0.3), chance(rng, 0.25)  # engravers put the mark over the last figure
    space = rng.uniform(0, 0.25) if chance(rng, 0.6) else rng.uniform(0.25, 0.7)
    for part in range(first, last):
        size = height * (shrunk if part > first else 1)
        is_plain_one = hand.font != PEN and chance(rng, 0.2)
        figures = _lettered(numbers[part].replace("1", "l" if is_plain_one else "1"), hand, size)
        _paste(cover, _engraved(rng, figures), left, ROWS + (height - size) / 2)
        left += figures.shape[1]
        across = -rng.uniform(0, 0.35) * size * is_over
        top = ROWS + height / 2 - size * (rng.uniform(1.2, 1.4) if is_over else rng.uniform(0.9, 1.15))
        left = max(left, _mark(rng, cover, MARKS[part], left + across + 0.05 * size, top, size)) + space * height
        if is_split and part == 0:  # by the meridian
            left += rng.uniform(0.05, 0.4) * height
            cover[:, int(left) : int(left) + rng.integers(1, 4)] = rng.uniform(0.6, 1)
            left += rng.uniform(0.2, 0.6) * height
        text += numbers[part] + MARKS[part]
    if hand.font != PEN and chance(rng, 0.08):
        side = _lettered(name := str(rng.choice(list("NSEW"))), hand, height)
        _paste(cover, side, left, ROWS)
        left, text = left + side.shape[1], text + name
    return cover[:, : int(left) + 1], text


def _mark(rng: Generator, cover: Array, mark: str, left: float, top: float, size: float) -> float:
    """Draw it, and give its right edge."""
    ink, width = np.zeros(cover.shape, np.uint8), 1 + chance(rng, 0.6)
    if mark == "°":
        radius = size * rng.uniform(0.09, 0.22)
        right = left + 2 * WIDENING * radius
        centre, axes = np.int32(
            16 * np.array([((left + right) / 2, top + radius), (WIDENING * radius, radius)])
        ).tolist()
        cv2.ellipse(ink, centre, axes, 0, 0, 360, 255, width, cv2.LINE_AA, 4)
    else:
        length, pitch = size * rng.uniform(0.22, 0.45), size * rng.uniform(0.18, 0.3)
        lean = length * rng.uniform(0.2, 0.9) * chance(rng, 0.7)
        starts = left + 1 + pitch * np.arange(MARKS.index(mark))
        ticks = [np.int32(16 * np.array([(x + lean, top), (x, top + length)])) for x in starts]
        cv2.polylines(ink, ticks, False, 255, width, cv2.LINE_AA, 4)
        right = starts[-1] + lean
    np.maximum(cover, ink * np.float32(rng.uniform(0.55, 1) / 255), out=cover)
    return right + 2


def _other(rng: Generator, hand: Hand, height: float) -> tuple[Array, str]:
    if chance(rng, 0.5):
        text = str(rng.integers(10 ** rng.integers(2, 6)))
    else:
        text = any_text(rng)[: rng.integers(3, 12)].strip()
        text, hand = text.upper() if chance(rng, 0.5) else text, hand_for(rng, text)
    return _lettered(text, hand, height * rng.uniform(0.75, 1.2)), folded(text)


def _lettered(text: str, hand: Hand, height: float) -> Array:
    double = letter(text, hand, 2 * height / FINE)
    return cv2.resize(double, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA).astype(np.float32) / 255


def _engraved(rng: Generator, figures: Array) -> Array:
    if chance(rng, 0.25):  # level strokes are hairlines
        upright = cv2.morphologyEx(figures, cv2.MORPH_OPEN, np.ones((rng.integers(4, 7), 1), np.uint8))
        figures = np.maximum(upright, figures * rng.uniform(0.25, 0.7))
    return figures * rng.uniform(0.65, 1)


def _paste(cover: Array, piece: Array, left: float, middle: float) -> None:
    top, left = round(middle - len(piece) / 2), round(left)
    piece = piece[max(-top, 0) :, max(-left, 0) :]
    area = cover[max(top, 0) :, max(left, 0) :][: len(piece), : piece.shape[1]]
    np.maximum(area, piece[: len(area), : area.shape[1]], out=area)


def _frame(rng: Generator, cover: Array, left: float, middle: float, widest: float) -> None:
    """A rule or a bar across the row, or the corner itself."""
    left, ink = int(left), rng.uniform(0.6, 1)
    width = rng.integers(1, 4) if chance(rng, 0.7) else int(rng.uniform(1, max(widest, 2)))
    rows = [slice(None), slice(int(middle), None), slice(int(middle))][rng.choice(3, p=[0.6, 0.2, 0.2])]
    cover[rows, left : left + width] = ink
    if rows != slice(None):
        cover[int(middle) : int(middle) + 2, left : left + int(widest)] = ink


def _overprint(rng: Generator, cover: Array, middle: float, height: float) -> None:
    """The neatline under or over the row, the dashed cross of another datum, and contours that run on."""
    ink = np.zeros(cover.shape, np.uint8)
    for side in (-1, 1):
        if chance(rng, 0.3):
            row, ends = int(middle + side * rng.uniform(0.55, 1) * height), rng.integers(-COLS, 2 * COLS, 2)
            cv2.line(ink, (min(*ends, COLS // 2), row), (max(ends), row), 255, int(rng.choice([1, 2, 2, 3, 5])))
    if chance(rng, 0.15):
        x, y = int(rng.uniform(0, 0.6 * COLS)), int(middle + rng.normal(0, 0.6 * height))
        for start in range(-40, 40, 28):
            cv2.line(ink, (x + start, y), (x + start + 20, y), 220)
            cv2.line(ink, (x, y + start), (x, y + start + 20), 220)
    for _ in range(rng.integers(1, 6) * chance(rng, 0.15)):
        path = rng.uniform(0, COLS) * np.array([1, 0]) + np.cumsum(rng.normal((0, 9), (9, 5), (8, 2)), axis=0) - 9
        cv2.polylines(ink, [np.int32(path)], False, int(rng.uniform(60, 170)), int(rng.integers(1, 3)), cv2.LINE_AA)
    np.maximum(cover, ink / np.float32(255), out=cover)
