"""Carry a contour along its band, however long the gap: under a town, or where lines were left out of a steep slope.

No ink shows its course there, but the next line does. Two dangles that face each other beside it are joined by a path
that keeps to its side.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.geometry.paths import normals, owners_at
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import Obstacles, obstacles_of

BESIDE_PX = 40.0  # a line further off than this is no guide
LONGEST_GAPS = 5  # times the longest gap that is closed with no guide
HEADING_STEPS = 7
PARALLEL = 0.2  # the least cosine between a dangle and the line beside it
ROOM_SHARE = 0.45  # of the way to the next line; less than half, since more lines may have to pass
NARROWEST_PX = 0.3
EASING_PX = 6


def paths_along_bands(
    lines: Lines, max_gap_px: float, is_one_contour: Callable[[Array], Array]
) -> tuple[Array, list[Array]]:
    """(n, 2) ends, and a path between each pair. `is_one_contour` says which pairs are wanted."""
    ends, guides, sides = _facing_dangles(lines)
    wanted = is_one_contour(ends) & (guides[:, 1] - guides[:, 0] < LONGEST_GAPS * max_gap_px)
    ends, guides, sides = ends[wanted], guides[wanted], sides[wanted]
    if not len(ends):
        return ends, []
    counts = guides[:, 1] - guides[:, 0] + 1
    vertices = np.concatenate([np.arange(first, last + 1) for first, last in guides])
    beside, outward = lines.points[vertices], sides.repeat(counts)[:, None] * normals(lines, vertices, reach=5)
    obstacles = obstacles_of(lines)
    _, room = obstacles.first_hits(beside + 0.1 * outward, beside + 3 * BESIDE_PX * outward)
    parts = (np.split(values, np.cumsum(counts)[:-1]) for values in (beside, outward, room))
    paths = [_alongside(obstacles, *part) for part in zip(lines.tips()[ends], *parts, strict=True)]
    return ends[[path is not None for path in paths]], [path for path in paths if path is not None]


def _facing_dangles(lines: Lines) -> tuple[Array, Array, Array]:
    """Pairs that follow each other along one side of a line: the ends, that line's vertices beside them, the side."""
    tips, headings = lines.tips(1), lines.headings(HEADING_STEPS)
    ends = np.flatnonzero(lines.degrees.ravel() == 1).repeat(2)
    sideways = headings[ends, ::-1] * np.tile([[-1, 1], [1, -1]], (len(ends) // 2, 1))
    guides, _ = obstacles_of(lines).first_hits(tips[ends] + 0.2 * sideways, tips[ends] + BESIDE_PX * sideways)
    ends, sideways, guides = (values[guides >= 0] for values in (ends, sideways, guides))
    normal = normals(lines, guides)
    sides = -np.sign((normal * sideways).sum(axis=1)).astype(int)
    forwards = normal[:, 1] * headings[ends, 0] - normal[:, 0] * headings[ends, 1]
    order = np.lexsort((guides, sides))
    one, other = order[:-1], order[1:]
    owner = owners_at(lines, guides)
    is_pair = (sides[one] == sides[other]) & (owner[one] == owner[other])
    is_pair &= (forwards[one] > PARALLEL) & (forwards[other] < -PARALLEL) & (guides[other] > guides[one] + 1)
    is_pair &= (owner[one] != ends[one] // 2) & (owner[one] != ends[other] // 2)
    pairs = np.column_stack([one, other])[is_pair]
    return ends[pairs], guides[pairs], sides[pairs[:, 0]]


def _alongside(obstacles: Obstacles, tips: Array, guide: Array, outward: Array, room: Array) -> Array | None:
    """A path between two tips that keeps beside the guide, if there is room."""
    first, last = ((tips - guide[[0, -1]]) * outward[[0, -1]]).sum(axis=1)
    if min(first, last) <= 0:
        return None
    offsets = np.minimum(np.linspace(first, last, len(guide)), ROOM_SHARE * room)
    offsets = ndimage.uniform_filter1d(ndimage.minimum_filter1d(offsets, EASING_PX), EASING_PX)
    from_end = np.minimum(np.arange(len(guide)), np.arange(len(guide))[::-1])
    inner = guide + offsets[:, None] * outward
    inner = ndimage.gaussian_filter1d(
        inner, max(offsets.min() / 2, 0.1), axis=0, mode="nearest"
    )  # or it loops in a bend
    inner = inner[from_end >= min(EASING_PX // 2, from_end.max())]
    path = np.vstack([tips[0], inner, tips[1]])
    return path if offsets.min() >= NARROWEST_PX and obstacles.lets_through(path) else None
