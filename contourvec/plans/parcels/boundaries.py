"""Which of the edges between faces are the boundaries of parcels."""

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.geometry.reduction import feature_points
from contourvec.plans.gaps import best_matches
from contourvec.plans.lettering import MAX_WORD_LETTERS
from contourvec.plans.meeting import dot
from contourvec.plans.parcels.faces import SIDESTEP_PX, Faces, absorbed
from contourvec.plans.parcels.hatching import MIN_BREADTH_WIDTHS, may_be_loops
from contourvec.plans.parcels.merging import merged_regions
from contourvec.plans.parcels.ruling import inked_shares, ruled_shares
from contourvec.plans.tidying import groups, heading_px, near_pairs

FIRM_SHARE = 0.6
"""Small faces merge unless this much of the line between them is ruled."""
STANDING_CLUSTERS = ((5.0, MIN_BREADTH_WIDTHS, 0.0), (1.5, MIN_BREADTH_WIDTHS, 0.4), (0.25, 1.2, FIRM_SHARE))
"""Small faces are together a parcel, and not a word, if they reach any of these: an area in letters' squares, a breadth
in line widths, and a ruled share of their outline. The smaller they are, the more plainly they must be bounded."""
MIN_BLOCK_LETTERS = 2.2
"""In letters' squares: over half the usual small block. Two such faces are two blocks that have run together."""
MIN_HATCHED_LETTERS = 0.6
"""In letters' squares. Less hatching is the corner that a last stripe cuts off."""
MAX_CHAIN_TURN = np.radians(25)
MIN_WORD_CORNERS = 6
WORD_DETOUR = 1.2
"""A way through a word has so many corners, and is this much longer than its chord."""
MIN_WORD_COUNTER_TURN = np.radians(60)
"""It turns at least this far both ways. The round end of an island turns one way only."""
MAX_WORD_INK = 8.0
"""In letter heights: the longest way through a word's strokes."""
WORD_RULE_LETTERS, MAX_WORD_RULED = 1.2, 0.25
"""Only a small share of a word is straight for longer than a stem."""
MAX_TIE_INK = 0.7
"""A line that is inked for less of its length was mostly made by closing gaps."""


def plot_boundaries(faces: Faces, *, letter_px: float) -> Lines:
    """Of marks that are known to be small parcels: their outlines, and the lines between two that have run together."""
    inner = (faces.sides < len(faces.polygons)).all(axis=1)
    stands = np.append(shapely.area(faces.polygons) >= MIN_BLOCK_LETTERS * letter_px**2, True)
    return faces.between(absorbed(faces.sides[inner], faces.edges.lengths[inner], stands))


def parcel_boundaries(faces: Faces, ink: LineLayer, *, is_hatching: Array, letter_px: float) -> Lines:
    """The edges that are left when the loops of lettering have joined their parcel, and hatching has become one."""
    width_px, lengths = ink.line_width_px / ink.scale, faces.edges.lengths
    small = np.append(is_hatching | may_be_loops(faces, is_hatching, width_px, letter_px), False)
    firm = _firmness(faces, small, ink, letter_px)
    inner = small[faces.sides].all(axis=1)
    region = merged_regions(len(small), faces.sides[inner], lengths[inner], firm[inner], below=FIRM_SHARE)

    parted = np.not_equal(*region[faces.sides].T)
    beside = region[faces.sides[parted]].ravel()
    outline, ruled = (np.bincount(beside, each[parted].repeat(2), len(small)) for each in (lengths, lengths * firm))
    covered = np.bincount(region[:-1], shapely.area(faces.polygons), len(small))
    stands = np.isin(np.arange(len(small)), region[~small])
    is_scrap = (np.bincount(region[:-1], ~is_hatching, len(small)) == 0) & (
        covered < MIN_HATCHED_LETTERS * letter_px**2
    )
    for squares, breadth, share in STANDING_CLUSTERS:
        is_large = (covered >= squares * letter_px**2) & (2 * covered >= breadth * width_px * outline)
        stands |= is_large & (ruled >= share * outline) & ~is_scrap
    # A firm edge is the last to go, but may have to.
    edges = faces.between(absorbed(region[faces.sides], lengths * (1.001 - firm), stands)[region])
    if not len(edges):
        return edges
    return _without_words(Faces.of(edges.geometries()), faces.polygons[is_hatching], ink, letter_px)


