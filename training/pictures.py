"""Draw the manual's pictures from a real scan: `python -m training.pictures SCAN LEFT TOP docs/images`.

LEFT and TOP are the pixel at which the enlarged part begins.
"""

import sys
from pathlib import Path

import numpy as np
import shapely
from PIL import Image, ImageDraw

import contourvec
from contourvec.review.preview import colours_of, paths_of

HEIGHT_PX, GUTTER_PX = 640, 10
PART_PX, PART_ZOOM = (300, 210), 1.5
FINE = 4
INDEX_WIDTH = 2


def drawn(result: contourvec.Result, box: tuple[float, ...], zoom: float, width_px: float) -> Image.Image:
    """The contours in a box of pixels, on white, coloured by elevation."""
    contours, corner = result.pixel_layers["contours"], np.array(box[:2])
    picture = Image.new("RGB", tuple(FINE * np.rint(zoom * (box[2:] - corner)).astype(int)), "white")
    pen = ImageDraw.Draw(picture)
    for path, colour, kind in zip(paths_of(contours)[0], colours_of(contours), contours.fields["type"], strict=True):
        width = round(FINE * width_px * (INDEX_WIDTH if kind == "index" else 1))
        pen.line((FINE * zoom * (path - corner)).ravel().tolist(), tuple(colour), width)
    return picture.reduce(FINE)


def before_and_after(result: contourvec.Result, left: int, top: int) -> Image.Image:
    """A part of the scan over its contours, beside the contours of the whole sheet."""
    (width, height), face = PART_PX, shapely.total_bounds(result.pixel_layers["neatline"].geometries)
    part = drawn(result, (left, top, left + width, top + height), PART_ZOOM, 1)
    scan = Image.fromarray(result.sheet.read(top, left, height, width)).resize(part.size, Image.Resampling.LANCZOS)
    zoom = HEIGHT_PX / (face[3] - face[1])
    whole = drawn(result, tuple(face), zoom, 1 / FINE)
    ImageDraw.Draw(whole).rectangle(
        (zoom * (np.array([(left, top), (left + width, top + height)]) - face[:2])).ravel().tolist(), outline="black"
    )
    picture = Image.new("RGB", (part.width + GUTTER_PX + whole.width, HEIGHT_PX), "white")
    picture.paste(scan)
    picture.paste(part, (0, HEIGHT_PX - part.height))
    picture.paste(whole, (part.width + GUTTER_PX, 0))
    return picture


def write_pictures(scan: Path, left: int, top: int, folder: Path) -> None:
    result = contourvec.vectorize(scan)
    before_and_after(result, left, top).save(folder / "before-after.jpg", quality=88, subsampling=0)
    shade = Image.fromarray(contourvec.terrain_model(result).hillshade())
    shade.thumbnail((HEIGHT_PX, HEIGHT_PX))
    shade.save(folder / "hillshade.png")


if __name__ == "__main__":
    write_pictures(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))
