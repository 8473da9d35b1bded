"""Bring every form of raster to one: dark ink on light paper."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes
from contourvec._core.progress import Progress
from contourvec.io.raster.bands import Bands, Decoder
from contourvec.io.raster.rim import Rim, RimFinder
from contourvec.io.raster.store import Store, strips

SAMPLE_PIXELS = 250_000
DIM = 128  # A sheet whose paper is darker than this is a negative, or uses only a few of its bits.
PATCH_PX = 96
LINE_REACH_PX = 15  # A median this wide sees the paper behind a line.


@dataclass(frozen=True)
class Pixels:
    store: Store
    two_valued: bool
    rim: Rim | None


def load_pixels(bands: Bands, progress: Progress, *, find_rim: bool) -> Pixels:
    decoder = Decoder(bands)
    store = Store(*bands.shape, decoder.channels)
    try:
        rim = _decode(decoder, store, progress)
        rim = rim if find_rim else None
        return Pixels(store, _lighten(store, rim), rim)
    except BaseException:
        store.close()
        raise


def _decode(decoder: Decoder, store: Store, progress: Progress) -> Rim | None:
    finder = RimFinder(store.shape[:2])
    for rows in strips(store.shape):
        progress("reading", rows.start / store.shape[0])
        pixels, void = decoder.decode(rows)
        store.write(rows, pixels)
        finder.add(rows, void)
    return finder.rim(marked=decoder.marks_void)


def _lighten(store: Store, rim: Rim | None) -> bool:
    """Make the paper light and paint the rim with it. Returns whether the sheet is two-valued."""
    sample = _sample(store, rim)
    paper = np.sort(sample, axis=0)[len(sample) // 2]
    two_valued = _has_one_ink(store, rim, paper)
    tone = None if two_valued else _tone(store, sample)
    if rim is None and tone is None and not two_valued:
        return False
    for rows in strips(store.shape):
        pixels = store.read(rows)
        if rim is not None:
            pixels[rim.covers(rows)] = paper
        if two_valued:
            pixels[:] = (_is_colour(pixels, paper) * np.uint8(255))[..., None]
        store.write(rows, pixels if tone is None else tone[pixels])
    return two_valued


def _sample(store: Store, rim: Rim | None) -> Bytes:
    """Colours from all over the sheet, one to a row. They are drawn at random, since a lattice may fall on a grid."""
    random = np.random.default_rng(0)
    share = SAMPLE_PIXELS / math.prod(store.shape[:2])
    found = []
    for rows in strips(store.shape):
        pixels = store.read(rows).reshape(-1, store.shape[2])
        picks = random.integers(len(pixels), size=math.ceil(share * len(pixels))) if share < 1 else slice(None)
        found.append(pixels[picks] if rim is None else pixels[picks][~rim.covers(rows).ravel()[picks]])
    sample = np.concatenate(found)
    return sample if len(sample) else np.full((1, store.shape[2]), 255, np.uint8)


def _is_colour(pixels: Bytes, colour: Array) -> Array:
    same: Array = np.logical_and.reduce([pixels[..., channel] == value for channel, value in enumerate(colour)])
    return same


def _has_one_ink(store: Store, rim: Rim | None, paper: Array) -> bool:
    ink = None
    for rows in strips(store.shape):
        pixels = store.read(rows)
        inked = ~_is_colour(pixels, paper)
        if rim is not None:
            inked &= ~rim.covers(rows)
        if inked.any():
            ink = pixels.reshape(-1, len(paper))[inked.argmax()] if ink is None else ink
            if (inked & ~_is_colour(pixels, ink)).any():
                return False
    return True


def _tone(store: Store, sample: Bytes) -> Bytes | None:
    """A table of levels that makes dark paper light, or None if it is light already."""
    if np.median(sample.max(axis=1)) >= DIM:
        return None
    brightest = max(int(store.read(rows).max()) for rows in strips(store.shape))
    levels = np.arange(256) * (255 / max(brightest, 1) if brightest < DIM else 1)
    table: Bytes = np.rint(levels.clip(0, 255)).astype(np.uint8)
    return 255 - table if _lines_are_light(store) else table


def _lines_are_light(store: Store) -> bool:
    """Whether fine detail stands out above its surroundings, which tells a negative from a merely dark scan."""
    rows, cols = store.shape[:2]
    skew = 0.0
    for top in np.unique(np.linspace(0, max(rows - PATCH_PX, 0), 5).astype(int)):
        for left in np.unique(np.linspace(0, max(cols - PATCH_PX, 0), 5).astype(int)):
            patch = store.read(slice(top, top + PATCH_PX), slice(left, left + PATCH_PX)).max(axis=2)
            detail = patch.astype(float) - ndimage.median_filter(patch, LINE_REACH_PX)
            skew += float((detail**3).sum())
    return skew >= 0
