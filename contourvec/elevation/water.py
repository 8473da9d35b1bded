"""The layers `streams` and `water`, once the contours say which way is down and how high each lake lies."""

from collections.abc import Sequence

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.attributes import Contours
from contourvec.elevation.interval import Interval
from contourvec.geometry.paths import normals, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.geometry.reduction import feature_points
from contourvec.io.vector.layers import Layer
from contourvec.ocr.labels import Label
from contourvec.water.crossings import find_crossings
from contourvec.water.finding import MOUTH_PX, Waters
from contourvec.water.flow import flows_backwards

TOLERANCE_PX = 0.4
UNSURE_CROSSING = 0.4  # a contour's uphill side is known more often than its elevation
# What makes an end a mouth, in contours.
AT_SEA, AT_NEATLINE, BY_NEAREST_CONTOUR = 20.0, 0.7, 0.5
SEA_BANDS = 1.5  # a quarter of its shore looks onto ground that is no higher
BAND_REACH_PX, AGREEING = 150.0, 0.5


def water_layers(
    waters: Waters, contours: Contours, interval: Interval | None, spots: Sequence[Label], face: shapely.Geometry
) -> list[Layer]:
    """In working pixels."""
    areas = np.r_[waters.level, waters.rivers]
    kind = np.repeat(np.array(["lake", "river"], object), [len(waters.level), len(waters.rivers)])
    elev, elev_from = np.full(len(areas), np.nan), np.full(len(areas), None, object)
    for number, shore in enumerate(waters.shores):
        if interval is None or not len(contours.lines):
            break
        band, weight = _bands_round(shore.points, contours, interval)
        known = band[np.isfinite(band)] - interval.levels(np.array(0.0))
        if shore.is_large and len(known) and abs(np.quantile(known, 0.25)) <= SEA_BANDS:
            kind[number], elev[number], elev_from[number] = "sea", 0, "inferred"
        else:
            elev[number], elev_from[number] = _level_of(areas[number], band, weight, interval, spots)
    return [
        Layer("streams", "LineString", _downstream(waters.streams, contours, interval, areas[kind == "sea"], face)),
        Layer(
            "water", "Polygon", areas, {"kind": kind, "elev": elev, "elev_from": elev_from, "elev_auto": elev.copy()}
        ),
    ]


def _bands_round(shore: Array, contours: Contours, interval: Interval) -> tuple[Array, Array]:
    """For each point, the middle of its band as a level, by the nearest contour; and how much that counts."""
    lines = contours.lines
    away, vertex = nearest_vertices(lines, shore)
    line = owners_at(lines, vertex)
    side = np.sign(((shore - lines.points[vertex]) * normals(lines, vertex)).sum(axis=1)) * contours.uphill[line]
    band = np.floor(interval.levels(contours.guess[line]) + side / 4) + 0.5
    return band, np.where(np.isfinite(contours.elev[line]) & (away < BAND_REACH_PX), 1 / (away + MOUTH_PX), 0)


def _level_of(
    lake: shapely.Polygon, band: Array, weight: Array, interval: Interval, spots: Sequence[Label]
) -> tuple[float, str | None]:
    """A printed level must suit the shore, since names on water pass for numbers."""
    if not weight.any():
        return np.nan, None
    bands, which = np.unique(band[weight > 0], return_inverse=True)
    votes = np.bincount(which, weight[weight > 0])
    middle = bands[votes.argmax()]
    printed = [
        spot.value
        for spot in spots
        if shapely.contains_xy(lake, *spot.centre) and abs(interval.levels(np.array(spot.value)) - middle) <= 1
    ]
    if printed:  # A reservoir may have its flood level too.
        return min(printed), "read"
    if votes.max() <= AGREEING * votes.sum():
        return np.nan, None
    return float(interval.elevations(middle + np.array([-0.5, 0.5])).mean()), "inferred"


def _downstream(
    streams: Lines, contours: Contours, interval: Interval | None, sea: Array, face: shapely.Geometry
) -> Array:
    lines = contours.lines
    shapes = feature_points(streams, tolerance_px=TOLERANCE_PX).geometries()
    if not len(streams) or not len(lines):
        return shapes
    crossings = find_crossings(streams, lines)
    line = owners_at(lines, crossings.vertex)
    falls = -crossings.ahead * contours.uphill[line] * contours.confidence[line].clip(min=UNSURE_CROSSING)
    tips = shapely.points(streams.tips())
    lowness = AT_NEATLINE * shapely.dwithin(face.boundary, tips, MOUTH_PX)
    lowness += AT_SEA * shapely.dwithin(shapely.union_all(sea), tips, MOUTH_PX)
    if interval and (levelled := np.isfinite(contours.guess)).any():
        lines = lines.select(levelled)
        nearest = owners_at(lines, nearest_vertices(lines, streams.tips())[1])
        lowness -= BY_NEAREST_CONTOUR * interval.levels(contours.guess[levelled][nearest])
    is_backwards = flows_backwards(streams, np.bincount(crossings.stream, falls, len(streams)), lowness)
    return np.where(is_backwards, shapely.reverse(shapes), shapes)
