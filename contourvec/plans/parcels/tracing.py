"""Cadastral sheets: polygons that share their boundaries."""

from dataclasses import replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.reduction import feature_points
from contourvec.io.raster import Sheet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import ReviewPoint, rank_points, ranked_layer
from contourvec.options import Options
from contourvec.plans.dashes.mending import mend
from contourvec.plans.doubts import doubts_of, grouped
from contourvec.plans.gaps import close_corners, close_cracks, close_gaps, gap_px, land_ends, long_ends
from contourvec.plans.lettering import MAX_WORD_LETTERS, find_lettering, mark_sizes
from contourvec.plans.parcels.boundaries import parcel_boundaries, plot_boundaries
from contourvec.plans.parcels.faces import Faces, without_slivers
from contourvec.plans.parcels.hatching import hatching_of
from contourvec.plans.parcels.ruling import inked_shares
from contourvec.plans.parcels.sides import straighten
from contourvec.plans.parcels.stones import without_stones
from contourvec.plans.tidying import beside, centred, spur_px
from contourvec.skeleton.graph import prune_lines

DENSE_TOLERANCE_PX = 0.1
"""Changes no fitted side, and spares the search for faces most of the vertices."""
MIN_MARK_LETTERS = 1.5
"""In letter heights: a smaller mark that touches nothing is no boundary, and a shorter dangle is not reported."""
CRACK_PX = 4.5
"""Between the ends of skeletons. Characters stand further apart than this from a boundary's end."""
MIN_INKED_SHARE = 0.4
"""Even a dashed boundary is half ink."""
TOLERANCE_PX, TOLERANCE_WIDTHS = 0.7, 0.1
"""How far the skeleton of a straight side strays: by the grid, and by the ragged rims of a wide line."""
MIN_PARCEL_WIDTHS = 3.0
"""The side of the smallest square that shows paper within its outline."""
MIN_FRAME_SHARE, MIN_FRAMED_PARCELS = 0.85, 3
"""A frame spans this share of the sheet both ways, and has at least so many parcels within it."""


def trace_parcels(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `parcels` and `review`, from the pruned paths of the ink's skeleton."""
    mended, gap = mend(ink, skeleton, options), gap_px(ink, options.max_gap_px)
    ink, width = mended.ink, ink.line_width_px / ink.scale
    paths = close_cracks(mended.paths, max_crack_px=min(CRACK_PX, gap) * ink.scale)
    lettering = find_lettering(paths, ink)
    letter = lettering.lesser_px
    lines = _closed(centred(paths.select(~(lettering.on_line | lettering.on_plot)), ink), ink, gap, letter)

    faces = without_stones(_faces_of(lines), width_px=width)
    is_hatching = hatching_of(faces, width_px=width, letter_px=letter)
    boundaries = _mostly_inked(parcel_boundaries(faces, ink, is_hatching=is_hatching, letter_px=letter), ink, gap)
    # Small plots are closed already. The lettering in them would only be tied across the streets.
    plots = plot_boundaries(_faces_of(centred(paths.select(lettering.on_plot), ink)), letter_px=letter)
    parcels = _polygons(beside(boundaries, plots), ink, gap, options.tolerance_px)
    parcels = parcels[~_is_margin(parcels, sheet.shape)]

    hatching = faces.edges.select(np.asarray(np.append(is_hatching, False)[faces.sides].any(axis=1)))
    explained = np.concatenate([shapely.boundary(parcels), hatching.geometries()])
    doubts = doubts_of(sheet.name, replace(mended, paths=paths), lettering.on_line, explained)
    open_ends, cut_off = _dangles(lines, ink, letter, sheet.shape)
    fields = {"area_px": np.round(shapely.area(parcels), 1)}
    return [Layer("parcels", "Polygon", parcels, fields), ranked_layer(rank_points(open_ends, *doubts, cut_off))]


def _closed(lines: Lines, ink: LineLayer, max_gap_px: float, letter_px: float) -> Lines:
    """With the small breaks closed: in sides, at junctions and at corners."""
    lines = close_gaps(lines, ink, max_gap_px=max_gap_px)
    lines = lines.select(mark_sizes(lines) >= MIN_MARK_LETTERS * letter_px)
    return close_corners(land_ends(lines, ink, max_gap_px=max_gap_px, stub_px=letter_px), ink, max_gap_px=max_gap_px)


def _faces_of(lines: Lines) -> Faces:
    return Faces.of(feature_points(lines, tolerance_px=DENSE_TOLERANCE_PX).geometries())


def _mostly_inked(boundaries: Lines, ink: LineLayer, max_gap_px: float) -> Lines:
    """Specks and the bits of broken lettering can be bridged, gap by gap, into a line that nobody drew."""
    is_drawn = inked_shares(boundaries, ink) >= MIN_INKED_SHARE
    return boundaries.select(is_drawn | (boundaries.lengths * (1 - MIN_INKED_SHARE) <= max_gap_px)).merged()


def _polygons(boundaries: Lines, ink: LineLayer, max_gap_px: float, tolerance_px: float | None) -> Array:
    """With straight sides, from the top of the sheet down."""
    width = ink.line_width_px / ink.scale
    tolerance = TOLERANCE_PX + TOLERANCE_WIDTHS * width if tolerance_px is None else tolerance_px
    sides = straighten(boundaries, ink, tolerance_px=max(tolerance, DENSE_TOLERANCE_PX), max_gap_px=max_gap_px)
    parcels = without_slivers(Faces.of(sides.geometries()), min_area_px=(MIN_PARCEL_WIDTHS * width) ** 2)
    return np.asarray(parcels[np.lexsort(shapely.bounds(parcels)[:, :2].T)])


def _is_margin(parcels: Array, shape: tuple[int, int]) -> Array:
    """The paper between a sheet's frame and a drawing that does not touch it."""
    bounds = shapely.bounds(parcels)
    margin = (bounds[:, 2:] - bounds[:, :2] >= MIN_FRAME_SHARE * np.array(shape[::-1])).all(axis=1)
    for index in np.flatnonzero(margin):
        inside = shapely.contains_properly(shapely.Polygon(parcels[index].exterior), parcels).sum()
        margin[index] = inside >= max(MIN_FRAMED_PARCELS, len(parcels) / 2)
    return np.asarray(margin)


def _dangles(lines: Lines, ink: LineLayer, letter_px: float, shape: tuple[int, int]) -> list[list[ReviewPoint]]:
    """Those within the sheet, and those at its edge."""
    lines = prune_lines(lines, max_spur_px=spur_px(ink) / ink.scale)
    lines = lines.select(mark_sizes(lines) >= MAX_WORD_LETTERS * letter_px)
    ends = np.flatnonzero((lines.degrees.ravel() == 1) & long_ends(lines, ink, MIN_MARK_LETTERS * letter_px))
    xy, lengths = lines.tips()[ends], lines.lengths[ends // 2]
    at_edge = np.minimum(xy, shape[::-1] - xy).min(axis=1) < 1
    kinds = {"open boundary": ~at_edge, "boundary runs off the sheet": at_edge}
    return [grouped(xy[which], lengths[which], reason, ink) for reason, which in kinds.items()]
