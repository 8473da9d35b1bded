"""`--drain`: a way down from every cell, to the edge of the map, the sea, or a hollow that the sheet draws.

A flood from the outlets, lowest cell first, finds each cell's way over the lowest pass (Barnes, Lehman and Mulla,
2014). Each pit is then half filled and its sill cut down, as far as the bands allow.
"""

import numpy as np
import shapely

from contourvec._core.arrays import Array, Mask
from contourvec._core.kernels import kernel
from contourvec.dem.distances import cells_of, rim_of

LEVELS = 1 << 20  # of the flood's queue
SLACK = 0.02  # of the interval: how far out of its band a cell may go, so that a way along a contour still falls
INSIDE_CELLS = 1.0
_UNSEEN, _OUTLET = -2, -1


def drain(
    ground: Array, floor: Array, ceiling: Array, interval: float, outlets: Mask, is_flat: Mask, following: Array
) -> None:
    """In place. NaN is off the map, `is_flat` is water, and `following` gives the next cell down each stream."""
    on_map = np.isfinite(ground)
    if not on_map.any():
        return
    following = np.where(outlets.ravel(), -1, following)
    outlets = on_map & (outlets | rim_of(on_map)) & (following < 0).reshape(ground.shape)
    lowest, highest = np.nanmin(ground), np.nanmax(ground)
    level = np.nan_to_num((ground - lowest) * np.float32((LEVELS - 2) / (highest - lowest + 1e-9))).astype(np.int32)
    receiver = np.where(on_map, np.int32(_UNSEEN), np.int32(_OUTLET))
    order = np.empty(ground.size, np.int32)
    queue = np.full((2, LEVELS), -1, np.int32)
    starts = np.flatnonzero(outlets).astype(np.int32)
    count = _flood(
        level.ravel(), ground.shape[1], starts, following, queue, np.empty_like(order), receiver.ravel(), order
    )
    del level

    # Where a band has leaked, an interval is still the most that a cell may move.
    least = np.where(is_flat, ground, np.maximum(floor, ground - np.float32(interval)).clip(max=ground))
    most = np.where(is_flat, ground, np.minimum(ceiling, ground + np.float32(interval)).clip(min=ground))
    fall = np.float32(np.spacing(np.float32(max(abs(lowest), abs(highest)) + 2 * interval)))
    grids = (each.ravel() for each in (receiver, is_flat, least, most, ground.copy(), ground))
    _grade(order[:count], fall, np.float32(SLACK * interval), *grids)


def drawn_hollows(contours: Array, elev: Array, ground: Array) -> Mask:
    """The lowest cell within each closed contour that has the lower ground inside it."""
    levels, level = np.unique(elev, return_inverse=True)
    order = np.argsort(level, kind="stable")
    merged = shapely.line_merge(shapely.multilinestrings(contours[order], indices=level[order])) if len(elev) else []
    rings, level = shapely.get_parts(merged, return_index=True)
    is_ring = shapely.is_closed(rings) & (shapely.get_num_coordinates(rings) > 3)
    hollows = np.zeros(ground.shape, bool)
    for ring, z in zip(rings[is_ring], levels[level[is_ring]], strict=True):
        xy = shapely.get_coordinates(shapely.segmentize(ring, 2.0))
        ahead = np.diff(xy, axis=0) * (1 if shapely.is_ccw(ring) else -1)
        inward = ahead[:, ::-1] * (-INSIDE_CELLS, INSIDE_CELLS) / np.hypot(*ahead.T).clip(min=1e-9)[:, None]
        inner, outer = (ground[cells_of(xy[1:] + way * inward, ground.shape)] for way in (1, -1))
        if np.nansum(inner - outer) < 0:
            (top, bottom), (left, right) = cells_of(np.reshape(ring.bounds, (2, 2)), ground.shape)
            rows, cols = np.mgrid[top : bottom + 1, left : right + 1].reshape(2, -1)
            depth = np.nan_to_num(z - ground[rows, cols]) * shapely.contains_xy(
                shapely.Polygon(xy), cols + 0.5, rows + 0.5
            )
            hollows[rows[depth.argmax()], cols[depth.argmax()]] |= depth.max() > 0
    return hollows


@kernel
def _flood(
    level: Array, cols: int, starts: Array, following: Array, queue: Array, behind: Array, receiver: Array, order: Array
) -> int:
    """Give each cell the neighbour that the flood reached it from. The queue is a list for each level."""
    heads, tails, lowest, count = queue[0], queue[1], 0, 0
    for cell in starts:
        receiver[cell], behind[cell], heads[level[cell]] = _OUTLET, heads[level[cell]], cell
        if behind[cell] < 0:
            tails[level[cell]] = cell
    while lowest < len(heads):
        cell = heads[lowest]
        if cell < 0:
            lowest += 1
            continue
        heads[lowest], order[count] = behind[cell], cell
        count += 1
        row, col = cell // cols, cell % cols
        for near_row in range(max(row - 1, 0), min(row + 2, len(level) // cols)):
            for near in range(near_row * cols + max(col - 1, 0), near_row * cols + min(col + 2, cols)):
                if receiver[near] == _UNSEEN and (following[near] < 0 or following[near] == cell):
                    receiver[near], behind[near], at = cell, -1, level[near]
                    if heads[at] < 0:
                        heads[at] = near
                    else:
                        behind[tails[at]] = near
                    tails[at], lowest = near, min(lowest, at)
    return count


@kernel
def _grade(
    order: Array,
    fall: np.float32,
    slack: np.float32,
    receiver: Array,
    is_flat: Array,
    least: Array,
    most: Array,
    filled: Array,
    ground: Array,
) -> None:
    for cell in order:
        below = receiver[cell]
        if below < 0:
            continue
        step = np.float32(0) if is_flat[cell] and is_flat[below] else fall
        if least[below] + step > most[cell] + (0 if is_flat[cell] else slack):  # The contours themselves close it.
            receiver[cell] = _OUTLET
            continue
        least[cell], filled[cell] = max(least[cell], least[below] + step), max(ground[cell], filled[below] + step)
        ground[cell] = max(min((ground[cell] + filled[cell]) / 2, most[cell]), least[cell])
    for cell in order[::-1]:
        below = receiver[cell]
        if below >= 0 and not is_flat[below]:
            ground[below] = min(ground[below], ground[cell] - fall)
