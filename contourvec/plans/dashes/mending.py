"""Ink in the gaps of dashed and worn straight lines, so that they are traced as whole ones are."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines, unit
from contourvec.options import Options
from contourvec.plans.dashes.doubles import twin_offsets
from contourvec.plans.dashes.following import LONGEST_GAP_WIDTHS, Dashes, find_dashes
from contourvec.plans.dashes.links import (
    REACH_PER_LENGTH,
    Strokes,
    crosspieces,
    links_between,
    reach_of_boundaries,
    street_fronts,
)
from contourvec.plans.dashes.runs import Runs, find_runs
from contourvec.plans.gaps import SHORTFALL_WIDTHS, gap_px
from contourvec.plans.meeting import MIN_CROSSING_SINE, cross, dot, lengths_of
from contourvec.plans.tidying import pruning_limits
from contourvec.skeleton.graph import prune_lines, skeleton_paths
from contourvec.skeleton.thinning import thin

MIN_PEN_SHARE = 0.9
"""Of the sheet's line width. Wear leaves the crumbs thinner than the pen was."""
MIN_STROKE_PX = 1.8
"""A thinner stroke would have gaps of its own where it runs aslant."""
BLUR_PX = 0.3
MIN_STYLED_SHARE = 1 / 3
"""Of a segment: a run that lies along less of it does not give it its style."""


@dataclass(frozen=True)
class Mended:
    ink: LineLayer
    paths: Lines
    """Of its skeleton, pruned."""
    runs: Runs
    styles: Array
    """Of each run: solid, broken, dashed or double dashed."""
    guesses: Array
    """(n, 2, 2) on the sheet: the gaps that were closed although they are wider than is usual on their line."""

    def styles_of(self, segments: Array, widths: Array) -> Array:
        """For (n, 2, 2) segments on the ink's grid: the style of the longest broken run along each, or else solid."""
        runs, styles, shapes = self.runs, np.full(len(segments), "solid", object), shapely.linestrings(segments)
        segment, run = shapely.STRtree(shapely.linestrings(runs.ends)).query(shapes, "dwithin", distance=widths)
        way, length = unit(segments[:, 1] - segments[:, 0])[segment], lengths_of(segments)[segment]
        shared = np.ptp(dot(runs.ends[run] - segments[segment, :1], way[:, None]).clip(0, length[:, None]), axis=1)
        is_along = (np.abs(cross(way, runs.ways[run])) < MIN_CROSSING_SINE) & (shared > MIN_STYLED_SHARE * length)
        # A pipe may be solid up to a node, and dashed beyond it.
        gaps = shapely.STRtree(shapely.points(runs.gaps.mean(axis=1)))
        has_gap = np.isin(segment, gaps.query(shapes, "dwithin", distance=widths)[0])
        chosen = np.flatnonzero(is_along & runs.is_broken[run] & (has_gap | (length < 2 * runs.usual_gap[run])))
        chosen = chosen[np.argsort(shared[chosen], kind="stable")]
        styles[segment[chosen]] = self.styles[run[chosen]]
        return styles


