"""Follow each straight line from a piece of it, over its gaps, and list the dashes or crumbs that lie on it.

A line is read in *sections*, one to a pixel of its length. A section is *clean* if it shows ink no wider than the pen,
where the sections before it predict. Everything here is on the ink's grid, as x and y.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.geometry.reduction import feature_points
from contourvec.plans.dashes.specks import without_specks
from contourvec.plans.meeting import lengths_of
from contourvec.plans.tidying import inked_at, spur_px

FIRST_GAP_WIDTHS = 15.0
"""How far a line is looked for beyond its first dash. Drawn dashes are spaced more closely."""
LONGEST_GAP_WIDTHS = 70.0
"""And beyond a long line: about 2 cm of paper."""
MEMORY_WIDTHS = 25.0
"""The length of line that predicts its course. Paper warps, so no line is straight for ever."""
BEND = 0.015
"""How far a line may turn aside unseen, for each pixel of a gap."""
MAX_SLOPE = 0.35
"""Against the seed. Sections that are more aslant than this no longer measure the pen."""
SEED_TOLERANCE_PX = 1.0
MIN_TIED_SEED_WIDTHS = 5.0
"""A shorter piece between two junctions is no dash, and there are very many in hatching."""
BESIDE_WIDTHS = 4.0
"""The rest of a character lies within this distance of any crumb of it."""

WIDEST_PEN = 4.0
"""In line widths. Wider ink is an area."""
CLEAN_PENS, CLEAN_PX = 1.3, 1.2
"""A clean section is at most so many pens wide, and so many pixels more for its ragged rims."""
MIN_CLEAN_SHARE = 0.6
"""Of a crumb that is shorter than its pen is wide. With less, it is ink that crosses the line."""
LEEWAY_FADING = 0.97
"""For each section: past a gap, the line is given some 30 px to show where it now runs."""
SEED_SAMPLES = 5
END_PENS = 3.0
"""How far a line is taken into the other ink at which it ends."""

_BLANK, _COVERED, _CLEAN = range(3)
_COLUMNS = 11


@dataclass(frozen=True)
class Dashes:
    """Unbroken segments of ink, line after line, and in order along each."""

    line: Array
    ends: Array
    """(n, 2, 2): on the line as it is fitted there."""
    clean: Array
    """The number of its clean sections."""
    free: Array
    """(n, 2): whether the ink just stops at each end, and does not turn or meet other ink."""
    widths: Array
    blank: Array
    """The length of bare paper since the dash before it. Ink that only crosses the line is no dash."""
    beside: Array
    """The breadth of the other ink round it, across the line. That of a second line is just its pen."""

    def __len__(self) -> int:
        return len(self.line)

    @property
    def lengths(self) -> Array:
        return np.asarray(lengths_of(self.ends) + 1)


def find_dashes(ink: LineLayer, skeleton: Lines, starts: Lines) -> Dashes:
    """The seeds are the straight parts of `starts`, which are among the skeleton's pixel paths, the longest first."""
    corners = feature_points(replace(starts, points=starts.points[:, ::-1] + 0.5), tolerance_px=SEED_TOLERANCE_PX)
    first = np.setdiff1d(np.arange(len(corners.points)), corners.offsets[1:] - 1)
    seeds = np.hstack([corners.points[first], corners.points[first + 1]]).astype(float)
    lengths = np.hypot(*(seeds[:, 2:] - seeds[:, :2]).T)
    is_loose = (starts.degrees.min(axis=1) == 1).repeat(corners.counts - 1)
    wanted = lengths >= np.where(is_loose, 1, MIN_TIED_SEED_WIDTHS) * ink.line_width_px + 2
    seeds = seeds[wanted][np.argsort(-lengths[wanted], kind="stable")]
    rows = np.empty((0, _COLUMNS))
    if len(seeds):
        rows = _follow_all(without_specks(ink.mask, ink.line_width_px), seeds, float(ink.line_width_px))
    line, ends = rows[:, 0].astype(np.int64), rows[:, 1:5].reshape(-1, 2, 2)
    free = (rows[:, 6:8] > 0) & ~_on_bends(ends, skeleton, ink)
    return Dashes(line, ends, rows[:, 5], free, rows[:, 8], rows[:, 9], rows[:, 10])


def _on_bends(xy: Array, skeleton: Lines, ink: LineLayer) -> Array:
    """Where the skeleton passes without ending. A fine line can turn a corner with no section wider than the pen."""
    on_skeleton, reach = np.zeros(ink.mask.shape, bool), int(ink.line_width_px / 2) + 1
    on_skeleton[tuple(skeleton.points.T)] = True
    around = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    dangles = cKDTree(skeleton.tips()[skeleton.degrees.ravel() == 1, ::-1] + 0.5)
    is_far = dangles.query(xy)[0] > spur_px(ink)
    return np.asarray(is_far & inked_at(on_skeleton, xy[..., None, :] + around).any(axis=-1))


