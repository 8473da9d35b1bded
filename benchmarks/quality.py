"""How whole and how true the contours are, on generated sheets.

With FOLDER, on each NAME.tif there that has contours in NAME.truth.gpkg, and beside GRASS and scikit-image with skan.
"""

import argparse
import hashlib
import shutil
from pathlib import Path
from statistics import fmean

import fiona
import rasterio
from affine import Affine
from shapely.affinity import affine_transform
from shapely.geometry import mapping, shape

from benchmarks.generated import print_generated
from benchmarks.meter import CONTOURVEC, measure
from benchmarks.peer_masks import mask_by_our_network, mask_tuned_on_the_truth
from benchmarks.peers import PEERS
from benchmarks.scorer import score
from benchmarks.scorer.lines import Figures
from benchmarks.tables import Columns, print_figures

LINES: Columns = {
    "f1": ("F1", ".3f"),
    "whole": ("Whole", ".3f"),
    "edits": ("Edits", ".1f"),
    "offset_px": ("Offset, px", ".3f"),
    "touching": ("Touching", ",.0f"),
}
ELEVATIONS: Columns = {"right": ("Right", ".3f"), "wrong": ("Wrong", ".3f")}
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
    truths = [path for path in sorted(folder.glob("*.truth.gpkg")) if "contours" in fiona.listlayers(path)]
    scans = [path.with_suffix("").with_suffix(".tif") for path in truths]
    scans = [scan for scan in scans if any(text in scan.stem for text in arguments.only)]
    if not scans:
        parser.error(f"{folder}: no such sheet has its truth beside it")
    ours = {scan.stem: _ours(scan, work) for scan in scans}
    print_figures("Sheets with exact truth", ours, LINES | ELEVATIONS)
    if not arguments.quick:
        _compare_with_peers(scans, ours, work)


def _ours(scan: Path, work: Path) -> Figures:
    output = work / f"{scan.stem}.gpkg"
    measure([*CONTOURVEC, "vectorize", scan, "-o", output, "--overwrite"])
    return score(output, scan)


def _compare_with_peers(scans: list[Path], ours: dict[str, Figures], work: Path) -> None:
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
        print_figures(name, sheets, LINES)
    means = {name: _mean(sheets) for name, sheets in everyone.items()}
    print_figures(f"Mean of the sheets other than {' and '.join(NOT_IN_MEANS)}", means, LINES)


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


def _mean(sheets: dict[str, Figures]) -> Figures:
    values: dict[str, list[float]] = {}
    for name, figures in sheets.items():
        for key, value in figures.items():
            if name not in NOT_IN_MEANS:
                values.setdefault(key, []).append(value)
    return {key: fmean(each) for key, each in values.items()}


if __name__ == "__main__":
    main()
