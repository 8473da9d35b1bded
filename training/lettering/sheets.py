"""Generated sheets that are crowded with numbers and names, each with its place and its kind."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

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
from training.job import Job
from training.lettering.compositor import SHEET_PX, Compositor, Text
from training.scans import Scan, cut_backdrop, has_backdrops

BACKDROP_SHARE = 0.35
PRINTINGS = 2  # of each ground, which takes as long to make as to letter
PENNED_SHARE = 0.25  # of the sheets are steep and coarsely scanned, and mostly lettered with the pen of their contours
DECOY_SHARE = 0.1  # of the sheets, since the line network is slow
FAINT_BAR = 35
CLUTTER = ("road", "track", "buildings", "boundary", "fields", "symbols", "hatching", "hachures", "grid")


@dataclass(frozen=True)
class LetteredSheet:
    rgb: Bytes
    ink: InkProfile
    texts: list[Text]
    decoys: list[Text]
    """What the line network nearly takes for labels: symbols, hachures and crowded bends."""


def lettered_sheets(job: Job, count: int, *, validation: bool = False) -> list[LetteredSheet]:
    scans = job.scans_for(validation=validation)
    make, boxes = partial(_printings, job.models, scans), [(s.file, s.scale, s.bare, s.towns) for s in scans]
    name = "lettered-held-out" if validation else "lettered"
    return [sheet for sheets in job.sheets_of(name, make, -(-count // PRINTINGS), boxes) for sheet in sheets]


def _printings(models: Sequence[Array], scans: Sequence[Scan], seed: int) -> list[LetteredSheet]:
    rng = np.random.default_rng(seed)
    is_penned = chance(rng, PENNED_SHARE)
    style = _style(rng, is_penned)
    terrain, streams = make_terrain(rng, SHEET_PX, style, models)
    relief, sheets = print_relief(rng, terrain, style, float(terrain.min())), []
    for _ in range(PRINTINGS):
        is_real = has_backdrops(scans) and style.storage in ("full", "jpeg") and chance(rng, BACKDROP_SHARE)
        backdrop = cut_backdrop(rng, scans, SHEET_PX, upright=True)[0] if is_real else None
        sheet = _printed(
            rng, style, terrain, streams, replace(relief, plate=deepcopy(relief.plate)), is_penned, backdrop
        )
        sheets.append(replace(sheet, decoys=_decoys(sheet)) if chance(rng, DECOY_SHARE) else sheet)
    return sheets


def _printed(
    rng: Generator,
    style: Style,
    terrain: Array,
    streams: list[Array],
    relief: Relief,
    is_penned: bool,
    backdrop: Bytes | None,
) -> LetteredSheet:
    plates = {"relief": relief.plate} | {ink: Plate(SHEET_PX) for ink in ("blue", "red", "black")}
    press = Press(rng, replace(style, clutter=chance(rng, 0.6)), plates, SHEET_PX)
    texts = [Text(at.text, "label", at.centre, at.angle, at.length, at.height) for at in relief.labels]
    compositor = Compositor(press, texts, np.zeros((SHEET_PX, SHEET_PX), np.float32), is_penned)
    compositor.set_all(relief)
    plates["blue"].lines(streams[:3], press.pen())
    for name in rng.choice(CLUTTER, rng.poisson(3 if backdrop is None else 0)):
        getattr(clutter, name)(press)
    rgb = print_sheet(press, terrain, compositor.water, np.ones_like(compositor.water), backdrop=backdrop)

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
