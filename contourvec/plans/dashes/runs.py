"""Straight lines, whole or broken: which gaps between the dashes on a line are a part of it."""

from dataclasses import dataclass

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.geometry.polylines import unit
from contourvec.plans.dashes.following import Dashes
from contourvec.plans.meeting import crossings, lengthen, lengths_of

MIN_RUN_WIDTHS = 10.0
"""A shorter line may be the stem of a character."""
HOP_WIDTHS, HOP_SPREAD = 3.0, 1.3
"""The widest gap past a line's last plain dash: in line widths, or against the upper quartile of its gaps."""
MIN_PLAIN_SHARE = 0.4
"""Of its ink. The tops of a word's letters are in line too, but each has more ink hanging from it."""
MIN_INKED_SHARE = 0.2
"""Of its length. Sparser crumbs are in line by chance."""
MIN_DASH_WIDTHS = 2.2
"""Length over width. A row with no such dash is dots, which stand for trees or stipple as often as for a line."""
MIN_DASHED_SHARE = 0.25
"""Of a line's plain ink: that in such dashes."""
THINNEST_PEN = 0.7
"""Of the sheet's line width. A thinner crumb is what wear has left of a wider one."""
MIN_DRAWN_DASH_WIDTHS, DASH_SPREAD = 3.0, 0.15
"""Neighbours that are this slender, and this alike in length, were drawn as dashes, whatever is written beside them."""
RAGGED_PX = 2.0
"""What the rims of a scan add to a stroke's breadth, or take from its clean length."""
MIN_GAPS = 3
"""With this many, a line is dashed or worn, and its own gaps say how wide another may be."""
GAP_SPREAD = 2.0
"""Against the upper quartile of those: one lost dash makes a gap about this much wider."""
MIN_WORN_SHARE = 0.15
"""Of the length of a sheet's straight lines. With this much broken, any of them may have a gap like the others'."""
WORN_QUANTILE = 0.97
"""Of the gaps on a worn sheet. It is high because the widest have not been closed yet, and so are not counted."""
MAX_SAMPLE_GAPS = 3.0
"""In small gaps. A wider one says nothing about how a line is dashed."""
GAP_PER_INK = 0.6
GAP_PER_LESSER_INK = 5.0
"""A still wider gap is at most these many times the ink on both sides of it, and on the lesser side."""
NEAR_GAPS = 2.0
"""In that gap's widths: how far along the lesser side its ink is counted."""
REGULAR_SPREAD = 0.2
"""Of the median gap: the median deviation of gaps that were drawn, and not worn."""


@dataclass(frozen=True)
class Runs:
    """Lines, and the gaps in them, on the ink's grid."""

    ends: Array
    """(n, 2, 2)."""
    free: Array
    """(n, 2): whether the ink just stops at each end."""
    widths: Array
    usual_gap: Array
    """The widest gap that is nothing unusual on it. 0 for a whole line on a sound sheet."""
    is_broken: Array
    is_dashed: Array
    gaps: Array
    """(m, 2, 2)."""
    gap_run: Array
    worn_gap: float
    """The widest gap that is nothing unusual anywhere on a worn sheet. 0 on a sound one."""

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def lengths(self) -> Array:
        return lengths_of(self.ends)

    @property
    def ways(self) -> Array:
        return unit(self.ends[:, 1] - self.ends[:, 0])

    @property
    def normals(self) -> Array:
        return np.asarray(self.ways[:, ::-1] * (-1, 1))

    @property
    def tips(self) -> Array:
        """(2n, 2): each run's start, then its finish."""
        return self.ends.reshape(-1, 2)

    @property
    def outward(self) -> Array:
        """The direction in which a run would go on from each of its `tips`."""
        return np.asarray((self.ways[:, None] * [[-1], [1]]).reshape(-1, 2))

    def course(self, run: int) -> Array:
        """Points a pixel apart along a run. They pass through its gaps, since it is seldom quite straight."""
        corners = np.vstack([self.ends[run, 0], *self.gaps[self.gap_run == run], self.ends[run, 1]])
        return np.asarray(shapely.get_coordinates(shapely.segmentize(shapely.LineString(corners), 1.0)))


