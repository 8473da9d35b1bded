"""How one sheet is printed and scanned. Lengths are in pixels, colours are RGB from 0 to 1."""

import colorsys
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

Colour = tuple[float, float, float]
HARD_SHARE = 0.7


@dataclass(frozen=True)
class Style:
    """The defaults are a clean, modern colour sheet."""

    paper: Colour = (0.97, 0.95, 0.89)
    ink: Colour = (0.66, 0.38, 0.2)
    black: Colour = (0.13, 0.12, 0.12)
    one_ink: bool = False
    width: float = 1.7
    index_width: float = 3.0
    index_every: int = 5
    spacing: float = 16.0
    """The median distance between contours."""
    roughness: float = 0.35
    interval: float = 20.0
    change: tuple[float, float] | None = None
    """An elevation, and a multiple of the interval that takes its place above that."""
    base: float = 400.0
    """The height of the lowest ground."""
    dashed_share: float = 0.0
    """The share of ordinary contours that are dashed or dotted."""
    supplementary: bool = False
    supplementary_labels: bool = False
    tick_every: float = 0.0
    """The distance between slope ticks along a contour; 0 for none."""
    depression_ticks: bool = True
    label_every: float = 500.0
    """The distance between labels along an index contour; 0 for none."""
    label_height: float = 12.0
    plain_labels: bool = True
    """True heights, in one built-in font, in gaps. Otherwise anything that a series might print."""
    faint_labels: bool = False
    """In hairlines, over lines that run on unbroken."""
    clutter: float = 0.6
    odd_clutter: bool = False
    """Adds what is easily taken for a contour: hachures, gullies, red roads, collars."""
    lookalikes: bool = False
    """Adds cart tracks, ponds, watermarks, large lettering and marks on summits."""
    dunes: bool = False
    """Many small rings with ticks at their tips, and sand stippled in the ink of the contours."""
    hydrography: bool = False
    """Adds branching streams, marshes, and more lakes in more tints."""
    waters: bool = False
    """With `hydrography`: coasts, rivers between two banks, dull inks, and more blue that is no water."""
    faded_sea: bool = False
    """With `waters`: there is a coast, but the water's tint has yellowed, or was never printed."""
    built_up: bool = False
    """A grid of streets covers much of the sheet, and the ground is graded to them."""
    region: str = "none"
    """Relief that is printed otherwise: none, glacier, isobaths, hachures, or town for a plan without any."""
    shading: float = 0.0
    stains: float = 0.03
    wear: float = 0.0
    starved: bool = False
    """The contour plate took too little ink, so that thin lines break up; and woods are printed dark."""
    fade: float = 0.0
    """The share of their strength that the inks have lost."""
    blur: float = 0.6
    noise: float = 0.008
    streaks: float = 0.0
    """How unevenly the scanner's cells respond."""
    exposure: float = 1.0
    """Above 1, the paper and the palest ink are burnt out."""
    coarseness: float = 1.0
    """Scanned this many times coarser, then enlarged."""
    storage: str = "full"
    """full, jpeg, grey, palette or bilevel"""

    @property
    def has_colour(self) -> bool:
        return not self.one_ink and self.storage != "grey"


