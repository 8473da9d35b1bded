"""Generated sheets that are crowded with numbers and names, each with its place and its kind."""

import pickle
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from contourvec._core.arrays import Array, Bytes
from contourvec.extract.auxiliary import AUXILIARY
from contourvec.extract.features import InkProfile, ink_opponents, measure_paper, with_ink
from contourvec.extract.line_network import run_line_network
from contourvec.ocr.labels import find_bars
from training.generator import clutter
from training.generator.clutter import Press
from training.generator.plate import Plate
from training.generator.relief import Relief, print_relief
from training.generator.scanner import print_sheet
from training.generator.style import Style, between, chance, random_style
from training.generator.terrain import make_terrain
from training.lettering.compositor import SHEET_PX, Compositor, Text

SHARD_SHEETS = 100
PRINTINGS = 2  # of each ground, which takes as long to make as to letter
PENNED_SHARE = 0.25  # of the sheets are steep and coarsely scanned, and mostly lettered with the pen of their contours
DECOYS_EVERY = 12  # sheets, since the line network is slow
FAINT_BAR = 35
CLUTTER = ("road", "track", "buildings", "boundary", "fields", "symbols", "hatching", "hachures", "grid")


@dataclass(frozen=True)
class LetteredSheet:
    rgb: Bytes
    ink: InkProfile
    texts: list[Text]
    decoys: list[Text]
    """What the line network nearly takes for labels: symbols, hachures and crowded bends."""


def lettered_sheets(folder: Path, count: int, seed: int, models: Sequence[Array]) -> list[LetteredSheet]:
    """Generate what the folder still lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    sheets = []
    for first in range(0, count, SHARD_SHEETS):
        path = folder / f"{seed}-{first:06}.pickle"
        if not path.exists():
            is_penned = first >= (1 - PENNED_SHARE) * count
            shard = _shard(seed, first, min(SHARD_SHEETS, count - first), models, is_penned)
            path.with_suffix(".part").write_bytes(pickle.dumps(shard))
            path.with_suffix(".part").rename(path)
        sheets += pickle.loads(path.read_bytes())
    return sheets


def _shard(seed: int, first: int, count: int, models: Sequence[Array], is_penned: bool) -> list[LetteredSheet]:
    sheets = []
    for number in range(first, first + count):
        rng = np.random.default_rng([seed, number])
        if number % PRINTINGS == 0:
            style = _style(rng, is_penned)
            terrain, streams = make_terrain(rng, SHEET_PX, style, models)
            relief = print_relief(rng, terrain, style, float(terrain.min()))
        sheet = _printed(rng, style, terrain, streams, replace(relief, plate=deepcopy(relief.plate)), is_penned)
        sheets.append(sheet if number % DECOYS_EVERY else replace(sheet, decoys=_decoys(sheet)))
    return sheets


def _printed(
    rng: Generator, style: Style, terrain: Array, streams: list[Array], relief: Relief, is_penned: bool
) -> LetteredSheet:
    plates = {"relief": relief.plate} | {ink: Plate(SHEET_PX) for ink in ("blue", "red", "black")}
    press = Press(rng, replace(style, clutter=chance(rng, 0.6)), plates, SHEET_PX)
    texts = [Text(at.text, "label", at.centre, at.angle, at.length, at.height) for at in relief.labels]
    compositor = Compositor(press, texts, np.zeros((SHEET_PX, SHEET_PX), np.float32), is_penned)
    compositor.set_all(relief)
    plates["blue"].lines(streams[:3], press.pen())
    for name in rng.choice(CLUTTER, rng.poisson(3)):
        getattr(clutter, name)(press)
    rgb = print_sheet(press, terrain, compositor.water, np.ones_like(compositor.water))

    on_contour = np.zeros((SHEET_PX, SHEET_PX), bool)
    for contour in relief.contours:
        on_contour[tuple(contour.path[::7, ::-1].astype(int).clip(0, SHEET_PX - 1).T)] = True
    ink = with_ink(measure_paper(rgb), ink_opponents(rgb, on_contour))
    return LetteredSheet(rgb, ink, texts, [])


def _style(rng: Generator, is_penned: bool) -> Style:
    style = replace(random_style(rng), label_every=between(rng, 600, 1500), odd_clutter=True, region="none")
    if chance(rng, 0.5):  # small figures do not survive all that lines do, and illegible ones teach nothing
        style = replace(style, fade=style.fade / 2, wear=style.wear / 2, noise=min(style.noise, 0.02))
    if is_penned and (style.storage in ("bilevel", "grey") or style.one_ink):
        return _style(rng, is_penned)
    if is_penned:
        style = replace(style, fade=0, wear=0, blur=rng.uniform(0.3, 0.6))
    if is_penned or style.storage not in ("bilevel", "palette") and chance(rng, 0.25):  # a coarse scan of steep ground
        width = rng.uniform(0.8, 1.3)
        style = replace(style, width=width, index_width=1.8 * width, spacing=between(rng, 4, 9), coarseness=1)
        style = replace(style, label_height=rng.uniform(7, 12), blur=min(style.blur, 0.7))
    return style


def _decoys(sheet: LetteredSheet) -> list[Text]:
    return [
        Text("", "other", bar.centre, bar.angle, bar.length, 0)
        for bar in find_bars(run_line_network(sheet.rgb, sheet.ink)[1][AUXILIARY.index("label")], FAINT_BAR)
        if all(np.hypot(*(text.centre - bar.centre)) > 0.7 * text.length + 8 for text in sheet.texts if text.number)
    ]
