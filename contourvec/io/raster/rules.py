"""The long ruled lines along one side of a sheet. Images are turned so that this side is their top."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import ndimage

from contourvec._core.arrays import Array
from contourvec._core.kernels import kernel

STEEPEST = 0.06  # the most that a sheet is taken to lie askew on the scanner
OUTER_SHARE = 0.42  # of the sheet, from each side, in which a neatline may lie
LEAST_SPAN = 0.4  # of the sheet's side
FAINTEST = 5  # grey levels below the paper
ON_RULE_PX = 1.5
LONGEST_BREAK = 0.02  # of the sheet's side
SOLID_RUN = 0.015  # of the sheet's side; no letter is as long
SEGMENTS = 24
STATIONS = 48  # along a rule that is traced
WAVER = 0.004  # of its length, how far it may stray from the first guess
PLAIN_INK = 0.4  # of a rule's usual darkness; a darker line beside it is no likelier to be the rule
BEND_COST, PULL = 0.25, 0.3  # for a step of a pixel between stations; for a station at the limit of straying


@dataclass(frozen=True)
class Rule:
    """A line that is nearly level, and may bow as a parallel does."""

    depth: Polynomial
    """Its row at each column."""
    start: float
    stop: float

    @property
    def middle(self) -> float:
        return float(self.depth((self.start + self.stop) / 2))

    @property
    def span(self) -> float:
        return self.stop - self.start

    def scaled(self, times: float) -> Rule:
        return Rule(times * self.depth(Polynomial([0, 1 / times])), times * self.start, times * self.stop)

    def strip(self, image: Array, reach: int) -> Array:
        """The image straightened along the rule, which runs through row `reach` of the result."""
        cols = np.arange(max(int(self.start), 0), min(int(self.stop), image.shape[1]))
        rows = self.depth(cols + 0.5) - 0.5 + np.arange(-reach, reach + 1)[:, None]
        above, share = np.floor(rows).astype(int), (rows % 1).astype(np.float32)[..., None]
        upper, lower = (image[(above + step).clip(0, len(image) - 1), cols] for step in (0, 1))
        return np.asarray(upper * (1 - share) + lower * share)


def find_rules(grey: Array) -> list[Rule]:
    """From the top down, by a Hough transform."""
    strip = grey[: int(OUTER_SHARE * len(grey))]
    darkness = ndimage.uniform_filter1d(ndimage.grey_closing(strip, size=(7, 1)) - strip, 3, axis=1)
    rows, cols = np.nonzero((darkness > FAINTEST) & (darkness >= ndimage.maximum_filter1d(darkness, 3, axis=0)))
    width, pad = grey.shape[1], int(STEEPEST * grey.shape[1]) + 2
    slopes = np.arange(-STEEPEST, STEEPEST, 1 / width)
    votes = np.zeros((len(slopes), len(strip) + 2 * pad), np.int64)
    _vote(rows.astype(float), cols - width / 2, slopes, pad, votes)
    wide = ndimage.convolve1d(votes, [1, 1, 1], axis=1)
    # Hatching and crowded contours vote for every line alike.
    spans = (wide - ndimage.percentile_filter(wide, 30, size=(1, 15))).max(axis=0)
    is_peak = (spans == ndimage.maximum_filter1d(spans, 5)) & (spans > np.roll(spans, 1))
    rules, x, y = [], cols + 0.5, rows + 0.5
    for peak in np.flatnonzero(is_peak & (spans >= 0.6 * LEAST_SPAN * width)):
        slope = slopes[wide[:, peak].argmax()]
        straight = Polynomial([peak - pad + 0.5 - slope * width / 2, slope])
        rule = _followed(straight, x, y, width)
        if rule.span >= LEAST_SPAN * width:
            rules.append(rule)
    return rules


@kernel
def _vote(rows: Array, cols: Array, slopes: Array, pad: int, votes: Array) -> None:
    for slope in range(len(slopes)):
        for point in range(len(rows)):
            votes[slope, np.uint32(rows[point] - slopes[slope] * cols[point] + pad + 0.5)] += 1


def _followed(depth: Polynomial, x: Array, y: Array, width: int) -> Rule:
    """The rule through those of the dark points that lie along a first guess, over its longest unbroken run."""
    near = np.abs(y - depth(x)) < LONGEST_BREAK * width
    x, y, start, stop = x[near], y[near], 0, 0
    for _ in range(4):
        on = np.abs(y - depth(x)) <= ON_RULE_PX
        is_inked = np.bincount(x[on].astype(int), minlength=width) > 0
        is_ruled = ndimage.median_filter(is_inked, 2 * int(LONGEST_BREAK * width) + 1, mode="nearest")
        runs = np.flatnonzero(np.diff(np.r_[False, is_ruled, False])).reshape(-1, 2)
        start, stop = max(runs, key=np.ptp, default=(0, 0))
        if stop - start < LEAST_SPAN * width / 2:
            break
        on &= (x > start) & (x < stop)
        depth = Polynomial.fit(x[on], y[on], 2).convert()
    return Rule(depth, start, stop)


def centred(rule: Rule, image: Array, reach: int = 6) -> Rule:
    """The rule moved onto the middle of its ink, to a fraction of a pixel."""
    parts = np.array_split(rule.strip(image, reach).mean(axis=2), SEGMENTS, axis=1)
    profiles = np.array([np.median(part, axis=1) for part in parts])
    darkness = ndimage.grey_closing(profiles, size=(1, 2 * reach - 1)) - profiles
    offsets = np.arange(-reach, reach + 1)
    peaks = (darkness * np.exp(-0.5 * (offsets / (reach / 2)) ** 2)).argmax(axis=1)
    height = darkness[np.arange(SEGMENTS), peaks]
    core = (darkness - height[:, None] / 3).clip(0) * (np.abs(offsets - offsets[peaks, None]) <= 2)
    shifts = core @ offsets / (core.sum(axis=1) + 1e-9)
    x = np.interp(np.arange(SEGMENTS) + 0.5, [0, SEGMENTS], [rule.start, rule.stop])
    weights = (height > FAINTEST) + 1e-6
    for _ in range(4):  # where a road or a grid line runs beside the rule, the segment drops out
        shift = Polynomial.fit(x, shifts, 3, w=weights).convert()
        weights = (height > FAINTEST) / (1 + (2 * (shifts - shift(x))) ** 2) + 1e-6
    return Rule(rule.depth + shift, rule.start, rule.stop)


def solid(rule: Rule, image: Array, reach: int = 6) -> Rule:
    """The rule without the lettering that seems to carry it on at its ends."""
    strip, run = rule.strip(image, reach).mean(axis=2), int(SOLID_RUN * image.shape[1])
    darkness = strip.max(axis=0) - strip[reach - 1 : reach + 2].min(axis=0)
    inked = np.flatnonzero(ndimage.binary_opening(darkness > PLAIN_INK * np.median(darkness), np.ones(run)))
    first = max(int(rule.start), 0)
    return Rule(rule.depth, first + inked[0], first + inked[-1] + 1) if len(inked) else rule


def traced(guess: Array, grey: Array) -> tuple[Array, Array]:
    """The rule along these `STATIONS` + 1 vertices, through its folds; and, if it forks, the branch on its right."""
    length = math.dist(guess[0], guess[-1])
    across, reach = (guess[-1] - guess[0])[::-1] * (-1, 1) / length, int(WAVER * length) + 3
    offsets = np.arange(-reach, reach + 1)
    along = np.linspace(guess[:-1], guess[1:], 32, axis=1)
    x, y = np.moveaxis(along[:, None] + offsets[:, None, None] * across - 0.5, -1, 0)
    profiles = np.median(ndimage.map_coordinates(grey, (y, x), np.float32, order=1, mode="nearest"), axis=2)
    darkness = ndimage.grey_closing(profiles, size=(1, 7)) - profiles
    usual = max(np.median(darkness[:, reach - 1 : reach + 2].max(axis=1)), FAINTEST)
    is_ridge = darkness >= ndimage.maximum_filter1d(darkness, 3)
    ink = np.minimum(darkness / (PLAIN_INK * usual), 1) * is_ridge

    def course(pull: Array) -> Array:
        path = _best_path(ink + PULL * pull / reach)
        core = (darkness - darkness[np.arange(STATIONS), path, None] / 3).clip(0) * (
            np.abs(offsets - offsets[path, None]) <= 1
        )
        shifts = (core @ offsets + FAINTEST * offsets[path]) / (core.sum(axis=1) + FAINTEST)
        shifts = ndimage.uniform_filter1d(ndimage.median_filter(shifts, 3, mode="nearest"), 3, mode="nearest")
        return np.asarray(along.mean(axis=1) + shifts[:, None] * across)

    return course(-np.abs(offsets)), course(2 * offsets)


def _best_path(gains: Array) -> Array:
    """A column for each row, by Viterbi's method."""
    columns = np.arange(gains.shape[1])
    bends = BEND_COST * np.subtract.outer(columns, columns) ** 2
    total, choices = gains[0], []
    for row in gains[1:]:
        choices.append((total - bends).argmax(axis=1))
        total = row + (total - bends).max(axis=1)
    path = [total.argmax()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.array(path[::-1])
