"""Utility plans: a network of straight segments."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array, Mask
from contourvec.extract.line_layer import LineLayer
from contourvec.geometry.polylines import Lines
from contourvec.io.raster import Sheet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.review_points import rank_points, ranked_layer
from contourvec.options import Options
from contourvec.plans.dashes.mending import mend
from contourvec.plans.doubts import doubts_of, near_misses
from contourvec.plans.lettering import Lettering, find_lettering, mark_sizes
from contourvec.plans.meeting import lengths_of
from contourvec.plans.strokes.blocks import without_pinholes
from contourvec.plans.strokes.courses import Courses
from contourvec.plans.strokes.figure import find_courses
from contourvec.plans.strokes.noding import StrokeGraph, connect
from contourvec.plans.tidying import groups

NODE_KINDS = np.array(["end", "bend", "branch", "crossing"], object)
MAX_LETTER_STROKE = 1.4
"""In letter heights: the diagonal of a capital. A longer stroke is a pipe."""
MAX_WORD_STROKE = 3.0
"""The same, for a stroke that may run along the top of a word."""
MIN_CLEAR_SHARE, LEAST_CLEAR_SHARE = 0.75, 0.25
"""Of its length: where both rims of a stroke show, if it is plainly a pipe, and if it can be one at all."""
GAP_PX, GAP_WIDTHS = 6.0, 2.0
"""The widest break in a solid pipe. It is measured between the ink, so it is less than that between skeletons."""
RIM_PX = 2.0
"""A stroke whose ink lies this near to the skeleton of a character is a part of it."""
MIN_STUB_WIDTHS = 3.0
"""How far a stub stands out from its pipe."""
MIN_STUB_WIDTH = 0.7
"""Against its pipe. A short stroke that is thinner, and stands by lettering, is part of that."""
MIN_SLENDERNESS = 5.0
"""Length over width, of a pipe that is known by its shape alone."""
PEN_SPREAD, PEN_SPREAD_PX = 0.1, 0.3
"""Of its width, and in pixels besides: how far the strokes of one pen differ."""
VOUCHING_ROUNDS = 3
SAMPLES = 9


def trace_pipes(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `lines`, `nodes` and `review`. The skeleton serves only to find the dashes and the lettering."""
    mended = mend(ink, skeleton, options)
    ink, lettering = mended.ink, find_lettering(mended.paths, mended.ink)
    gap = GAP_WIDTHS * ink.line_width_px + GAP_PX * ink.scale
    gap = gap if options.max_gap_px is None else options.max_gap_px * ink.scale
    mask = without_pinholes(ink.mask)
    courses = _pipes_among(find_courses(mask, max_gap_px=gap), mask, mended.paths, lettering, ink.scale)
    network = connect(mask, courses, max_gap_px=gap)

    xy = network.xy / ink.scale
    start, end = network.pieces.T + 1
    fields = {"width_px": np.round(courses.widths[network.stroke] / ink.scale, 1), "from_node": start, "to_node": end}
    nodes = {"node": np.arange(len(xy)) + 1, "kind": NODE_KINDS[network.kinds], "degree": network.degrees}
    fields["style"] = mended.styles_of(network.xy[network.pieces], courses.widths[network.stroke])
    lines = Lines(xy[network.pieces.ravel()], np.arange(0, network.pieces.size + 1, 2), network.pieces)
    shapes = lines.geometries()
    return [
        Layer("lines", "LineString", shapes, fields),
        Layer("nodes", "Point", shapely.points(xy), nodes),
        ranked_layer(rank_points(near_misses(lines, ink), *doubts_of(sheet.name, mended, lettering.on_line, shapes))),
    ]


def _pipes_among(courses: Courses, mask: Mask, paths: Lines, lettering: Lettering, scale: float) -> Courses:
    from_letters = np.median(_distances(courses, _tree(paths.select(lettering.on_line))), axis=1)
    courses, letter_px = courses.select(from_letters > courses.widths / 2 + RIM_PX), lettering.height_px * scale
    # Hairline lettering falls into bits on a scan, which are known only by their size.
    scraps = _tree(paths.select(lettering.on_line | (mark_sizes(paths) <= MAX_LETTER_STROKE * letter_px)))
    return courses.select(_are_pipes(courses, connect(mask, courses, max_gap_px=0), scraps, letter_px))