def _firmness(faces: Faces, small: Array, ink: LineLayer, letter_px: float) -> Array:
    """For each edge, the share of it that is plainly a boundary."""
    edges, (a, b) = faces.edges, faces.sides.T
    # A line that parts two parcels anywhere along its course is a boundary under the lettering too.
    chain = _chains(edges, ink)
    is_sure = np.bincount(chain, edges.lengths * (~small[a] & ~small[b] & (a != b)))[chain] > letter_px
    return np.maximum(ruled_shares(edges, ink, length_px=letter_px), is_sure)


def _without_words(faces: Faces, stripes: Array, ink: LineLayer, letter_px: float) -> Lines:
    """A number that touches both sides of a narrow parcel would cut it in two, along a line with no straight part."""
    edges, width_px = faces.edges, ink.line_width_px / ink.scale
    if not len(edges):
        return edges
    corners = feature_points(edges, tolerance_px=width_px / 2)
    steps = np.append(np.hypot(*np.diff(corners.points, axis=0).T), 0)
    steps[corners.offsets[1:] - 1] = 0
    longest = np.maximum.reduceat(steps, corners.offsets[:-1])
    chord = np.hypot(*(edges.tips()[::2] - edges.tips()[1::2]).T)
    is_short = (edges.degrees.min(axis=1) > 2) & (edges.lengths < MAX_WORD_INK * letter_px)
    is_unruled = ruled_shares(edges, ink, length_px=WORD_RULE_LETTERS * letter_px) < MAX_WORD_RULED
    is_word = (corners.counts >= MIN_WORD_CORNERS) & (edges.lengths > WORD_DETOUR * chord)
    is_word &= _counter_turns(corners) >= MIN_WORD_COUNTER_TURN
    is_word &= is_unruled | ((longest < letter_px) & (chord < MAX_WORD_LETTERS * letter_px))
    # So would a speck or a serif that was tied to the far side, with little ink and no line that it carries on.
    chain = _chains(edges, ink)
    is_word |= is_unruled & (inked_shares(edges, ink) < MAX_TIE_INK) & (np.bincount(chain)[chain] == 1)
    is_word &= is_short & np.equal(*_are_hatched(faces, stripes)[faces.sides].T)
    # Parcels that share a plain side too are two, whatever is written across another.
    plain, region = faces.sides[~is_word & (edges.lengths > letter_px)], np.arange(len(faces.polygons) + 1)
    for pair in faces.sides[is_word]:
        a, b = np.sort(region[pair])
        if not (np.sort(region[plain], axis=1) == (a, b)).all(axis=1).any():
            region[region == b] = a
    return faces.between(region)


def _counter_turns(lines: Lines) -> Array:
    """How far each line turns to the left, or to the right if that is less."""
    steps, line = np.diff(lines.points @ (1, 1j)), np.arange(len(lines)).repeat(lines.counts)
    turns = np.angle(steps[1:] * steps[:-1].conj()) * (line[2:] == line[:-2])
    return np.asarray(np.minimum(*(np.bincount(line[2:], (side * turns).clip(0), len(lines)) for side in (-1, 1))))


def _are_hatched(faces: Faces, stripes: Array) -> Array:
    """For each polygon and the outside, whether it is mostly made of these. Its rim is then ragged, but no word."""
    polygon, stripe = shapely.STRtree(shapely.centroid(stripes)).query(faces.polygons, "contains")
    covered = np.bincount(polygon, shapely.area(stripes)[stripe], len(faces.polygons))
    return np.append(2 * covered > shapely.area(faces.polygons), False)


def _chains(edges: Lines, ink: LineLayer) -> Array:
    """A number for each edge, the same for those that carry straight on from each other."""
    if not len(edges):
        return np.empty(0, np.int64)
    lines = edges.geometries().repeat(2)
    inward = np.minimum(heading_px(ink) / ink.scale, edges.lengths)[:, None] * (1, -1)
    arms = unit(shapely.get_coordinates(shapely.line_interpolate_point(lines, inward.ravel())) - edges.tips())
    pairs = near_pairs(edges.tips(), SIDESTEP_PX)
    turn = np.arccos(np.clip(-dot(arms[pairs[:, 0]], arms[pairs[:, 1]]), -1, 1))
    return groups(len(edges), best_matches(pairs[turn <= MAX_CHAIN_TURN], turn[turn <= MAX_CHAIN_TURN]) // 2)
