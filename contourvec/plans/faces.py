"""The areas that lines enclose, and which of them are parcels."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from contourvec.arrays import Array
from contourvec.graph import Lines, feature_points
from contourvec.plans.gaps import best_matches
from contourvec.plans.lettering import MAX_WORD_LETTERS
from contourvec.plans.meeting import dot
from contourvec.plans.tidying import groups, near_pairs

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
MIN_CLUSTER_LETTERS = 1.5
"""Small faces that together cover this many letters' squares are a hatched parcel, not a word."""
MAX_CHAIN_TURN = np.radians(25)
MIN_WORD_CORNERS = 6
WORD_DETOUR = 1.2
MAX_WORD_INK = 8.0
"""In letter heights: the longest way through a word's strokes."""
SIDESTEP_PX = 1e-5


@dataclass(frozen=True)
class Faces:
    """Lines that cross nowhere, and the polygons between them."""

    edges: Lines
    polygons: Array
    sides: Array
    """(edges, 2): the polygon on either side. The outside is numbered after the last polygon."""

    @classmethod
    def of(cls, geometries: Array) -> "Faces":
        noded = shapely.get_parts(shapely.union_all(geometries))
        edges, polygons = lines_from(noded), shapely.get_parts(shapely.polygonize(noded))
        index = edges.offsets[:-1] + (edges.counts - 1) // 2
        a, b = edges.points[index], edges.points[index + 1]
        aside = (b - a)[:, ::-1] * (SIDESTEP_PX, -SIDESTEP_PX) / np.hypot(*(b - a).T)[:, None]
        probes = shapely.points(np.stack([(a + b) / 2 + aside, (a + b) / 2 - aside], axis=1).reshape(-1, 2))
        polygon, probe = shapely.STRtree(probes).query(polygons, "contains")
        sides = np.full(len(probes), len(polygons))
        sides[probe] = polygon
        return cls(edges, polygons, sides.reshape(-1, 2))

    def between(self, region: Array) -> Lines:
        """The edges that part two regions, given the region of each polygon and of the outside."""
        return self.edges.select(region[self.sides[:, 0]] != region[self.sides[:, 1]]).merged()


def lines_from(geometries: Array) -> Lines:
    """LineStrings as Lines, with one node where ends coincide."""
    points, line = shapely.get_coordinates(geometries, return_index=True)
    offsets = np.searchsorted(line, np.arange(len(geometries) + 1))
    tips = points[np.column_stack([offsets[:-1], offsets[1:] - 1]).ravel()]
    return Lines(points, offsets, np.unique(tips @ (1, 1j), return_inverse=True)[1].reshape(-1, 2))


def parcel_boundaries(faces: Faces, *, width_px: float, letter_px: float) -> Lines:
    """The edges that are left when the loops of lettering have joined their parcel, and hatching has become one."""
    area, small = shapely.area(faces.polygons), np.append(_are_small(faces, width_px, letter_px), False)
    a, b = faces.sides.T
    # A line that parts two parcels anywhere along its course is a boundary under the lettering too.
    chain = _chains(faces.edges, 3 * width_px + 4)
    strength = np.bincount(chain, faces.edges.lengths * (~small[a] & ~small[b] & (a != b)))[chain]
    firm = strength > letter_px
    region = groups(len(small), faces.sides[small[a] & small[b] & ~firm])

    parted = region[a] != region[b]
    outline = np.bincount(region[faces.sides[parted]].ravel(), faces.edges.lengths[parted].repeat(2), len(small))
    covered = np.bincount(region[:-1], area, len(small))
    stands = (covered >= MIN_CLUSTER_LETTERS * letter_px**2) & (2 * covered >= MIN_BREADTH_WIDTHS * width_px * outline)
    stands[region[~small]] = True
    edges = faces.between(_absorbed(faces, region, stands, firm))
    return _without_words(Faces.of(edges.geometries()), width_px, letter_px) if len(edges) else edges


