"""The layers `review` and `dangles`, after a user has worked on the contours. A row that the user wrote in stays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import Frame, texts_in
from contourvec.elevation.fields import DANGLE, DOUBTFUL_JOIN
from contourvec.elevation.questions import (
    ABOUT_ELEVATIONS,
    DOUBTFUL,
    MOST_POINTS,
    NONE_AT_ALL,
    OTHER_INK,
    UNSETTLED,
    worth_a_look,
)
from contourvec.io.vector.layers import Layer, revise
from contourvec.io.vector.review_points import ReviewPoint, ranked_layer

STILL_THERE_PX = 2.0
NOT_DONE = ("", "0", "0.0", "nan", "none", "no", "false")
NO_POINTS = Layer("review", "Point", np.empty(0, object))


@dataclass(frozen=True)
class Revision:
    """Of one sheet's review points."""

    keep: Array
    rank: Array
    """With `keep`, for each earlier point."""
    added: list[ReviewPoint]
    """On the map."""
    added_rank: Array


def is_written_in(layer: Layer, ours: Iterable[str]) -> Array:
    """Whether each row has anything in a field that is not ours."""
    is_written, ours = np.zeros(len(layer), bool), {"fid", *ours}
    for name, values in layer.fields.items():
        if name.lower() not in ours:
            is_written |= values.astype(bool) if values.dtype == object else ~np.isnan(values)
    return is_written


