"""The ends of a series' lines, and which of them are one contour crossing from sheet to sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from rasterio.crs import CRS
from scipy.linalg import null_space
from scipy.spatial import KDTree

from contourvec._core.arrays import Array
from contourvec.elevation.editing.setting_aside import is_set_aside
from contourvec.io.vector.layers import Layer

HEADING_PX = 8.0  # An end's direction is taken over this length.
MOST_ALIKE = 0.5  # The cosine between two ends' directions. Above it, they are one line on two sheets that overlap.
SHORT_COST = 0.6  # Of a pixel that a line stops short, against one that it steps aside.
SLIP_PAIRS = 7

MOST_SHIFT_PX = 20  # between two sheets' georeferencing
SEARCH_PX = 34  # Further, or a sheet that lies just beyond that would be matched one line out.
_SHIFTS = np.mgrid[-SEARCH_PX : SEARCH_PX + 1, -SEARCH_PX : SEARCH_PX + 1].reshape(2, -1).astype(np.float32)
MISS_PX, KINK = 1.2, 1.0  # How far a contour usually steps aside at an edge, and turns there, in radians.
OTHER_TYPE = 0.2  # What a match of an index contour with another kind counts for. Types are sometimes wrong.
RUN = 40  # The ends that share a shift: enough for their spacing to vary, too few for the paper to stretch.
FAIR_MATCH = 0.5
LEAST_MATCHES, MATCHED = 4.0, 0.6  # What a run needs: in matches, and as a share of its ends.
LEAD, LEAD_SHARE = 2.0, 0.15  # Over any shift that gives another partner: in matches, and as a share of them.


@dataclass(frozen=True)
class Ends:
    """End 2n is the start of line n, and end 2n + 1 its finish. The lines are numbered through all the sheets."""

    tips: Array
    inner: Array
    """A little way along the line."""
    sheet: Array
    pixel: Array
    is_open: Array
    is_index: Array
    is_settled: Array
    """It was in the output already, and so has had its chance with the others that were."""
    crs: CRS | None

    @classmethod
    def of(cls, lines: Layer, pixel: float, crs: CRS | None) -> Self:
        """As those of one sheet, whose pixels have this side."""
        shapes, count = lines.geometries, 2 * len(lines)
        is_open = ~shapely.is_closed(shapes) & (shapely.length(shapes) > 0) & ~is_set_aside(lines)
        is_index = lines.fields.get("type", np.full(len(lines), "")) == "index"
        tips, inner = _near_ends(shapes, 0), _near_ends(shapes, HEADING_PX * pixel)
        sheet, pixels, is_settled = np.zeros(count, int), np.full(count, pixel), np.zeros(count, bool)
        return cls(tips, inner, sheet, pixels, is_open.repeat(2), is_index.repeat(2), is_settled, crs)

    @classmethod
    def concatenate(cls, each: Sequence[Self]) -> Self:
        arrays = {name: [getattr(ends, name) for ends in each] for name in vars(each[0]).keys() - {"crs"}}
        return cls(**{name: np.concatenate(values) for name, values in arrays.items()}, crs=each[0].crs)

    def near(self, reach_px: float) -> Array:
        """(n, 2): the open ends on different sheets that are this near each other, the earlier sheet's first."""
        open_ends = np.flatnonzero(self.is_open)
        tree = KDTree(self._on_ground(self.tips[open_ends]))
        pairs = open_ends[tree.query_pairs(reach_px * self.pixel.max(initial=0), output_type="ndarray")]
        pairs = pairs[(self.sheet[pairs[:, 0]] != self.sheet[pairs[:, 1]]) & ~self.is_settled[pairs].all(axis=1)]
        pairs = np.take_along_axis(pairs, np.argsort(self.sheet[pairs], axis=1), axis=1)
        return np.asarray(pairs[self.gaps(pairs) <= reach_px])

    def facing(self, reach_px: float) -> Array:
        """Those of them that may be one line."""
        pairs = self.near(reach_px)
        return np.asarray(pairs[(self._outward(pairs[:, 0]) * self._outward(pairs[:, 1])).sum(axis=1) < MOST_ALIKE])

    def gaps(self, pairs: Array) -> Array:
        return np.asarray(np.linalg.norm(self._offsets(pairs), axis=1))

    def ahead_and_aside(self, pairs: Array, slip: Array | float = 0.0) -> tuple[Array, Array]:
        """The gaps along the lines, negative where they have passed each other, and across them."""
        heading, offsets = _unit(self._outward(pairs[:, 0]) - self._outward(pairs[:, 1])), self._offsets(pairs) - slip
        ahead = (offsets * heading).sum(axis=1)
        return ahead, np.linalg.norm(offsets - ahead[:, None] * heading, axis=1)

    def misses(self, pairs: Array) -> Array:
        """In pixels, as the sheets lie or with their slip taken off, whichever is less."""
        both = (self.ahead_and_aside(pairs, slip) for slip in (0.0, self._slips(pairs)))
        return np.asarray(
            np.minimum(*(np.hypot(np.maximum(SHORT_COST * ahead, -ahead), aside) for ahead, aside in both))
        )

    def _slips(self, pairs: Array) -> Array:
        """The usual offset of the nearest ends round each pair: a blank strip, or paper that has stretched."""
        offsets, gaps, least = self._offsets(pairs), self.gaps(pairs), np.full(len(self.tips), np.inf)
        np.minimum.at(least, pairs.ravel(), gaps.repeat(2))
        is_nearest, slips = (least[pairs] == gaps[:, None]).all(axis=1), np.zeros_like(offsets)
        for seam in self._seams(pairs):
            if (count := min(len(nearest := seam[is_nearest[seam]]), SLIP_PAIRS)) >= LEAST_MATCHES:
                around = KDTree(self.tips[pairs[nearest, 0]]).query(self.tips[pairs[seam, 0]], count)[1]
                slips[seam] = np.median(offsets[nearest[around]], axis=1)
        return slips

    def _seams(self, pairs: Array) -> list[Array]:
        """The numbers of the pairs between each two sheets."""
        seam = self.sheet[pairs] @ (self.sheet.max(initial=0) + 1, 1)
        order = np.argsort(seam, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(seam[order])) + 1)

    def crossings(self) -> Array:
        """(n, 2): the pairs that are one contour beyond doubt, whatever their elevations.

        Neighbouring sheets are often a line or two out of register, so the nearest end may be the wrong one. But the
        spacing of contours along an edge is like a bar code: only the true shift lines up a whole run of them.
        """
        pairs = self.facing(SEARCH_PX + HEADING_PX)
        pairs = np.concatenate([self._lined_up(pairs[seam]) for seam in self._seams(pairs)])
        return np.asarray(pairs[(np.bincount(pairs.ravel())[pairs] == 1).all(axis=1)])

    def _lined_up(self, pairs: Array) -> Array:
        """Of the pairs between two sheets."""
        if len(np.unique(pairs[:, 0])) > len(np.unique(pairs[:, 1])):  # At half the interval, half have no partner.
            pairs = pairs[:, ::-1]
        ends, end = np.unique(pairs[:, 0], return_inverse=True)
        if len(ends) < LEAST_MATCHES:
            return pairs[:0]
        match = self._matches(pairs)
        of_ends = np.array([match[end == number].max(axis=0) for number in range(len(ends))])
        count = min(RUN, len(ends))
        runs = KDTree(self.tips[ends]).query(self.tips[ends], k=range(1, count + 1))[1]
        support = sum((of_ends[neighbours] for neighbours in runs.T), start=0 * of_ends)
        meets = (match > FAIR_MATCH) & (match == of_ends[end])
        allowed = support * (np.abs(_SHIFTS).max(axis=0) <= MOST_SHIFT_PX)
        best, shift = allowed.max(axis=1), allowed.argmax(axis=1)
        is_clear = (best >= max(LEAST_MATCHES, MATCHED * count)) & (best > support.max(axis=1) - LEAD)
        is_clear &= _has_no_rival(end, np.where(meets, support[end], 0).max(axis=1), best)
        if not is_clear.any():
            return pairs[:0]
        # Where the spacing is too even to tell, the shift is the one found further along the edge, if it suits.
        shift = shift[is_clear][KDTree(self.tips[ends[is_clear]]).query(self.tips[ends])[1]]
        suits = support[np.arange(len(ends)), shift] >= (1 - LEAD_SHARE) * best
        return np.asarray(pairs[meets[np.arange(len(pairs)), shift[end]] & suits[end]])

    def _matches(self, pairs: Array) -> Array:
        """For each pair and each shift of one sheet, from 0 to 1, how well the one end runs on into the other."""
        one, other, offsets = self._outward(pairs[:, 0]), -self._outward(pairs[:, 1]), self._offsets(pairs)
        if one.shape[1] == 3:  # on the sphere
            plane = null_space(self._on_ground(self.tips[pairs[:1, 0]]))
            one, other, offsets = one @ plane, other @ plane, offsets @ plane
        across = _unit(one + other)[:, ::-1] * (1, -1)
        # Only the miss sideways counts, since lines stop short of a neatline.
        miss = (across * offsets).sum(axis=1, keepdims=True, dtype=np.float32) - across.astype(np.float32) @ _SHIFTS
        kink = np.linalg.norm(one - other, axis=1)
        alike = np.exp(-((kink / KINK) ** 2) / 2) * np.where(np.equal(*self.is_index[pairs.T]), 1, OTHER_TYPE)
        return np.asarray(alike.astype(np.float32)[:, None] * np.exp(-((miss / MISS_PX) ** 2) / 2))

    def _offsets(self, pairs: Array) -> Array:
        """In pixels of the coarser sheet."""
        one, other = (self._on_ground(self.tips[ends]) for ends in pairs.T)
        return np.asarray((other - one) / self.pixel[pairs].max(axis=1, keepdims=True))

    def _outward(self, ends: Array) -> Array:
        return _unit(self._on_ground(self.tips[ends]) - self._on_ground(self.inner[ends]))

    def _on_ground(self, xy: Array) -> Array:
        """Degrees become points on a sphere, since a degree of longitude is shorter than one of latitude."""
        if self.crs is None or not self.crs.is_geographic:
            return xy
        east, north = np.radians(xy.T)
        on_sphere = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
        return np.asarray(np.degrees(on_sphere))


def _has_no_rival(end: Array, backing: Array, best: Array) -> Array:
    """Whether each end has just one partner that comes near the `best` support. `backing` is each pair's."""
    is_near = backing > (best - np.maximum(LEAD, LEAD_SHARE * best))[end]
    return np.asarray(np.bincount(end, is_near, len(best)) == 1)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny))


def _near_ends(shapes: Array, distance: float) -> Array:
    lengths = shapely.length(shapes)
    along = np.column_stack([np.minimum(distance, lengths), np.maximum(lengths - distance, 0)])
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(shapes[:, None], along)))
