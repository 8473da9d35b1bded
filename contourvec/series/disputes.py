"""The layer `review` of joined sheets: where they disagree comes first, and what the joins have settled goes."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.questions import NONE_AT_ALL, UNSETTLED
from contourvec.io.vector.layers import Layer, revise
from contourvec.io.vector.review_points import ReviewPoint, cluster_points, ranked_layer
from contourvec.series.ends import Ends

AT_EDGE = "meet at a sheet edge"
CLUSTER_PX = 1000.0  # one slip shifts a whole hillside, and every line of it then disagrees


def disputes_at(pairs: Array, lines: Layer, ends: Ends) -> list[ReviewPoint]:
    """From pairs of ends that are one contour and have two elevations. Each place lies on the less sure of them."""
    confidence = lines.fields.get("confidence", np.ones(len(lines)))
    pairs = np.take_along_axis(pairs, np.argsort(confidence[pairs // 2], axis=1), axis=1)
    xy, elev = ends.inner[pairs[:, 0]], lines.fields["elev"][pairs // 2]
    lengths = shapely.length(lines.geometries[pairs[:, 0] // 2])
    places = []
    for place in cluster_points(xy, lengths, AT_EDGE, CLUSTER_PX * ends.pixel.max()):
        own, theirs = elev[(xy == place.xy).all(axis=1).argmax()]
        places.append(place._replace(reason=f"heights {own:g} and {theirs:g} {AT_EDGE}"))
    return sorted(places, key=lambda place: -place.length)


def joined_review(review: Layer, disputes: list[ReviewPoint], lines: Layer) -> Layer:
    """One ranking for all the sheets: the disputes, then each sheet's first place, then each one's second."""
    tree, is_question = shapely.STRtree(lines.geometries), np.isin(review.fields["reason"], (UNSETTLED, NONE_AT_ALL))
    is_open = ~is_question
    is_open[is_question] = np.isnan(lines.fields["elev"][tree.nearest(review.geometries[is_question])])
    added = ranked_layer(disputes)
    added.fields.update(rank=0 * added.fields["rank"], sheet=lines.fields["sheet"][tree.nearest(added.geometries)])
    review = revise(review, keep=is_open, fields={}, added=added)
    review = review.select(np.argsort(review.fields["rank"], kind="stable"))
    review.fields["rank"] = np.arange(1, len(review) + 1, dtype=np.int64)
    return review


def count_disputes(review: Layer) -> int:
    return sum(reason.endswith(AT_EDGE) for reason in review.fields["reason"])
