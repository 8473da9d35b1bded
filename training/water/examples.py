"""Generated sheets, on their own paper or on real backdrops, with their streams and their open water."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.extract.features import DENSITY
from training.generator import Style, make_sheet, random_style
from training.generator.style import between, chance, hue
from training.lines.examples import SHEET_PX, as_bytes, ridge_along
from training.scans import Scan, cut_backdrop, has_backdrops

BACKDROP_SHARE, WELL_KEPT_SHARE, FADED_SEA_SHARE = 0.22, 0.45, 0.1
RIDGE_POWER = 0.55  # widens the ridge to a sigma of 1.1 px: a stream is placed less finely than a contour
BLUE_LINE, BLUE_TINT = 0.035, 0.07  # in optical density


@dataclass(frozen=True)
class Example:
    rgb: Bytes
    truth: Bytes
    """(rows, cols, 4): the streams' ridge, the open water, and where each of those is known."""
    land: Bytes
    """(n, 3): the pixels from which the inks are measured."""


def water_style(seed: int, *, may_be_one_ink: bool = True) -> Style:
    """Any that has a blue plate, unless it is one of the few in one ink."""
    rng = np.random.default_rng([seed, 6])
    style = random_style(rng)
    while not (style.has_colour or may_be_one_ink and chance(rng, 0.15)) or style.storage == "grey":
        style = random_style(rng)
    style = replace(style, hydrography=True, waters=True, odd_clutter=True, built_up=chance(rng, 0.08))
    if style.storage == "palette":  # which has no tint for water
        style = replace(style, storage="jpeg")
    if chance(rng, 0.35):  # a coarse scan of a mountain sheet
        width = rng.uniform(0.9, 1.4)
        thin = {"width": width, "index_width": 1.8 * width, "spacing": between(rng, 4, 14), "coarseness": 1}
        style = replace(style, **thin, blur=rng.uniform(0.3, 0.6), ink=style.ink if style.one_ink else _brown(rng))
    if not style.one_ink and chance(rng, 0.3):  # black that is navy, or has faded to grey
        navy, grey = hue(rng, (215, 260), (0.25, 0.55), (0.25, 0.45)), hue(rng, (0, 360), (0, 0.08), (0.3, 0.55))
        style = replace(style, black=navy if chance(rng, 0.55) else grey)
    return style


def make_example(models: Sequence[Array], scans: Sequence[Scan], seed: int) -> Example:
    rng = np.random.default_rng([seed, 7])
    is_real = has_backdrops(scans) and chance(rng, BACKDROP_SHARE)
    backdrop = cut_backdrop(rng, scans, SHEET_PX, upright=True)[0] if is_real else None
    style = water_style(seed, may_be_one_ink=not is_real)
    if is_real:
        style = replace(style, clutter=0, region="none", built_up=False, coarseness=1, exposure=1, noise=0.005, fade=0)
    elif chance(rng, WELL_KEPT_SHARE):  # streams that nobody could see teach the network to doubt all
        style = replace(
            style, clutter=rng.uniform(0.2, 0.7), shading=0.4 * style.shading, fade=0, wear=0.4 * style.wear
        )
    style = replace(style, faded_sea=not is_real and chance(rng, FADED_SEA_SHARE))
    sheet = make_sheet(seed, SHEET_PX, style, models=models, backdrop=backdrop)
    ridge = ridge_along(sheet.streams, SHEET_PX)[0] ** RIDGE_POWER
    is_known = np.ones_like(sheet.water) if backdrop is None else ~_may_be_water(backdrop)
    is_land = ~sheet.water if sheet.water.mean() < 0.97 else sheet.water
    is_known &= sheet.water.mean() < 0.97
    # A faded sea looks like an empty plain. All that can be learnt is that its coast is no stream.
    truth = np.dstack([ridge, sheet.water, is_known, is_known & ~(sheet.water & style.faded_sea)])
    return Example(sheet.rgb, as_bytes(truth), sheet.rgb[is_land][:: 1 + is_land.sum() // 6000])


def _brown(rng: np.random.Generator) -> tuple[float, float, float]:
    return hue(rng, (12, 36), (0.5, 0.95), (0.45, 0.85))


def _may_be_water(backdrop: Bytes) -> Mask:
    """A real scan has water of its own, of which there is no truth."""
    density = cv2.GaussianBlur(DENSITY[backdrop], (0, 0), 0.8)
    blueness = density[..., 0] - density[..., 2]
    paper = np.median(blueness[density.sum(axis=2) <= np.quantile(density.sum(axis=2), 0.15)])
    ground = cv2.medianBlur(blueness, 5), cv2.blur(blueness, (15, 15))
    is_blue = (blueness > ground[1] + BLUE_LINE) & (blueness > 0) | (ground[0] > paper + BLUE_TINT)
    return cv2.dilate(is_blue.astype(np.uint8), np.ones((7, 7))) > 0
