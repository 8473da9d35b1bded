"""The lines drawn over the scan."""

from collections.abc import Iterable

import numpy as np
import shapely
from PIL import Image, ImageDraw

from contourvec._core.arrays import Array, Bytes
from contourvec.io.vector.layers import Layer
from contourvec.review.vectorized import Vectorized

MAX_SIDE_PX = 3200
FINE = 2  # drawn this much finer and then reduced, for smooth lines
PALE = 0.35  # the scan is mixed with this much white, so that its own lines do not pass for ours

RAMP = ((40, 50, 230), (0, 150, 220), (0, 165, 80), (170, 170, 0), (235, 40, 20))
"""From the lowest contour to the highest."""
NO_ELEVATION = (225, 0, 225)
REVIEW = (0, 0, 0)


def draw_preview(result: Vectorized, max_side_px: int = MAX_SIDE_PX) -> Image.Image:
    """The scan with the main layer over it, coloured by elevation, and a ring round each review point."""
    scan, scale = result.sheet.overview(max_side_px)
    picture = Image.fromarray(scan).point(lambda level: round(level + (255 - level) * PALE))
    overlay = Image.new("RGBA", (picture.width * FINE, picture.height * FINE))
    pen = ImageDraw.Draw(overlay)
    main = next(iter(result.pixel_layers.values()))
    paths, owners = paths_of(main)
    for path, colour in zip(paths, colours_of(main)[owners].tolist(), strict=True):
        pen.line((path * scale * FINE).ravel().tolist(), tuple(colour), FINE)
    if "review" in result.pixel_layers:
        radius = FINE * max(2.5, 6 * scale)
        for x, y in shapely.get_coordinates(result.pixel_layers["review"].geometries) * scale * FINE:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), outline=REVIEW, width=FINE)
    overlay = overlay.reduce(FINE)
    picture.paste(overlay, mask=overlay)
    return picture


def paths_of(layer: Layer) -> tuple[list[Array], Array]:
    """The vertices of each line or ring, and the feature that it belongs to."""
    if layer.geometry_type == "Polygon":
        lines, owners = shapely.get_rings(layer.geometries, return_index=True)
    else:
        lines, owners = layer.geometries, np.arange(len(layer))
    ends = np.cumsum(shapely.get_num_coordinates(lines))
    return np.split(shapely.get_coordinates(lines), ends)[:-1], owners


def elevation_range(layer: Layer) -> tuple[float, float] | None:
    elevations = layer.fields.get("elev", np.empty(0))
    known = elevations[np.isfinite(elevations)]
    return (float(known.min()), float(known.max())) if len(known) else None


def colours_of(layer: Layer) -> Bytes:
    """Each feature's RGB."""
    colours = np.full((len(layer), 3), NO_ELEVATION, np.uint8)
    if elevations := elevation_range(layer):
        known = np.isfinite(layer.fields["elev"])
        stops = np.linspace(*elevations, len(RAMP))
        colours[known] = np.column_stack(
            [np.interp(layer.fields["elev"][known], stops, band) for band in np.transpose(RAMP)]
        )
    return colours


def css(colour: Iterable[int]) -> str:
    return "#" + bytes(map(int, colour)).hex()