def revision_of(earlier: Layer, groups: list[list[ReviewPoint]], shapes: Array, frame: Frame) -> Revision:
    """New places about elevations, then the earlier ones that are open or the user's own, then those marked as done."""
    points, reasons = shapely.transform(earlier.geometries, frame.to_pixels), texts_in(earlier, "reason").astype(str)
    marks = earlier.fields.get("done", [0] * len(earlier))
    is_done = np.array([str(mark).lower() not in NOT_DONE for mark in marks], bool)
    is_about_elevations = np.array([bool(re.fullmatch(ABOUT_ELEVATIONS, reason)) for reason in reasons], bool)
    is_open = ~is_about_elevations & _have_their_lines(points, reasons, shapes) & ~is_done
    is_noted = is_written_in(earlier, _our_fields(earlier))
    lines = shapely.STRtree(shapes)

    def subjects(point: shapely.Point, reason: str) -> set[tuple[int, str]]:
        """A question lies on its line, and has none once that is deleted. A label may stand beside its own."""
        matter = UNSETTLED if reason in (DOUBTFUL, NONE_AT_ALL, OTHER_INK) else reason
        found = lines.query_nearest(point, max_distance=STILL_THERE_PX if matter == UNSETTLED else None)
        return {(line, matter) for line in found}

    def rows_by_subject(which: Array) -> dict[tuple[int, str], int]:
        rows = np.flatnonzero(which & is_about_elevations).tolist()
        return {subject: row for row in rows for subject in subjects(points[row], reasons[row])}

    # What was done on a line is not asked of that line again. A conflict that the answer brought about is new.
    dealt_with, noted = rows_by_subject(is_done), rows_by_subject(is_noted & ~is_done)
    groups = [
        [at for at in group if subjects(shapely.Point(at.xy), at.reason).isdisjoint(dealt_with)] for group in groups
    ]
    fresh = worth_a_look(groups[0], groups[1], [], shapely.length(shapes).sum())
    fresh = fresh[: max(MOST_POINTS - int(is_open.sum()), MOST_POINTS // 2)]

    # A row with the user's note stands for the same question, if that is asked again.
    rank, added = np.zeros(len(earlier), np.int64), {}
    for number, point in enumerate(fresh, 1):
        twins = [noted[each] for each in subjects(shapely.Point(point.xy), point.reason) & noted.keys()]
        if twins and not rank[twins[0]]:
            rank[twins[0]] = number
        else:
            added[number] = ReviewPoint(frame.to_map(point.xy), point.reason, point.length * frame.pixel_length)
    keep, rest = is_open | is_done | is_noted, np.flatnonzero(rank == 0)
    order = np.lexsort((_ranks(earlier)[rest], ~is_open[rest], is_done[rest], ~keep[rest]))
    rank[rest[order]] = len(fresh) + 1 + np.arange(len(rest))
    return Revision(keep, rank, list(added.values()), np.array(list(added), np.int64))


def revised_review(earlier: Layer, revisions: Iterable[tuple[Array, Revision, Layer]]) -> Layer:
    """Each revision comes with the rows that it is of, and the lines of its sheet. Other rows stay as they are."""
    keep, rank = np.ones(len(earlier), bool), _ranks(earlier)
    points, ranks, names = [], [np.zeros(0, np.int64)], []
    for rows, revision, lines in revisions:
        places = shapely.points(np.reshape([point.xy for point in revision.added], (-1, 2)))
        names += texts_in(lines, "sheet")[shapely.STRtree(lines.geometries).nearest(places)].tolist()
        keep[rows], rank[rows] = revision.keep, revision.rank
        points += revision.added
        ranks.append(revision.added_rank)
    added = ranked_layer(points)
    added.fields["rank"] = np.concatenate(ranks)
    if "sheet" in earlier.fields or any(names):
        added.fields["sheet"] = np.array(names, object)
    for name in ("length", "done"):
        if name in earlier.fields and earlier.fields[name].dtype == object:  # the user's own
            del added.fields[name]
    return revise(earlier, keep=keep, fields={"rank": rank}, added=added) if earlier is not NO_POINTS else added


def is_out_of_date(review: Layer, shapes: Array, frame: Frame) -> bool:
    """Whether a line that it asks about has been deleted, or an end joined."""
    points, reasons = shapely.transform(review.geometries, frame.to_pixels), texts_in(review, "reason").astype(str)
    is_lost = np.isin(reasons, (UNSETTLED, DOUBTFUL, OTHER_INK)) & ~_lie_on(points, shapes)
    is_lost |= (reasons == DANGLE) & ~_lie_on(points, shapely.boundary(shapes))
    is_kept = is_written_in(review, _our_fields(review)) | (review.fields.get("done", 0) == 1)
    return bool((is_lost & ~is_kept).any())


def still_dangle(dangles: Layer, shapes: Array, frame: Frame) -> Array:
    at_end = _lie_on(shapely.transform(dangles.geometries, frame.to_pixels), shapely.boundary(shapes))
    is_users = ~texts_in(dangles, "sheet").astype(bool) & ("sheet" in dangles.fields)
    return np.asarray(at_end | is_users | is_written_in(dangles, ["sheet"]))


def without_rows(layer: Layer, keep: Array) -> Layer:
    return revise(layer, keep=keep, fields={}, added=replace(NO_POINTS, name=layer.name))


def _our_fields(review: Layer) -> list[str]:
    """A field of text, or one beside which we have had to put another, is the user's."""
    numbers = [name for name in ("rank", "length", "done") if review.fields.get(name, np.zeros(0)).dtype != object]
    return ["reason", "sheet", "rank_1", *(name for name in numbers if f"{name}_1" not in review.fields)]


def _ranks(review: Layer) -> Array:
    """A point with none comes last."""
    ranks = review.fields.get("rank_1", review.fields.get("rank", np.zeros(len(review), object)))
    if ranks.dtype == object:
        return np.arange(1, len(review) + 1, dtype=np.int64)
    return np.asarray(np.nan_to_num(ranks, nan=np.nanmax(np.r_[ranks, 0]) + 1), np.int64).copy()


def _have_their_lines(points: Array, reasons: Array, shapes: Array) -> Array:
    has_line = np.ones(len(points), bool)
    for reason, where in ((DANGLE, shapely.boundary(shapes)), (DOUBTFUL_JOIN, shapes)):
        has_line[reasons == reason] = _lie_on(points[reasons == reason], where)
    return has_line


def _lie_on(points: Array, shapes: Array) -> Array:
    near = shapely.STRtree(shapes).query(points, predicate="dwithin", distance=STILL_THERE_PX)[0]
    return np.isin(np.arange(len(points)), near)
