"""The points on a plan that a person should look at."""

import logging

import numpy as np
import shapely
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.io.vector.review_points import ReviewPoint, cluster_points
from contourvec.plans.dashes.mending import Mended
from contourvec.plans.meeting import lengths_of

log = logging.getLogger(__name__)

CLUSTER_WIDTHS = 40.0
"""One point stands for a square of this side: about a centimetre of paper."""
NEAR_MISS_WIDTHS = 25.0
"""An end that points at a line from further away is a dead end."""
MAX_UNUSED_SHARE, MAX_LETTERING_SHARE = 0.4, 0.7
"""Of the linework that may go into no feature, and of all the ink that may be lettering, without a warning."""
SAMPLE_STEP = 3
HEADING_WIDTHS = 4.0
"""The length of line that says where an end points."""


def grouped(xy: Array, lengths: Array, reason: str, ink: LineLayer) -> list[ReviewPoint]:
    return cluster_points(xy, lengths, reason, CLUSTER_WIDTHS * ink.line_width_px / ink.scale)


def doubts_of(name: str, mended: Mended, is_letter: Array, features: Array) -> list[list[ReviewPoint]]:
    """What every kind of plan has to review: the wide gaps in its features, and the ink that is in none."""
    ink = mended.ink
    return [_wide_gaps(mended.guesses, features, ink), _unused_ink(name, mended.paths, is_letter, features, ink)]


def _wide_gaps(guesses: Array, features: Array, ink: LineLayer) -> list[ReviewPoint]:
    """Those of the (n, 2, 2) gaps that a feature runs through."""
    middles, near = guesses.mean(axis=1), _near_px(ink)
    used = np.unique(shapely.STRtree(features).query(shapely.points(middles), "dwithin", distance=near)[0])
    return grouped(middles[used], lengths_of(guesses[used]), "wide gap closed", ink)


def _near_px(ink: LineLayer) -> float:
    """A feature this near to some ink stands for it: straightening moves a line by a pixel or two."""
    return ink.line_width_px / ink.scale + 2


def near_misses(lines: Lines, ink: LineLayer) -> list[ReviewPoint]:
    """The free ends that point at another line. The lines have only their vertices."""
    width, shapes = ink.line_width_px / ink.scale, lines.geometries()
    ends = np.flatnonzero(lines.degrees.ravel() == 1)
    back = shapely.line_interpolate_point(shapes[ends // 2], np.where(ends % 2, -1, 1) * HEADING_WIDTHS * width)
    tips = lines.tips()[ends]
    ahead = unit(tips - shapely.get_coordinates(back)) * width
    rays = shapely.linestrings(np.stack([tips + 2 * ahead, tips + NEAR_MISS_WIDTHS * ahead], axis=1))
    line, ray = shapely.STRtree(rays).query(shapes, "dwithin", distance=width)
    short = np.unique(ray[line != ends[ray] // 2])
    return grouped(tips[short], lines.lengths[ends[short] // 2], "loose end", ink)


def _unused_ink(name: str, paths: Lines, is_letter: Array, features: Array, ink: LineLayer) -> list[ReviewPoint]:
    """Where much of the skeleton is in no feature. It warns if that is so of the sheet as a whole."""
    width = ink.line_width_px / ink.scale
    xy, is_letter = (paths.points[::SAMPLE_STEP, ::-1] + 0.5) / ink.scale, is_letter.repeat(paths.counts)[::SAMPLE_STEP]
    traced = cKDTree(shapely.get_coordinates(shapely.segmentize(features, width)), balanced_tree=False)
    unused = np.isinf(traced.query(xy, distance_upper_bound=_near_px(ink))[0])
    lost = unused & ~is_letter
    if len(features) and (lost.sum() > MAX_UNUSED_SHARE * (~is_letter).sum() or unused.mean() > MAX_LETTERING_SHARE):
        log.warning(
            "%s: %.0f%% of its ink is in no feature; unless that is lettering or hatching, see the layer review, "
            "and try --max-gap or --ink",
            *(name, 100 * unused.mean()),
        )
    points = grouped(xy[lost], np.full(lost.sum(), SAMPLE_STEP / ink.scale), "unused ink", ink)
    return [point for point in points if point.length >= CLUSTER_WIDTHS * width]
