"""Labels, spot heights and the user's elevations, as unary terms on the segments that they speak of."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.segments import Segments
from contourvec.elevation.interval import is_multiple
from contourvec.geometry.paths import normals
from contourvec.geometry.polylines import Lines
from contourvec.geometry.rays import nearest_vertices, obstacles_of
from contourvec.ocr.labels import BESIDE_PX, Label

IN_LINE_PX = 7.0  # a label further from every line than this stands beside one
ON_LINE_PX = 3.0  # a given elevation further than this from any contour is a spot height between two
FURTHEST_SPOT_PX = 400.0
LABEL, SPOT, GIVEN = range(3)

# Logits. The reader's own probabilities are too hopeful on a real sheet, the more so the lower they are.
LABEL_RATIO, SPOT_RATIO, DISCOUNT = 2000.0, 100.0, 1.7
GIVEN_WEIGHT, GIVEN_SPOT_WEIGHT = 40.0, 8.0
# What a unary term keeps of its weight 1, 2, ... levels off.
NEAR_MISS = (0.6, 0.4, 0.3, 0.2)  # before the count has been put right
SPOT_MISS = (0.55, 0.2)  # the ring nearest to a spot height is often lost under its figures


@dataclass(frozen=True)
class _Columns:
    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))


@dataclass(frozen=True)
class Readings(_Columns):
    """Each elevation that a label, a spot height or a given point may be, with the nearest segment of contour."""

    kind: Array
    """LABEL, SPOT or GIVEN."""
    number: Array
    """Which of its kind it is a reading of."""
    xy: Array
    segment: Array
    side: Array
    """Of the segment, where it lies; 0 on the line."""
    value: Array
    trust: Array
    """From 0 to 1."""

    def likeliest(self) -> Self:
        """One for each figure."""
        order = np.argsort(-self.trust, kind="stable")
        return self[order[np.unique((self.number * (GIVEN + 1) + self.kind)[order], return_index=True)[1]]]


@dataclass(frozen=True)
class UnaryTerms(_Columns):
    """A unary term holds if `2 * level + uphill * side` of its segment is `half_level`."""

    segment: Array
    side: Array
    half_level: Array
    weight: Array
    reading: Array
    """Its row in the readings; -1 for a near miss, or a unary term of another source."""

    @classmethod
    def holding(cls, level: Array, weight: Array) -> Self:
        """One for each segment that has some weight, at its level."""
        at = np.flatnonzero(weight)
        return cls(at, 0 * at, 2 * level[at], weight[at], 0 * at - 1)

    def misses(self, level: Array, uphill: Array) -> Array:
        """By how many levels each lies above its segment."""
        return np.asarray((self.half_level - 2 * level[self.segment] - uphill[self.segment] * self.side) // 2)

    def targets(self, uphill: Array) -> tuple[Array, Array, Array]:
        """The segments, the levels that they are asked to have, and the weights."""
        return self.segment, (self.half_level - uphill[self.segment] * self.side) / 2, self.weight

    def widen(self, shares: Sequence[float]) -> Self:
        """With unary terms of these shares of the weight 1, 2, ... levels above and below each reading."""
        wide, read = self, self[self.reading >= 0]
        for step, share in enumerate(shares, 1):
            for way in (-2 * step, 2 * step):
                weight = share * np.minimum(read.weight, GIVEN_SPOT_WEIGHT)
                wide += type(self)(read.segment, read.side, read.half_level + way, weight, np.full(len(weight), -1))
        return wide


def labelled_vertices(lines: Lines, labels: Sequence[Label]) -> Array:
    """For each label, a vertex of the line that it lies in or plainly beside; -1 if there is none."""
    centres = np.reshape([label.centre for label in labels], (-1, 2))
    distance, vertex = nearest_vertices(lines, centres)
    attached, beside = distance <= IN_LINE_PX, (distance > IN_LINE_PX) & (distance <= BESIDE_PX)
    if beside.any():
        away = centres[beside] - lines.points[vertex[beside]]
        attached[beside] = obstacles_of(lines).first_hits(centres[beside], centres[beside] + 2 * away)[0] < 0
    return np.where(attached, vertex, -1)


def readings_on(segments: Segments, labels: Sequence[Label], spots: Sequence[Label], given: Array) -> Readings:
    """`given` is (n, 3): x, y and the elevation."""
    lines = segments.lines
    rows = [
        (kind, number, *figure.centre, value, p)
        for kind, figures in ((LABEL, labels), (SPOT, spots))
        for number, figure in enumerate(figures)
        for value, p in figure.probabilities.items()
    ] + [(GIVEN, number, *point, 1) for number, point in enumerate(given.tolist())]
    table = np.reshape(rows, (-1, 6)).astype(float)
    kind, number, xy = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:4]
    distance, vertex = nearest_vertices(lines, xy)
    side = np.where(((xy - lines.points[vertex]) * normals(lines, vertex)).sum(axis=1) < 0, -1, 1)
    side[(kind == LABEL) | (distance <= ON_LINE_PX)] = 0
    vertex[distance > FURTHEST_SPOT_PX] = -1
    vertex[kind == LABEL] = labelled_vertices(lines, labels)[number[kind == LABEL]]
    return Readings(kind, number, xy, segments.at(vertex), side, table[:, 4], table[:, 5])[vertex >= 0]


def unary_terms_from(readings: Readings, level: Array) -> tuple[UnaryTerms, UnaryTerms]:
    """Those that name a contour, and those that name a band. `level` is each reading's value in levels."""
    kind, rows = readings.kind, np.arange(len(level))
    is_contour = (readings.side == 0) & (kind != SPOT) & is_multiple(level, 1)
    weight = np.log1p(np.where(kind == LABEL, LABEL_RATIO, SPOT_RATIO) * readings.trust**DISCOUNT)
    weight = np.where(kind == GIVEN, np.where(is_contour, GIVEN_WEIGHT, GIVEN_SPOT_WEIGHT), weight)
    # Beside a line, a spot height names the band there. On the line, it names the nearest level.
    half_level = np.where(readings.side == 0, 2 * np.rint(level), 2 * np.floor(level + 1e-6) + 1).astype(int)
    unary = UnaryTerms(readings.segment, readings.side, half_level, weight, rows)
    return unary[is_contour], unary[~is_contour & (kind != LABEL)]
