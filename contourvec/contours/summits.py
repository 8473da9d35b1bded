"""Look again for a ring that a spot height proves to be missing. Its mark or its figure often hides half of it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec.contours.ink_map import InkMap
from contourvec.extract.calibration import read_scaled
from contourvec.extract.features import BACKGROUND_PX, DENSITY, INKED, OPPONENTS
from contourvec.extract.rivals import INK_SPREAD
from contourvec.geometry.paths import densify
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices, obstacles_of
from contourvec.io.raster import Sheet

MOST_LOST_RINGS, LOST_RING_ODDS = 2, 0.4  # of one summit
SPOKES = 32
RADII = np.arange(2.0, 30, 0.5)
CLEARANCE_PX = 1.6  # from the next line
FLANK_PX = 3.0  # within this of a line, the ink is its own
OFFSETS_PX = (-4, -2, 0, 2, 4)  # of a ring's middle from the mark
STEP_COST = 0.04  # for the square of the change in radius from spoke to spoke, in pixels
INK_SHARE = 0.7  # ink that the network passed over counts for less than its ridge
LEAST_EVIDENCE = 0.5  # all round the ring, on average; the faintest ridge that is traced gives this
_WAYS = np.column_stack(
    [np.cos(2 * np.pi * np.arange(SPOKES) / SPOKES), np.sin(2 * np.pi * np.arange(SPOKES) / SPOKES)]
)


def find_summit_rings(lines: Lines, marks: Array, sheet: Sheet, ink_map: InkMap, known: Sequence[Array]) -> list[Array]:
    """The `known` rings that still cross no line, and one about each of the (n, 2) marks where the sheet shows one."""
    found = [ring for ring in known if _is_clear(ring, lines)]
    for mark in marks:
        is_apart = all(np.hypot(*(ring[0] - mark)) > 3 * RADII[-1] for ring in found)
        if is_apart and (ring := _best_ring(lines, mark, sheet, ink_map)) is not None and _is_clear(ring, lines):
            found.append(ring)
    return found


def _is_clear(ring: Array, lines: Lines) -> bool:
    return bool((obstacles_of(lines).first_hits(ring[:-1], ring[1:])[0] < 0).all())


def on_rings(lines: Lines, known: Sequence[Array]) -> Array:
    """For each vertex, whether it is on one of these rings."""
    starts = [complex(*ring[0]) for ring in known]
    return np.isin(lines.points[lines.offsets[:-1]] @ (1, 1j), starts).repeat(lines.counts)


def with_rings(lines: Lines, found: list[Array]) -> Lines:
    return lines + densify(found, lines.unused_node + np.arange(len(found)).repeat(2)) if found else lines


def _best_ring(lines: Lines, mark: Array, sheet: Sheet, ink_map: InkMap) -> Array | None:
    obstacles, reach = obstacles_of(lines), int(RADII[-1] + max(OFFSETS_PX)) + 2
    middles = mark + np.array([(x, y) for x in OFFSETS_PX for y in OFFSETS_PX])
    middles = middles[obstacles.first_hits(np.broadcast_to(mark, middles.shape), middles)[0] < 0]
    origins = middles.repeat(SPOKES, axis=0)
    room = obstacles.first_hits(origins, origins + reach * np.tile(_WAYS, (len(middles), 1)))[1].reshape(-1, SPOKES, 1)
    corner = mark.astype(int) - reach
    xy = middles[:, None, None] + RADII[:, None] * _WAYS[:, None] - corner
    evidence = ndimage.map_coordinates(
        _evidence(lines, corner, 2 * reach, sheet, ink_map), np.moveaxis(xy, 3, 0)[::-1] - 0.5, order=1
    )
    evidence[room - CLEARANCE_PX < RADII] = -SPOKES
    score, radius = _best_rounds(evidence)
    best = int(score.argmax())
    if score[best] < LEAST_EVIDENCE:
        return None
    ring = middles[best] + ndimage.gaussian_filter1d(RADII[radius[best]], 1, mode="wrap")[:, None] * _WAYS
    return np.vstack([ring, ring[:1]])


def _evidence(lines: Lines, corner: Array, side: int, sheet: Sheet, ink_map: InkMap) -> Array:
    """From 0 to 1 in a square: the network's ridge, however faint, or else ink of the contours' hue."""
    ink, (rows, cols) = ink_map.auxiliary.ink, np.indices((side, side)).reshape(2, -1)
    xy, (left, top) = np.column_stack([cols, rows]) + corner + 0.5, corner.tolist()
    ridge, is_free = np.sqrt(ink_map.strength(xy)), nearest_vertices(lines, xy, 2 * FLANK_PX)[0] > FLANK_PX
    rgb = read_scaled(sheet, Fraction(ink_map.auxiliary.scale).limit_denominator(), top, left, side, side)
    # Against the paper, and not the mean round about, which the mark darkens.
    opponents = ndimage.white_tophat(DENSITY[rgb], (BACKGROUND_PX, BACKGROUND_PX, 1)).reshape(-1, 3) @ OPPONENTS.T
    off = (opponents[:, 1:] / opponents[:, :1].clip(INKED) - (ink.hue or (0, 0))) / INK_SPREAD[:2]
    inked = (opponents[:, 0] / ink.contrast - 0.5).clip(0, 1) * np.exp(-(off**2).sum(axis=1) / 2)
    return np.asarray(is_free * np.maximum(ridge, INK_SHARE * inked * (not sheet.is_grey))).reshape(side, side)


def _best_rounds(evidence: Array) -> tuple[Array, Array]:
    """For each of (n, SPOKES, RADII), the mean gain of the best way round, and its radius on each spoke.

    The way is followed round three times, and the middle turn taken, so that it closes.
    """
    costs, total, came_from = STEP_COST * np.subtract.outer(RADII, RADII) ** 2, np.zeros_like(evidence[:, 0]), []
    for spoke in range(3 * SPOKES):
        arriving = total[:, None, :] - costs
        came_from.append(arriving.argmax(axis=2))
        total = arriving.max(axis=2) + evidence[:, spoke % SPOKES]
    way = [total.argmax(axis=1)]
    for earlier in came_from[:SPOKES:-1]:
        way.append(earlier[np.arange(len(total)), way[-1]])
    return total.max(axis=1) / (3 * SPOKES), np.column_stack(way[::-1])[:, :SPOKES]