def find_runs(
    dashes: Dashes, *, width_px: float, small_gap_px: float, max_gap_px: float | None, others_px: float
) -> Runs:
    """Gaps up to `small_gap_px` need no others like them. With no `max_gap_px`, the sheet says how wide they may be.

    `others_px` is the length of the sheet's lines that were not searched for dashes.
    """
    # Element i of these is about the gap before dash i.
    follows = np.diff(dashes.line, prepend=-1) == 0
    free_sides = dashes.free[:, 0].astype(int) + np.roll(dashes.free[:, 1], 1)
    could, gap = follows & (free_sides > 0), dashes.blank
    sample = could & (free_sides == 2) & (gap <= MAX_SAMPLE_GAPS * small_gap_px)
    typical, is_regular = (each[dashes.line] for each in _spacing(gap[sample], dashes.line[sample], dashes.line))
    hop = np.maximum(HOP_WIDTHS * width_px, HOP_SPREAD * typical)
    if max_gap_px is not None:
        return _chained(dashes, could & (gap <= max_gap_px), hop, width_px)

    usual = np.maximum(GAP_SPREAD * typical, small_gap_px)
    runs = _chained(dashes, could & (gap <= usual), hop, width_px)
    is_worn = runs.is_broken & ~runs.is_dashed
    on_sheet = GAP_SPREAD * _gap_on_sheet(runs, is_worn, WORN_QUANTILE, others_px)
    # Some worn lines have even gaps by chance.
    is_drawn = runs.lengths @ runs.is_dashed > runs.lengths @ is_worn
    drawn = _gap_on_sheet(runs, runs.is_dashed, 0.5, others_px) if is_drawn else 0
    is_usual = gap <= np.maximum(usual, max(on_sheet, HOP_SPREAD * drawn))

    # A worn line vouches for its own continuation. Evenly drawn dashes that stop have come to their end.
    lesser, both = _ink_round_gaps(dashes, could, width_px)
    vouched = (gap <= GAP_PER_INK * both) & (gap <= GAP_PER_LESSER_INK * lesser)
    vouched &= ((typical > 0) & ~is_regular) | ((on_sheet > 0) & ((free_sides == 2) | (typical > 0)))
    closed = could & (is_usual | vouched)
    wide = np.flatnonzero(closed & (gap > small_gap_px))
    spans = np.stack([dashes.ends[wide - 1, 1], dashes.ends[wide, 0]], axis=1)
    is_past_end = _crossed(spans, runs, width_px) & ~is_usual[wide] & (gap > lesser)[wide]
    closed[wide[is_past_end | _between_crossings(spans, runs, small_gap_px)]] = False
    return _chained(dashes, closed, np.maximum(hop, HOP_SPREAD * drawn), width_px, on_sheet, drawn)


def _gap_on_sheet(runs: Runs, which: Array, quantile: float, others_px: float) -> float:
    """That quantile of the gaps in these runs, or 0 if they are too small a part of the sheet to speak for it."""
    if runs.lengths[which].sum() <= MIN_WORN_SHARE * (runs.lengths.sum() + others_px):
        return 0.0
    return float(np.quantile(lengths_of(runs.gaps[which[runs.gap_run]]) - 1, quantile))


def _are_plain(dashes: Dashes, width_px: float) -> Array:
    """The dashes that are nothing but line, or too long to be a part of a character."""
    lengths, pens = dashes.lengths, np.maximum(width_px, dashes.widths)
    is_bare = dashes.free.all(axis=1) & (dashes.clean > lengths - RAGGED_PX)
    is_slender = dashes.clean >= MIN_DRAWN_DASH_WIDTHS * pens
    # Element i of this is about dash i and the one before it.
    alike = (np.diff(dashes.line, prepend=-1) == 0) & (dashes.blank <= lengths) & (is_bare | np.roll(is_bare, 1))
    alike &= is_slender & np.roll(is_slender, 1) & (np.abs(lengths - np.roll(lengths, 1)) <= DASH_SPREAD * lengths)
    is_alone = is_bare & (dashes.beside <= pens + RAGGED_PX)
    return np.asarray(is_alone | alike | np.roll(alike, -1) | (dashes.clean >= MIN_RUN_WIDTHS * pens))


