"""The water of a sheet, before any elevation is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.progress import Progress, silent
from contourvec.contours.filtering.features import SAMPLES, colours_at
from contourvec.geometry.paths import cut, densify, means, spread_over
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.raster import Sheet
from contourvec.water.areas import are_rivers, outline_water, split_off_rivers
from contourvec.water.crossings import networks_of
from contourvec.water.network import see_water
from contourvec.water.shores import MOSTLY, ON_SHORE_PX, Shore, share_on_coast, shore_of
from contourvec.water.streams import trace_streams

EVERY = 8  # of the contours' vertices, one is looked at
ON_LINE_PX = 1.5
LEAST_SPACING_PX = 30  # contours lie closer on a glacier, or on land that is merely tinted
SHORTEST_PX, MOUTH_PX = 15, 12.0
BLUEST_BLACK, MOST_BLUE_DENSITY = -0.45, 0.42
SEA_PX = 140_000  # so large a water may be the sea


@dataclass(frozen=True)
class Waters:
    """In working pixels."""

    streams: Lines = field(default_factory=lambda: Lines.of([], np.empty(0)))
    rivers: Array = field(default_factory=lambda: np.empty(0, object))
    level: Array = field(default_factory=lambda: np.empty(0, object))
    """The polygons of lakes and the sea."""
    shores: Sequence[Shore] = ()
    """Of each of those."""


def find_water(
    sheet: Sheet, contours: Lines, face: shapely.Geometry, scale: float, method: str, progress: Progress = silent
) -> Waters:
    """`scale` is working pixels to a pixel of the sheet."""
    if sheet.is_grey or face.is_empty:
        return Waters()
    own = Fraction(min(scale, 1)).limit_denominator(12)  # Streams lie far apart, so nothing is enlarged for them.
    zoom = scale / float(own)
    own_face, land = shapely.transform(face, lambda xy: xy / zoom), contours.points[::EVERY]
    anywhere = np.random.default_rng(0).uniform(face.bounds[:2], face.bounds[2:], (100, 2))
    ridge, water = see_water(sheet, own, own_face, (land if len(land) else anywhere) / zoom)
    progress("finding water", 0.7)
    areas = shapely.transform(split_off_rivers(outline_water(water, own_face)), lambda xy: xy * zoom)
    streams = trace_streams(ridge, method)
    streams = without_black(replace(streams, points=streams.points * zoom), sheet, scale)

    inner = shapely.buffer(areas, -2 * ON_SHORE_PX, quad_segs=2)
    crossed = np.array([np.count_nonzero(shapely.contains_xy(each, land)) for each in inner], int)
    areas = areas[EVERY * crossed * LEAST_SPACING_PX <= shapely.area(areas)]
    is_river = are_rivers(areas)
    level = areas[~is_river]
    shores = [shore_of(area, face, SEA_PX * zoom**2) for area in level]
    return Waters(_on_land(streams, contours, face, level), areas[is_river], level, shores)


def without_black(streams: Lines, sheet: Sheet, scale: float) -> Lines:
    """A navy black has the hue of a dull blue. But it takes much blue light too, which no blue ink does."""
    if not len(streams):
        return streams
    along = spread_over(streams.offsets[:-1], streams.counts, SAMPLES)
    warmth, _, darkness = colours_at(sheet, scale, streams.points[along]).T
    is_black = (warmth > BLUEST_BLACK) & (np.exp(darkness) * (1 + warmth / 2) > MOST_BLUE_DENSITY)
    network = networks_of(streams)  # whole ones go, since a stream may run under a road for a while
    return streams.select(np.bincount(network, streams.lengths * (is_black - 0.5))[network] < 0)


def _on_land(streams: Lines, contours: Lines, face: shapely.Geometry, level: Array) -> Lines:
    """Without what lies off the face or in level water, and without shores and contours that are printed in blue."""
    water = shapely.union_all(level)
    land = face.difference(water.buffer(ON_SHORE_PX, quad_segs=2))
    shapely.prepare(land)
    streams = cut(streams, ~shapely.contains_xy(land, streams.points))
    if not len(streams):
        return streams
    on_contour = means(streams, (nearest_vertices(contours, streams.points, ON_LINE_PX)[0] < ON_LINE_PX) * 1.0)
    network, shares = networks_of(streams), (1, on_contour, share_on_coast(streams, contours))
    length, shared, coastal = (np.bincount(network, streams.lengths * share)[network] for share in shares)
    streams = streams.select((shared < MOSTLY * length) & (coastal < length / 2) & (length > SHORTEST_PX))
    return _reach(streams, shapely.GeometryCollection([water, face.boundary]))


def _reach(streams: Lines, rim: shapely.Geometry) -> Lines:
    """Carry on to a shore or the neatline each stream that stops just short of it."""
    ends = np.flatnonzero(streams.degrees.ravel() == 1)
    shapely.prepare(rim)
    links = shapely.shortest_line(rim, shapely.points(streams.tips()[ends]))
    is_short = (shapely.length(links) > 0) & (shapely.length(links) <= MOUTH_PX)
    ends, paths = ends[is_short], shapely.get_coordinates(links[is_short]).reshape(-1, 2, 2)[:, ::-1]
    nodes = np.column_stack([streams.nodes.ravel()[ends], streams.unused_node + np.arange(len(ends))])
    return streams.merged(densify(paths, nodes))
