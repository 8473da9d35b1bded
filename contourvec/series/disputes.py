"""The layer `review` of joined sheets: where they disagree comes first, and what the joins have settled goes."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import texts_in
from contourvec.elevation.editing.reviewed import NOT_DONE, is_written_in
from contourvec.elevation.fields import DANGLE, DOUBTFUL_JOIN
from contourvec.elevation.questions import NONE_AT_ALL, UNSETTLED
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import ReviewPoint, cluster_points, length_unit, ranked_layer
from contourvec.series.ends import Ends
from contourvec.series.levels import Levels
from contourvec.series.matching import EQUAL_PX, Matches

AT_EDGE = "meet at a sheet edge"
DOUBTFUL_PX = 20.0  # A join that misses by more is listed.
CLUSTER_PX = 200.0  # of ends that found no partner
SAME_POINT_PX = 2.0
_OUR_FIELDS = ("reason", "sheet", "rank", "rank_1", "length", "done")


def seam_points(matches: Matches, ends: Ends, levels: Levels, lengths: Array, names: Array) -> Layer:
    """Each disagreement, on the less sure of its lines, with a rank of 0. The other points have none yet."""
    lengths = lengths * length_unit(ends.crs)
    pairs = np.take_along_axis(matches.disputes, np.argsort(levels.confidence[matches.disputes // 2], axis=1), axis=1)
    pairs = pairs[np.argsort(-lengths[pairs[:, 0] // 2], kind="stable")]
    points = [
        ReviewPoint(ends.inner[end], f"heights {own:g} and {theirs:g} {AT_EDGE}", lengths[end // 2])
        for end, (own, theirs) in zip(pairs[:, 0], levels.guess[pairs // 2], strict=True)
    ]
    doubtful = matches.joins[(ends.misses(matches.joins) > DOUBTFUL_PX) | levels.guess_differs(matches.joins // 2)]
    points += [ReviewPoint(ends.tips[pair].mean(axis=0), DOUBTFUL_JOIN, lengths[pair // 2].min()) for pair in doubtful]

    # An end whose elevation the other sheet's interval skips has no partner to miss.
    near = ends.near(EQUAL_PX)
    near = np.concatenate([near, near[:, ::-1]])
    near = near[~np.isin(near[:, 0], np.concatenate([matches.joins, pairs])) & levels.in_one_unit(near // 2)]
    lone = np.unique(near[~(levels.elev[near[:, 0] // 2] % levels.interval[near[:, 1] // 2] > 0), 0])
    points += cluster_points(ends.tips[lone], lengths[lone // 2], DANGLE, CLUSTER_PX * ends.pixel.max(initial=0))

    layer = ranked_layer(points)
    nearest = shapely.STRtree(shapely.points(ends.inner)).nearest(layer.geometries) if points else np.zeros(0, int)
    layer.fields.update(rank=np.where(np.arange(len(points)) < len(pairs), 0, np.inf), sheet=names[nearest // 2])
    return layer


def is_settled(points: Layer, joined_ends: shapely.STRtree, gained: Array, pixel: float) -> Array:
    """Of review points or dangles: whether a join or a new elevation has dealt with each, and the user has not.

    `joined_ends` has their tips and inner points, and `gained` the lines that had no elevation and now have.
    """
    reasons = texts_in(points, "reason").astype(str) if points.name == "review" else np.full(len(points), DANGLE)
    is_of_end = (reasons == DANGLE) | np.char.endswith(reasons, AT_EDGE)
    is_over = is_of_end & _lie_on(points, joined_ends, pixel)
    is_over |= np.isin(reasons, (UNSETTLED, NONE_AT_ALL)) & _lie_on(points, shapely.STRtree(gained), pixel)
    is_done = np.array(
        [str(mark).lower() not in NOT_DONE for mark in points.fields.get("done", [0] * len(points))], bool
    )
    return np.asarray(is_over & ~is_done & ~is_written_in(points, _OUR_FIELDS))


def not_yet_listed(added: Layer, review: Layer, pixel: float) -> Layer:
    new, old = shapely.STRtree(review.geometries).query(added.geometries, "dwithin", distance=SAME_POINT_PX * pixel)
    twins = new[texts_in(added, "reason")[new] == texts_in(review, "reason")[old]]
    return added.select(~np.isin(np.arange(len(added)), twins))


def one_ranking(review: Layer) -> dict[str, Array]:
    """The disagreements, then each sheet's first point, then each one's second."""
    name = "rank_1" if "rank_1" in review.fields else "rank"
    if name not in review.fields or review.fields[name].dtype == object:  # It is the user's.
        return {}
    is_dispute = np.char.endswith(texts_in(review, "reason").astype(str), AT_EDGE)
    order = np.lexsort((review.fields[name], ~is_dispute))
    return {name: np.argsort(order).astype(np.int64) + 1}


def _lie_on(points: Layer, shapes: shapely.STRtree, pixel: float) -> Array:
    near = shapes.query(points.geometries, "dwithin", distance=SAME_POINT_PX * pixel)[0]
    return np.isin(np.arange(len(points)), near)
