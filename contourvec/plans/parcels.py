"""Cadastral sheets: polygons that share their boundaries."""

import numpy as np
import shapely

from contourvec.arrays import Array
from contourvec.graph import Lines, centre, feature_points, prune_lines
from contourvec.ink.layer import LineLayer
from contourvec.ink.widths import widths_at
from contourvec.layers import Layer, review_layer
from contourvec.options import Options
from contourvec.plans.faces import Faces, parcel_boundaries, without_slivers
from contourvec.plans.gaps import close_cracks, close_gaps, land_ends, long_ends, tie_corners
from contourvec.plans.lettering import MAX_WORD_LETTERS, find_lettering, marks_of
from contourvec.plans.linework import gap_px
from contourvec.plans.sides import straightened
from contourvec.plans.tidying import pruning_limits, spur_px
from contourvec.sheet import Sheet

DENSE_TOLERANCE_PX = 0.1
"""Changes no fitted side, and spares the search for faces most of the vertices."""
MIN_MARK_LETTERS = 1.5
"""In letter heights: a smaller mark that touches nothing is no boundary, and a shorter loose end is not reported."""
CRACK_PX = 4.5
"""Between the ends of skeletons. Characters stand further apart than this from a boundary's end."""
MIN_INKED_SHARE = 0.4
"""Even a dashed boundary is half ink."""
INK_SAMPLES = 31
MIN_FRAME_SHARE = 0.85
MIN_FRAMED_PARCELS = 3


def trace_parcels(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `parcels` and `review`, from the unpruned paths of the ink's skeleton."""
    width, gap = ink.line_width_px / ink.scale, gap_px(ink, options)
    paths = prune_lines(skeleton, **pruning_limits("cadastral", ink))
    paths = close_cracks(paths, max_crack_px=min(CRACK_PX, gap) * ink.scale)
    lettering = find_lettering(paths, ink)
    letter = lettering.height_px
    lines = centre(paths.select(~lettering.on_line), ink, smoothing=3)
    lines = _without_marks(close_gaps(lines, ink, max_gap_px=gap), MIN_MARK_LETTERS * letter)
    lines = tie_corners(land_ends(lines, ink, max_gap_px=gap, stub_px=letter), ink, max_gap_px=gap)

    faces = Faces.of(feature_points(lines, tolerance_px=DENSE_TOLERANCE_PX).geometries())
    boundaries = parcel_boundaries(faces, width_px=width, letter_px=letter)
    boundaries = _mostly_inked(boundaries, ink, gap)
    tolerance = 0.7 + width / 10 if options.tolerance_px is None else max(options.tolerance_px, DENSE_TOLERANCE_PX)
    sides = straightened(boundaries, ink, tolerance_px=tolerance, max_gap_px=gap)
    parcels = without_slivers(Faces.of(sides.geometries()), min_area_px=(3 * width) ** 2)
    parcels = parcels[~_is_margin(parcels, sheet.shape)]
    parcels = parcels[np.lexsort(shapely.bounds(parcels)[:, :2].T)]
    fields = {"area_px": np.round(shapely.area(parcels), 1)}
    return [Layer("parcels", "Polygon", parcels, fields), _loose_ends(lines, ink, letter, sheet.shape)]


def _without_marks(lines: Lines, min_size_px: float) -> Lines:
    if not len(lines):
        return lines
    mark, low, high = marks_of(lines)
    return lines.select(((high - low).max(axis=1) >= min_size_px)[mark])


def _mostly_inked(boundaries: Lines, ink: LineLayer, max_gap_px: float) -> Lines:
    """Specks and the bits of broken lettering can be bridged, gap by gap, into a line that nobody drew."""
    along = (np.arange(INK_SAMPLES) + 0.5) / INK_SAMPLES
    points = shapely.line_interpolate_point(boundaries.geometries()[:, None], along, normalized=True)
    widths = widths_at(ink.mask, shapely.get_coordinates(points)[:, ::-1] * ink.scale)
    drawn = (widths > 0).reshape(-1, INK_SAMPLES).mean(axis=1) >= MIN_INKED_SHARE
    return boundaries.select(drawn | (boundaries.lengths * (1 - MIN_INKED_SHARE) <= max_gap_px)).merged()


def _is_margin(parcels: Array, shape: tuple[int, int]) -> Array:
    """The paper between a sheet's frame and a drawing that does not touch it."""
    bounds = shapely.bounds(parcels)
    margin = (bounds[:, 2:] - bounds[:, :2] >= MIN_FRAME_SHARE * np.array(shape[::-1])).all(axis=1)
    for index in np.flatnonzero(margin):
        inside = shapely.contains_properly(shapely.Polygon(parcels[index].exterior), parcels).sum()
        margin[index] = inside >= max(MIN_FRAMED_PARCELS, len(parcels) / 2)
    return np.asarray(margin)


def _loose_ends(lines: Lines, ink: LineLayer, letter_px: float, shape: tuple[int, int]) -> Layer:
    lines = _without_marks(prune_lines(lines, max_spur_px=spur_px(ink) / ink.scale), MAX_WORD_LETTERS * letter_px)
    xy = lines.tips()[(lines.degrees.ravel() == 1) & long_ends(lines, ink, MIN_MARK_LETTERS * letter_px)]
    at_edge = np.minimum(xy, shape[::-1] - xy).min(axis=1) < 1
    return review_layer(xy, np.where(at_edge, "boundary runs off the sheet", "open boundary").tolist())
