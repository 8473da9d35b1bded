"""The thinning methods on contour images of several widths and degrees of noise: the tables of docs/benchmarks.md."""

import argparse
from pathlib import Path

import contourpy
import numpy as np
import shapely
from PIL import Image
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.filters import threshold_otsu

from benchmarks.tables import print_table
from contourvec._core.arrays import Array, Mask
from contourvec.io.raster.masks import read_mask
from contourvec.scoring.agreement import burn
from contourvec.scoring.comparison import Row, compare_methods
from contourvec.skeleton.thinning import METHODS

SIZE_PX = 1200
HILL_PX = 70  # the ground is noise blurred by this much
CLOSEST_PX = 12  # between contours on the steepest slope, so that the widest do not merge
WIDTHS_PX = (2, 3, 5, 8)
NOISE = (0, 0.05, 0.2)  # the share of the pixels on either side of a line's rim that are flipped
NEAR_PX = 4  # a real sheet's ink is kept this near its reference, which leaves out lettering and hatching
PUBLISHED = {"wpta4": (96.9, "yes"), "zhang-suen": (78.1, "no"), "lu-wang": (78.9, "no")}  # Won and others, 1999

Table = dict[str, Row]


def contour_lines(rng: np.random.Generator) -> Array:
    ground = ndimage.gaussian_filter(rng.normal(size=(SIZE_PX, SIZE_PX)), HILL_PX, mode="wrap")
    interval = CLOSEST_PX * np.hypot(*np.gradient(ground)).max()
    tracer = contourpy.contour_generator(z=ground, line_type="Separate")
    paths = (
        path for level in np.arange(ground.min() + interval, ground.max(), interval) for path in tracer.lines(level)
    )
    return np.array([shapely.LineString(path + 0.5) for path in paths], object)


def distances_to(lines: Array) -> Array:
    """From each pixel's centre."""
    tree = cKDTree(shapely.get_coordinates(shapely.segmentize(lines, 0.2)))
    centres = np.indices((SIZE_PX, SIZE_PX))[::-1].transpose(1, 2, 0) + 0.5
    return tree.query(centres, distance_upper_bound=max(WIDTHS_PX))[0]


def ragged(mask: Mask, share: float, rng: np.random.Generator) -> Mask:
    rim = ndimage.binary_dilation(mask) & ~ndimage.binary_erosion(mask)
    return mask ^ (rim & (rng.random(mask.shape) < share))


def compared(mask: Mask, reference: Mask, tolerance_px: float = 1) -> Table:
    return {row.method: row for row, _ in compare_methods(mask, reference, METHODS, tolerance_px=tolerance_px)}


def on_contours() -> None:
    rng = np.random.default_rng(1)
    lines = contour_lines(rng)
    reference, away = burn(lines, (SIZE_PX, SIZE_PX)), distances_to(lines)
    print(f"{SIZE_PX} x {SIZE_PX} px, {len(lines)} contours, {reference.sum():,} px of line")
    tables = {
        f"{width} px" + (f", {share:.0%}" if share else ""): compared(ragged(away <= width / 2, share, rng), reference)
        for share in NOISE
        for width in WIDTHS_PX
    }
    clean = {name: table for name, table in tables.items() if "%" not in name}
    noisy = {name: table for name, table in tables.items() if "%" in name}

    rows = []
    for method in METHODS:
        similarity, connected = PUBLISHED.get(method, ("", ""))
        measured = [f"{table[method].similarity:.1f}" for table in clean.values()]
        perfect = sum(table[method].perfectly_8_connected for table in tables.values())
        redundant = sum(table[method].redundant_pixels for table in tables.values())
        rows.append([method, similarity, *measured, connected, f"{perfect} of {len(tables)}", f"{redundant:,}"])
    headings = ["method", "published", *clean, "published: 8-connected", "8-connected", "redundant px"]
    print_table("Exact similarity on clean lines, and connectivity on all", headings, rows)
    for title, figure, form in (("Exact similarity", "similarity", ".1f"), ("False ends", "false_ends", ",")):
        rows = [[name, *(format(getattr(table[name], figure), form) for table in noisy.values())] for name in METHODS]
        print_table(f"{title} on ragged lines", ["method", *noisy], rows)


def on_a_scan(scan: Path, traced: Path) -> None:
    grey, reference = np.asarray(Image.open(scan).convert("L")), read_mask(str(traced)).mask
    near = ndimage.binary_dilation(reference, iterations=NEAR_PX)
    table = compared((grey <= threshold_otsu(grey[near])) & near, reference, tolerance_px=2)
    columns = {
        "exact": ("similarity", ".1f"),
        "within 2 px": ("similarity_within_tolerance", ".1f"),
        "redundant px": ("redundant_pixels", ","),
        "components": ("components_change", "+"),
        "holes": ("holes_change", "+"),
        "false ends": ("false_ends", ","),
        "iterations": ("iterations", ""),
    }
    rows = ([name, *(format(getattr(row, key), form) for key, form in columns.values())] for name, row in table.items())
    print_table(scan.stem, ["method", *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scan", nargs=2, type=Path, metavar=("SCAN", "REFERENCE"), help="a real sheet instead")
    arguments = parser.parse_args()
    if arguments.scan:
        on_a_scan(*arguments.scan)
    else:
        on_contours()


if __name__ == "__main__":
    main()
