"""How far elevations can be trusted: by confidence, on a second scanning, with a guide, and after a user's answers.

FOLDER is that of benchmarks.quality, with rescan.py and answer.py, practice/NAME.rough.tif and real/NAME.ground.tif.
"""

import argparse
import importlib
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import ModuleType

import fiona

from benchmarks.meter import CONTOURVEC, measure
from benchmarks.tables import print_table

BINS = (0, 0.5, 0.75, 0.9, 0.97, 1.01)
RESCANNED = ("stickney", "hesperia", "lesovo", "aceh")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--work", type=Path, default=Path("build/quality"), help="outputs in it are used again")
    arguments = parser.parse_args()
    folder, work = arguments.folder, arguments.work
    work.mkdir(parents=True, exist_ok=True)
    sys.path.append(str(folder))
    yardstick, rescan, answer = map(importlib.import_module, ("yardstick", "rescan", "answer"))
    real = sorted(path for path in folder.glob("real/*") if path.suffix in (".tif", ".jpg", ".jp2"))
    rough = [path.with_suffix("").with_suffix(".tif") for path in sorted(folder.glob("practice/*.rough.tif"))]
    known = [scan for scan in real if scan.with_suffix(".ground.tif").exists()] + rough

    print_table(
        "The share of length in each band of confidence, and of that the share that is right",
        ["sheet", *(f"{low} to {min(high, 1)}" for low, high in pairwise(BINS))],
        ([scan.stem, *_calibration(scan, work, yardstick)] for scan in known),
    )
    print_table(
        "Right / wrong after each round of five answers",
        ["sheet", "none", "1", "2", "3"],
        ([scan.stem, *map(_cell, answer.answer(_output(scan, work), scan, program=_program()))] for scan in known),
    )
    guided = {scan: _output(scan, work, "-guided", "--guide", scan.with_suffix(".rough.tif")) for scan in rough}
    print_table(
        "With a rough DEM as the guide",
        ["sheet", "right / wrong"],
        ([scan.stem, _cell(yardstick.score(output, scan))] for scan, output in guided.items()),
    )
    rescanned = [scan for scan in real if "." not in scan.stem and any(name in scan.stem for name in RESCANNED)]
    rows = []
    for scan in rescanned:
        again = _output(rescan.rescan(scan, work / f"{scan.stem}-again.tif"), work)
        rows.append([scan.stem, f"{yardstick.score(_output(scan, work), scan, again=again)['again_differ']:.3f}"])
    print_table("Scanned a second time", ["sheet", "elevations that differ"], rows)


def _program() -> str:
    return str(Path(sys.executable).with_name("contourvec"))


def _output(scan: Path, work: Path, ending: str = "", *options: object) -> Path:
    output = work / f"{scan.stem}{ending}.gpkg"
    if not output.exists():
        measure([*CONTOURVEC, "vectorize", scan, "-o", output, *options])
    return output


def _right_and_wrong(figures: dict[str, float]) -> tuple[float, float]:
    kind = "ground" if "ground_right" in figures else "elev"
    return figures[f"{kind}_right"], figures[f"{kind}_wrong"]


def _cell(figures: dict[str, float]) -> str:
    return "{:.3f} / {:.3f}".format(*_right_and_wrong(figures))


def _calibration(scan: Path, work: Path, yardstick: ModuleType) -> Iterator[str]:
    band = work / "band.gpkg"
    for low, high in pairwise(BINS):
        band.unlink(missing_ok=True)
        with (
            fiona.open(_output(scan, work), layer="contours") as whole,
            fiona.open(band, "w", layer="contours", **whole.meta) as part,
        ):
            for line in whole:
                fields = dict(line.properties)
                elev = fields["elev_guess"] if low <= fields["confidence"] < high else None
                part.write({"geometry": line.geometry, "properties": fields | {"elev": elev}})
        right, wrong = _right_and_wrong(yardstick.score(band, scan))
        yield f"{right + wrong:.3f}: {right / (right + wrong):.2f}" if right + wrong else "-"


if __name__ == "__main__":
    main()