def _distances(courses: Courses, letters: cKDTree) -> Array:
    """(n, SAMPLES): from points along each course to the nearest lettering."""
    share = np.linspace(0, 1, SAMPLES)[:, None]
    return np.asarray(letters.query(courses.seen[:, :1] * (1 - share) + courses.seen[:, 1:] * share)[0])


def _tree(paths: Lines) -> cKDTree:
    return cKDTree(paths.points[:, ::-1] + 0.5)


def _are_pipes(courses: Courses, network: StrokeGraph, letters: cKDTree, letter_px: float) -> Array:
    """Long strokes are pipes, and so are the shorter ones that these vouch for."""
    lengths = lengths_of(courses.reach)
    by_letters = _distances(courses, letters).min(axis=1) < letter_px
    # A line can be drawn along the top of a word too, but its rims show only here and there.
    plain = (courses.clear >= MIN_CLEAR_SHARE * lengths) | ~by_letters
    slender = (lengths > MIN_SLENDERNESS * courses.widths) & (courses.clear > LEAST_CLEAR_SHARE * lengths)
    long = slender & (courses.clear > np.where(plain, MAX_LETTER_STROKE, MAX_WORD_STROKE) * letter_px)
    for _ in range(VOUCHING_ROUNDS):
        could = slender & (lengths > letter_px) & _same_pen(courses.widths, long)
        long |= could & (_ends_on(network, long) >= np.where(courses.clear > MAX_LETTER_STROKE * letter_px, 1, 2))
    return np.asarray(long | _links_and_stubs(courses, network, long, by_letters, plain))


def _same_pen(widths: Array, known: Array) -> Array:
    """Whether each width is that of one of the known pipes."""
    pens = np.sort(widths[known])
    slack = PEN_SPREAD * widths + PEN_SPREAD_PX
    return np.asarray(np.searchsorted(pens, widths + slack) > np.searchsorted(pens, widths - slack))


def _ends_on(network: StrokeGraph, known: Array) -> Array:
    """For each course, at how many nodes it meets the known pipes."""
    on_pipe = np.zeros(len(network.xy), bool)
    on_pipe[network.pieces[known[network.stroke]]] = True
    stroke, node = np.unique(np.column_stack([network.stroke.repeat(2), network.pieces.ravel()]), axis=0).T
    return np.bincount(stroke, on_pipe[node], len(known))


def _links_and_stubs(courses: Courses, network: StrokeGraph, long: Array, by_letters: Array, plain: Array) -> Array:
    """Short strokes, taken in connected clumps, that link two pipes or are a plain stub on one."""
    count, widths = len(courses), courses.widths
    lengths = lengths_of(courses.reach)
    stroke, node = network.stroke.repeat(2), network.pieces.ravel()
    short = ~long[stroke]
    clump = groups(count + len(network.xy), np.column_stack([stroke, count + node])[short])
    size = np.bincount(clump[:count], minlength=len(clump))
    touched, pipe = np.unique(np.column_stack([clump[count + node], stroke])[~short], axis=0).T
    pipes, pipe_width = np.bincount(touched, minlength=len(clump)), np.full(len(clump), np.inf)
    np.minimum.at(pipe_width, touched, widths[pipe])
    loose = np.bincount(clump[count:], network.degrees == 1, len(clump))
    clump = clump[:count]
    is_thin = widths < MIN_STUB_WIDTH * pipe_width[clump]
    doubts = is_thin.astype(int) + (np.bincount(clump, by_letters)[clump] > 0) + (size[clump] > 1) + ~plain
    link = (pipes[clump] >= 2) & (loose[clump] == 0) & (np.bincount(clump, doubts > 1)[clump] == 0)
    stub = (
        (pipes[clump] >= 1)
        & (size[clump] == 1)
        & ~by_letters
        & (lengths > pipe_width[clump] + MIN_STUB_WIDTHS * widths)
    )
    return np.asarray(link | stub)
