"""Fit a line to the rims of each stroke, and carry it on through whatever crosses it.

A stroke is read in *sections*: columns of ink if it is nearer to horizontal, else rows. `u` counts the sections and `v`
runs along each. A section is *clean* if it shows both rims of the stroke where the line expects them.
"""

from dataclasses import dataclass

import numpy as np

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec.plans.strokes.blocks import MIN_SIZE_RATIO

MAX_HIDDEN_WIDTHS = 16.0
"""Two strokes that cross at 7 degrees hide each other's rims for this many widths."""
MIN_SECTIONS = 3
MAX_SLOPE = 1.4
"""Sections that cut a stroke more aslant than this should have been taken the other way."""

_INK, _CLAIMED = 1, 2
_Axes = tuple[int, int, int, int]
"""The steps in the flat image along u and v, and the image's size along each."""


@dataclass(frozen=True)
class Courses:
    """Straight strokes, before they are cut to meet."""

    seen: Array
    """(n, 2, 2): x, y of the first and last point where both of the stroke's rims show."""
    reach: Array
    """(n, 2, 2): how far there is ink on its line."""
    widths: Array
    clear: Array
    """The length over which both rims show."""

    def __len__(self) -> int:
        return len(self.widths)

    def select(self, keep: Array) -> Courses:
        return Courses(self.seen[keep], self.reach[keep], self.widths[keep], self.clear[keep])


def follow_seeds(mask: Mask, seeds: Array, *, max_gap_px: float) -> Courses:
    """The strokes that grow from `stroke_seeds`. Where two claim the same ink, the longer has it."""
    ink = mask.astype(np.uint8)
    found = _grow_all(ink, seeds, float(max_gap_px), MIN_SIZE_RATIO)
    found = found[np.argsort(-np.hypot(*(found[:, 2:4] - found[:, :2]).T), kind="stable")]
    ink[:] = mask
    found = found[_share_out(ink, found)]
    return Courses(found[:, :4].reshape(-1, 2, 2), found[:, 4:8].reshape(-1, 2, 2), found[:, 8], found[:, 9])


def refit(mask: Mask, ends: Array, widths: Array) -> Array:
    """(n, 2, 2) `ends` moved onto the line through just the clean sections between them, where there are enough."""
    return _refit_all(mask.view(np.uint8), np.column_stack([ends.reshape(-1, 4), widths])).reshape(-1, 2, 2)


@kernel
def _frame(ink: Bytes, ends: Array) -> tuple[_Axes, int, float, float, float, float]:
    """The axes in which to read a stroke, which of x and y is u, and its ends as u, v, u, v with u rising."""
    rows, cols = ink.shape
    k = int(abs(ends[3] - ends[1]) > abs(ends[2] - ends[0]))
    a, b = (0, 2) if ends[k] <= ends[2 + k] else (2, 0)
    axes = (cols, 1, rows, cols) if k else (1, cols, cols, rows)
    return axes, k, ends[a + k], ends[a + 1 - k], ends[b + k], ends[b + 1 - k]


@kernel
def _section(flat: Bytes, axes: _Axes, u: int, v: float, limit: float) -> tuple[float, float]:
    """The middle and length of the run of ink at or next to `v`, followed for at most `limit` either way."""
    step_u, step_v, size_u, size_v = axes
    if 0 <= u < size_u:
        for at in (int(np.floor(v)), int(np.floor(v - 0.5)), int(np.floor(v + 0.5))):
            if 0 <= at < size_v and flat[u * step_u + at * step_v]:
                low, high = at, at + 1
                while low > max(0, at - limit) and flat[u * step_u + (low - 1) * step_v]:
                    low -= 1
                while high < min(size_v, at + limit + 1) and flat[u * step_u + high * step_v]:
                    high += 1
                return (low + high) / 2, float(high - low)
    return v, 0.0


@kernel
def _tolerance(span: float) -> float:
    """How far the middle of a clean section may lie off the line. Its length may be off by half as much again."""
    return 0.9 + 0.08 * span


@kernel
def _add(sums: Array, u: int, v: float, length: float) -> None:
    for k, term in enumerate((1.0, u + 0.5, v, (u + 0.5) ** 2, (u + 0.5) * v, length)):
        sums[k] += term


