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

from contourvec.arrays import Array, Bytes
from training.generator.clutter import Press, collar, print_clutter
from training.generator.plate import Plate, stretches
from training.generator.relief import Contour, Label, print_relief
from training.generator.scanner import print_sheet
from training.generator.style import Style, chance, random_style
from training.generator.terrain import make_terrain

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

    def save(self, path: Path, **profile: object) -> Path:
        """Write the scan as a GeoTIFF at `TRANSFORM` in `CRS`."""
        rows, cols, bands = self.rgb.shape
        profile = {"compress": "deflate", "crs": CRS, "transform": TRANSFORM} | profile
        with rasterio.open(path, "w", "GTiff", cols, rows, bands, dtype="uint8", **profile) as target:
            target.write(self.rgb.transpose(2, 0, 1))
        return path


def make_sheet(
    seed: int, size: int, style: Style | None = None, *, terrain: Array | None = None, models: Sequence[Array] = ()
) -> GeneratedSheet:
    """A square sheet, in a random style unless one is given, of `terrain` or of random ground."""
    rng = np.random.default_rng(seed)
    style = style or random_style(rng)
    streams: list[Array] = []
    if terrain is None:
        terrain, streams = make_terrain(rng, size, style, models)
    shore_has_own_ink = not style.one_ink and style.storage != "grey"
    has_lake = style.odd_clutter and style.clutter > 0 and shore_has_own_ink and chance(rng, 0.15)
    water_level = float(np.quantile(terrain, rng.uniform(0.03, 0.3)) if has_lake else terrain.min())
    relief = print_relief(rng, terrain, style, water_level)
    press = Press(rng, style, {"relief": relief.plate} | {ink: Plate(size) for ink in ("blue", "red", "black")}, size)
    if has_lake:
        shores = contourpy.contour_generator(z=terrain, line_type="Separate").lines(water_level)
        press.plate(blue=4, black=1).lines([shore + 0.5 for shore in shores], press.pen())
    print_clutter(press, streams)

    outward, limit = collar(press) if style.odd_clutter and chance(rng, 0.14) else (np.ones(2), np.inf)
    rows, cols = np.ogrid[0.5:size, 0.5:size]
    face = (cols * outward[0] + rows * outward[1] < limit).astype(np.float32)
    contours = [
        replace(contour, path=path)
        for contour in relief.contours
        for path in stretches(contour.path, contour.path @ outward < limit)
    ]
    labels = [label for label in relief.labels if label.centre @ outward < limit]
    ticks = [tick for tick in relief.ticks if tick[1] @ outward < limit]
    rgb = print_sheet(press, terrain, (terrain < water_level).astype(np.float32), face)
    return GeneratedSheet(rgb, terrain, contours, labels, ticks, relief.plate.coverage())
