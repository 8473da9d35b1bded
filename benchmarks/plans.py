"""How true the parcels, pipes and roads are: on the practice plans, on generated ones, and on a real atlas.

FOLDER holds yardstick.py, practice/{parcels,pipes}.tif with their truth, and real/paris-atlas-1925.*.
"""

import argparse
import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image
from scipy.spatial import cKDTree

import contourvec
from benchmarks.tables import print_table
from training.generator.lettering import random_hand
from training.plans import PlanStyle, make_parcels, make_pipes, make_roads

# For each kind: its practice sheet, its generator, the range of its pens in pixels, and its figures.
KINDS = {
    "cadastral": ("parcels", make_parcels, (1.6, 6), "parcels_found parcels_right worst_gap_px vertex_ratio invalid"),
    "utility": ("pipes", make_pipes, (2.5, 12), "f1 offset_px vertex_ratio"),
    "lines": (None, make_roads, (1.6, 6), "f1 offset_px lines"),
}
SEEDS = range(200, 224)
SIZE_PX = 1000
NEAR_PX = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    yardstick = runpy.run_path(str(folder / "yardstick.py"))
    for kind, (name, make, pens, names) in KINDS.items():
        keys, rows = names.split(), {}
        if name:
            scan = folder / "practice" / f"{name}.tif"
            truth = yardstick["read"](scan.with_suffix(".truth.gpkg"), None, yardstick["pixel_frame"](scan)).shapes
            rows["practice"] = _figures(scan, truth, kind, keys, yardstick)
        with tempfile.TemporaryDirectory() as work:
            plans = (make(seed, SIZE_PX, _style(seed, pens)) for seed in SEEDS)
            table = [_figures(plan.save(Path(work, "plan.tif")), plan.truth, kind, keys, yardstick) for plan in plans]
        rows |= {f"generated, {of.__name__}": of(table, axis=0) for of in (np.mean, np.min, np.max)}
        print_table(kind, ["sheets", *keys], ([name, *np.round(row, 3)] for name, row in rows.items()))
    _atlas(folder / "real" / "paris-atlas-1925.jpg")


def _style(seed: int, pens: tuple[float, float]) -> PlanStyle:
    rng = np.random.default_rng(seed + 1000)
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


def _figures(scan: Path, truth: Any, kind: str, keys: list[str], yardstick: dict[str, Any]) -> list[float]:
    found = next(iter(contourvec.vectorize(scan, kind=kind).pixel_layers.values())).geometries
    layers = (yardstick["Layer"](shapes, np.full(len(shapes), np.nan)) for shapes in (found, truth))
    vertices = shapely.get_num_coordinates(found).sum() / shapely.get_num_coordinates(truth).sum()
    figures = {"vertex_ratio": vertices, "lines": len(found)}
    figures |= yardstick["parcel_figures" if kind == "cadastral" else "line_figures"](*layers)
    return [figures[key] for key in keys]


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