@kernel
def _line(sums: Array) -> tuple[float, float, float]:
    """The slope and intercept of the least-squares line, and the mean length of its sections."""
    slope = (sums[0] * sums[4] - sums[1] * sums[2]) / (sums[0] * sums[3] - sums[1] ** 2)
    return slope, (sums[2] - slope * sums[1]) / sums[0], sums[5] / sums[0]


@kernel
def _fit(ink: Bytes, ends: Array, widest: float, sums: Array) -> tuple[int, int]:
    """Leave in `sums` the clean sections between two points, and return the first and last. Too few give 0, -1."""
    axes, _, u0, v0, u1, v1 = _frame(ink, ends)
    start, count = int(u0), int(u1) - int(u0) + 1
    middles, lengths, tally = np.empty(count), np.empty(count), np.zeros(int(widest) + 2, np.int64)
    for i in range(count):
        v = v0 + (v1 - v0) * (start + i + 0.5 - u0) / max(u1 - u0, 1.0)
        middles[i], lengths[i] = _section(ink.ravel(), axes, start + i, v, widest)
        tally[min(int(lengths[i]), len(tally) - 1)] += 1
    span, shorter, usable = 0, 0, tally[1:-1].sum()
    while 2 * shorter < usable:  # up to the median
        span += 1
        shorter += tally[span]
    slope, intercept, tolerance, first, last = 0.0, 0.0, _tolerance(float(span)), 0, -1
    for allowed in (np.inf, 2 * tolerance, tolerance):
        sums[:] = 0
        for i in range(count):
            off = abs(middles[i] - intercept - slope * (start + i + 0.5))
            if lengths[i] and abs(lengths[i] - span) <= 1.5 * tolerance and off <= allowed:
                first, last = first if sums[0] else start + i, start + i
                _add(sums, last, middles[i], lengths[i])
        if sums[0] < MIN_SECTIONS:
            return 0, -1
        slope, intercept, _ = _line(sums)
    return (first, last) if abs(slope) <= MAX_SLOPE else (0, -1)


@kernel
def _extend(flat: Bytes, axes: _Axes, sums: Array, seen: int, step: int, max_gap: float) -> tuple[int, float]:
    """Add sections beyond `seen` while they fit. Returns the last clean one, and the u at which the ink ends."""
    slope, intercept, span = _line(sums)
    tolerance, u, reach = _tolerance(span), seen, seen
    owed, blank, misses = 0.0, 0, 0
    while blank <= max_gap and misses <= span + 3:
        u += step
        if abs(u - seen) > MAX_HIDDEN_WIDTHS * span + max_gap + 10:
            reach = seen  # this is no crossing: the line goes on as a heavier one
            break
        v = intercept + slope * (u + 0.5)
        middle, length = _section(flat, axes, u, v, 2 * span + 2)
        if not length:
            # One or two sections that fit by chance prove nothing beyond a gap.
            blank, owed = blank + 1, span + MIN_SECTIONS
        elif abs(middle - v) <= tolerance and abs(length - span) <= 1.5 * tolerance:
            owed -= 1
            if owed <= 0:
                _add(sums, u, middle, length)
                slope, intercept, _ = _line(sums)
                seen, reach, blank, misses = u, u, 0, 0
        else:
            owed = max(owed, 2.0)
            if abs(middle - v) > (length - span) / 2 + tolerance:
                misses += 1
            elif not blank and misses <= 2:
                reach = u
    tip = reach + 0.5
    while abs(tip - reach) < span + 1:
        ahead = tip + step * 0.25
        v = intercept + slope * ahead
        if not (0 <= ahead < axes[2] and 0 <= v < axes[3] and flat[int(ahead) * axes[0] + int(v) * axes[1]]):
            break
        tip = ahead
    return seen, tip + step * 0.125


