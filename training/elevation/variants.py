"""One traced sheet, posed in many ways: with more or fewer labels, misreadings, spot heights, a guide, lost lines."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.tracing import Tracing
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.evidence.guide import Guide
from contourvec.elevation.interval import Interval
from contourvec.geometry.paths import cut, means, owners
from contourvec.ocr.labels import Label
from training.elevation.tracings import SHEET_PX, Traced
from training.generator.plate import noise
from training.generator.style import between, chance

INDEX_LEVELS = 20  # a multiple of every period of index lines
THINNINGS = (2, 3, 7, 9, 11, 13, 17)  # which keep the period of the index lines


class Variant(NamedTuple):
    tracing: Tracing
    control: Control
    elev_of: Callable[[Array], Array]
    """The true elevation of each of the sheet's levels, as this variant numbers them."""


def vary(traced: Traced, rng: Generator) -> Variant:
    elev_of, misread = _numbering(traced, rng), rng.uniform(0, 0.4)
    guide = _guide(traced, rng, elev_of) if chance(rng, 0.25) else None
    labels = [_renumbered(label, traced, elev_of) for label in traced.labels if chance(rng, 0.6)]
    labels += _labels(traced, rng, elev_of, int(between(rng, 1, 20)), misread)
    spots = _spots(traced, rng, elev_of, int(between(rng, 2, 60)), misread) if chance(rng, 0.45) else []
    if guide and chance(rng, 0.4):
        labels, spots = [], []
    tracing = _with_lines_lost(traced.tracing, rng) if chance(rng, 0.5) else traced.tracing
    interval = None if chance(rng, 0.3) else traced.interval
    control = Control(labels=labels, spots=spots, guide=guide, noted_interval=interval, unit="m")
    return Variant(tracing, control, elev_of)


def as_printed(traced: Traced) -> Variant:
    return Variant(traced.tracing, Control(labels=traced.labels), lambda level: level * traced.interval)


def as_plain(traced: Traced, rng: Generator) -> Traced:
    """With only every so many of its contours, so that a few wander over all of the sheet, and face themselves."""
    step, lines = traced.interval, traced.tracing.lines
    wanted = np.ptp(traced.elev) / step / between(rng, 2, 9)
    every = min(THINNINGS, key=lambda each: abs(each - wanted))
    is_kept = traced.elev % (every * step) == 0
    on_kept = np.repeat(is_kept, traced.contours.counts)[KDTree(traced.contours.points).query(lines.points)[1]]
    labels = [label for label in traced.labels if label.value % (every * step) == 0]

    def lowered(elev: Array) -> Array:
        return np.asarray(elev / every + INDEX_LEVELS * step)

    return replace(
        traced,
        tracing=replace(traced.tracing, lines=lines.select(means(lines, np.float32(on_kept)) > 0.5)),
        labels=[_renumbered(label, traced, lambda level: lowered(level * step)) for label in labels],
        contours=traced.contours.select(is_kept),
        elev=lowered(traced.elev[is_kept]),
        terrain=lowered(traced.terrain),
    )


def _numbering(traced: Traced, rng: Generator) -> Callable[[Array], Array]:
    """As printed; or from the sea up, perhaps at half the interval on the low ground."""
    step = traced.interval
    sea = traced.elev.min() // step // INDEX_LEVELS * INDEX_LEVELS * chance(rng, 0.5)
    is_stepped = sea > 0 and chance(rng, 0.2)
    scheme = Interval("truth", step / 2, change=(5 * step, step)) if is_stepped else Interval("truth", step)
    return lambda level: scheme.elevations(np.asarray(level) - sea)


def _renumbered(label: Label, traced: Traced, elev_of: Callable[[Array], Array]) -> Label:
    read = {abs(float(elev_of(value / traced.interval))): p for value, p in label.probabilities.items()}
    return replace(label, probabilities=read)


def _labels(
    traced: Traced, rng: Generator, elev_of: Callable[[Array], Array], count: int, misread: float
) -> list[Label]:
    level = np.repeat(traced.elev, traced.contours.counts) / traced.interval
    on_index = np.flatnonzero(level % 5 == 0)
    chosen = rng.choice(on_index if len(on_index) and chance(rng, 0.8) else len(level), count)
    return [_read(traced.contours.points[at], elev_of(level[at]), rng, misread, traced.interval) for at in chosen]


def _spots(
    traced: Traced, rng: Generator, elev_of: Callable[[Array], Array], count: int, misread: float
) -> list[Label]:
    """On summits, and anywhere."""
    ground = elev_of(traced.terrain / traced.interval)
    tops = np.argwhere(ground == ndimage.maximum_filter(ground, 30))
    cells = np.vstack([rng.permutation(tops)[: count // 2], rng.integers(len(ground), size=(count // 2, 2))])
    return [_read((cell[::-1] + 0.5) * _step(traced), round(ground[tuple(cell)]), rng, misread, 1) for cell in cells]


def _read(xy: Array, value: float, rng: Generator, misread: float, least_step: float) -> Label:
    if not chance(rng, misread):
        return Label(xy, 0, {float(value): rng.uniform(0.4, 1) ** 0.5})
    slip = rng.choice([least_step, 10, 100, 100, 1000]) * rng.choice([-5, -3, -2, -1, 1, 2, 3, 5])
    return Label(xy, 0, {float(abs(value + slip)): rng.uniform(0.2, 1)})


def _guide(traced: Traced, rng: Generator, elev_of: Callable[[Array], Array]) -> Guide:
    """Blurred, shifted, biased and noisy, as a model from space is. A few are as fine as lidar."""
    cell, size, terrain = between(rng, 2, 14), len(traced.terrain), elev_of(traced.terrain / traced.interval)
    if chance(rng, 0.15):
        return Guide("guide", terrain + traced.interval * 0.05 * noise(rng, size, 20), _step(traced), _step(traced))
    ground = ndimage.shift(
        cv2.GaussianBlur(terrain, (0, 0), cell / 2), rng.normal(0, cell / 2, 2), order=1, mode="nearest"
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
