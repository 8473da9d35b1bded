"""Time and memory on a generated sheet dense with contours, as ratios to peers in the same run."""

import argparse
import json
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import cv2
import numpy as np
import rasterio
from skimage.morphology import skeletonize

import contourvec
from benchmarks.meter import CONTOURVEC, Run, measure
from benchmarks.peers import by_grass, by_skan
from benchmarks.sheets import dense_sheet, mirrored, read_mask
from benchmarks.tables import print_hardware, print_table
from contourvec._core.threads import thread_count

LARGER = 19 / 6  # ten times the pixels
MANY_THREADS = 64
SMALL_PX = 600  # a sheet that takes every kernel, and little time besides


@dataclass
class Bench:
    work: Path
    size: int
    real_sheets: list[Path]
    masks: list[Path]

    def __post_init__(self) -> None:
        self.scan, self.mask = dense_sheet(self.work, self.size)
        self.small_scan, self.small_mask = dense_sheet(self.work, SMALL_PX)

    def vectorize(self, sheet: Path, *options: str, **environment: str) -> Run:
        output = self.work / "ours.gpkg"
        output.unlink(missing_ok=True)
        return measure([*CONTOURVEC, "vectorize", sheet, "-o", output, "--json", *options], **environment)

    def dem(self) -> Run:
        """From the contours that were traced last."""
        return measure([*CONTOURVEC, "dem", self.work / "ours.gpkg", "-o", self.work / "dem.tif", "--overwrite"])

    def peer(self, command: Callable[[Path, Path], list[object]], mask: Path) -> Run:
        output = self.work / "peer.gpkg"
        output.unlink(missing_ok=True)
        return measure(command(mask, output))

    @cached_property
    def contours(self) -> Run:
        self.vectorize(self.small_scan)  # so that compiling is not timed
        return self.vectorize(self.scan)


def thinning(bench: Bench) -> None:
    for path in (bench.mask, *bench.masks):
        _time_thinning(path)


def _time_thinning(path: Path) -> None:
    mask = read_mask(path)
    levels = mask.astype(np.uint8) * np.uint8(255)
    contenders = {
        f"contourvec.thin, {thread_count()} threads": (lambda: contourvec.thin(mask), 9),
        "scikit-image skeletonize": (lambda: skeletonize(mask), 3),
        "OpenCV thinning": (lambda: cv2.ximgproc.thinning(levels), 2),
        "a copy of the array": (mask.copy, 9),
    }
    best = {name: min(timeit.repeat(call, number=1, repeat=times)) for name, (call, times) in contenders.items()}
    ours = next(iter(best.values()))
    rows = ([name, f"{seconds * 1000:.1f}", f"{seconds / ours:.2f}"] for name, seconds in best.items())
    print_table(
        f"Thinning {path.name} (target: skeletonize takes 30 times as long)", ["", "best time, ms", "times ours"], rows
    )


def contours(bench: Bench) -> None:
    runs = {"contourvec, scan to contours with elevations": bench.contours}
    runs["GRASS, mask to lines, by its defaults"] = bench.peer(partial(by_grass, tables=True), bench.mask)
    runs["GRASS, with no attribute tables (-t)"] = bench.peer(by_grass, bench.mask)
    _print_runs("The whole command (target: no slower than GRASS with -t; 1,000 MB)", runs)
    _print_stages({"contours": bench.contours})


def lines(bench: Bench) -> None:
    bench.vectorize(bench.small_mask, "--kind", "lines")
    bench.peer(by_skan, bench.small_mask)
    ours = bench.vectorize(bench.mask, "--kind", "lines")
    runs = {"contourvec --kind lines": ours, "scikit-image + skan": bench.peer(by_skan, bench.mask)}
    _print_runs("From a ready mask (target: skan takes 3 times as long)", runs)
    _print_stages({"lines": ours})


def large(bench: Bench) -> None:
    size = round(bench.size * LARGER)
    runs = {f"{bench.size:,} px": bench.contours, f"{size:,} px": bench.vectorize(mirrored(bench.scan, size))}
    _print_runs("Ten times the pixels, by mirroring (target: at most 11 times as long; 2,500 MB)", runs)
    _print_stages(runs)


def threads(bench: Bench) -> None:
    runs = {f"{thread_count()} threads": bench.contours}
    runs[f"{MANY_THREADS} threads"] = bench.vectorize(bench.scan, NUMBA_NUM_THREADS=str(MANY_THREADS))
    _print_runs("Memory with many threads (target: 2,000 MB)", runs)


def real(bench: Bench) -> None:
    bench.vectorize(bench.small_scan)
    for sheet in bench.real_sheets:
        runs = {"vectorize": bench.vectorize(sheet)}
        bench.dem()  # so that compiling is not timed
        runs["dem"] = bench.dem()
        _print_runs(sheet.name, runs)
        _print_stages({sheet.stem: runs["vectorize"]})


def start(bench: Bench) -> None:
    runs = {"--help": measure([*CONTOURVEC, "--help"])}
    with tempfile.TemporaryDirectory() as empty:
        for name in ("first run, which compiles", "second run"):
            runs[f"{SMALL_PX} px sheet, {name}"] = bench.vectorize(bench.small_scan, NUMBA_CACHE_DIR=empty)
    print_table("Starting", ["", "seconds"], ([name, f"{run.seconds:.2f}"] for name, run in runs.items()))


def _print_runs(title: str, runs: dict[str, Run]) -> None:
    first = next(iter(runs.values())).seconds
    rows = (
        [name, f"{run.seconds:.1f}", f"{run.seconds / first:.2f}", f"{run.cpu_seconds:.1f}", f"{run.peak_mb:,.0f}"]
        for name, run in runs.items()
    )
    print_table(title, ["", "seconds", "times the first", "CPU seconds", "peak MB"], rows)


def _print_stages(runs: dict[str, Run]) -> None:
    rows = []
    for name, run in runs.items():
        stages = json.loads(run.output)["seconds"]
        stages["the rest"] = run.seconds - sum(stages.values())
        rows.append([name, *(f"{seconds:.2f}" for seconds in stages.values())])
    print_table("Seconds in each stage", ["", *stages], rows)


def main() -> None:
    parts = {part.__name__: part for part in (thinning, contours, lines, large, threads, real, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True, help="where the generated sheets are kept")
    parser.add_argument("--size", type=int, default=6000, help="the sheet's side in pixels")
    parser.add_argument("--sheets", nargs="+", type=Path, default=[], help="real scans to time too, with their DEMs")
    parser.add_argument("--masks", nargs="+", type=Path, default=[], help="thresholded scans to thin too")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.work, arguments.size, arguments.sheets, arguments.masks)
    print_hardware()
    with rasterio.open(bench.scan) as scan:
        length = int(scan.tags()["LINE_PX"])
    print(f"{bench.size} x {bench.size} px, {length:,} px of line, {read_mask(bench.mask).mean():.1%} ink")
    for name in arguments.only:
        parts[name](bench)


if __name__ == "__main__":
    main()
