"""The layers of a contour sheet, and their fields."""

from collections.abc import Sequence

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.contours.joining import EDGE_REACH_PX
from contourvec.contours.paths import means
from contourvec.contours.untangling import separate_lines
from contourvec.elevation.survey import Survey
from contourvec.layers import Layer, review_layer
from contourvec.lettering.labels import Label

INKED = 0.5


def height_fields(found: Survey, unit: str | None) -> dict[str, Array]:
    """`elev_auto` keeps what we worked out, so that a height typed over `elev` can be told from it."""
    return {
        "elev": found.elev,
        "elev_from": found.elev_from,
        "elev_auto": np.where(found.elev_from == "given", np.nan, found.elev),
        "unit": np.full(len(found.elev), unit, object),
        "type": found.type,
    }


def label_layer(labels: Sequence[Label], used: Array, scale: float) -> Layer:
    values = np.where(np.isfinite(used), used, [label.value for label in labels])
    fields = {
        "text": np.array([f"{value:g}" for value in values], object),
        "value": values,
        "angle": np.array([round(-np.degrees(label.angle) % 360, 1) for label in labels], float),
        "used": np.isfinite(used).astype(np.int64),
    }
    places = np.reshape([label.centre for label in labels], (-1, 2)) / scale
    return Layer("labels", "Point", shapely.points(places), fields)


def contour_layers(
    found: Survey, labels: Sequence[Label], doubts: Array, ink_map: InkMap, *, tolerance_px: float, unit: str | None
) -> list[Layer]:
    """In pixels of the sheet; the arguments are in working pixels."""
    lines, scale = found.lines, ink_map.hints.scale
    unseen = (ink_map.strength(lines.points) < INKED) | (ink_map.hints.at("hidden", lines.points) > INKED)
    fields = height_fields(found, unit) | {"bridged": means(lines, unseen.astype(np.float32)).astype(float).round(3)}
    shapes, source = separate_lines(lines, tolerance_px)
    # Side 1 is on the right as the sheet is seen, and lines run with the high ground on their left.
    shapes = np.where(found.uphill[source] > 0, shapely.reverse(shapes), shapes)

    is_open = ~shapely.is_closed(shapes) & (found.type[source] != "supplementary")
    tips = shapely.get_coordinates(shapely.boundary(shapes[is_open]))
    review = [(tip, "loose end") for tip in tips[ink_map.to_edge(tips) > EDGE_REACH_PX]]
    review += [(doubt, "doubtful join") for doubt in doubts] + found.review
    return [
        Layer(
            "contours",
            "LineString",
            shapely.transform(shapes, lambda xy: xy / scale),
            {name: values[source] for name, values in fields.items()},
        ),
        label_layer(labels, found.label_used, scale),
        review_layer(np.array([place for place, _ in review]) / scale, [reason for _, reason in review]),
    ]
