"""Streams and open water on generated sheets, with seeds that no network was trained on."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from affine import Affine
from rasterio.features import geometry_mask
from scipy.spatial import KDTree

import contourvec
from benchmarks.generated import FIRST_SEED
from benchmarks.tables import print_table
from contourvec._core.arrays import Array
from contourvec.result import Result
from training.generator import GeneratedSheet, Style, make_sheet
from training.water.examples import water_style

SIZE = 700
ON_LINE_PX = 1.5
KINDS: dict[str, Callable[[int], GeneratedSheet]] = {
    "Clean": lambda seed: make_sheet(seed, SIZE, Style()),
    "Clean, with coasts, rivers, marshes, and blue names and grids": lambda seed: make_sheet(
        seed, SIZE, replace(Style(), hydrography=True, waters=True)
    ),
    "Any style, worn and faded too": lambda seed: make_sheet(seed, SIZE, water_style(seed)),
}


def overlaps(result: Result, sheet: GeneratedSheet) -> Array:
    """For streams and for water, in pixels: what is true and was found, is true, was found and is true, was found."""
    streams, water = (result.pixel_layers[name].geometries for name in ("streams", "water"))
    true = np.vstack([np.empty((0, 2)), *sheet.streams])
    found = np.vstack(
        [true[:0], *(shapely.get_coordinates(line.interpolate(np.arange(line.length))) for line in streams)]
    )
    dense = shapely.get_coordinates(shapely.segmentize(streams, 0.5))
    hits, right = (KDTree(one).query(other)[0] <= ON_LINE_PX for one, other in ((dense, true), (true, found)))
    is_wet = np.zeros_like(sheet.water)
    if len(water):
        is_wet = geometry_mask(water, is_wet.shape, Affine.identity(), invert=True)
    both = (is_wet & sheet.water).sum()
    return np.array([[hits.sum(), len(true), right.sum(), len(found)], [both, sheet.water.sum(), both, is_wet.sum()]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sheets", type=int, default=10, help="of each kind")
    count, rows = parser.parse_args().sheets, []
    logging.getLogger("contourvec").setLevel(logging.ERROR)
    for name, make in KINDS.items():
        sheets = map(make, range(FIRST_SEED, FIRST_SEED + count))
        sums = np.sum([overlaps(contourvec.vectorize(sheet.rgb), sheet) for sheet in sheets], axis=0)
        complete, correct = (sums[:, ::2] / sums[:, 1::2].clip(1)).T
        f1 = 2 * complete * correct / (complete + correct).clip(1e-9)
        rows.append(
            [
                name,
                *(f"{share:.3f}" for share in (complete[0], correct[0], f1[0])),
                f"{f1[1]:.3f}" if sums[1, 1] else "",
            ]
        )
    print_table(
        "Water on generated sheets", ["Sheets", "Streams found", "Streams right", "F1", "F1 of open water"], rows
    )


if __name__ == "__main__":
    main()
