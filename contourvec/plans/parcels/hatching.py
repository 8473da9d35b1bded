"""The faces that are no parcel by themselves: stripes of hatching, and the loops of characters."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.plans.parcels.faces import Faces

MIN_BREADTH_WIDTHS = 2.2
"""Twice the area over the perimeter, in line widths. Below this, a face is a stripe of hatching or a doubled line."""
MAX_STRIPE_LETTERS, MAX_STRIPE_WIDTHS = 0.5, 6.0
MIN_STRIPE_RATIO, STRIPE_SPREAD = 8.0, 1.6
"""Long faces of like breadth, side by side and too narrow to hold a number, are open hatching, as on water."""
CORNER_STRIPES = 4
"""Towards a corner the stripes grow short, so this many are known by their neighbour."""
MIN_HATCHED_SHARE = 0.7
"""Of its outline: a face that borders on this much hatching lies within it."""
MIN_PLOT_LETTERS, MIN_YARD_LETTERS = 0.4, 0.15
"""In letters' squares: the least area of a face that is box-shaped, and of a clear one within hatching."""
MIN_BOX_SHARE = 0.88
"""Of the least rectangle round it. The loop of a character, like an ellipse, fills under 0.8."""


def hatching_of(faces: Faces, *, width_px: float, letter_px: float) -> Array:
    """For each polygon, whether it is a stripe of hatching, or lies within a doubled line."""
    perimeter, (breadth, beside) = shapely.length(faces.polygons), _breadths(faces)
    alike = beside.max(axis=1, keepdims=True) <= STRIPE_SPREAD * beside.min(axis=1, keepdims=True)
    is_narrow = breadth < MIN_BREADTH_WIDTHS * width_px
    could = breadth < min(MAX_STRIPE_LETTERS * letter_px, MAX_STRIPE_WIDTHS * width_px)
    is_stripe = (
        could & (_share_beside(faces, alike) >= MIN_HATCHED_SHARE) & (perimeter >= 2 * MIN_STRIPE_RATIO * breadth)
    )
    for _ in range(CORNER_STRIPES):
        follows = alike & np.append(is_stripe, False)[faces.sides[:, ::-1]]
        is_stripe |= could & (_share_beside(faces, follows) >= MIN_HATCHED_SHARE / 2)
    return np.asarray(is_narrow | is_stripe)


def _breadths(faces: Faces) -> tuple[Array, Array]:
    """That of each polygon, and for either side of each edge, that of the polygon across it."""
    breadth = 2 * shapely.area(faces.polygons) / shapely.length(faces.polygons)
    return breadth, np.append(breadth, np.inf)[faces.sides[:, ::-1]]


def may_be_loops(faces: Faces, is_hatching: Array, width_px: float, letter_px: float) -> Array:
    """The polygons that are as small as the loop of a character, and neither box-shaped nor a yard within hatching."""
    area, beside = shapely.area(faces.polygons), _breadths(faces)[1]
    small = area < letter_px**2
    doubtful = np.flatnonzero(small & ~is_hatching & (area >= MIN_YARD_LETTERS * letter_px**2))
    shapes = faces.polygons[doubtful]
    is_box = area[doubtful] >= MIN_BOX_SHARE * shapely.area(shapely.oriented_envelope(shapes))
    four_cornered = shapely.get_num_coordinates(shapely.simplify(shapes, width_px / 3)) <= 5
    is_plot = (is_box | four_cornered) & (area[doubtful] >= MIN_PLOT_LETTERS * letter_px**2)
    is_yard = _share_beside(faces, beside < MIN_BREADTH_WIDTHS * width_px)[doubtful] >= MIN_HATCHED_SHARE
    small[doubtful[is_plot | is_yard]] = False
    return np.asarray(small)


def _share_beside(faces: Faces, counts: Array) -> Array:
    """For each polygon, the share of its outline that counts, given whether each edge does for either side."""
    own, lengths = faces.sides.ravel(), faces.edges.lengths[:, None] * (faces.sides != faces.sides[:, ::-1])
    part, whole = (np.bincount(own, x.ravel(), len(faces.polygons) + 1) for x in (lengths * counts, lengths))
    return np.asarray(part / np.maximum(whole, 1e-9))[:-1]
