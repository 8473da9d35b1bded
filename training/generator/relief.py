"""The contour plate: lines, dashes, ticks and labels."""

from dataclasses import dataclass, field, replace

import contourpy
import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator.lettering import Hand, arched, letter, random_hand, thin_hand
from training.generator.plate import FINE, Plate, box, dash_pattern, drawn_runs, evenly, normals
from training.generator.style import Style, between, chance

SHORTEST_RING_PX = 16  # a draughtsman leaves out anything smaller
# How often labels stand in a gap in their own line, in a box cleared of all lines, and so on.
LABEL_SETTINGS = {"gap": 0.5, "box": 0.18, "over": 0.14, "level": 0.06, "beside": 0.12}


@dataclass(frozen=True)
class Contour:
    """Its vertices are a pixel apart, and `normals` of it point uphill."""

    path: Array
    elev: float
    type: str
    width: float
    dashed: bool

    @property
    def is_ring(self) -> bool:
        return bool(np.allclose(self.path[0], self.path[-1]))


@dataclass(frozen=True)
class Label:
    text: str
    centre: Array
    angle: float
    length: float
    height: float


@dataclass
class Relief:
    plate: Plate
    contours: list[Contour]
    labels: list[Label] = field(default_factory=list)
    ticks: list[Array] = field(default_factory=list)


def print_relief(rng: Generator, terrain: Array, style: Style, lowest: float) -> Relief:
    """Draw the contours above the height `lowest`, which is the water's."""
    relief = Relief(Plate(len(terrain)), _contours(rng, terrain, style, lowest))
    hand = Hand(slant=0.15) if style.plain_labels else random_hand(rng, digits_only=True)
    setting = "gap" if style.plain_labels else rng.choice(list(LABEL_SETTINGS), p=list(LABEL_SETTINGS.values()))
    if setting == "beside" and style.spacing < 2 * style.label_height:
        setting = "gap"
    strength = 1.0
    if style.faint_labels:
        setting, strength = "over", rng.uniform(0.65, 1)
        hand = thin_hand(rng) if chance(rng, 0.5) else replace(hand, weight=min(hand.weight, 0.09))
    gap = style.width + between(rng, 2, 11)
    dashes = (0.6, style.width + rng.uniform(2, 4)) if chance(rng, 0.12) else (max(between(rng, 5, 40), gap), gap)
    label_all = not style.plain_labels and (style.spacing > 22 or chance(rng, 0.15) or style.label_every < 130)
    is_arched = not style.plain_labels and setting != "level" and chance(rng, 0.35)
    stamps = []
    for contour in relief.contours:
        drawn = dash_pattern(len(contour.path), dashes) if contour.dashed else np.ones(len(contour.path), bool)
        is_labelled = contour.type == "index" or (contour.type == "supplementary" and style.supplementary_labels)
        if style.label_every and (is_labelled or label_all):
            for at in np.arange(rng.uniform(0, style.label_every), len(drawn), style.label_every).astype(int):
                text = f"{contour.elev:g}" if style.plain_labels else _any_height(rng, hand)
                image = letter(text, hand, style.label_height)
                label = _place(rng, contour, at, text, image.shape[1] / FINE, style, setting)
                if label and all(_apart(label, other) for other in relief.labels):
                    margin = rng.uniform(0, 0.35) * label.height + contour.width / 2
                    if setting == "gap":
                        near = np.abs(np.arange(len(drawn)) - at) < label.length
                        drawn &= ~near | (np.hypot(*(contour.path - label.centre).T) > label.length / 2 + margin)
                    relief.labels.append(label)
                    stamps.append((arched(image, _rise(contour, at, label)) if is_arched else image, margin))
        relief.plate.lines(drawn_runs(contour.path, drawn), contour.width)
        relief.ticks += _ticks(rng, contour, drawn, style)
    relief.plate.lines(relief.ticks, style.width)
    for label, (image, margin) in zip(relief.labels, stamps, strict=True):
        if setting in ("box", "level"):
            relief.plate.fill(box(label.centre, label.length + 2 * margin, label.height + margin, label.angle), 0)
        relief.plate.stamp((strength * image).astype(np.uint8), label.centre, label.angle)
    return relief


