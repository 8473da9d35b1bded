"""Turn dense paths into shapely lines of which none touches another, or itself."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import may_touch
from contourvec.geometry.reduction import feature_points

FINE_TOLERANCE_PX, UNTANGLED_AT_PX = 0.05, 0.14
CLEARANCE_PX = 0.4
SHORTEST_PX = 3.0


def separate_lines(lines: Lines, tolerance_px: float) -> tuple[Array, Array]:
    """The lines reduced to feature points, and the path that each comes from.

    A coarse tolerance is applied last, and only where no line then meets or passes another, so it cuts none.
    """
    shapes, source = _untangle(lines, min(tolerance_px, UNTANGLED_AT_PX))
    if tolerance_px > UNTANGLED_AT_PX and len(shapes):
        shapes = shapely.get_parts(shapely.simplify(shapely.multilinestrings(shapes), tolerance_px - UNTANGLED_AT_PX))
    return shapes, source


def _untangle(lines: Lines, tolerance_px: float) -> tuple[Array, Array]:
    reduced = feature_points(lines, tolerance_px=tolerance_px)
    shapes = reduced.geometries()
    tangled = np.flatnonzero(may_touch(reduced) | ~shapely.is_simple(shapes))
    if not len(tangled):
        return shapes, np.arange(len(shapes))
    is_tangled = np.isin(np.arange(len(shapes)), tangled)
    finer = feature_points(lines.select(is_tangled), tolerance_px=min(tolerance_px, FINE_TOLERANCE_PX))
    shapes[tangled] = finer.geometries()
    for line in tangled[~shapely.is_simple(shapes[tangled])]:
        shapes[line] = _without_knots(shapes[line])
    order = np.r_[tangled, np.flatnonzero(~is_tangled)]
    suspects = order[may_touch(finer + reduced.select(~is_tangled))]
    for pair in suspects[_touching(shapes[suspects])].T:
        shorter, longer = pair[shapely.length(shapes[pair]).argsort()]
        shapes[shorter] = _open_at(shapes[shorter], shapes[shorter].intersection(shapes[longer]))
    parts, source = shapely.get_parts(shapes, return_index=True)
    kept = ~is_tangled[source] | (shapely.length(parts) >= SHORTEST_PX)
    return parts[kept], source[kept]


def _touching(shapes: Array) -> Array:
    if not len(shapes):
        return np.empty((2, 0), int)
    pairs = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    return np.asarray(pairs[:, pairs[0] < pairs[1]])


def _without_knots(line: shapely.LineString) -> shapely.Geometry:
    """Small loops are pulled out; at any other crossing the line is opened."""
    parts = shapely.get_parts(shapely.node(line))
    is_knot = shapely.is_closed(parts) & (shapely.length(parts) < 4 * SHORTEST_PX)
    merged = shapely.line_merge(shapely.multilinestrings(parts[~is_knot]), directed=True)
    tips = np.array([part.coords[at] for part in shapely.get_parts(merged) for at in (0, -1)]).reshape(-1, 2)
    places, count = np.unique(tips, axis=0, return_counts=True)
    return merged if merged.geom_type == "LineString" else _open_at(merged, shapely.multipoints(places[count > 1]))


def _open_at(line: shapely.Geometry, places: shapely.Geometry) -> shapely.Geometry:
    return shapely.line_merge(line.difference(places.buffer(CLEARANCE_PX)), directed=True)
