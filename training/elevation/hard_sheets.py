"""Large, sparsely labelled sheets, whose labels are true: what elevations are calibrated and measured on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator import GeneratedSheet, Style, make_sheet, random_style
from training.generator.plate import noise
from training.generator.style import between, chance
from training.generator.terrain import make_terrain
from training.lines.examples import sheet_on_backdrop
from training.scans import Scan


def hard_sheet(seed: int, size: int, models: Sequence[Array] = ()) -> GeneratedSheet:
    """In a random style. On some, blotches have taken the ink off, as folds, cliff symbols and stickers do."""
    rng = np.random.default_rng([seed, 3])
    style = random_style(rng)
    spacing = max(between(rng, 5, 14) if chance(rng, 0.75) else between(rng, 14, 50), 2.4 * style.width)
    style = replace(
        style,
        spacing=max(spacing, 3.5 * style.coarseness),
        plain_labels=True,
        label_every=between(rng, 1.5e4, 1.5e5) / spacing,
        label_height=max(style.label_height, 11),
        dashed_share=0.0,
        supplementary=style.supplementary and spacing > 14,
        clutter=min(style.clutter, 1.2),
        region="none",
    )
    terrain = _with_plains(rng, size, style, models) if chance(rng, 0.5) else None
    sheet = make_sheet(seed, size, style, terrain=terrain, models=models)
    if chance(rng, 0.5):
        _wipe(sheet, noise(rng, size, between(rng, 20, 120)) > rng.uniform(1.1, 2.0))
    return sheet


def flat_sheet(seed: int, size: int, models: Sequence[Array] = ()) -> GeneratedSheet:
    """A plain, whose few lines lie far apart among tracks and streams."""
    rng = np.random.default_rng([seed, 4])
    style = random_style(rng)
    style = replace(style, spacing=between(rng, 25, 90), clutter=rng.uniform(0.8, 2), lookalikes=True, **_true(rng))
    return make_sheet(seed, size, replace(style, label_height=max(style.label_height, 11)), models=models)


def town_sheet(seed: int, size: int, models: Sequence[Array] = ()) -> GeneratedSheet:
    """Hills under a grid of streets."""
    rng = np.random.default_rng([seed, 8])
    style = random_style(rng)
    spacing = max(between(rng, 8, 30), 3 * style.width, 4 * style.coarseness)
    return make_sheet(seed, size, replace(style, spacing=spacing, built_up=True, **_true(rng)), models=models)


def backdrop_sheet(seed: int, size: int, models: Sequence[Array], scans: Sequence[Scan]) -> GeneratedSheet:
    """Over the streets, tracks and villages of a real scan."""
    rng = np.random.default_rng([seed, 9])
    return sheet_on_backdrop(seed, size, models, scans, spacing=between(rng, 10, 70), **_true(rng))


def clean_sheet(seed: int, models: Sequence[Array] = ()) -> GeneratedSheet:
    """A small window of a good print. Without these, having few lines would be learned as a fault."""
    rng = np.random.default_rng([seed, 10])
    style = Style(spacing=between(rng, 9, 40), roughness=rng.uniform(0, 0.6), label_every=between(rng, 130, 700))
    return make_sheet(seed, int(between(rng, 240, 600)), style, models=models)


def _true(rng: Generator) -> dict[str, Any]:
    """What makes a style's labels true and few, and all its lines brown contours."""
    return {"plain_labels": True, "label_every": between(rng, 600, 4000), "dashed_share": 0.0, "region": "none"}


def steep_sheet(seed: int, size: int) -> GeneratedSheet:
    """A clean print of steep, eroded ground, with a dozen labels to a million pixels and some blank patches."""
    style = Style(spacing=7, width=1.4, index_width=2.5, roughness=0.8, label_every=2200, label_height=11)
    sheet = make_sheet(seed, size, style)
    _wipe(sheet, noise(np.random.default_rng(seed), size, 60) > 1.9)
    return sheet


def _wipe(sheet: GeneratedSheet, blotches: Array) -> None:
    sheet.rgb[blotches] = np.percentile(sheet.rgb[::9, ::9], 80, axis=(0, 1))


def _with_plains(rng: Generator, size: int, style: Style, models: Sequence[Array]) -> Array:
    """Ground whose hollows are filled, as rivers fill them. Such a blank has lost no line."""
    ground = make_terrain(rng, size, style, models)[0]
    floor = np.quantile(ground, rng.uniform(0.1, 0.5))
    return np.maximum(ground, floor + rng.uniform(0.02, 0.2) * (ground - floor))