def _contours(rng: Generator, terrain: Array, style: Style, lowest: float) -> list[Contour]:
    # One more cell all round, so that lines reach the sheet's edge.
    centres = np.r_[0, np.arange(len(terrain)) + 0.5, len(terrain)]
    padded = np.pad(terrain, 1, mode="edge")
    tracer = contourpy.contour_generator(centres, centres, padded, line_type="Separate")
    slope = np.hypot(*np.gradient(padded))
    contours = []
    for halves in range(int(2 * lowest // style.interval) + 1, int(2 * terrain.max() // style.interval) + 1):
        is_half, is_index = halves % 2 == 1, halves % (2 * style.index_every) == 0
        elev = halves * style.interval / 2
        if style.change and elev > style.change[0]:
            if elev % style.change[1]:
                continue
            is_index = elev % (style.index_every * style.change[1]) == 0
        if is_half and not style.supplementary:
            continue
        kind = "supplementary" if is_half else "index" if is_index else "intermediate"
        dashed = is_half or chance(rng, style.dashed_share)
        width = style.index_width if is_index else style.width * (rng.uniform(0.75, 1) if is_half else 1)
        for line in tracer.lines(elev):
            path = evenly(line)
            pieces = [path] if len(path) >= SHORTEST_RING_PX or not np.allclose(path[0], path[-1]) else []
            if is_half:  # only where the ground is flat enough to leave room
                roomy = slope[tuple(path[:, ::-1].astype(int).T)] < style.interval / max(1.1 * style.spacing, 7 * width)
                pieces = [path] if roomy.mean() > 0.6 else drawn_runs(path, roomy)
                pieces = [piece for piece in pieces if len(piece) > 45]
            contours += [Contour(piece, elev, kind, width, dashed) for piece in pieces]
    return contours


def _any_height(rng: Generator, hand: Hand) -> str:
    """Every digit in every place, but mostly round numbers, as on maps."""
    step = rng.choice([1, 5, 10, 25, 50, 100, 2.5, 0.1], p=[0.12, 0.12, 0.26, 0.08, 0.17, 0.19, 0.03, 0.03])
    text = f"{step * int(between(rng, 1, 99 if step > 10 else 999)):g}"
    if len(text) == 1 and chance(rng, 0.65):
        text = f"{25 * rng.integers(4, 240)}"
    if chance(rng, 0.3):
        text = str(rng.integers(1, 10)) + text[1:]
    text = text.replace(".", ",") if chance(rng, 0.3) else text
    return ("-" if chance(rng, 0.05) else "") + text + ("'" if hand.forms % 25 == 0 else "")


def _place(
    rng: Generator, contour: Contour, at: int, text: str, length: float, style: Style, setting: str
) -> Label | None:
    reach, path = int(length / 2 + 3), contour.path
    if at < reach + 4 or at + reach + 4 >= len(path):
        return None
    chord = path[at + reach] - path[at - reach]
    if np.hypot(*chord) < 2 * reach * (0.95 if style.plain_labels else 0.8):
        return None
    centre = path[at - reach : at + reach + 1].mean(axis=0)
    angle = np.arctan2(chord[1], chord[0]) + np.pi * rng.integers(2)
    if style.plain_labels:
        angle = (angle + np.pi / 2) % np.pi - np.pi / 2
    else:
        angle = 0.0 if setting == "level" else angle + rng.normal(0, 0.05)
        centre = centre + rng.normal(0, 0.07 * style.label_height, 2)
    if setting == "beside":
        centre = centre + (0.7 * style.label_height + contour.width) * np.array([np.sin(angle), -np.cos(angle)])
    return Label(text, centre, angle, length, style.label_height)


def _rise(contour: Contour, at: int, label: Label) -> float:
    reach = int(label.length / 2)
    sag = contour.path[[at - reach, at + reach]].mean(axis=0) - contour.path[at]
    return float(np.clip(sag @ (np.sin(label.angle), -np.cos(label.angle)) / (1.7 * label.height), -0.28, 0.28))


def _apart(one: Label, other: Label) -> bool:
    """Labels may stand side by side on a slope, but not on each other."""
    along, across = np.abs(
        (other.centre - one.centre) @ [[np.cos(one.angle), -np.sin(one.angle)], [np.sin(one.angle), np.cos(one.angle)]]
    )
    swing = abs(np.sin(one.angle - other.angle)) * other.length / 2
    return bool(along > (one.length + other.length) / 2 + one.height or across > 1.4 * one.height + swing)


def _ticks(rng: Generator, contour: Contour, drawn: Array, style: Style) -> list[Array]:
    """Short strokes that point downhill: all round a hollow, and here and there on other lines."""
    path, downhill = contour.path, -normals(contour.path)
    is_hollow = contour.is_ring and ((path.mean(axis=0) - path) * downhill).sum() > 0
    if style.dunes and contour.is_ring and not is_hollow and len(path) < 120:
        tip = int(np.hypot(*(path - path.mean(axis=0)).T).argmax())
        tips = [tip, (tip + len(path) // 2) % len(path)][: rng.integers(3)]
        return [np.array([path[at], path[at] + style.width * rng.uniform(2, 4.5) * downhill[at]]) for at in tips]
    every = style.tick_every
    if is_hollow and style.depression_ticks and len(path) < 500:
        every = style.width * 5 + style.label_height * rng.uniform(0.1, 1.5)
    if not every or len(path) < 30:
        return []
    length = contour.width / 2 + min(style.label_height * rng.uniform(0.3, 0.55), 0.45 * style.spacing, len(path) / 12)
    places = np.arange(rng.uniform(0, every), len(path), every).astype(int)
    return [np.array([path[at], path[at] + length * downhill[at]]) for at in places if drawn[at]]
