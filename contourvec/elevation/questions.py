"""What to ask a person: the contours whose elevation would settle the most."""

import numpy as np
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.contours.filtering.answers import are_in_other_ink, find_lookalikes
from contourvec.elevation.attributes import Contours
from contourvec.elevation.evidence.adjacency import Rays
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.solver.confidence import SURE
from contourvec.geometry.paths import owners_at
from contourvec.geometry.rays import nearest_vertices
from contourvec.io.vector.review_points import ReviewPoint, rank_points

UNSETTLED, DOUBTFUL, NONE_AT_ALL = "height not settled", "height in doubt", "no height on any contour"
OTHER_INK = "perhaps not a contour"
ABOUT_ELEVATIONS = "|".join(
    (
        *(
            UNSETTLED,
            DOUBTFUL,
            NONE_AT_ALL,
            OTHER_INK,
            "label values are outvoted in this area",
            "line crosses # contours",
        ),
        *("label # disagrees with its contour, #", "given heights # and # lie on one contour"),
        "given height # does not fit the contours beside it",
    )
).replace("#", "[-+.0-9e]+")
"""A pattern for the reasons that each solving gives anew. Any other wording is the user's."""
MOST_POINTS, MOST_REPAIRS = 100, 10
LEAST_GAIN_PX = 60.0
LEAST_GAIN, LEAST_GAIN_OF_DOUBT = 4e-4, 4e-3  # shares of the sheet's length, and of all that its questions could gain
REPAIR_SHARE = 0.25  # a closed gap is worth less than an elevation, and a cluster of them takes many edits
NEAR_FIGURE_PX = 300.0  # from a label or a spot height, a person can count the lines
INDEX_PREFERENCE = 1.5
WRONG_COST = 3.0  # a wrong elevation is worse than none, so doubt about one that was given out counts for more
CERTAIN = 0.97
SCRAP_PX = 2000.0
CLUSTER_PX = 200.0  # about what fills a screen, at the zoom at which lines are edited
ROOMY_PX = 10.0  # to the next line
EVERY = 10  # vertices


def questions(contours: Contours, control: Control, middles: Array, sure: Array) -> list[ReviewPoint]:
    """One for each region that is in doubt, with the length of line that is empty or may be wrong there.

    `middles` and `sure` are the places of the segments, and their confidence.
    """
    lines, is_empty = contours.lines, np.isnan(contours.elev)
    if not len(lines):
        return []
    xy, nearness = _readable_points(contours, control, middles, sure)
    doubt = np.minimum(WRONG_COST * (1 - contours.confidence), 1) * (contours.confidence < CERTAIN)
    at_stake, region = lines.lengths * np.where(is_empty, 1, doubt), _regions(contours, xy)
    merit = at_stake * nearness * np.where(contours.type == "index", INDEX_PREFERENCE, 1)
    asked = np.zeros(region.max() + 1, int)
    asked[region[np.argsort(merit)]] = np.argsort(merit)
    total = np.bincount(region, at_stake)
    worth = total > 0
    places = [
        ReviewPoint(xy[line], UNSETTLED if is_empty[line] else DOUBTFUL, length)
        for line, length in zip(asked[worth], total[worth].tolist(), strict=True)
    ]
    if is_empty.all():
        places[np.argmax(total[worth])] = places[np.argmax(total[worth])]._replace(reason=NONE_AT_ALL)
    return places


def with_other_inks(asked: list[ReviewPoint], contours: Contours, inks: Array) -> list[ReviewPoint]:
    """Of a line in another ink than the sure contours, ask whether it is one. That stands for all that look like it."""
    lines, is_sure = contours.lines, (contours.confidence >= SURE) | (contours.elev_from == "read")
    is_other = are_in_other_ink(inks, lines.lengths, is_sure) & np.isnan(contours.elev)
    line = owners_at(lines, nearest_vertices(lines, np.reshape([point.xy for point in asked], (-1, 2)))[1])
    kept = [point for point, its in zip(asked, line, strict=True) if not is_other[its]]
    for at in np.argsort(-lines.lengths[line], kind="stable").tolist():
        if is_other[line[at]]:
            is_it = np.arange(len(lines)) == line[at]
            is_alike = is_other & (is_it | find_lookalikes(inks, lines.lengths, is_it, is_sure))
            kept.append(ReviewPoint(asked[at].xy, OTHER_INK, lines.lengths[is_alike].sum()))
            is_other &= ~is_alike
    return kept


def worth_a_look(
    asked: list[ReviewPoint], conflicts: list[ReviewPoint], repairs: list[ReviewPoint], length: float
) -> list[ReviewPoint]:
    """The list for a sheet with this `length` of contour. It ends where an answer is expected to change little.

    What the user has typed or drawn is always listed if it does not fit, as is the best question about an empty line.
    """
    least = max(LEAST_GAIN_PX, LEAST_GAIN * length, LEAST_GAIN_OF_DOUBT * sum(point.length for point in asked))
    empty = sorted(
        (point for point in asked if point.reason in (UNSETTLED, NONE_AT_ALL)), key=lambda point: -point.length
    )
    asked = [point for point in asked if point.length >= least or (empty and point is empty[0])]
    conflicts = [point for point in conflicts if point.length >= least or not point.reason.startswith("label")]
    repairs = rank_points((point for point in repairs if REPAIR_SHARE * point.length >= least), most=MOST_REPAIRS)
    return rank_points(asked, conflicts, repairs, most=MOST_POINTS)


def _regions(contours: Contours, xy: Array) -> Array:
    """Lines that are in doubt together. The scraps, and the doubtful lines of a sure region, go by where they lie."""
    region, lengths = np.unique(np.nan_to_num(contours.region, nan=-1), return_inverse=True)[1], contours.lines.lengths
    length, sure = (np.bincount(region, part) for part in (lengths, lengths * contours.confidence))
    stands = ((length > SCRAP_PX) & (sure < CERTAIN * length))[region]
    square = np.unique(xy // CLUSTER_PX, axis=0, return_inverse=True)[1].ravel()
    return np.unique(np.where(stands, region, len(length) + square), return_inverse=True)[1]


def _readable_points(contours: Contours, control: Control, places: Array, sure: Array) -> tuple[Array, Array]:
    """For each line, where its elevation is easiest to tell, and how easy that is."""
    lines = contours.lines
    middles = (lines.offsets[:-1] + lines.offsets[1:]) // 2
    vertices = np.sort(np.r_[middles[middles % EVERY > 0], np.arange(0, len(lines.points), EVERY)])
    xy, line = lines.points[vertices], owners_at(lines, vertices)
    figures = np.reshape([figure.centre for figure in (*control.labels, *control.spots)], (-1, 2))
    room = np.minimum(*Rays.cast(lines, vertices, lines).distance.T)
    away = KDTree(figures).query(xy, distance_upper_bound=3 * NEAR_FIGURE_PX)[0]
    # The ends of a line are where it most often strays.
    inward = 1 - np.abs(vertices - middles[line]) / lines.counts[line] * 2
    ease = (0.3 + 0.7 / (1 + (away / NEAR_FIGURE_PX) ** 2)) * np.minimum(0.2 + 2 * inward, 1) + 0.01 * inward
    # The answer goes to the whole line, so ask where it is most surely itself, and clear of its neighbours.
    ease *= np.minimum(room / ROOMY_PX, 1)
    if len(places):
        ease *= 1 - np.log(1.01 - sure[KDTree(places).query(xy)[1]])
    order, best = np.argsort(ease), np.zeros(len(lines), int)
    best[line[order]] = order
    return xy[best], ease[best]
