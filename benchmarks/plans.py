"""How true the parcels, pipes and roads are: on the practice plans, on generated ones, and on a real atlas.

FOLDER holds practice/{parcels,parcels-worn,pipes,pipes-dashed}.tif with their truth, and real/paris-atlas-1925.*.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.random import Generator
from PIL import Image
from scipy.spatial import cKDTree

import contourvec
from benchmarks.scorer.lines import Features, read_features
from benchmarks.scorer.truth import against_true_lines, against_true_parcels
from benchmarks.tables import print_table
from training.generator.lettering import random_hand
from training.plans import Plan, PlanStyle, make_parcels, make_pipes, make_roads, make_town


def _worn(style: PlanStyle, rng: Generator) -> PlanStyle:
    return replace(style, wear=rng.uniform(0.2, 0.45))


def _with_stones(style: PlanStyle, rng: Generator) -> PlanStyle:
    return replace(style, stones=style.width * rng.uniform(2, 3.5))


def _small(style: PlanStyle, rng: Generator) -> PlanStyle:
    cell = style.width * rng.uniform(11, 16)
    return replace(style, cell=cell, letter_height=0.35 * cell, touching=0, breaks=0)


def _dashed(style: PlanStyle, rng: Generator) -> PlanStyle:
    dashes = style.width * rng.uniform(4, 9), style.width * rng.uniform(2, 5)
    return replace(style, dashes=dashes, cell=max(style.cell, 4 * sum(dashes)), breaks=0)


def _doubled(style: PlanStyle, rng: Generator) -> PlanStyle:
    return replace(_dashed(style, rng), doubled=True)


class Family(NamedTuple):
    """Generated sheets of one sort."""

    kind: str
    make: Callable[[int, int, PlanStyle], Plan]
    pens_px: tuple[float, float]
    vary: Callable[[PlanStyle, Generator], PlanStyle] = lambda style, _: style
    size_px: int = 1000

    def plan(self, seed: int) -> Plan:
        rng = np.random.default_rng(seed + 1000)
        return self.make(seed, self.size_px, self.vary(_style(rng, self.pens_px), rng))


FAMILIES = {
    "parcels": Family("cadastral", make_parcels, (1.6, 6)),
    "worn parcels": Family("cadastral", make_parcels, (2, 4.5), _worn),
    "parcels with stones": Family("cadastral", make_parcels, (1.6, 4), _with_stones),
    "small blocks": Family("cadastral", make_town, (1.6, 3), _small, 600),
    "pipes": Family("utility", make_pipes, (2.5, 12)),
    "dashed pipes": Family("utility", make_pipes, (2, 5), _dashed),
    "double-dashed pipes": Family("utility", make_pipes, (2, 4), _doubled),
    "roads": Family("lines", make_roads, (1.6, 6)),
}
PRACTICE = {"cadastral": ("parcels", "parcels-worn"), "utility": ("pipes", "pipes-dashed"), "lines": ()}
FIGURES = {
    "cadastral": ["parcels_found", "parcels_right", "gap_px", "vertex_ratio", "invalid"],
    "utility": ["f1", "offset_px", "vertex_ratio"],
    "lines": ["f1", "offset_px", "lines"],
}
SEEDS = range(200, 224)
NEAR_PX = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for kind, keys in FIGURES.items():
        rows = {}
        for name in PRACTICE[kind]:
            scan = folder / "practice" / f"{name}.tif"
            truth = read_features(scan.with_suffix(".truth.gpkg"), scan).shapes
            rows[f"practice/{name}"] = _figures(scan, truth, kind)
        for name, family in FAMILIES.items():
            if family.kind == kind:
                table = [_generated(family.plan(seed), kind) for seed in SEEDS]
                rows |= {f"{name}, {of.__name__[3:]}": of(table, axis=0) for of in (np.nanmean, np.nanmin, np.nanmax)}
        print_table(kind, ["sheets", *keys], ([name, *np.round(row, 3)] for name, row in rows.items()))
    _atlas(folder / "real" / "paris-atlas-1925.jpg")


def _style(rng: Generator, pens: tuple[float, float]) -> PlanStyle:
    two_valued, width, height = rng.random() < 0.65, rng.uniform(*pens), rng.uniform(12, 30)
    return PlanStyle(
        width=width,
        cell=max(rng.uniform(90, 170), 4.5 * height, 14 * width),
        letter_height=height,
        hand=random_hand(rng),
        touching=rng.choice([0, 0, 0.3]),
        turn_degrees=rng.choice([0, rng.uniform(-45, 45)]),
        noise=rng.uniform(0.05, 0.2) if two_valued else rng.uniform(0.02, 0.08),
        breaks=rng.choice([0, 10]),
        two_valued=two_valued,
    )


def _generated(plan: Plan, kind: str) -> list[float]:
    with tempfile.TemporaryDirectory() as work:
        return _figures(plan.save(Path(work, "plan.tif")), plan.truth, kind)


def _figures(scan: Path, truth: Any, kind: str) -> list[float]:
    found = next(iter(contourvec.vectorize(scan, kind=kind).pixel_layers.values())).geometries
    if kind == "cadastral":
        figures = against_true_parcels(found, truth)
    else:
        figures = against_true_lines(Features.of(found), Features.of(truth)) | {"lines": len(found)}
    return [figures.get(key, np.nan) for key in FIGURES[kind]]


def _atlas(scan: Path) -> None:
    parcels = contourvec.vectorize(scan, kind="cadastral").pixel_layers["parcels"].geometries
    ours = shapely.get_coordinates(shapely.segmentize(shapely.union_all(shapely.boundary(parcels)), 0.5))
    theirs = np.argwhere(np.asarray(Image.open(scan.with_suffix(".reference.png"))))[:, ::-1] + 0.5
    shares = (np.mean(cKDTree(b).query(a)[0] <= NEAR_PX).round(3) for a, b in ((theirs, ours), (ours, theirs)))
    headings = ["parcels", "invalid", "reference outlines found", "our outlines on the reference"]
    print_table(
        f"{scan.stem}, within {NEAR_PX} px", headings, [[len(parcels), sum(~shapely.is_valid(parcels)), *shares]]
    )


if __name__ == "__main__":
    main()