@kernel
def _grow(ink: Bytes, seed: Array, max_gap: float, least_ratio: float, out: Array) -> bool:
    """Leave in `out` the fields of `Courses` for the stroke through `seed`, if there is one."""
    for share in (0.25, 0.5, 0.75):  # a chain that turns a corner cuts across paper
        axes, _, u0, v0, u1, v1 = _frame(ink, seed)
        if not _section(ink.ravel(), axes, int(u0 + share * (u1 - u0)), v0 + share * (v1 - v0), 1.0)[1]:
            return False
    sums, widest = np.zeros(6), seed[4]
    for k in range(4):
        out[k] = seed[k]
    for _ in range(2):  # the second time from a line that is known over its whole length
        first, last = _fit(ink, out, widest, sums)
        if last < 0:
            return False
        axes, k, _, _, _, _ = _frame(ink, out)
        gap = max_gap / np.hypot(1.0, _line(sums)[0])
        last, high = _extend(ink.ravel(), axes, sums, last, 1, gap)
        first, low = _extend(ink.ravel(), axes, sums, first, -1, gap)
        slope, intercept, span = _line(sums)
        for i, u in enumerate((first + 0.5, last + 0.5, low, high)):
            out[2 * i + k], out[2 * i + 1 - k] = u, intercept + slope * u
        out[8], widest = span / np.hypot(1.0, slope), 1.5 * span + 3
    stretch = span / out[8]
    out[9] = sums[0] * stretch
    return bool(out[9] >= 0.6 * out[8] and (high - low) * stretch >= least_ratio * out[8])


@kernel
def _claim(ink: Bytes, course: Array) -> None:
    axes, _, u0, v0, u1, v1 = _frame(ink, course[4:8])
    flat, slope = ink.ravel(), (v1 - v0) / (u1 - u0)
    half = course[8] / 2 * np.hypot(1.0, slope) + 0.5
    for u in range(max(int(u0), 0), min(int(u1) + 1, axes[2])):
        middle = v0 + slope * (u + 0.5 - u0)
        for v in range(max(int(middle - half), 0), min(int(middle + half) + 1, axes[3])):
            if flat[u * axes[0] + v * axes[1]]:
                flat[u * axes[0] + v * axes[1]] = _CLAIMED


@kernel
def _state(ink: Bytes, ends: Array, share: float) -> int:
    """What lies at this share of the way between two points."""
    x, y = ends[0] + share * (ends[2] - ends[0]), ends[1] + share * (ends[3] - ends[1])
    return int(ink[min(max(int(y), 0), ink.shape[0] - 1), min(max(int(x), 0), ink.shape[1] - 1)])


@kernel
def _grow_all(ink: Bytes, seeds: Array, max_gap: float, least_ratio: float) -> Array:
    found, count = np.empty((len(seeds), 10)), 0
    for i in range(len(seeds)):
        bare = 0
        for share in (0.1, 0.5, 0.9):
            bare += _state(ink, seeds[i], share) == _INK
        if bare and _grow(ink, seeds[i], max_gap, least_ratio, found[count]):
            _claim(ink, found[count])
            count += 1
    return found[:count]


@kernel
def _share_out(ink: Bytes, found: Array) -> Array:
    """Which courses have ink of their own. Their seen ends are drawn back to it."""
    kept = np.zeros(len(found), np.bool_)
    for i in range(len(found)):
        course = found[i]
        x, y, dx, dy = course[0], course[1], course[2] - course[0], course[3] - course[1]
        steps = int(np.hypot(dx, dy)) + 1
        own, first, last = 0, 0.0, 0.0
        for step in range(steps + 1):
            if _state(ink, course, step / steps) == _INK:
                own, first, last = own + 1, first if own else step / steps, step / steps
        if own >= max(MIN_SECTIONS, 0.6 * course[8]):
            kept[i] = True
            course[0], course[1], course[2], course[3] = x + first * dx, y + first * dy, x + last * dx, y + last * dy
            _claim(ink, course)
    return kept


@kernel
def _refit_all(ink: Bytes, pieces: Array) -> Array:
    ends, sums = pieces[:, :4].copy(), np.zeros(6)
    for i in range(len(pieces)):
        _, k, u0, _, u1, _ = _frame(ink, ends[i])
        first, last = _fit(ink, ends[i], 1.8 * pieces[i, 4] + 2, sums)
        if sums[0] >= 4 * pieces[i, 4] + 12 and last - first >= (u1 - u0) / 2:
            slope, intercept, _ = _line(sums)
            for end in (0, 2):
                ends[i, end + 1 - k] = intercept + slope * ends[i, end + k]
    return ends