@kernel
def _at(frame: Array, along: float, aside: float) -> tuple[float, float]:
    """A frame is the seed's middle and its direction."""
    return frame[0] + along * frame[2] - aside * frame[3], frame[1] + along * frame[3] + aside * frame[2]


@kernel
def _pixel(grid: Mask | Bytes, frame: Array, along: float, aside: float) -> bool:
    x, y = _at(frame, along, aside)
    return bool(0 <= x < grid.shape[1] and 0 <= y < grid.shape[0] and grid[int(y), int(x)])


@kernel
def _section(mask: Mask, frame: Array, along: float, aside: float, reach: float, widest: float) -> tuple[float, float]:
    """The middle and width of the ink that is nearest to this point, within `reach` of it."""
    for trial in range(2 * int(reach) + 1):
        start = aside + (trial + 1) // 2 * (1 if trial % 2 else -1)
        if _pixel(mask, frame, along, start):
            low = high = start
            while start - low < widest and _pixel(mask, frame, along, low - 0.5):
                low -= 0.5
            while high - start < widest and _pixel(mask, frame, along, high + 0.5):
                high += 0.5
            return (low + high) / 2, high - low + 0.5
    return aside, 0.0


@kernel
def _add(sums: Array, along: float, aside: float, weight: float) -> None:
    sums[0] += weight
    sums[1] += weight * along
    sums[2] += weight * aside
    sums[3] += weight * along * along
    sums[4] += weight * along * aside


@kernel
def _predict(sums: Array, along: float) -> tuple[float, float, float]:
    """By least squares: the line's offset there, its standard error if each section's is 1, and the slope."""
    middle, level = sums[1] / sums[0], sums[2] / sums[0]
    spread = sums[3] - sums[1] * middle + 1
    slope = (sums[4] - sums[1] * level) / spread
    return level + slope * (along - middle), np.sqrt(1 / sums[0] + (along - middle) ** 2 / spread), slope


@kernel
def _gate(pen: float, error: float, leeway: float) -> float:
    """How far a section may lie from its prediction: by the grid, by ragged rims, by the fit's error and by bending.

    Never by much more than a pen, which would reach the next line.
    """
    return min(0.7 + 0.1 * pen + 1.2 * error + leeway, pen + 1)


@kernel
def _march(mask: Mask, frame: Array, half: float, pen: float, step: int, known: int, track: Array) -> int:
    """Read sections from the seed's middle onwards, given those up to `known` on its other side.

    `track` gets each one's state, offset and width, with the seed's middle at its own. Returns the last clean one.
    """
    zero, fading = len(track) // 2, 1 - 1 / (MEMORY_WIDTHS * pen)
    sums, evidence = np.zeros(5), 0
    _add(sums, -half, 0.0, 1.0)
    _add(sums, half, 0.0, 1.0)
    for behind in range(1, abs(known) + 1):
        if track[zero - step * behind, 0] == _CLEAN:
            _add(sums, -step * behind, track[zero - step * behind, 1], fading**evidence)
            evidence += 1
    along = last = inked = 0
    leeway = 0.0
    while abs(along) < zero - 1 and abs(along - last) <= min(
        FIRST_GAP_WIDTHS * pen + evidence / 2, LONGEST_GAP_WIDTHS * pen
    ):
        expected, error, slope = _predict(sums, along)
        if abs(slope) > MAX_SLOPE:
            break
        leeway = max(leeway * LEEWAY_FADING, BEND * abs(along - last))
        gate = _gate(pen, error, leeway)
        middle, width = _section(mask, frame, along, expected, gate + 0.5, 1.5 * pen + 2)
        off, state = abs(middle - expected), _BLANK
        if 0 < width <= CLEAN_PENS * pen + CLEAN_PX and off <= gate + max(0.0, pen - width) / 4:
            state, last, evidence = _CLEAN, along, evidence + 1
            for k in range(5):
                sums[k] *= fading
            _add(sums, along, middle, min(1.0, width / pen) ** 2)
        elif width and (off <= (width + pen) / 2 or abs(along - inked) == 1):
            state = _COVERED
        inked = along if state else inked
        track[zero + along, 0], track[zero + along, 1], track[zero + along, 2] = state, middle, width
        along += step
    return last


