"""Quality on whole real scans: the first tables of docs/benchmarks.md.

It takes each scan in FOLDER that has NAME.ground.tif or NAME.marks.tsv beside it; benchmarks/scorer describes those.
"""

import argparse
import json
import math
import sys
import tomllib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from PIL import Image

from benchmarks.meter import CONTOURVEC, measure
from benchmarks.scorer import score
from benchmarks.scorer.ground import by_confidence
from benchmarks.scorer.lines import Figures, against_second_scanning, frame_of, read_features
from benchmarks.tables import Columns, print_figures, print_table
from contourvec.io.raster import open_sheet
from contourvec.series.members import IMAGES

FLOORS = Path(__file__).with_name("floors.toml")
CONTOURS: Columns = {
    "with_elev": ("With an elevation", ".2f"),
    "right": ("Right", ".3f"),
    "wrong": ("Wrong", ".3f"),
    "differs": ("Differs", ".3f"),
    "dangles": ("Dangles", ".0f"),
    "labels_right": ("Labels right", ".2f"),
    "spots_read": ("Spot heights read", ".2f"),
    "others_left": ("Other lines left", ".2f"),
}
WATER: Columns = {
    "streams_traced": ("Streams traced", ".2f"),
    "water_traced": ("Water traced", ".2f"),
    "dry_left": ("Dry ground left", ".2f"),
    "downhill": ("Drawn downhill", ".2f"),
}
CONFIDENCE_LIMITS = (0, 0.5, 0.75, 0.9, 0.97, math.inf)
TURN_DEGREES, ZOOM = 91.3, 1.07  # of a second scanning


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--work", type=Path, default=Path("build/real"), help="for NAME.gpkg and figures.json")
    parser.add_argument("--ready", action="store_true", help="score the outputs that are there, and make only the rest")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="the scans with this in their name")
    parser.add_argument("--again", action="store_true", help="also turn and enlarge each scan, and compare elevations")
    parser.add_argument("--floors", action="store_true", help=f"take the scans in {FLOORS.name}, and fail outside it")
    arguments = parser.parse_args()
    work, floors = arguments.work, tomllib.loads(FLOORS.read_text("utf-8")) if arguments.floors else {}
    scans = [scan for scan in _scans(arguments.folder) if any(text in scan.stem for text in floors or arguments.only)]
    if not scans:
        sys.exit(f"{arguments.folder}: no such scan has marks or a DEM beside it")
    work.mkdir(parents=True, exist_ok=True)

    def vectorize(scan: Path) -> Path:
        output = work / f"{scan.stem}.gpkg"
        if not (arguments.ready and output.exists()):
            measure([*CONTOURVEC, "vectorize", scan, "-o", output, "--overwrite"])
        return output

    outputs = {scan: vectorize(scan) for scan in scans}
    figures = {scan.stem: score(output, scan) for scan, output in outputs.items()}
    for scan in scans if arguments.again else []:
        second = vectorize(_scan_again(scan, work / f"{scan.stem}-again.tif"))
        figures[scan.stem] |= against_second_scanning(read_features(outputs[scan], scan), read_features(second, scan))
    (work / "figures.json").write_text(json.dumps(figures, indent=1, default=float))

    print_figures("Real sheets", figures, CONTOURS)
    print_figures("Water", figures, WATER)
    print_table(
        "By confidence, the share that is right, and in brackets the share of the length",
        ["Sheet", *(f"{low} to {min(high, 1)}" for low, high in pairwise(CONFIDENCE_LIMITS))],
        _confidence_rows(outputs),
    )
    if faults := list(outside_floors(figures, floors)):
        sys.exit("\n".join(faults))


def outside_floors(figures: dict[str, Figures], floors: dict[str, dict[str, Figures]]) -> Iterator[str]:
    """A figure that was not measured is outside them too."""
    for sheet, limits in floors.items():
        for side, bounds in limits.items():
            for name, bound in bounds.items():
                value = figures.get(sheet, {}).get(name, math.nan)
                if not {"at_least": value >= bound, "at_most": value <= bound}[side]:
                    yield f"{sheet}: {name} is {value:.4g}, and must be {side.replace('_', ' ')} {bound}"


def _scans(folder: Path) -> list[Path]:
    images = (path for path in sorted(folder.glob("*")) if path.suffix in IMAGES)
    return [scan for scan in images if any(scan.with_suffix(end).exists() for end in (".ground.tif", ".marks.tsv"))]


def _confidence_rows(outputs: dict[Path, Path]) -> Iterator[list[str]]:
    for scan, output in outputs.items():
        if (dem := scan.with_suffix(".ground.tif")).exists():
            bands = by_confidence(read_features(output, scan), dem, CONFIDENCE_LIMITS)
            yield [scan.stem, *(f"{right:.2f} ({length:.1%})" if length else "" for length, right in bands)]


def _scan_again(scan: Path, path: Path) -> Path:
    """The same sheet on other pixels, with a transform that gives it the same coordinates."""
    with open_sheet(scan) as sheet:
        first = Image.fromarray(sheet.overview(max(sheet.shape))[0])
    paper = tuple(np.quantile(np.asarray(first.reduce(8)).reshape(-1, 3), 0.8, axis=0).astype(int).tolist())
    turn = Affine.rotation(TURN_DEGREES) @ Affine.scale(ZOOM)
    size = np.ceil(np.abs(np.reshape(turn, (3, 3))[:2, :2]) @ first.size).astype(int)
    back = Affine.translation(first.width / 2, first.height / 2) @ ~turn @ Affine.translation(*-size / 2)
    second = first.transform(tuple(size), Image.Transform.AFFINE, back[:6], Image.Resampling.BICUBIC, fillcolor=paper)
    transform, crs = frame_of(scan)
    with rasterio.open(path, "w", "GTiff", *second.size, 3, crs, transform @ back, "uint8") as raster:
        raster.write(np.asarray(second).transpose(2, 0, 1))
    return path


if __name__ == "__main__":
    main()
