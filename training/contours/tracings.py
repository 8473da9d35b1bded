"""Generated sheets as the line network sees them, beside their truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely
from numpy.random import Generator
from scipy import ndimage
from scipy.spatial import KDTree

from contourvec._core.arrays import Array, Bytes
from contourvec.contours.ink_map import InkMap
from contourvec.contours.pieces import pieces_of, pruned_paths
from contourvec.extract.auxiliary import AUXILIARY, AuxiliaryOutputs
from contourvec.extract.features import InkProfile
from contourvec.extract.line_network import run_line_network
from contourvec.extract.ridges import ridge_layer
from contourvec.geometry.paths import owners
from contourvec.geometry.polylines import Lines
from training.contours.impostors import Impostor
from training.generator import GeneratedSheet, Style, make_sheet
from training.generator.plate import noise
from training.generator.style import between, chance, hue
from training.job import Job
from training.lines.examples import contour_ink, generated_sheet, ridge_along, sheet_on_backdrop
from training.lines.network import perturb
from training.scans import Scan, has_backdrops

SHEET_PX = 576
BACKDROP_SHARE = 0.4
PALE_SHARE = 0.25  # of the sheets, the network is made as unsure as it is of a pale real print
ON_TRUTH_PX = 1.8


@dataclass(frozen=True)
class Printed:
    rgb: Bytes
    ink: InkProfile
    truth: Lines
    """A ring has one node."""

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.truth.points)

    def nearest(self, xy: Array) -> tuple[Array, Array, Array]:
        """The distance to the nearest true vertex, that vertex, and its contour."""
        away, vertex = self._tree.query(xy)
        return away, vertex, np.r_[owners(self.truth), -1][vertex]


def printed_sheets(job: Job) -> Iterator[Printed]:
    scans = job.scans_for(validation=False)
    boxes = [(scan.file, scan.scale, scan.bare, scan.towns) for scan in scans]
    yield from job.sheets_of("printed", partial(_print, job.models, scans), job.sheets, boxes)
    yield from job.sheets_of("smooth", _print_smooth, job.sheets // 5)


def _print_smooth(seed: int) -> Printed:
    """A few even lines, as of a plain or a lake's bed. They look more like roads than any others do."""
    rng = np.random.default_rng([seed, 7])
    ground = noise(rng, SHEET_PX, between(rng, 150, 700)) + rng.uniform(0, 0.01) * np.arange(SHEET_PX)
    ground = ndimage.gaussian_filter(ground, 8) / np.median(np.hypot(*np.gradient(ground))) / between(rng, 20, 150)
    ink = hue(rng, (190, 220) if chance(rng, 0.35) else (10, 35), (0.4, 0.9), (0.5, 0.9))
    style = Style(ink=ink, width=between(rng, 1.4, 2.8), clutter=rng.uniform(0, 1), blur=rng.uniform(0.3, 0.9))
    return _with_truth(make_sheet(seed, SHEET_PX, style, terrain=style.base + style.interval * (ground - ground.min())))


def _print(models: Sequence[Array], scans: Sequence[Scan], seed: int) -> Printed:
    is_real = has_backdrops(scans) and chance(np.random.default_rng([seed, 6]), BACKDROP_SHARE)
    sheet = sheet_on_backdrop(seed, SHEET_PX, models, scans) if is_real else generated_sheet(seed, SHEET_PX, models)
    return _with_truth(sheet)


def _with_truth(sheet: GeneratedSheet) -> Printed:
    paths = [contour.path for contour in sheet.contours]
    nodes = [(2 * number, 2 * number + (not contour.is_ring)) for number, contour in enumerate(sheet.contours)]
    return Printed(
        sheet.rgb, contour_ink(sheet.rgb, ridge_along(paths, SHEET_PX)[0] > 0.7), Lines.of(paths, np.array(nodes))
    )


def trace(printed: Printed, rng: Generator, impostors: Sequence[Impostor] = ()) -> tuple[Lines, InkMap]:
    """Its pieces, as if the network had taken the `impostors` for contours too."""
    ink = perturb(printed.ink, rng, unknown=0)
    ridge, planes = run_line_network(printed.rgb, ink)
    for impostor in impostors:
        ridge, planes = impostor.traced(rng, ridge, planes)
    if chance(rng, PALE_SHARE):
        doubt = rng.uniform(0.65, 0.9) + rng.uniform(0.05, 0.15) * noise(rng, SHEET_PX, between(rng, 20, 100))
        ridge = np.uint8(ridge * doubt.clip(0, 1))
    auxiliary = AuxiliaryOutputs(dict(zip(AUXILIARY, np.ascontiguousarray(planes), strict=True)), 1.0, ink)
    layer = ridge_layer(np.ascontiguousarray(ridge), auxiliary)
    ink_map = InkMap(layer, layer.strength, auxiliary, shapely.box(0, 0, SHEET_PX, SHEET_PX))
    return pieces_of(pruned_paths(layer), ink_map), ink_map