def _are_small(faces: Faces, width_px: float, letter_px: float) -> Array:
    """The polygons that are no parcel by themselves: stripes of hatching, and what may be the loop of a character."""
    area, perimeter = shapely.area(faces.polygons), shapely.length(faces.polygons)
    breadth = 2 * area / perimeter
    beside = np.append(breadth, np.inf)[faces.sides[:, ::-1]]
    alike = beside.max(axis=1, keepdims=True) <= STRIPE_SPREAD * beside.min(axis=1, keepdims=True)
    is_narrow = breadth < MIN_BREADTH_WIDTHS * width_px
    could = breadth < min(MAX_STRIPE_LETTERS * letter_px, MAX_STRIPE_WIDTHS * width_px)
    is_stripe = (
        could & (_share_beside(faces, alike) >= MIN_HATCHED_SHARE) & (perimeter >= 2 * MIN_STRIPE_RATIO * breadth)
    )
    for _ in range(CORNER_STRIPES):
        follows = alike & np.append(is_stripe, False)[faces.sides[:, ::-1]]
        is_stripe |= could & (_share_beside(faces, follows) >= MIN_HATCHED_SHARE / 2)
    small = is_narrow | is_stripe | (area < letter_px**2)
    doubtful = np.flatnonzero(small & ~is_narrow & ~is_stripe & (area >= MIN_YARD_LETTERS * letter_px**2))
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


def _without_words(faces: Faces, width_px: float, letter_px: float) -> Lines:
    """A number that touches both sides of a narrow parcel would cut it in two, along a line with no straight part."""
    edges = faces.edges
    corners = feature_points(edges, tolerance_px=width_px / 2)
    steps = np.append(np.hypot(*np.diff(corners.points, axis=0).T), 0)
    steps[corners.offsets[1:] - 1] = 0
    longest = np.maximum.reduceat(steps, corners.offsets[:-1]) if len(edges) else steps[:0]
    chord = np.hypot(*(edges.tips()[::2] - edges.tips()[1::2]).T)
    is_word = (longest < letter_px) & (corners.counts >= MIN_WORD_CORNERS) & (edges.degrees.min(axis=1) > 2)
    is_word &= (edges.lengths > WORD_DETOUR * chord) & (chord < MAX_WORD_LETTERS * letter_px)
    is_word &= edges.lengths < MAX_WORD_INK * letter_px
    # Parcels that share a plain side too are two, whatever is written across another.
    plain, region = faces.sides[~is_word & (edges.lengths > letter_px)], np.arange(len(faces.polygons) + 1)
    for pair in faces.sides[is_word]:
        a, b = np.sort(region[pair])
        if not (np.sort(region[plain], axis=1) == (a, b)).all(axis=1).any():
            region[region == b] = a
    return faces.between(region)


def without_slivers(faces: Faces, *, min_area_px: float) -> Array:
    """The polygons, with those below this area given to a neighbour."""
    stands = np.append(shapely.area(faces.polygons) >= min_area_px, True)
    if stands.all():
        return faces.polygons
    region = _absorbed(faces, np.arange(len(stands)), stands, np.zeros(len(faces.edges), bool))
    return np.asarray(shapely.get_parts(shapely.polygonize(faces.between(region).geometries())))


def _absorbed(faces: Faces, region: Array, stands: Array, firm: Array) -> Array:
    """Each region that does not stand joins the neighbour with which it shares most edge that is not firm."""
    pairs, pair = np.unique(np.sort(region[faces.sides], axis=1), axis=0, return_inverse=True)
    shared = np.bincount(pair.ravel(), faces.edges.lengths * np.where(firm, 1e-3, 1), len(pairs))
    merged, settled = DisjointSet(range(len(stands))), stands.tolist()
    for a, b in pairs[np.argsort(-shared, kind="stable")].tolist():
        a, b = merged[a], merged[b]
        if not (settled[a] and settled[b]):
            merged.merge(a, b)
            settled[a] = settled[b] = settled[a] or settled[b]
    return np.array([merged[number] for number in region.tolist()])


def _chains(edges: Lines, span_px: float) -> Array:
    """A number for each edge, the same for those that carry straight on from each other."""
    if not len(edges):
        return np.empty(0, np.int64)
    lines = edges.geometries().repeat(2)
    inward = np.minimum(span_px, edges.lengths)[:, None] * (1, -1)
    arms = shapely.get_coordinates(shapely.line_interpolate_point(lines, inward.ravel())) - edges.tips()
    arms /= np.maximum(np.hypot(*arms.T), 1e-9)[:, None]
    pairs = near_pairs(edges.tips(), SIDESTEP_PX)
    turn = np.arccos(np.clip(-dot(arms[pairs[:, 0]], arms[pairs[:, 1]]), -1, 1))
    return groups(len(edges), best_matches(pairs[turn <= MAX_CHAIN_TURN], turn[turn <= MAX_CHAIN_TURN]) // 2)
