"""Draw the manual's pictures from the sample maps: `python -m training.pictures docs/images`."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import contourvec
from contourvec.review.preview import colours_of, draw_preview, paths_of

SAMPLES = Path(__file__).parent.parent / "sample_maps"
GUTTER_PX = 12
FINE = 4


def before_and_after(result: contourvec.Result, after: Image.Image, rows: int) -> Image.Image:
    scan = result.sheet.read(0, 0, *result.sheet.shape)
    gutter = np.full((len(scan), GUTTER_PX, 3), 255, np.uint8)
    return Image.fromarray(np.hstack([scan, gutter, np.asarray(after)])[:rows]).quantize(255, dither=Image.Dither.NONE)


def on_white(result: contourvec.Result) -> Image.Image:
    contours, labels = result.pixel_layers["contours"], result.pixel_layers["labels"]
    picture = Image.new("RGB", tuple(FINE * side for side in result.sheet.shape[::-1]), "white")
    pen = ImageDraw.Draw(picture)
    for path, colour, kind in zip(paths_of(contours)[0], colours_of(contours), contours.fields["type"], strict=True):
        pen.line((FINE * path).ravel().tolist(), tuple(colour), 2 * FINE if kind == "index" else FINE, "curve")
    for point, text in zip(labels.geometries, labels.fields["text"], strict=True):
        halo = {"stroke_width": 2 * FINE, "stroke_fill": "white"}
        pen.text((FINE * point.x, FINE * point.y), text, "black", anchor="mm", font_size=13 * FINE, **halo)
    return picture.reduce(FINE)


def write_pictures(folder: Path) -> None:
    hills, faded = (contourvec.vectorize(SAMPLES / f"{name}.tif") for name in ("hills", "faded"))
    before_and_after(hills, on_white(hills), 340).save(folder / "before-after.png")
    before_and_after(faded, draw_preview(faded), 420).save(folder / "tutorial.png")
    model = contourvec.terrain_model(faded, cell_size=3)
    Image.fromarray(model.hillshade()).save(folder / "hillshade.png")


if __name__ == "__main__":
    write_pictures(Path(sys.argv[1]))