@kernel
def _fitted(track: Array, at: int, first: int, last: int, pen: float) -> float:
    """The line's offset at a section, from the clean ones round it."""
    sums, reach = np.zeros(5), int(MEMORY_WIDTHS * pen / 2)
    for other in range(max(at - reach, first), min(at + reach, last) + 1):
        if track[other, 0] == _CLEAN:
            _add(sums, other - at, track[other, 1], min(1.0, track[other, 2] / pen) ** 2)
    return _predict(sums, 0.0)[0] if sums[0] else float(track[at, 1])


@kernel
def _is_free(track: Array, tip: int, other_tip: int, pen: float) -> bool:
    step = 1 if other_tip >= tip else -1
    for inward in range(min(int(pen) + 1, abs(other_tip - tip) + 1)):  # noqa: SIM110 - numba has no all()
        if track[tip + step * inward, 0] != _CLEAN:
            return False
    return True


@kernel
def _beside(mask: Mask, ends: Array, frame: Array, pen: float) -> int:
    length = np.hypot(ends[2] - ends[0], ends[3] - ends[1])
    own = frame.copy()
    own[0], own[1] = ends[0], ends[1]
    if length > 3 * pen:
        own[2], own[3] = (ends[2] - ends[0]) / length, (ends[3] - ends[1]) / length
    breadth = 0
    for aside in range(int(pen / 2 + 2.5), int(BESIDE_WIDTHS * pen + 3)):
        for side in (-aside, aside):
            for along in range(-int(2 * pen), int(min(length, MEMORY_WIDTHS * pen) + 2 * pen) + 1):
                if _pixel(mask, own, along, side):
                    breadth += 1
                    break
    return breadth


@kernel
def _follow_all(mask: Mask, seeds: Array, line_width: float) -> Array:
    """A row for each dash, with the fields of `Dashes` in their order."""
    followed = np.zeros(mask.shape, np.uint8)
    zero = int(np.hypot(*mask.shape)) + 2
    track, frame, widths = np.zeros((2 * zero + 1, 3)), np.empty(4), np.empty(SEED_SAMPLES)
    rows, count = np.empty((1024, _COLUMNS)), 0
    for line in range(len(seeds)):
        x0, y0, x1, y1 = seeds[line]
        half = np.hypot(x1 - x0, y1 - y0) / 2
        frame[0], frame[1] = (x0 + x1) / 2, (y0 + y1) / 2
        frame[2], frame[3] = (x1 - x0) / 2 / half, (y1 - y0) / 2 / half
        done = 0
        for k in range(SEED_SAMPLES):
            along = half * (2 * (k + 1) / (SEED_SAMPLES + 1) - 1)
            done += _pixel(followed, frame, along, 0.0)
            widths[k] = _section(mask, frame, along, 0.0, 1.0, WIDEST_PEN * line_width)[1]
        pen = max(np.median(widths), line_width)
        if 2 * done > SEED_SAMPLES or pen > min(WIDEST_PEN * line_width, 2 * half):
            continue
        # Each pass starts with what the one before has learnt of the direction.
        last = _march(mask, frame, half, pen, 1, 0, track)
        first = _march(mask, frame, half, pen, -1, last, track)
        if first < -half - pen:
            last = _march(mask, frame, half, pen, 1, first, track)
        first, last = first + zero, last + zero
        # The ink that it ends in is a part of the last dash.
        for _ in range(int(END_PENS * pen)):
            first -= first > 1 and track[first - 1, 0] == _COVERED
            last += last < 2 * zero - 1 and track[last + 1, 0] == _COVERED
        start, blank = first, 0
        while start <= last:
            stop, clean, width = start, 0, 0.0
            while stop <= last and track[stop, 0] != _BLANK:
                if track[stop, 0] == _CLEAN:
                    clean, width = clean + 1, width + track[stop, 2]
                    for aside in (-1.0, 0.0, 1.0):
                        x, y = _at(frame, stop - zero, track[stop, 1] + aside)
                        followed[min(max(int(y), 0), len(mask) - 1), min(max(int(x), 0), mask.shape[1] - 1)] = 1
                stop += 1
            if clean >= min(pen, MIN_CLEAN_SHARE * (stop - start)) and clean:
                if count == len(rows):
                    rows = np.concatenate((rows, rows))
                row, count = rows[count], count + 1
                row[0], row[5], row[8], row[9], blank = line, clean, width / clean, blank, 0
                row[1], row[2] = _at(frame, start - zero, _fitted(track, start, first, last, pen))
                row[3], row[4] = _at(frame, stop - 1 - zero, _fitted(track, stop - 1, first, last, pen))
                row[6], row[7] = _is_free(track, start, stop - 1, pen), _is_free(track, stop - 1, start, pen)
                row[10] = _beside(mask, row[1:5], frame, pen)
            start, blank = stop + 1, blank + 1
    return rows[:count]
