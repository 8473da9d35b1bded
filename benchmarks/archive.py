"""From a folder of generated sheets to one joined layer and one DEM: how well, and in how much memory.

The ground is one endless surface, so that every contour runs on into the next sheet. Each sheet is printed on its own,
lies a few pixels off its place, and every third has no labels.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import fiona
import numpy as np
import shapely
from affine import Affine

from benchmarks.meter import CONTOURVEC, Run, measure
from benchmarks.tables import print_hardware, print_table
from contourvec._core.arrays import Array
from training.generator import TRANSFORM, Style, make_sheet

STYLE = Style(label_every=260, clutter=0)
OFF_PX = 3  # at most, each way
EDGE_PX = 12  # an end this near a seam was not joined
WAVES = np.random.default_rng(0).normal(0, (0.008, 0.008, 9), (12, 3))


def ground(x: Array, y: Array) -> Array:
    return 1500 + 55 * sum(np.sin(u * x + v * y + phase) for u, v, phase in WAVES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True, help="the sheets in it are used again")
    parser.add_argument("--side", type=int, default=10, help="in sheets")
    parser.add_argument("--size", type=int, default=400, help="of a sheet, in pixels")
    parser.add_argument("--scheduler", help="vectorize through this Dask scheduler")
    arguments = parser.parse_args()
    side, size = arguments.side, arguments.size
    work = arguments.work / f"{side}x{size}"
    scans = {(row, col): _scan(work / "scans", row, col, size) for row, col in np.ndindex(side, side)}
    *most, last = scans.values()
    how = ("--scheduler", arguments.scheduler) if arguments.scheduler else ()

    def run(*words: object) -> Run:
        return measure([*CONTOURVEC, *words, "--json"])

    archive, runs = work / "archive.gpkg", {}
    runs[f"`vectorize --join`, {len(most)} sheets"] = run(
        "vectorize", *most, "--join", "-o", archive, "--overwrite", *how
    )
    runs["`--append --join`, one more"] = run("vectorize", last, "--join", "--append", "-o", archive)
    runs["`join` of the archive"] = run("join", archive, "-o", work / "again.gpkg", "--overwrite")
    runs["`dem`"] = run("dem", archive, "-o", work / "terrain.tif", "--overwrite")

    print_hardware()
    rows = (
        [name, f"{each.cpu_seconds:.0f}", f"{each.peak_mb:,.0f}", json.loads(each.output).get("joins", "")]
        for name, each in runs.items()
    )
    print_table(f"{len(scans)} sheets of {size} px", ["Command", "CPU seconds", "Peak MB", "Joins"], rows)
    joins = sum(json.loads(each.output)["joins"] for each in list(runs.values())[:2])
    print_table("The archive", ["Crossings joined", "Right", "Wrong"], [_quality(archive, joins, side, size)])


def _scan(folder: Path, row: int, col: int, size: int) -> Path:
    path, seed = folder / f"{row:02}-{col:02}.tif", 100 * row + col
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        y, x = np.mgrid[0.5:size, 0.5:size]
        style = replace(STYLE, label_every=0) if (row + col) % 3 == 2 else STYLE
        sheet = make_sheet(seed, size, style, terrain=ground(x + col * size, y + row * size))
        off = np.random.default_rng(seed).uniform(-OFF_PX, OFF_PX, 2)
        sheet.save(path, transform=TRANSFORM @ Affine.translation(*(off + (col * size, row * size))))
    return path


def _quality(archive: Path, joins: int, side: int, size: int) -> list[str]:
    """Elevations are judged by a line's median against the ground, as shares of the length."""
    lengths, ends_left = np.zeros(3), 0
    with fiona.open(archive, layer="contours") as contours:
        for contour in contours:
            xy = np.column_stack(~TRANSFORM @ tuple(np.array(contour.geometry.coordinates).T))
            elev, line = contour.properties["elev"], shapely.LineString(xy)
            lengths[2 if elev is None else int(abs(elev - np.median(ground(*xy.T))) > STYLE.interval / 2)] += (
                line.length
            )
            ends = shapely.get_coordinates(line.boundary)
            edge = np.rint(ends / size)
            ends_left += ((abs(ends - edge * size) < EDGE_PX) & (edge > 0) & (edge < side)).any(axis=1).sum()
    return [f"{share:.3f}" for share in (joins / (joins + ends_left / 2), *lengths[:2] / lengths.sum())]


if __name__ == "__main__":
    main()
