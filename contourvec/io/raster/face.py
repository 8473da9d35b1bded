"""Find the map face inside its collar.

A neatline is a long ruled line at which the map's linework and tints stop. Grid lines are crossed, and a frame has only
the margin inside it. Over open sea nothing stops at it, and it is known by closing on the other sides.
"""

import math
from dataclasses import dataclass, field
from itertools import compress, product

import numpy as np
import shapely
from PIL import Image
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.errors import ContourvecError
from contourvec.io.raster.rules import LEAST_SPAN, SEGMENTS, STATIONS, Rule, centred, find_rules, solid, traced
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
OUTERMOST, WHOLE = 8, 0.5  # the rules of a side that may close a frame: how many, and their least share of the sheet
CLOSED = 0.005  # of the sheet's side: how far the ends of a frame's sides may differ
EDGE_VERTICES = 17


@dataclass(frozen=True)
class Neatline:
    """In pixels of the sheet."""

    shape: tuple[int, int]
    edges: dict[str, Array]
    """(n, 2) for each side that was found, running clockwise and on past the sheet's edges."""
    forks: dict[str, Array] = field(default_factory=dict)
    """The innermost line of each side. Old sheets rule a rectangle round meridians that lean in from it."""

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

    def outlines(self) -> list[list[Array]]:
        """A whole neatline's sides from corner to corner; and the same with the fork on the left, the right or both."""
        outlines = []
        for forked in ((), ("left",), ("right",), ("left", "right")):
            edges = self.edges | {side: self.forks[side] for side in forked}
            corners = Neatline(self.shape, edges).corners
            outlines.append([_between(edges[side], corners[at], corners[at - 3]) for at, side in enumerate(SIDES)])
        return outlines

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


def whole_neatline(sheet: Sheet) -> Neatline:
    neatline = find_neatline(sheet)
    if neatline.missing:
        raise ContourvecError(
            f"{sheet.name}: --corners needs the whole neatline, and it was not found at the "
            f"{', '.join(neatline.missing)}; place the sheet with control points instead"
        )
    return neatline


def find_neatline(sheet: Sheet) -> Neatline:
    if min(sheet.shape) < SMALLEST_SHEET_PX:
        return Neatline(sheet.shape, {})
    rgb, scale = sheet.overview(DETAIL_PX)
    views = [np.rot90(rgb, turns) for turns in range(4)]  # each of SIDES in turn is the top
    grey = np.asarray(Image.fromarray(rgb).convert("L"))
    found, candidates = zip(*(_rules(views[turns], np.rot90(grey, turns)) for turns in range(4)), strict=True)
    best = [_best(side) for side in candidates]
    least = HINT if sum(side is not None for side in best) >= 3 else PROOF
    rules = [side.rule if side and side.evidence >= least else None for side in best]
    if sum(rule is not None for rule in rules) >= 2:
        rules = [_closing(turns, rules, candidates[turns], len(views[turns])) for turns in range(4)]
    if not all(rules):
        rules = _framing(rules, list(found), views) or rules
    rough = Neatline(sheet.shape, {SIDES[at]: _edge(rule, at, views[at]) for at, rule in enumerate(rules) if rule})
    edges, forks, corners = {}, {}, rough.corners
    for side, edge in rough.edges.items():
        ends = corners[[SIDES.index(side), (SIDES.index(side) + 1) % 4]]
        guess = _between(edge, *np.where(np.isnan(ends), edge[[1, -2]], ends))
        edges[side], forks[side] = (_run_on(course) / scale for course in traced(guess, grey))
    return Neatline(sheet.shape, edges, forks)


def _between(edge: Array, start: Array, stop: Array) -> Array:
    line = shapely.LineString(edge)
    first, last = shapely.line_locate_point(line, shapely.points([start, stop]))
    stations = np.linspace(first, last, STATIONS + 1)
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(line, stations)))


def _run_on(xy: Array) -> Array:
    beyond = (xy[-1] - xy[0]) / LEAST_SPAN
    return np.vstack([xy[0] - beyond, xy, xy[-1] + beyond])


def _rules(view: Bytes, grey_view: Bytes) -> tuple[list[Rule], list[_Candidate]]:
    """All the rules along the top, and those that have a margin outside them."""
    step = math.ceil(max(view.shape) / SEARCH_PX)
    grey = np.asarray(Image.fromarray(np.ascontiguousarray(grey_view)).reduce(step), np.float32)
    is_stroke = (ndimage.grey_closing(grey, size=(1, 5)) - grey > STROKE_DARKNESS)[..., None]
    rules = find_rules(grey)
    candidates = [_examined(centred(rule.scaled(step), view), view) for rule in rules if _has_margin(rule, is_stroke)]
    return [rule.scaled(step) for rule in rules], candidates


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


def _framing(proven: list[Rule | None], found: list[list[Rule]], views: list[Bytes]) -> list[Rule | None]:
    """The innermost four rules that meet at their ends, or all run on alike to a frame. None, if there are no such."""
    long = [
        [rule for rule in rules if rule.span > WHOLE * view.shape[1]] for rules, view in zip(found, views, strict=True)
    ]
    if not all(long):
        return []
    sides = [
        [solid(centred(rule, view), view) for rule in rules[:OUTERMOST]]
        for rules, view in zip(long, views, strict=True)
    ]
    ends = [[(r.start, r.stop, r.depth(r.start), r.depth(r.stop)) for r in side] for side in sides]
    start, stop, first_depth, last_depth = np.array(list(product(*ends))).transpose(2, 0, 1)
    heights = np.array([len(view) for view in views])
    # How far each side's rule starts before the side before it, and how far that one runs on past this.
    past = np.hstack([np.roll(last_depth, 1, axis=1) - start, np.roll(stop, 1, axis=1) + first_depth - heights])
    past, usual = past / heights.max(), np.median(past, axis=1) / heights.max()
    odd_ends = np.count_nonzero(np.abs(past - usual[:, None]) > CLOSED, axis=1)
    is_closed = (usual > -CLOSED) & (usual < MARGIN_SHARE) & (odd_ends <= 1)
    rules = max(compress(product(*sides), is_closed), key=lambda rules: sum(rule.middle for rule in rules), default=())
    gaps = np.array([own.middle - rule.middle for own, rule in zip(proven, rules, strict=False) if own]) / heights.max()
    is_only_a_frame = ((gaps > CLOSED) & (gaps < MARGIN_SHARE)).any()
    return [] if is_only_a_frame else list(rules)


def _edge(rule: Rule, turns: int, view: Bytes) -> Array:
    """The rule on the unturned overview. Past its ends it runs straight on."""
    height, width = view.shape[:2]
    along = np.linspace(rule.start, rule.stop, EDGE_VERTICES)
    xy = _run_on(np.column_stack([along, rule.depth(along)]))
    for _ in range(turns):
        xy, height, width = np.column_stack([height - xy[:, 1], xy[:, 0]]), width, height
    return xy
