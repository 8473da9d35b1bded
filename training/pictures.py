"""Draw the manual's pictures from the sample maps: `python -m training.pictures docs/images`."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import contourvec
from contourvec.contours.terrain import terrain_model
from contourvec.export.preview import draw_preview

SAMPLES = Path(__file__).parent.parent / "sample_maps"
GUTTER_PX = 12


def before_and_after(result: contourvec.Result, rows: int) -> Image.Image:
    scan, lines = result.sheet.read(0, 0, *result.sheet.shape), np.asarray(draw_preview(result))
    gutter = np.full((len(scan), GUTTER_PX, 3), 255, np.uint8)
    return Image.fromarray(np.hstack([scan, gutter, lines])[:rows]).quantize(128, Image.Quantize.FASTOCTREE)


def write_pictures(folder: Path) -> None:
    hills, faded = (contourvec.vectorize(SAMPLES / f"{name}.tif") for name in ("hills", "faded"))
    before_and_after(hills, 340).save(folder / "before-after.png")
    before_and_after(faded, 420).save(folder / "tutorial.png")
    model = terrain_model(faded.layers["contours"], faded.crs, "faded", cell_size=3)
    Image.fromarray(model.hillshade()).save(folder / "hillshade.png")


if __name__ == "__main__":
    write_pictures(Path(sys.argv[1]))
