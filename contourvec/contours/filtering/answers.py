"""A user's "not a contour" teaches the sheet which other lines are none. Each keeps its ink, so this needs no scan."""

import re

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.filtering.features import MOST_EXAMPLES, LineSegments, colours_at, examples_of
from contourvec.contours.ink_map import InkMap
from contourvec.extract.features import INKED, OPPONENTS
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet

PAPER, GAIN = 235.0, 2.0  # a thin line is scanned paler than its ink, and may be lighter than the ground in one band
USUAL_SPREAD = np.array([0.15, 0.08, 0.25])  # of one ink's warmth, redness and darkness, from line to line
ONE_INK, OTHER_INK = 2.5, 4.0  # in spreads
NEARER = 0.7  # to a refused line than to the contours
ALIKE_SHARE = 0.03  # of the contours' length must be that near; index lines are darker than the rest


def ink_colours(lines: Lines, sheet: Sheet, ink_map: InkMap) -> Array:
    """As "#rrggbb": how each line would look on plain paper."""
    if not len(lines):
        return np.empty(0, object)
    segments = LineSegments.of(lines, ink_map)
    xy = lines.points[segments.vertices]
    weight = segments.counts * (ink_map.strength(xy).mean(axis=1) ** 4 + 1e-6)
    warmth, redness, darkness = (
        np.bincount(segments.line, weight * look) / np.bincount(segments.line, weight)
        for look in colours_at(sheet, ink_map.auxiliary.scale, xy).T
    )
    density = np.linalg.solve(OPPONENTS, np.exp(darkness) * [np.ones(len(lines)), warmth, redness]).T
    rgb = np.rint(PAPER * np.exp(-GAIN * density)).clip(1, 255).astype(np.uint8)
    return np.array([f"#{colour.tobytes().hex()}" for colour in rgb], object)


def find_lookalikes(inks: Array, lengths: Array, is_refused: Array, is_contour: Array) -> Array:
    """The lines that are like one that the user refused, more than like those that are known to be contours."""
    looks, has_ink, from_contours = _compare(inks, lengths, is_contour)
    is_alike = KDTree(looks[is_refused & has_ink]).query(looks)[0] < (NEARER * from_contours).clip(max=ONE_INK)
    return np.asarray(is_alike & has_ink & ~is_refused & ~is_contour)


def are_in_other_ink(inks: Array, lengths: Array, is_contour: Array) -> Array:
    """Than the lines that are known to be contours, if any are."""
    _, has_ink, from_contours = _compare(inks, lengths, is_contour)
    return np.asarray(has_ink & np.isfinite(from_contours) & (from_contours > OTHER_INK))


def _compare(inks: Array, lengths: Array, is_contour: Array) -> tuple[Array, Array, Array]:
    """Each line's look, in spreads; whether it has an ink, as a drawn line has not; its distance from the contours."""
    has_ink = np.array([bool(re.fullmatch("#[0-9a-f]{6}", str(ink))) for ink in inks], bool)
    rgb = np.frombuffer(bytes.fromhex("".join(ink[1:] for ink in np.where(has_ink, inks, "#000000"))), np.uint8)
    opponents = np.log(PAPER / rgb.reshape(-1, 3).clip(1)) / GAIN @ OPPONENTS.T
    darkness = opponents[:, :1].clip(INKED)
    looks = np.hstack([opponents[:, 1:] / darkness, np.log(darkness)])
    if not (weight := lengths * (is_contour & has_ink)).any():
        return looks / USUAL_SPREAD, has_ink, np.full(len(looks), np.inf)
    examples = examples_of(looks, weight)
    spread = np.hypot(examples.std(axis=0), USUAL_SPREAD)
    away = KDTree(examples / spread).query(looks / spread, k=[int(ALIKE_SHARE * MOST_EXAMPLES)])[0][:, 0]
    return looks / spread, has_ink, away