def _chained(
    dashes: Dashes, closed: Array, hop: Array, width_px: float, worn_gap: float = 0, drawn_gap: float = 0
) -> Runs:
    """The chains of dashes that are lines, given which gaps are `closed`, and how the sheet is worn and dashed."""
    is_plain = _are_plain(dashes, width_px)
    # Past its last plain dash, a line would hop from letter to letter.
    before, whole = _running_sums(is_plain, closed)
    closed = closed & (((before > 0) & (before < whole)) | (dashes.blank <= hop))
    chain, first = np.cumsum(~closed) - 1, np.flatnonzero(~closed)
    last, count = np.append(first[1:], len(chain))[: len(first)] - 1, len(first)
    ends = np.stack([dashes.ends[first, 0], dashes.ends[last, 1]], axis=1)
    lengths, clean = lengths_of(ends), np.bincount(chain, dashes.clean, count)
    widths = np.bincount(chain, dashes.widths * dashes.clean, count) / clean
    plain = np.bincount(chain, dashes.clean * is_plain, count)
    is_line = (lengths >= MIN_RUN_WIDTHS * np.maximum(widths, width_px)) & (clean >= MIN_INKED_SHARE * lengths)
    is_line &= plain >= MIN_PLAIN_SHARE * clean
    is_line &= (np.bincount(chain, is_plain, count) > 1) | (plain >= MIN_RUN_WIDTHS * np.maximum(widths, width_px))
    slender = is_plain & (dashes.clean >= MIN_DASH_WIDTHS * np.maximum(dashes.widths, THINNEST_PEN * width_px))
    is_line &= np.bincount(chain, dashes.clean * slender, count) >= MIN_DASHED_SHARE * plain

    inner = np.flatnonzero(closed & is_line[chain])
    owner = chain[inner]
    typical, is_regular = _spacing(dashes.blank[inner], owner, chain)
    # A short line has too few gaps to show that it is dashed, but they are like those of the long ones.
    is_drawn = np.abs(dashes.blank[inner] - drawn_gap) <= REGULAR_SPREAD * drawn_gap + (drawn_gap > 0)
    like_others = 2 * np.bincount(owner, is_drawn, count) >= np.bincount(owner, minlength=count).clip(1)
    typical = np.where(like_others, np.maximum(typical, drawn_gap), typical)
    usual = np.maximum(GAP_SPREAD * typical, worn_gap)
    return Runs(
        ends[is_line],
        np.column_stack([dashes.free[first, 0], dashes.free[last, 1]])[is_line],
        widths[is_line],
        usual[is_line],
        (typical > 0)[is_line],
        (like_others | (is_regular & (typical >= widths)))[is_line],
        np.stack([dashes.ends[inner - 1, 1], dashes.ends[inner, 0]], axis=1),
        (np.cumsum(is_line) - 1)[owner],
        worn_gap,
    )


def _spacing(gaps: Array, group: Array, groups: Array) -> tuple[Array, Array]:
    """For each of the `groups`, the upper quartile of its gaps, and whether they are as even as drawn ones."""
    count = groups.max(initial=-1) + 1
    median = _quantiles(gaps, group, count, 0.5)
    deviation = _quantiles(np.abs(gaps - median[group]), group, count, 0.6)
    return _quantiles(gaps, group, count, 0.75), deviation <= REGULAR_SPREAD * median


def _ink_round_gaps(dashes: Dashes, linked: Array, width_px: float) -> tuple[Array, Array]:
    """The plain ink near each gap, and short of the next corner: on its lesser side, and on both."""
    plain = dashes.clean * _are_plain(dashes, width_px)
    sums, stops = np.append(0, np.cumsum(plain)), np.cumsum(dashes.blank + dashes.lengths)
    starts, at = stops - dashes.lengths, np.arange(len(dashes))
    chain, bounds = np.cumsum(~linked) - 1, np.append(np.flatnonzero(~linked), len(dashes))

    def sides(reach: Array) -> tuple[Array, Array]:
        first = np.maximum(np.searchsorted(stops, starts - dashes.blank - reach), bounds[chain])
        stop = np.minimum(np.searchsorted(starts, starts + reach), bounds[chain + 1])
        return sums[at] - sums[first], sums[stop] - sums[at]

    return np.minimum(*sides(NEAR_GAPS * dashes.blank)), np.add(*sides(3 * NEAR_GAPS * dashes.blank))


def _crossed(gaps: Array, runs: Runs, width_px: float) -> Array:
    """The gaps that another line passes right through, at which this one may well have ended."""
    through = lengthen(runs.ends, -np.minimum(MIN_RUN_WIDTHS * width_px, runs.lengths / 3)[:, None])
    return np.isin(np.arange(len(gaps)), crossings(lengthen(gaps, HOP_WIDTHS * width_px), through)[0])


def _running_sums(values: Array, linked: Array) -> tuple[Array, Array]:
    """For each dash, the sum over those before it in its chain, and over the whole chain."""
    chain, before = np.cumsum(~linked) - 1, np.cumsum(values) - values
    return before - before[~linked][chain], np.bincount(chain, values)[chain]


def _quantiles(values: Array, group: Array, count: int, share: float) -> Array:
    """Of each group's values; 0 for a group with fewer than MIN_GAPS."""
    sizes = np.bincount(group, minlength=count)
    ordered = np.append(values[np.lexsort((values, group))], 0)
    return np.where(sizes >= MIN_GAPS, ordered[np.cumsum(sizes) - sizes + (share * (sizes - 1).clip(0)).astype(int)], 0)


def _between_crossings(gaps: Array, runs: Runs, near_px: float) -> Array:
    """The gaps that reach from one line to another, as the mouth of a street does, or a parcel between two in line."""
    lengths = lengths_of(gaps)
    gap, _, along = crossings(lengthen(gaps, near_px), lengthen(runs.ends, near_px * runs.free + runs.widths[:, None]))
    along, margin = along - near_px, np.minimum(near_px, lengths / 4)[gap]
    at_start, at_end = (
        np.bincount(gap, near, len(gaps)) > 0 for near in (along < margin, along > lengths[gap] - margin)
    )
    return np.asarray(at_start & at_end)
