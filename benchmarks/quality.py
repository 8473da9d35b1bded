"""How whole and how true the contours are, on generated sheets.

With FOLDER, on outside sheets instead, and beside GRASS and scikit-image with skan.
It holds yardstick.py, practice/NAME.tif with NAME.truth.gpkg, and real/NAME.* with NAME.marks.tsv.
"""

import argparse
import hashlib
import runpy
import shutil
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

import fiona
import rasterio
from affine import Affine
from shapely.affinity import affine_transform
from shapely.geometry import mapping, shape

from benchmarks.generated import print_generated
from benchmarks.meter import CONTOURVEC, measure
from benchmarks.peer_masks import mask_by_our_network, mask_tuned_on_the_truth
from benchmarks.peers import PEERS
from benchmarks.tables import print_table

Figures = dict[str, Any]
Yardstick = Callable[[Path, Path], Figures]

LINES = {"f1": ".3f", "whole": ".3f", "fixes_per_100": ".1f", "offset_px": ".3f", "touching": ".1f"}
HEIGHTS = {"elev_right": ".3f", "elev_wrong": ".3f"}
MARKS = {f"marks_{kind}": ".2f" for kind in ("transect", "other", "contour", "label_elev")}
GROUND = dict.fromkeys(("ground_right", "ground_wrong", "ground_far", "spots_read", "spots_right", "spots_far"), ".3f")
SHAPES = {"touching": ".1f", "typical_line_px": ".0f", "loose_ends": ".0f", "with_elev": ".3f"}
# Left out of the means: one is in one ink, and the other's crowded lines are in its truth but were not printed.
NOT_IN_MEANS = ("mono", "steep")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument(
        "--work", type=Path, default=Path("build/quality"), help="for outputs; the peers' are kept and used again"
    )
    parser.add_argument("--quick", action="store_true", help="leave out the peers, or all but one sheet of a kind")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="the sheets with this in their name")
    arguments = parser.parse_args()
    folder, work = arguments.folder, arguments.work
    if folder is None:
        print_generated(most=1 if arguments.quick else None)
        return
    work.mkdir(parents=True, exist_ok=True)
    score = runpy.run_path(str(folder / "yardstick.py"))["score"]
    practice, real = (
        [scan for scan in scans if any(text in scan.stem for text in arguments.only)] for scans in _scans(folder)
    )

    ours = {scan.stem: _ours(scan, work, score) for scan in practice}
    _print("Practice sheets", ours, LINES | HEIGHTS)
    _print("Marked real scans", {scan.stem: _ours(scan, work, score) for scan in real}, MARKS | GROUND | SHAPES)
    if practice and not arguments.quick:
        _compare_with_peers(practice, ours, work, score)


def _scans(folder: Path) -> tuple[list[Path], list[Path]]:
    truths = [path for path in sorted(folder.glob("practice/*.truth.gpkg")) if "contours" in fiona.listlayers(path)]
    images = [path for path in sorted(folder.glob("real/*")) if path.suffix in (".tif", ".jpg", ".png", ".jp2", ".gif")]
    marked = [path for path in images if path.with_suffix(".marks.tsv").exists()]
    return [path.with_suffix("").with_suffix(".tif") for path in truths], marked


def _ours(scan: Path, work: Path, score: Yardstick) -> Figures:
    output = work / f"{scan.stem}.gpkg"
    measure([*CONTOURVEC, "vectorize", scan, "-o", output, "--overwrite"])
    return score(output, scan)


def _compare_with_peers(scans: list[Path], ours: dict[str, Figures], work: Path, score: Yardstick) -> None:
    everyone = {"contourvec, from the scan": ours}
    for scan in (_north_up(scan, work) for scan in scans):
        tuned, learned = work / f"{scan.stem}-tuned.tif", work / f"{scan.stem}-learned.tif"
        if not tuned.exists():
            mask_tuned_on_the_truth(scan, scan.with_suffix(".truth.gpkg"), tuned)
        mask_by_our_network(scan, learned)
        for origin, mask in (("a colour mask tuned on the truth", tuned), ("our network's mask", learned)):
            for peer, command in PEERS.items():
                digest = hashlib.sha256(mask.read_bytes()).hexdigest()[:10]
                output = work / f"{mask.stem}-{command.__name__}-{digest}.gpkg"
                if not output.exists():
                    partial = work / "partial.gpkg"
                    partial.unlink(missing_ok=True)
                    measure(command(mask, partial))
                    partial.replace(output)
                everyone.setdefault(f"{peer}, from {origin}", {})[scan.stem] = score(output, scan)
    for name, sheets in list(everyone.items())[1:]:
        _print(name, sheets, LINES)
    rows = [[name, *_cells(_mean(sheets), LINES)] for name, sheets in everyone.items()]
    print_table(f"Mean of the practice sheets other than {' and '.join(NOT_IN_MEANS)}", ["", *LINES], rows)


def _north_up(scan: Path, work: Path) -> Path:
    """GRASS reads no rotated raster, so such a sheet gets a copy that lies north up, with its truth moved to match."""
    with rasterio.open(scan) as source:
        place, size = source.transform, source.res[0]
    if place.is_rectilinear:
        return scan
    copy, upright = Path(shutil.copyfile(scan, work / scan.name)), Affine(size, 0, place.c, 0, -size, place.f)
    with rasterio.open(copy, "r+", IGNORE_COG_LAYOUT_BREAK=True) as target:
        target.transform = upright
    with (
        fiona.open(scan.with_suffix(".truth.gpkg"), layer="contours") as truth,
        fiona.open(copy.with_suffix(".truth.gpkg"), "w", layer="contours", **truth.meta) as moved,
    ):
        for feature in truth:
            line = affine_transform(shape(feature.geometry), (upright * ~place).to_shapely())
            moved.write({"geometry": mapping(line), "properties": dict(feature.properties)})
    return copy


def _print(title: str, sheets: dict[str, Figures], forms: dict[str, str]) -> None:
    if sheets:
        without = " and ".join(name for name in NOT_IN_MEANS if name in sheets)
        mean = {f"mean without {without}" if without else "mean": _mean(sheets)}
        print_table(title, ["sheet", *forms], ([name, *_cells(each, forms)] for name, each in (sheets | mean).items()))


def _mean(sheets: dict[str, Figures]) -> Figures:
    values: dict[str, list[float]] = {}
    for name, figures in sheets.items():
        for key, value in figures.items():
            if name not in NOT_IN_MEANS and value is not None:
                values.setdefault(key, []).append(value)
    return {key: fmean(each) for key, each in values.items()}


def _cells(figures: Figures, forms: dict[str, str]) -> list[str]:
    return ["-" if figures.get(key) is None else format(figures[key], form) for key, form in forms.items()]


if __name__ == "__main__":
    main()
