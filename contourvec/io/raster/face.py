"""Find the map face inside its collar.

A neatline is a long ruled line at which the map's linework and tints stop. Grid lines are crossed, and a frame has only
the margin inside it.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.io.raster.rules import LEAST_SPAN, SEGMENTS, Rule, centred, find_rules
from contourvec.io.raster.scan import Sheet

SIDES = ("top", "right", "bottom", "left")
SMALLEST_SHEET_PX = 200
SEARCH_PX, DETAIL_PX = 1400, 3700  # the overviews in which rules are found, and examined
CLEAR_PX, STROKE_PX, REACH_PX = 3, 6, 12  # from a rule: clear of its ink, a stroke's length, and the strip examined
STROKE_DARKNESS, TINT_DARKNESS = 14, 10  # grey levels
PROOF, HINT = 3.0, 2.0  # standard deviations by which more strokes meet a rule from inside than from outside
TINTED_SHARE = 0.75
DENSER = 1.5  # the map has at least this many times the strokes of the margin within a frame
MARGIN_SHARE, BAND_PX = 0.04, 9  # how much of the sheet's side is searched for an empty band, and its width
EMPTIER, NEARLY_BLANK = 0.6, 0.05
SHORTEST = 0.75  # of the longest rule on its side; scale bars are shorter
CORNER_SLACK = 0.02  # of the sheet's side
RUNNING_ON = 0.25  # of the contour just inside a neatline, the most that may lie just outside it
EDGE_VERTICES = 17


@dataclass(frozen=True)
class Neatline:
    """In pixels of the sheet."""

    shape: tuple[int, int]
    edges: dict[str, Array]
    """(n, 2) for each side that was found, running clockwise and on past the sheet's edges."""

    @property
    def missing(self) -> tuple[str, ...]:
        return tuple(side for side in SIDES if side not in self.edges)

    @property
    def corners(self) -> Array:
        """(4, 2), clockwise from the top left; NaN where a side is missing."""
        corners = np.full((4, 2), np.nan)
        for number, side in enumerate(SIDES):
            if side in self.edges and SIDES[number - 1] in self.edges:
                meeting = shapely.intersection(*(shapely.LineString(self.edges[s]) for s in (side, SIDES[number - 1])))
                corners[number] = shapely.get_coordinates(meeting)[0]
        return corners

    def face(self, on_contours: Array) -> shapely.Polygon:
        """What lies within it. A side that contours run on across, given as points on them, is no neatline."""
        rows, cols = self.shape
        face = shapely.box(0, 0, cols, rows)
        for edge in self.edges.values():
            inward = 2 * (edge[-1] - edge[0])[::-1] * (-1, 1) * max(rows, cols) / math.dist(edge[0], edge[-1])
            inside = shapely.Polygon(np.vstack([edge, edge[[-1, 0]] + inward]))
            # Only the points near the edge count, since the counts are taken from each other.
            depths, depth = edge @ inward / np.hypot(*inward), on_contours @ inward / np.hypot(*inward)
            close = on_contours[(depth > depths.min() - 2 * REACH_PX) & (depth < depths.max() + 2 * REACH_PX)]
            beyond, outside, near = (
                np.count_nonzero(~shapely.contains_xy(inside.buffer(away), close))
                for away in (CLEAR_PX + REACH_PX, CLEAR_PX, -REACH_PX)
            )
            if outside - beyond <= RUNNING_ON * (near - outside) + CLEAR_PX:
                face = face.intersection(inside)
        return face


@dataclass(frozen=True)
class _Candidate:
    rule: Rule
    inside: int
    """The strokes that meet it from the side of the map."""
    outside: int
    is_tinted: bool
    """The paper is darker on its inner side, nearly all along."""

    @property
    def excess(self) -> float:
        return (self.inside - self.outside) / math.sqrt(self.inside + self.outside + 1)

    @property
    def evidence(self) -> float:
        return max(self.excess, 0) + PROOF * self.is_tinted

    @property
    def density(self) -> float:
        return self.inside / self.rule.span


def find_neatline(sheet: Sheet) -> Neatline:
    if min(sheet.shape) < SMALLEST_SHEET_PX:
        return Neatline(sheet.shape, {})
    rgb, scale = sheet.overview(DETAIL_PX)
    views = [np.rot90(rgb, turns) for turns in range(4)]  # each of SIDES in turn is the top
    grey = np.asarray(Image.fromarray(rgb).convert("L"))
    candidates = [_candidates(views[turns], np.rot90(grey, turns)) for turns in range(4)]
    best = [_best(side) for side in candidates]
    least = HINT if sum(side is not None for side in best) >= 3 else PROOF
    rules = [side.rule if side and side.evidence >= least else None for side in best]
    if sum(rule is not None for rule in rules) >= 2:
        rules = [_closing(turns, rules, candidates[turns], len(views[turns])) for turns in range(4)]
    edges = {SIDES[turns]: _edge(rule, turns, views[turns]) / scale for turns, rule in enumerate(rules) if rule}
    return Neatline(sheet.shape, edges)


