"""The layers of a contour sheet, and their fields."""

from collections.abc import Sequence

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.contours.filtering.answers import ink_colours
from contourvec.contours.gap_closing.closing import EDGE_REACH_PX
from contourvec.contours.tracing import Tracing
from contourvec.contours.true_ends import find_true_ends
from contourvec.elevation.assigning import Assignment
from contourvec.elevation.attributes import Contours
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.questions import CLUSTER_PX, with_other_inks, worth_a_look
from contourvec.geometry.paths import means
from contourvec.geometry.rays import nearest_vertices
from contourvec.geometry.untangling import separate_lines
from contourvec.io.raster import Sheet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import ReviewPoint, cluster_points, ranked_layer
from contourvec.ocr.labels import Label

INKED = 0.5
DANGLE, DOUBTFUL_JOIN = "loose end", "doubtful join"
LONGEST_AT_STAKE_PX = 300.0  # a break matters little more in a line that is longer still
ON_LINE_PX = 2.0
LEGIBLE_SPOT = 0.5


def elevation_fields(contours: Contours, unit: str | None) -> dict[str, Array]:
    """`elev_auto` keeps what we worked out, so that an elevation typed over `elev` can be told from it."""
    return {
        "elev": contours.elev,
        "elev_from": contours.elev_from,
        "elev_auto": np.where(contours.elev_from == "given", np.nan, contours.elev),
        "unit": np.full(len(contours.elev), unit, object),
        "type": contours.type,
        "confidence": np.floor(1000 * contours.confidence + 1e-6) / 1000,
        "elev_guess": contours.guess,
    }


def label_layer(labels: Sequence[Label], used: Array) -> Layer:
    values = np.where(np.isfinite(used), used, [label.value for label in labels])
    fields = {
        "text": np.array([f"{value:g}" for value in values], object),
        "value": values,
        "angle": np.array([round(-np.degrees(label.angle) % 360, 1) for label in labels], float),
        "used": np.isfinite(used).astype(np.int64),
        "legibility": _legibility(labels, values),
    }
    return Layer("labels", "Point", _points(labels), fields)


def spot_layer(spots: Sequence[Label], used: Array) -> Layer:
    """Those that suit their contours, and those that were read plainly."""
    is_used = np.isfinite(used)
    elev = np.where(is_used, used, [spot.value for spot in spots])
    kept = is_used | np.array([spot.probabilities[spot.value] > LEGIBLE_SPOT for spot in spots], bool)
    fields = {"elev": elev, "used": is_used.astype(np.int64), "legibility": _legibility(spots, elev)}
    return Layer("spots", "Point", _points(spots)[kept], {name: values[kept] for name, values in fields.items()})


def dangle_points(tips: Array, lengths: Array) -> list[ReviewPoint]:
    """`lengths` are those of the lines that end there."""
    return cluster_points(tips, lengths.clip(max=LONGEST_AT_STAKE_PX), DANGLE, CLUSTER_PX)


def contour_layers(
    found: Assignment, control: Control, traced: Tracing, sheet: Sheet, tolerance_px: float
) -> list[Layer]:
    """In working pixels."""
    contours, ink_map = found.contours, traced.ink_map
    lines = contours.lines
    unseen = (ink_map.strength(lines.points) < INKED) | (ink_map.auxiliary.at("hidden", lines.points) > INKED)
    shapes, source = separate_lines(lines, tolerance_px)
    fields = elevation_fields(contours, found.findings["unit"])
    fields["bridged"] = means(lines, unseen.astype(np.float32)).astype(float).round(3)
    fields["ink"] = inks = ink_colours(lines, sheet, ink_map)
    # Side 1 is on the right as the sheet is seen, and lines run with the high ground on their left.
    shapes = np.where(contours.uphill[source] > 0, shapely.reverse(shapes), shapes)
    fields = {name: values[source] for name, values in fields.items()}
    fields["vertices"] = shapely.get_num_coordinates(shapes).astype(np.int64)

    open_lines = shapes[~shapely.is_closed(shapes) & (fields["type"] != "supplementary")]
    tips, owner = shapely.get_coordinates(shapely.boundary(open_lines), return_index=True)
    is_dangle = ink_map.to_edge(tips) > EDGE_REACH_PX
    tips, lengths = tips[is_dangle], shapely.length(open_lines)[owner[is_dangle]]
    ends_at = find_true_ends(
        tips, lines, ink_map, np.vstack([np.empty((0, 2)), *(shore.points for shore in control.shores)])
    )
    is_lost = np.equal(ends_at, np.array(None))
    doubts = traced.doubts[nearest_vertices(lines, traced.doubts)[0] < ON_LINE_PX]  # the others were undone
    joins = cluster_points(doubts, np.full(len(doubts), LONGEST_AT_STAKE_PX / 3), DOUBTFUL_JOIN, CLUSTER_PX)
    repairs = dangle_points(tips[is_lost], lengths[is_lost]) + joins
    asked = with_other_inks(found.questions, contours, inks)
    return [
        Layer("contours", "LineString", shapes, fields),
        label_layer(control.labels, found.labels_used),
        ranked_layer(worth_a_look(asked, found.conflicts, repairs, lines.lengths.sum())),
        spot_layer(control.spots, found.spots_used),
        Layer("dangles", "Point", shapely.points(tips), {"ends_at": ends_at}),
        Layer("neatline", "Polygon", shapely.get_parts(traced.neatline)),
    ]


def _legibility(figures: Sequence[Label], values: Array) -> Array:
    return np.array(
        [figure.probabilities[value] for figure, value in zip(figures, values.tolist(), strict=True)], float
    ).round(2)


def _points(figures: Sequence[Label]) -> Array:
    return np.asarray(shapely.points(np.reshape([figure.centre for figure in figures], (-1, 2))))
