"""Write the sample maps, each with its reference skeleton: `python -m training.samples sample_maps`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
import shapely

from training import plans
from training.generator import CRS, TRANSFORM, Style, make_sheet

SIZE_PX = 640
CLEAN = Style(spacing=15, label_every=330, roughness=0.45)
BLACK = (0.15, 0.14, 0.14)
CONTOUR_SAMPLES = {
    "hills": (11, replace(CLEAN, storage="jpeg")),
    "faded": (12, replace(CLEAN, paper=(0.9, 0.84, 0.7), fade=0.4, wear=0.6, stains=0.15, blur=0.8, storage="jpeg")),
    "mono": (13, replace(CLEAN, ink=BLACK, black=BLACK, one_ink=True, clutter=0.35, spacing=18, storage="grey")),
}


def write_samples(folder: Path) -> None:
    for name, (seed, style) in CONTOUR_SAMPLES.items():
        sheet = make_sheet(seed, SIZE_PX, style)
        sheet.save(folder / f"{name}.tif", compress="jpeg", photometric="ycbcr", jpeg_quality=92)
        lines = np.array([shapely.LineString(contour.path) for contour in sheet.contours])
        skeleton = plans.burn(lines, (SIZE_PX, SIZE_PX)) * np.uint8(255)
        place = {"crs": CRS, "transform": TRANSFORM, "compress": "deflate", "dtype": "uint8"}
        with rasterio.open(folder / f"{name}.skeleton.tif", "w", "GTiff", SIZE_PX, SIZE_PX, 1, **place) as target:
            target.write(skeleton, 1)
    plans.write_samples(folder)


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