def _candidates(view: Bytes, grey_view: Bytes) -> list[_Candidate]:
    step = math.ceil(max(view.shape) / SEARCH_PX)
    grey = np.asarray(Image.fromarray(np.ascontiguousarray(grey_view)).reduce(step), np.float32)
    is_stroke = (ndimage.grey_closing(grey, size=(1, 5)) - grey > STROKE_DARKNESS)[..., None]
    rules = [rule for rule in find_rules(grey) if _has_margin(rule, is_stroke)]
    return [_examined(centred(rule.scaled(step), view), view) for rule in rules]


def _has_margin(rule: Rule, is_stroke: Mask) -> bool:
    """Whether some band outside the rule is far emptier than the map inside it. Beside a street, none is."""
    reach = int(MARGIN_SHARE * len(is_stroke)) + BAND_PX
    inked = rule.strip(is_stroke, reach).mean(axis=(1, 2))
    emptiest = ndimage.uniform_filter1d(inked[: reach - CLEAR_PX], BAND_PX).min()
    return bool(emptiest < max(EMPTIER * inked[reach:].mean(), NEARLY_BLANK))


def _examined(rule: Rule, view: Bytes) -> _Candidate:
    strip = rule.strip(view, REACH_PX)
    inner, outer = strip[REACH_PX + CLEAR_PX :], strip[REACH_PX - CLEAR_PX :: -1]
    is_darker = (_paper(outer) - _paper(inner)).max(axis=1) > TINT_DARKNESS
    return _Candidate(rule, _strokes(inner), _strokes(outer), bool(is_darker.mean() >= TINTED_SHARE))


def _paper(strip: Array) -> Array:
    """(SEGMENTS, 3): the colour between the strokes."""
    return np.array([np.percentile(part, 70, axis=(0, 1)) for part in np.array_split(strip, SEGMENTS, axis=1)])


def _strokes(strip: Array) -> int:
    """How many lines run from the strip's first row into it."""
    grey = strip[:STROKE_PX].min(axis=2)
    reached, *rest = ndimage.grey_closing(grey, size=(1, 9)) - grey > STROKE_DARKNESS
    for inked in rest:
        reached = ndimage.binary_dilation(reached, iterations=2) & inked
    return int(np.count_nonzero(reached[1:] & ~reached[:-1]))


def _best(candidates: list[_Candidate]) -> _Candidate | None:
    """The rule with most evidence; or, if that is a frame, the neatline within it."""
    longest = max((each.rule.span for each in candidates), default=0)
    likely = [each for each in candidates if each.evidence >= HINT]
    long = [each for each in likely if each.rule.span > SHORTEST * longest]
    best = max(long, key=lambda each: each.evidence, default=None)
    for inner in likely:
        if best and 0 < inner.rule.middle - best.rule.middle < MARGIN_SHARE * longest:
            is_crossed = inner.inside < DENSER * inner.outside  # a grid line through the busiest part of the map
            best = inner if inner.density > DENSER * best.density and not is_crossed else best
    return best


def _closing(turns: int, rules: list[Rule | None], candidates: list[_Candidate], height: int) -> Rule | None:
    """A side's rule, in the light of where the two sides next to it end."""
    own, before, after, opposite = (rules[(turns + step) % 4] for step in (0, -1, 1, 2))
    spans = [(height - before.stop, before.start)] if before else []
    spans += [(after.start, height - after.stop)] if after else []
    if not spans or not candidates:
        return own
    if own:  # if they run far on past it, it is the limit of a survey, or a grid line along a coast
        limit = max(near for near, _ in spans) + 2 * MARGIN_SHARE * height
        outer = _best([each for each in candidates if each.rule.middle < limit])
        return outer.rule if outer and own.middle > limit else own
    near, far = np.mean(spans, axis=0)
    expected = near + (opposite.middle - far if opposite else 0)  # they may run on to a frame, at both ends alike
    rule = min((each.rule for each in candidates), key=lambda rule: abs(rule.middle - expected))
    return rule if abs(rule.middle - expected) < CORNER_SLACK * height else None


def _edge(rule: Rule, turns: int, view: Bytes) -> Array:
    """The rule on the unturned overview. Past its ends it runs straight on."""
    height, width = view.shape[:2]
    along = np.linspace(rule.start, rule.stop, EDGE_VERTICES)
    xy = np.column_stack([along, rule.depth(along)])
    beyond = (xy[-1] - xy[0]) / LEAST_SPAN
    xy = np.vstack([xy[0] - beyond, xy, xy[-1] + beyond])
    for _ in range(turns):
        xy, height, width = np.column_stack([height - xy[:, 1], xy[:, 0]]), width, height
    return xy
