"""The short, ranked list of places that a person should look at."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.io.georef.crs import METRES_PER_DEGREE
from contourvec.io.vector.layers import Layer, review_layer

MOST_REVIEW_POINTS = 300  # at a quarter of a minute each, more than anyone will look at


class ReviewPoint(NamedTuple):
    xy: Array
    reason: str
    length: float
    """Of the line that is at stake there."""


def length_unit(crs: CRS | None) -> float:
    """From a distance along a meridian to the field `length`, which is in metres for a map in degrees."""
    return METRES_PER_DEGREE if crs and crs.is_geographic else 1.0


def cluster_points(xy: Array, lengths: Array, reason: str, cell: float) -> list[ReviewPoint]:
    """One place for all the points in each square of this side: the one with most at stake, standing for them all."""
    if not len(xy):
        return []
    order = np.argsort(-lengths, kind="stable")
    _, first, square = np.unique(xy[order] // cell, axis=0, return_index=True, return_inverse=True)
    totals = np.bincount(square.ravel(), lengths[order])
    return [ReviewPoint(xy[point], reason, total) for point, total in zip(order[first], totals.tolist(), strict=True)]


def rank_points(*groups: Iterable[ReviewPoint], most: int = MOST_REVIEW_POINTS) -> list[ReviewPoint]:
    """Group after group, and within each by what is at stake. A long group leaves room for those after it."""
    ordered = [sorted(group, key=lambda place: -place.length) for group in groups]
    each = max(n for n in range(most + 1) if sum(min(len(group), n) for group in ordered) <= most)
    return [place for group in ordered for place in group[:each]]


def ranked_layer(places: list[ReviewPoint]) -> Layer:
    """The layer `review`. The user sets `done`."""
    layer = review_layer(np.array([place.xy for place in places]), [place.reason for place in places])
    layer.fields.update(
        rank=np.arange(1, len(places) + 1, dtype=np.int64),
        length=np.array([place.length for place in places], float),
        done=np.zeros(len(places), np.int64),
    )
    return layer
