"""Find the map face inside its collar.

A neatline is a long straight line at which contours stop. Grid lines are long and straight too, but are crossed.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from contourvec.arrays import Array
from contourvec.kernels import thread_count
from contourvec.sheet.scan import Sheet

OVERVIEW_PX = 1400
POINT_EVERY = 4
STEEPEST = 0.06  # the most that a sheet is taken to lie askew on the scanner
OUTER_SHARE = 0.42  # of the sheet, from each side, in which a neatline may lie
LEAST_SPAN = 0.4  # of the sheet's side
FEWEST_ENDS = 4
MOST_OUTSIDE = 0.12  # of the contours' length: legends and index maps have some


@dataclass(frozen=True)
class _Rule:
    """A straight line along one side, in a frame in which that side is the top: depth = offset + slope * along."""

    offset: float
    slope: float

    def depth_of(self, xy: Array) -> Array:
        return np.asarray(xy[:, 1] - self.offset - self.slope * xy[:, 0])


def find_face(sheet: Sheet, on_contours: Array, ends: Array) -> shapely.Polygon:
    """The face in pixels, given every fourth vertex of the contours, and the ends of the longer ones."""
    rows, cols = sheet.shape
    face = shapely.box(0, 0, cols, rows)
    if len(ends) < FEWEST_ENDS or min(rows, cols) < 200:
        return face
    rgb, scale = sheet.overview(OVERVIEW_PX)
    grey = rgb.mean(axis=2, dtype=np.float32)
    size = np.array(grey.shape[::-1]) / scale

    def inside_of(is_upright: bool, is_far: bool) -> tuple[shapely.Polygon | None, bool]:
        order, depth = (slice(None, None, -1), size[0]) if is_upright else (slice(None), size[1])
        sign, start = ((1, -1), (0, depth)) if is_far else ((1, 1), (0, 0))
        rules = _rules((grey.T if is_upright else grey)[:: sign[1]], scale)
        rule, is_proven = _neatline(rules, on_contours[:, order] * sign + start, ends[:, order] * sign + start, scale)
        if rule is None:
            return None, False
        along = np.array([-1.0, size.max() + 1])
        edge = np.column_stack([along, rule.offset + rule.slope * along])
        inside = np.vstack([edge, edge[::-1] + (0, 2 * size.max())])
        return shapely.Polygon(((inside - start) * sign)[:, order]), is_proven

    with ThreadPoolExecutor(thread_count()) as threads:
        found = threads.map(inside_of, (False, False, True, True), (False, True, False, True))
        sides = [side for side in found if side[0] is not None]
    # A bare line near the edge counts only on a sheet that plainly has a frame.
    is_framed = len(sides) >= 3 and any(is_proven for _, is_proven in sides)
    return shapely.intersection_all([face, *(inside for inside, is_proven in sides if is_proven or is_framed)])


def _rules(grey: Array, scale: float) -> list[_Rule]:
    """The long, nearly level dark lines near the top, from the top down, in pixels of the sheet."""
    strip = grey[: int(OUTER_SHARE * len(grey))]
    if len(strip) < 8:
        return []
    darkness = ndimage.uniform_filter1d(ndimage.grey_closing(strip, size=(7, 1)) - strip, 3, axis=1)
    rows, cols = np.nonzero((darkness > 7) & (darkness >= ndimage.maximum_filter1d(darkness, 3, axis=0)))
    width, pad = grey.shape[1], int(STEEPEST * grey.shape[1]) + 2
    slopes = np.arange(-STEEPEST, STEEPEST, 1 / width)
    votes = np.array(
        [
            np.bincount((rows - slope * (cols - width / 2) + pad + 0.5).astype(int), minlength=len(strip) + 2 * pad)
            for slope in slopes
        ]
    )
    wide = ndimage.convolve1d(votes, [1, 1, 1], axis=1)
    # Hatching and crowded contours vote for every line alike.
    spans = (wide - ndimage.percentile_filter(wide, 30, size=(1, 15))).max(axis=0)
    rules = []
    is_peak = (spans == ndimage.maximum_filter1d(spans, 5)) & (spans > np.roll(spans, 1))
    for peak in np.flatnonzero(is_peak & (spans >= 0.75 * LEAST_SPAN * width)):
        slope = slopes[wide[:, peak].argmax()]
        on = np.abs(rows - slope * (cols - width / 2) + pad - peak) <= 1.5
        if on.sum() >= LEAST_SPAN * width:
            slope, offset = np.polyfit((cols[on] + 0.5) / scale, (rows[on] + 0.5) / scale, 1)
            rules.append(_Rule(float(offset), float(slope)))
    return rules


def _neatline(rules: list[_Rule], on_contours: Array, ends: Array, scale: float) -> tuple[_Rule | None, bool]:
    """The rule at which most contours end; failing that, unproven, the outermost that no contour comes near."""
    reach = 5 + 1.5 / scale
    best, most, bare = None, FEWEST_ENDS - 1, None
    for rule in rules:
        depth = rule.depth_of(on_contours)
        just_outside, just_inside = (np.count_nonzero(np.abs(depth - at) < reach) for at in (-2 * reach, 2 * reach))
        if (depth < -reach).mean() > MOST_OUTSIDE or just_outside > 0.25 * just_inside + reach / POINT_EVERY:
            continue
        ended = int(np.count_nonzero(np.abs(rule.depth_of(ends)) < reach))
        if ended > most:
            best, most = rule, ended
        bare = bare or rule
    return (best, True) if best else (bare, False)