def between(rng: Generator, low: float, high: float) -> float:
    """A random number, even on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def chance(rng: Generator, probability: float) -> bool:
    return bool(rng.random() < probability)


def hue(
    rng: Generator, degrees: tuple[float, float], saturation: tuple[float, float], value: tuple[float, float]
) -> Colour:
    return colorsys.hsv_to_rgb(rng.uniform(*degrees) / 360 % 1, rng.uniform(*saturation), rng.uniform(*value))


def random_style(rng: Generator) -> Style:
    """Any series, in any state."""
    style = _usual_style(rng)
    return _harder(rng, style) if chance(rng, HARD_SHARE) else style


def _harder(rng: Generator, style: Style) -> Style:
    """With some of what real sheets get wrong most often."""
    is_true_colour = style.has_colour and style.storage != "palette"
    regions = {"none": 0.68, "hachures": 0.07, "town": 0.06}
    regions |= {"glacier": 0.12, "isobaths": 0.04} if is_true_colour else {}
    region = str(rng.choice(list(regions), p=np.array(list(regions.values())) / sum(regions.values())))
    style = replace(style, lookalikes=True, odd_clutter=True, region=region, streaks=0.03 * chance(rng, 0.15))
    is_pale = is_true_colour and chance(rng, 0.55 if style.spacing > 26 else 0.2)
    if is_pale:  # among strong inks
        ink = hue(rng, (8, 34), (0.25, 0.55), (0.75, 1))
        style = replace(style, ink=ink, fade=0, noise=min(style.noise, 0.015), wear=0.6 * style.wear)
        if chance(rng, 0.4):
            style = replace(style, exposure=rng.uniform(1, 1.06) / min(style.paper), stains=0.01)
        elif chance(rng, 0.5):
            style = replace(style, paper=hue(rng, (32, 48), (0.15, 0.4), (0.72, 0.95)))
    elif is_true_colour and chance(rng, 0.07):
        style = replace(style, ink=hue(rng, (185, 225), (0.45, 1), (0.5, 0.9)))
    if style.spacing < 26 and not is_pale and chance(rng, 0.3):  # steep ground, on a scan that barely parts its lines
        width = max(min(style.width, rng.uniform(1.2, 2.2)), style.coarseness * (0.55 if is_true_colour else 1.1))
        spacing = max(2.6 * width, 3.3 * style.coarseness, 4.5) * rng.uniform(1, 1.5)
        index_width = width * min(style.index_width / style.width, 1.9)
        style = replace(style, width=width, index_width=index_width, spacing=spacing, blur=min(style.blur, 0.75))
    if style.storage in ("full", "jpeg") and not is_pale and not style.fade and chance(rng, 0.22):
        style = replace(style, shading=rng.uniform(0.35, 0.62))
    if style.storage in ("full", "jpeg", "grey") and chance(rng, 0.3):
        height = max(between(rng, 8, 17), 6.5 * style.coarseness)
        style = replace(style, faint_labels=True, label_height=height, label_every=between(rng, 130, 300))
    return style


def _usual_style(rng: Generator) -> Style:
    storage = str(rng.choice(["full", "jpeg", "grey", "palette", "bilevel"], p=[0.26, 0.5, 0.09, 0.08, 0.07]))
    one_ink = storage == "bilevel" or chance(rng, 0.04)
    black = (
        hue(rng, (0, 360), (0, 0.3), (0.03, 0.38)) if chance(rng, 0.8) else hue(rng, (200, 240), (0.3, 0.8), (0.1, 0.3))
    )
    ink = hue(rng, (8, 36), (0.45, 0.95), (0.42, 0.9))
    if chance(rng, 0.07):
        ink = hue(rng, (-8, 10), (0.5, 0.85), (0.7, 0.95))
    if chance(rng, 0.22):  # old black ink turns sepia
        black, ink = hue(rng, (5, 45), (0.15, 0.5), (0.15, 0.4)), hue(rng, (10, 34), (0.6, 0.95), (0.68, 0.92))
    if storage == "palette":  # a pale ink would be rounded to the colour of woods
        ink = hue(rng, (12, 30), (0.6, 0.9), (0.42, 0.68))
    if one_ink or chance(rng, 0.08):
        ink = black if one_ink or chance(rng, 0.5) else hue(rng, (10, 50), (0, 0.3), (0.25, 0.55))
    coarseness = rng.uniform(1.2, 2.1) if chance(rng, 0.42) else 1.0
    width = max(between(rng, 1.0, 3.3), coarseness * (1.1 if storage in ("palette", "bilevel") else 0.55))
    is_flat = chance(rng, 0.28)  # where contours are few, nothing but its ink tells a fence from one
    spacing = max(between(rng, 26, 220) if is_flat else between(rng, 6, 26), 2.9 * width, 3.8 * coarseness)
    return Style(
        paper=hue(rng, (28, 65), (0, 0.2 if chance(rng, 0.85) else 0.4), (0.78, 1)),
        ink=ink,
        black=black,
        one_ink=one_ink,
        width=width,
        index_width=width * (rng.uniform(1.4, 2.3 if width > 1.6 else 2.8) if chance(rng, 0.9) else 1),
        index_every=int(rng.choice([4, 5, 5])),
        spacing=spacing,
        roughness=rng.uniform(0, 1),
        dashed_share=float(rng.choice([0, 0.3, 1], p=[0.91, 0.04, 0.05])),
        supplementary=chance(rng, 0.35),
        tick_every=between(rng, 150, 900) if chance(rng, 0.3) else 0,
        depression_ticks=chance(rng, 0.6),
        label_every=between(rng, 130, 600),
        label_height=max(between(rng, 8, 24), 6.5 * coarseness, 4.2 * width),
        plain_labels=False,
        clutter=rng.uniform(0.4, 1.6) * (1 + is_flat) if chance(rng, 0.72 if one_ink else 0.96) else 0,
        odd_clutter=is_flat or chance(rng, 0.7),
        shading=rng.uniform(0.1, 0.5) if chance(rng, 0.25) and storage != "palette" else 0,
        stains=between(rng, 0.01, 0.2),
        wear=rng.uniform(0, 1) if chance(rng, 0.6) else 0,
        fade=rng.uniform(0.15, 0.55) if chance(rng, 0.25) and storage in ("full", "jpeg", "grey") else 0,
        blur=rng.uniform(0.25, 0.75) if chance(rng, 0.8) else rng.uniform(0.75, 1.3),
        noise=between(rng, 0.003, 0.04),
        coarseness=coarseness,
        storage=storage,
    )