def mend(ink: LineLayer, paths: Lines, options: Options) -> Mended:
    """The ink with its straight lines made whole, given the pruned paths of its skeleton."""
    small = gap_px(ink) * ink.scale
    most = None if options.max_gap_px is None else options.max_gap_px * ink.scale
    # Most of a topographic sheet is long curves, which would be followed segment by segment to no purpose.
    is_bit = (paths.degrees.max(axis=1) == 1) & (paths.lengths <= LONGEST_GAP_WIDTHS * ink.line_width_px)
    is_start = is_bit | (options.kind != "lines")
    dashes, others = find_dashes(ink, paths, paths.select(is_start)), float(paths.lengths[~is_start].sum())
    runs = find_runs(dashes, width_px=ink.line_width_px, small_gap_px=small, max_gap_px=most, others_px=others)
    styles = np.select([runs.is_dashed, runs.is_broken], ["dashed", "broken"], "solid").astype(object)
    usual = np.maximum(runs.usual_gap, small) if most is None else np.full(len(runs), most)
    gaps = _gaps_to_ink(dashes, runs, usual, small, ink, options)
    guesses = gaps.ends[lengths_of(gaps.ends) > usual[gaps.run] + ink.line_width_px] / ink.scale

    pens = np.where(runs.is_dashed, runs.widths, np.maximum(runs.widths, MIN_PEN_SHARE * ink.line_width_px))
    strokes, widths = gaps.ends, pens[gaps.run]
    if options.kind == "utility":  # A double line is inked in between, and becomes one wide stroke.
        aside = twin_offsets(runs, ink)
        styles[aside != 0], shift = "double dashed", (runs.normals * aside[:, None] / 2)[:, None]
        whole = Strokes(runs.ends[aside != 0], np.flatnonzero(aside)) + gaps
        strokes, widths = whole.ends + shift[whole.run], (pens + np.abs(aside))[whole.run]
    if not len(strokes):
        return Mended(ink, paths, runs, styles, guesses)
    mask, strength = ink.mask.copy(), ink.strength.copy()
    _draw(mask, strength, strokes.reshape(-1, 4), widths, float(np.median(ink.strength[tuple(paths.points.T)])))
    paths = prune_lines(skeleton_paths(thin(mask, method=options.method)), **pruning_limits(options.kind, ink))
    return Mended(replace(ink, mask=mask, strength=strength), paths, runs, styles, guesses)


def _gaps_to_ink(dashes: Dashes, runs: Runs, usual: Array, small: float, ink: LineLayer, options: Options) -> Strokes:
    """`usual` is the gap that is nothing unusual on each run, and `small` the one that tracing closes by itself."""
    wanted = runs.usual_gap > 0  # A small break in a sound line is left to the tracing, which sees curves too.
    if options.kind == "lines":  # So are fine dashes, which it keeps apart from the lines that they cross.
        is_wide = lengths_of(runs.gaps) > small - SHORTFALL_WIDTHS * ink.line_width_px
        wanted &= np.bincount(runs.gap_run, is_wide, len(runs)) > runs.is_dashed
    gaps = Strokes(runs.gaps[wanted[runs.gap_run]], runs.gap_run[wanted[runs.gap_run]])
    if options.kind == "lines":  # A road or a stream may end anywhere.
        return gaps
    reach = (wanted * np.minimum(usual, np.maximum(small, REACH_PER_LENGTH * runs.lengths))).repeat(2)
    if options.kind == "utility" or options.max_gap_px is not None:
        return gaps + links_between(runs, reach, reach)
    links = links_between(runs, reach, np.maximum(reach, reach_of_boundaries(runs, ink)))
    links += street_fronts(runs, links, small / 2)
    return gaps + links + crosspieces(dashes, runs, np.concatenate([runs.ends, links.ends]), ink.line_width_px)


@kernel
def _draw(mask: Mask, strength: Bytes, strokes: Array, widths: Array, crest: float) -> None:
    """Each stroke is a row of x, y, x, y. Its strength falls to a half at its rim, as that of scanned ink does."""
    for i in range(len(strokes)):
        x0, y0, x1, y1 = strokes[i]
        length, half = max(np.hypot(x1 - x0, y1 - y0), 1e-9), max(widths[i], MIN_STROKE_PX) / 2
        dx, dy, side = (x1 - x0) / length, (y1 - y0) / length, int(half) + 3
        for step in range(0, int(length) + side + 1, side):
            col, row = int(x0 + step * dx), int(y0 + step * dy)
            for r in range(max(row - 2 * side, 0), min(row + 2 * side + 1, mask.shape[0])):
                for c in range(max(col - 2 * side, 0), min(col + 2 * side + 1, mask.shape[1])):
                    x, y = c + 0.5 - x0, r + 0.5 - y0
                    if -1 <= x * dx + y * dy <= length + 1:
                        off = abs(x * dy - y * dx)
                        mask[r, c] |= off <= half
                        strength[r, c] = max(strength[r, c], crest * 0.5 ** ((off / (half + BLUR_PX)) ** 2))
