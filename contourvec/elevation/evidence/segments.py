"""Contours divided into short segments. Each gets a level of its own, so a wrong join misleads nothing beyond it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from contourvec._core.arrays import Array
from contourvec.geometry.paths import normals, owners_at, rings
from contourvec.geometry.polylines import Lines
from contourvec.geometry.surfaces import local_mean

SEGMENT_VERTICES = 50  # a vertex lies about every working pixel
SHORTEST_SEGMENT = 10  # less has too few neighbours to be judged apart from its line
MOST_MERGED = 6
COURSE_PX = 20.0
PLAIN_LINK = 11.0  # logit that a line which was plainly seen runs on
LEAST_DOUBT = 0.8
LINK_BY_DOUBT = ((1, 5, 30), (6.5, 4.5, 2.2))  # the longer and fainter a gap, the likelier that it was joined wrongly


@dataclass(frozen=True)
class Segments:
    lines: Lines
    starts: Array
    """The first vertex of each segment."""
    links: Array
    """For each segment, the logit that the next along its line is the same contour; 0 at the line's end."""

    @classmethod
    def of(cls, lines: Lines, doubt: Array | None = None) -> Self:
        """Divided in the middle of each run of vertices that have some `doubt`, and evenly between those."""
        starts, links = lines.offsets[:-1], np.zeros(len(lines))
        if doubt is not None and len(lines):
            starts, links = _cut_at_gaps(lines, doubt)
        counts = np.diff(np.r_[starts, len(lines.points)])
        parts = np.maximum(np.rint(counts / SEGMENT_VERTICES).astype(int), 1)
        whole = np.repeat(np.arange(len(starts)), parts)
        part = np.arange(len(whole)) - np.repeat(np.cumsum(parts) - parts, parts)
        is_last = part == parts[whole] - 1
        return cls(
            lines, starts[whole] + part * counts[whole] // parts[whole], np.where(is_last, links[whole], PLAIN_LINK)
        )

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def counts(self) -> Array:
        return np.diff(self.starts, append=len(self.lines.points))

    @cached_property
    def line(self) -> Array:
        return owners_at(self.lines, self.starts)

    @cached_property
    def middles(self) -> Array:
        return np.asarray(self.lines.points[self.starts + self.counts // 2])

    @cached_property
    def askew(self) -> Array:
        """The squared sine of each segment's angle to the lines round it."""
        vertices = np.arange(0, len(self.lines.points), 8)
        xy, way = self.lines.points[vertices], (normals(self.lines, vertices) @ (1, 1j)) ** 2
        usual = [local_mean(xy, part, np.ones(len(xy)), COURSE_PX, at=xy) for part in (way.real, way.imag)]
        askew = (1 - (way.real * usual[0] + way.imag * usual[1]) / (np.hypot(*usual) + 0.1)) / 2
        segment = self.at(vertices)
        return np.asarray(np.bincount(segment, askew, len(self)) / np.bincount(segment, None, len(self)).clip(1))

    @cached_property
    def linked(self) -> tuple[Array, Array]:
        """(n, 2) segments that follow each other, also round a ring, and the logit of each link."""
        before = np.flatnonzero(self.links)
        ring = np.flatnonzero(rings(self.lines))
        first, last = self.at(self.lines.offsets[ring]), self.at(self.lines.offsets[ring + 1] - 1)
        closing = np.column_stack([last, first])[last > first]
        pairs = np.vstack([np.column_stack([before, before + 1]), closing])
        return pairs, np.r_[self.links[before], np.full(len(closing), PLAIN_LINK / 2)]  # a ring may close over a gap

    def merged(self, is_quiet: Array) -> Self:
        """With each sure link between two quiet segments closed up, for speed."""
        closes = (
            (self.links == PLAIN_LINK) & is_quiet & np.roll(is_quiet, -1) & (np.arange(len(self)) % MOST_MERGED > 0)
        )
        return type(self)(self.lines, self.starts[~np.roll(closes, 1)], self.links[~closes])

    def at(self, vertices: Array) -> Array:
        """The segment of each vertex."""
        return np.searchsorted(self.starts, vertices, side="right") - 1

    def means(self, values: Array) -> Array:
        """Each segment's mean of a value that is given for every vertex."""
        return np.asarray(np.add.reduceat(values, self.starts) / self.counts) if len(self) else np.zeros(0)

    def smoothed(self, values: Array, rounds: int = 3) -> Array:
        """Averaged along the lines, and less so across a doubtful link."""
        pairs, logits = self.linked
        weight = np.repeat(logits / PLAIN_LINK, 2) ** 2
        total = self.counts + np.bincount(pairs.ravel(), weight * self.counts[pairs[:, ::-1]].ravel(), len(self))
        for _ in range(rounds):
            mass = values * self.counts
            values = (mass + np.bincount(pairs.ravel(), weight * mass[pairs[:, ::-1]].ravel(), len(self))) / total
        return values


def _cut_at_gaps(lines: Lines, doubt: Array) -> tuple[Array, Array]:
    runs = np.flatnonzero(np.diff(np.r_[False, doubt > 0, False])).reshape(-1, 2)
    middles = runs.sum(axis=1) // 2
    line = owners_at(lines, middles)
    inner = np.minimum(middles - lines.offsets[line], lines.offsets[line + 1] - middles) >= SHORTEST_SEGMENT
    total = np.add.reduceat(np.append(doubt, np.float32(0)), runs.ravel())[::2]
    cuts = inner & (total > LEAST_DOUBT)
    starts = np.r_[lines.offsets[:-1], middles[cuts]]
    link_before = np.r_[np.zeros(len(lines)), np.interp(total[cuts], *LINK_BY_DOUBT)]
    order = np.argsort(starts)
    return starts[order], np.roll(link_before[order], -1)
