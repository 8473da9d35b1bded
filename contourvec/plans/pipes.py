"""Utility plans: a network of straight segments."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from contourvec.arrays import Array
from contourvec.graph import Lines
from contourvec.ink.layer import LineLayer
from contourvec.layers import Layer
from contourvec.options import Options
from contourvec.plans.blocks import without_pinholes
from contourvec.plans.courses import Courses
from contourvec.plans.lettering import find_lettering, marks_of
from contourvec.plans.linework import pruned_paths
from contourvec.plans.noding import Network, connect
from contourvec.plans.strokes import find_courses
from contourvec.plans.tidying import groups
from contourvec.sheet import Sheet

NODE_KINDS = np.array(["end", "bend", "branch", "crossing"], object)
MAX_LETTER_STROKE = 1.4
"""In letter heights: the diagonal of a capital. A longer stroke is a pipe."""
MAX_WORD_STROKE = 3.0
MIN_CLEAR_SHARE = 0.75
MIN_STUB_WIDTH = 0.7
"""Against its pipe. A short stroke that is thinner, and stands by lettering, is part of that."""
MIN_SLENDERNESS = 5.0
"""Length over width, of a pipe that is known by its shape alone."""
PEN_SPREAD = 0.1
"""Of its width: how far the strokes of one pen differ."""
VOUCHING_ROUNDS = 3
SAMPLES = 9


def trace_pipes(sheet: Sheet, ink: LineLayer, skeleton: Lines, options: Options) -> list[Layer]:
    """The layers `lines` and `nodes`. The skeleton serves only to find the lettering."""
    gap = 2 * ink.line_width_px + 6 * ink.scale if options.max_gap_px is None else options.max_gap_px * ink.scale
    mask, paths = without_pinholes(ink.mask), pruned_paths(ink, skeleton)
    lettering = find_lettering(paths, ink)
    letters = cKDTree(paths.select(lettering.on_line).points[:, ::-1] + 0.5)
    courses = find_courses(mask, max_gap_px=gap)
    courses = courses.select(np.median(_distances(courses, letters), axis=1) > courses.widths / 2 + 2)
    touching = connect(mask, courses, max_gap_px=0)
    letter_px = lettering.height_px * ink.scale
    scraps = cKDTree(paths.select(lettering.on_line | _scraps(paths, letter_px)).points[:, ::-1] + 0.5)
    courses = courses.select(_are_pipes(courses, touching, scraps, letter_px))
    network = connect(mask, courses, max_gap_px=gap)

    xy = network.xy / ink.scale
    start, end = network.pieces.T + 1
    fields = {"width_px": np.round(courses.widths[network.stroke] / ink.scale, 1), "from_node": start, "to_node": end}
    nodes = {"node": np.arange(len(xy)) + 1, "kind": NODE_KINDS[network.kinds], "degree": network.degrees}
    return [
        Layer("lines", "LineString", shapely.linestrings(xy[network.pieces]), fields),
        Layer("nodes", "Point", shapely.points(xy), nodes),
    ]


def _distances(courses: Courses, letters: cKDTree) -> Array:
    """(n, SAMPLES): from points along each course to the nearest lettering."""
    share = np.linspace(0, 1, SAMPLES)[:, None]
    return np.asarray(letters.query(courses.seen[:, :1] * (1 - share) + courses.seen[:, 1:] * share)[0])


def _scraps(paths: Lines, letter_px: float) -> Array:
    """For each path, whether its mark is no larger than a letter. Hairline lettering falls into such bits on a scan."""
    if not len(paths):
        return np.zeros(0, bool)
    mark, low, high = marks_of(paths)
    return np.asarray(((high - low).max(axis=1) <= MAX_LETTER_STROKE * letter_px)[mark])


def _are_pipes(courses: Courses, network: Network, letters: cKDTree, letter_px: float) -> Array:
    """Long strokes are pipes, and so are the shorter ones that these vouch for."""
    lengths = np.hypot(*(courses.reach[:, 1] - courses.reach[:, 0]).T)
    by_letters = _distances(courses, letters).min(axis=1) < letter_px
    # A line can be drawn along the top of a word too, but its rims show only here and there.
    plain = (courses.clear >= MIN_CLEAR_SHARE * lengths) | ~by_letters
    slender = (lengths > MIN_SLENDERNESS * courses.widths) & (courses.clear > MIN_CLEAR_SHARE / 3 * lengths)
    long = slender & (courses.clear > np.where(plain, MAX_LETTER_STROKE, MAX_WORD_STROKE) * letter_px)
    for _ in range(VOUCHING_ROUNDS):
        could = slender & (lengths > letter_px) & _same_pen(courses.widths, long)
        long |= could & (_ends_on(network, long) >= np.where(courses.clear > MAX_LETTER_STROKE * letter_px, 1, 2))
    return np.asarray(long | _links_and_stubs(courses, network, long, by_letters, plain))


def _same_pen(widths: Array, known: Array) -> Array:
    """Whether each width is that of one of the known pipes."""
    pens = np.sort(widths[known])
    slack = PEN_SPREAD * widths + 0.3
    return np.asarray(np.searchsorted(pens, widths + slack) > np.searchsorted(pens, widths - slack))


def _ends_on(network: Network, known: Array) -> Array:
    """For each course, at how many nodes it meets the known pipes."""
    on_pipe = np.zeros(len(network.xy), bool)
    on_pipe[network.pieces[known[network.stroke]]] = True
    stroke, node = np.unique(np.column_stack([network.stroke.repeat(2), network.pieces.ravel()]), axis=0).T
    return np.bincount(stroke, on_pipe[node], len(known))


def _links_and_stubs(courses: Courses, network: Network, long: Array, by_letters: Array, plain: Array) -> Array:
    """Short strokes, taken in connected clumps, that link two pipes or are a plain stub on one."""
    count, widths = len(courses), courses.widths
    lengths = np.hypot(*(courses.reach[:, 1] - courses.reach[:, 0]).T)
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
    stub = (pipes[clump] >= 1) & (size[clump] == 1) & ~by_letters & (lengths > pipe_width[clump] + 3 * widths)
    return np.asarray(link | stub)
