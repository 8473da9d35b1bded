"""Prints and scans contour sheets whose truth is known exactly.

    sheet = make_sheet(seed=1, size=800, style=Style(spacing=18))
    sheet.save(Path("sheet.tif"))

`Style()` is a clean colour sheet with true labels; `random_style` is what the networks train on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import contourpy
import numpy as np
import rasterio
from affine import Affine

from contourvec._core.arrays import Array, Bytes, Mask
from training.generator.clutter import Press, collar, print_clutter
from training.generator.hydrography import print_hydrography
from training.generator.lookalikes import print_lookalikes, streets, summit_marks
from training.generator.plate import Plate, drawn_runs
from training.generator.regions import glacier, hachured_hills, sand, waterlines
from training.generator.relief import Contour, Label, print_relief
from training.generator.scanner import print_sheet
from training.generator.style import Style, chance, random_style
from training.generator.terrain import make_terrain
from training.generator.towns import grade, plan_town, print_town
from training.generator.waters import print_waters

__all__ = ["CRS", "TRANSFORM", "GeneratedSheet", "Style", "make_sheet", "random_style"]

CRS = "EPSG:32633"
TRANSFORM = Affine(2, 0, 500_000, 0, -2, 5_200_000)


@dataclass(frozen=True)
class GeneratedSheet:
    """A scan and its truth, in pixels."""

    rgb: Bytes
    terrain: Array
    contours: list[Contour]
    labels: list[Label]
    ticks: list[Array]
    relief_cover: Array
    """How much of each pixel the contour plate inks, from 0 to 1."""
    streams: list[Array]
    """They run on over their dashes, and down the middle of narrow rivers. None, on a sheet in one ink."""
    water: Mask

    def save(self, path: Path, **profile: object) -> Path:
        """Write the scan as a GeoTIFF at `TRANSFORM` in `CRS`."""
        rows, cols, bands = self.rgb.shape
        profile = {"compress": "deflate", "crs": CRS, "transform": TRANSFORM} | profile
        with rasterio.open(path, "w", "GTiff", cols, rows, bands, dtype="uint8", **profile) as target:
            target.write(self.rgb.transpose(2, 0, 1))
        return path


def make_sheet(
    seed: int,
    size: int,
    style: Style | None = None,
    *,
    terrain: Array | None = None,
    models: Sequence[Array] = (),
    backdrop: Bytes | None = None,
) -> GeneratedSheet:
    """A square sheet, in a random style unless one is given, of `terrain` or of random ground.

    It is printed on `backdrop`, a part of a real scan, if there is one.
    """
    rng = np.random.default_rng(seed)
    style = style or random_style(rng)
    streams: list[Array] = []
    if terrain is None:
        terrain, streams = make_terrain(rng, size, style, models)
    town = plan_town(rng, size) if style.built_up else None
    terrain = grade(rng, terrain, town) if town else terrain
    has_isobaths = style.region == "isobaths"
    has_lake = has_isobaths or style.odd_clutter and style.clutter > 0 and style.has_colour and chance(rng, 0.15)
    water_share = rng.uniform(0.03, 0.3) + 0.4 * has_isobaths if has_lake else 0
    water_level = float(np.quantile(terrain, water_share))
    if has_isobaths:  # the shore lies clear of the contours on either hand of it
        water_level = (water_level // style.interval + 0.5) * style.interval
    water = terrain < water_level
    relief = print_relief(rng, terrain, style, float(terrain.min()) if has_isobaths else water_level)
    inks = ("blue", "red", "black", "overprint")
    press = Press(rng, style, {"relief": relief.plate} | {ink: Plate(size) for ink in inks}, size)
    if has_lake:
        shores = contourpy.contour_generator(z=terrain, line_type="Separate").lines(water_level)
        press.plate(blue=4, black=1).lines([shore + 0.5 for shore in shores], press.pen())
        if style.lookalikes and not has_isobaths and chance(rng, 0.3):
            waterlines(press, water)
    in_blue = glacier(press) if style.region == "glacier" else water & has_isobaths
    bare = hachured_hills(press, terrain) if style.region == "hachures" else np.zeros_like(water)
    if style.region == "town":
        bare = ~bare
        relief.plate.wipe(bare)
        streets(press)
    if style.dunes and chance(rng, 0.65):
        sand(press)
    is_ashore, shows_water = ~water, style.has_colour and style.storage != "palette"
    if style.waters:
        water, streams = print_waters(press, terrain, water, streams), []
    elif style.hydrography and shows_water and style.region == "none":
        water = print_hydrography(press, terrain, water)
    relief.plate.wipe(water & is_ashore)
    bare = bare | water & is_ashore
    tints = [print_town(press, town)] if town else []
    print_clutter(press, streams)
    if style.lookalikes and style.clutter:
        unused = {"blue": Plate(size)} if style.waters else {}  # the truth of their ponds is not kept
        print_lookalikes(replace(press, plates=press.plates | unused), relief.contours)
    elif backdrop is not None:
        summit_marks(press, relief.contours)

    outward, limit = collar(press) if style.odd_clutter and chance(rng, 0.14) else (np.ones(2), np.inf)
    rows, cols = np.ogrid[0.5:size, 0.5:size]
    face = (cols * outward[0] + rows * outward[1] < limit).astype(np.float32)

    def is_printed(xy: Array) -> Array:
        col, row = xy.astype(int).clip(0, size - 1).T
        return (xy @ outward < limit) & ~bare[row, col]

    contours = [
        replace(contour, path=path)
        for contour in relief.contours
        for path in drawn_runs(contour.path, is_printed(contour.path))
    ]
    labels = [label for label in relief.labels if is_printed(label.centre)]
    ticks = [tick for tick in relief.ticks if is_printed(tick[1])]
    rgb = print_sheet(press, terrain, water.astype(np.float32), face, in_blue, more_tints=tints, backdrop=backdrop)
    streams = [
        run
        for path in press.streams
        for run in drawn_runs(path, (path @ outward < limit) & ((path >= 0) & (path < size)).all(axis=1))
    ]
    streams, water = (streams, water & (face > 0)) if style.has_colour else ([], np.zeros_like(water))
    return GeneratedSheet(rgb, terrain, contours, labels, ticks, relief.plate.coverage(), streams, water)
