"""One traced sheet, posed in many ways: with more or fewer labels, misreadings, spot heights, a guide, lost lines."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.contours.tracing import Tracing
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import Guide
from contourvec.geometry.paths import cut, means, owners
from contourvec.ocr.labels import Label
from training.elevation.tracings import SHEET_PX, Traced
from training.generator.plate import noise
from training.generator.style import between, chance


def vary(traced: Traced, rng: Generator) -> tuple[Tracing, Control]:
    misread = rng.uniform(0, 0.4)
    labels = [label for label in traced.labels if chance(rng, 0.6)]
    labels += _labels(traced, rng, int(between(rng, 1, 20)), misread)
    spots = _spots(traced, rng, int(between(rng, 2, 25)), misread) if chance(rng, 0.4) else []
    guide = _guide(traced, rng) if chance(rng, 0.25) else None
    tracing = _with_lines_lost(traced.tracing, rng) if chance(rng, 0.55) else traced.tracing
    return tracing, Control(labels=labels, spots=spots, guide=guide, interval=traced.interval, unit="m")


def _labels(traced: Traced, rng: Generator, count: int, misread: float) -> list[Label]:
    elev = np.repeat(traced.elev, traced.contours.counts)
    on_index = np.flatnonzero(elev % (5 * traced.interval) == 0)
    chosen = rng.choice(on_index if len(on_index) and chance(rng, 0.8) else len(elev), count)
    return [_read(traced.contours.points[at], elev[at], rng, misread, traced.interval) for at in chosen]


def _spots(traced: Traced, rng: Generator, count: int, misread: float) -> list[Label]:
    """On summits, and anywhere."""
    ground = traced.terrain
    tops = np.argwhere(ground == ndimage.maximum_filter(ground, 30))
    cells = np.vstack([rng.permutation(tops)[: count // 2], rng.integers(len(ground), size=(count // 2, 2))])
    return [_read((cell[::-1] + 0.5) * _step(traced), round(ground[tuple(cell)]), rng, misread, 1) for cell in cells]


def _read(xy: Array, value: float, rng: Generator, misread: float, least_step: float) -> Label:
    if not chance(rng, misread):
        return Label(xy, 0, {float(value): rng.uniform(0.4, 1) ** 0.5})
    slip = rng.choice([least_step, 10, 100, 100, 1000]) * rng.choice([-5, -3, -2, -1, 1, 2, 3, 5])
    return Label(xy, 0, {float(abs(value + slip)): rng.uniform(0.2, 1)})


def _guide(traced: Traced, rng: Generator) -> Guide:
    """Blurred, shifted, biased and noisy, as a model from space is."""
    cell, size = between(rng, 2, 14), len(traced.terrain)
    ground = ndimage.shift(
        cv2.GaussianBlur(traced.terrain, (0, 0), cell / 2), rng.normal(0, cell / 2, 2), order=1, mode="nearest"
    )
    error = noise(rng, size, 2 * cell) * between(rng, 0.1, 1.2) + noise(rng, size, 150) * between(rng, 0.05, 0.6)
    return Guide("guide", ground + traced.interval * (error + rng.normal(0, 0.6)), _step(traced), cell * _step(traced))


def _with_lines_lost(tracing: Tracing, rng: Generator) -> Tracing:
    """In blotches, or piecemeal all over, as under a dark tint. Index lines mostly survive."""
    lines, auxiliary = tracing.lines, tracing.ink_map.auxiliary
    size = 256
    col, row = (lines.points * (size / SHEET_PX / auxiliary.scale)).astype(int).clip(0, size - 1).T
    line = owners(lines)
    exposure = noise(rng, size, between(rng, 6, 60))[row, col] + rng.uniform(0, 1) * rng.normal(0, 1, len(lines))[line]
    exposure -= rng.uniform(0, 3) * (means(lines, auxiliary.at("index", lines.points)) > 0.5)[line]
    return replace(tracing, lines=cut(lines, exposure > np.quantile(exposure, 1 - between(rng, 0.04, 0.55))))


def _step(traced: Traced) -> float:
    return SHEET_PX * traced.tracing.ink_map.auxiliary.scale / len(traced.terrain)
