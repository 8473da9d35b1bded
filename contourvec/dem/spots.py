"""Which spot heights shape the DEM."""

import logging

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array

log = logging.getLogger(__name__)

# In intervals from the contours round it. They are the limits within which the solver marks a spot as used, since a
# summit's top ring is often lost.
MOST_ABOVE, MOST_BELOW = 2.0, 1.0
AROUND, AROUND_CELLS = 1.5, 5  # The contours round a spot are within so many times the nearest's distance, and cells.
MOST_NAMED = 10


def suit_contours(spots: Array, contours: Array, unlevelled: Array, interval: float) -> Array:
    """For each spot. All are (n, 3) points in cells. Each line with no elevation beside it may hide an interval."""
    if not len(spots) or not len(contours):
        return np.ones(len(spots), bool)
    tree = KDTree(contours[:, :2], balanced_tree=False, compact_nodes=False)
    distance = tree.query(spots[:, :2])[0]
    around = tree.query_ball_point(spots[:, :2], AROUND * distance + AROUND_CELLS)
    hiding = KDTree(unlevelled[:, :2]).query_ball_point(spots[:, :2], distance)
    low, high = np.array([(contours[near, 2].min(), contours[near, 2].max()) for near in around]).T
    hidden = np.array([len(set(unlevelled[near, 2])) for near in hiding])
    below, above = (low - spots[:, 2]) / interval, (spots[:, 2] - high) / interval
    return np.asarray((below <= MOST_BELOW + hidden) & (above <= MOST_ABOVE + hidden))


def warn_of(spots: Array, name: str, what: str) -> None:
    """`spots` are on the map."""
    if len(spots):
        named = "; ".join(f"{z:g} at {x:.8g}, {y:.8g}" for x, y, z in spots[:MOST_NAMED, :3])
        more = f"; and {len(spots) - MOST_NAMED} more" if len(spots) > MOST_NAMED else ""
        log.warning("%s: %d spot heights %s, and are left out: %s%s", name, len(spots), what, named, more)
