"""Large, steep, sparsely labelled sheets, whose labels are true: what elevations are calibrated and measured on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array
from training.generator import GeneratedSheet, Style, make_sheet, random_style
from training.generator.plate import noise
from training.generator.style import between, chance
from training.generator.terrain import make_terrain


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
