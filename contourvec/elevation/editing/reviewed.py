"""The layers `review` and `dangles`, after a user has worked on the contours."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.assigning import Assignment
from contourvec.elevation.editing.contour_layer import Frame
from contourvec.elevation.fields import DANGLE, DOUBTFUL_JOIN
from contourvec.elevation.questions import ABOUT_ELEVATIONS, DOUBTFUL, NONE_AT_ALL, UNSETTLED
from contourvec.io.vector.layers import Layer, revise
from contourvec.io.vector.review_points import MOST_REVIEW_POINTS, ReviewPoint, rank_points, ranked_layer

STILL_THERE_PX = 2.0
NOT_DONE = ("", "0", "0.0", "nan", "none", "no", "false")


def review_after(earlier: Layer | None, found: Assignment, shapes: Array, frame: Frame) -> Layer:
    """New places about elevations, then the earlier ones that are open or the user's own, then those marked as done."""
    if earlier is None or "reason" not in earlier.fields:
        return _on_the_map(rank_points(found.questions, found.conflicts), frame)
    points, reasons = shapely.transform(earlier.geometries, frame.to_pixels), earlier.fields["reason"]
    is_done = np.array(
        [str(mark).lower() not in NOT_DONE for mark in earlier.fields.get("done", [0] * len(earlier))], bool
    )
    is_about_elevations = np.array([str(reason).startswith(ABOUT_ELEVATIONS) for reason in reasons], bool)
    keep = ~is_about_elevations
    for reason, where in ((DANGLE, shapely.boundary(shapes)), (DOUBTFUL_JOIN, shapes)):
        keep &= (reasons != reason) | _lie_on(points, where)
    keep |= is_done

    # What was done on a line is not asked of that line again. A conflict that the answer brought about is new.
    lines = shapely.STRtree(shapes)
    done = np.flatnonzero(is_done & is_about_elevations)
    dealt_with = {
        (line, _matter(str(reasons[row]))) for row in done for line in _lines_at(points[row], str(reasons[row]), lines)
    }
    groups = [
        [
            place
            for place in group
            if not any(
                (line, _matter(place.reason)) in dealt_with
                for line in _lines_at(shapely.Point(place.xy), place.reason, lines)
            )
        ]
        for group in (found.questions, found.conflicts)
    ]
    fresh = _on_the_map(
        rank_points(*groups, most=max(MOST_REVIEW_POINTS - int(keep.sum()), MOST_REVIEW_POINTS // 3)), frame
    )
    for name in ("length", "done"):
        if name in earlier.fields and earlier.fields[name].dtype == object:  # the user's own
            del fresh.fields[name]
    was = earlier.fields.get("rank", np.zeros(len(earlier)))
    order = np.lexsort((np.arange(len(earlier)) if was.dtype == object else was, is_done, ~keep))
    return revise(earlier, keep=keep, fields={"rank": len(fresh) + 1 + np.argsort(order).astype(np.int64)}, added=fresh)


def still_dangling(dangles: Layer, shapes: Array, frame: Frame) -> Layer:
    keep = _lie_on(shapely.transform(dangles.geometries, frame.to_pixels), shapely.boundary(shapes))
    return revise(dangles, keep=keep, fields={}, added=Layer("dangles", "Point", np.empty(0, object)))


def _matter(reason: str) -> str:
    return UNSETTLED if reason in (DOUBTFUL, NONE_AT_ALL) else reason


def _lines_at(point: shapely.Point, reason: str, lines: shapely.STRtree) -> list[int]:
    """A question lies on its line, and has none once that is deleted. A label may stand beside its own."""
    return list(lines.query_nearest(point, max_distance=STILL_THERE_PX if _matter(reason) == UNSETTLED else None))


def _lie_on(points: Array, shapes: Array) -> Array:
    near = shapely.STRtree(shapes).query(points, predicate="dwithin", distance=STILL_THERE_PX)[0]
    return np.isin(np.arange(len(points)), near)


def _on_the_map(places: list[ReviewPoint], frame: Frame) -> Layer:
    size = 1 / abs(frame.scale[1])
    return ranked_layer([ReviewPoint(frame.to_map(place.xy), place.reason, place.length * size) for place in places])
