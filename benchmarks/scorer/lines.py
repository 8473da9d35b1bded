"""A layer in the pixels of its scan, and what can be measured on it with no truth."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import fiona
import numpy as np
import rasterio
import shapely
from affine import Affine
from rasterio.crs import CRS
from scipy.spatial import KDTree

from contourvec._core.arrays import Array

NEAR_PX = 1.5  # a point within this of a line is on it
RIM_PX = 12  # ends this near the outline of all the lines are not dangles

Figures = dict[str, float]
"""A figure that cannot be had is left out, or is NaN."""


@dataclass(frozen=True)
class Steps:
    """Straight pieces of at most a pixel, line after line."""

    line: Array
    centre: Array
    heading: Array
    length: Array

    def lying_on(self, other: Self) -> tuple[Array, Array]:
        """For each step, the line of `other` that it is on or -1, and how far it is from that."""
        line, distance = np.full(len(self.line), -1), np.full(len(self.line), np.inf)
        # The nearest centre may be that of a short step beside the nearest one.
        for step in KDTree(other.centre).query(self.centre, k=2, distance_upper_bound=NEAR_PX + 1)[1].T:
            own = np.flatnonzero(step < len(other.line))
            step = step[own]
            (x, y), (u, v) = (self.centre[own] - other.centre[step]).T, other.heading[step].T
            beyond_tip = np.maximum(np.abs(x * u + y * v) - other.length[step] / 2, 0)
            away = np.hypot(beyond_tip, x * v - y * u)
            is_better = (away <= NEAR_PX) & (away < distance[own])
            line[own[is_better]], distance[own[is_better]] = other.line[step[is_better]], away[is_better]
        return line, distance


@dataclass(frozen=True)
class Features:
    shapes: Array
    elev: Array
    confidence: Array
    elev_guess: Array

    @classmethod
    def of(cls, shapes: Array) -> Self:
        return cls(shapes, *np.full((3, len(shapes)), np.nan))

    @cached_property
    def steps(self) -> Steps:
        xy, line = shapely.get_coordinates(shapely.segmentize(self.shapes, 1), return_index=True)
        vectors = np.diff(xy, axis=0)
        lengths = np.linalg.norm(vectors, axis=1)
        at = np.flatnonzero((np.diff(line) == 0) & (lengths > 0))
        return Steps(line[at], xy[at] + vectors[at] / 2, vectors[at] / lengths[at, None], lengths[at])

    def elev_of(self, lines: Array) -> Array:
        """NaN for the line -1."""
        return np.append(self.elev, np.nan)[lines]


def frame_of(scan: Path) -> tuple[Affine, CRS | None]:
    """From pixels to the coordinates that an output of this scan has."""
    with warnings.catch_warnings(action="ignore"), rasterio.open(scan) as raster:
        return Affine.scale(1, -1) if raster.transform.is_identity else raster.transform, raster.crs


def read_features(path: Path, scan: Path, layer: str | None = None) -> Features:
    """The main layer, unless another is named. One that the file lacks is empty."""
    names = fiona.listlayers(path)
    layer = layer or next((name for name in ("contours", "parcels", "lines") if name in names), names[0])
    if layer not in names:
        return Features.of(np.empty(0, object))
    with fiona.open(path, layer=layer) as rows:
        drawn = [row for row in rows if row.geometry]
    shapes, row = shapely.get_parts(np.array([shapely.geometry.shape(each.geometry) for each in drawn], object), True)
    fields = ([each.properties.get(name) for each in drawn] for name in ("elev", "confidence", "elev_guess"))
    matrix = np.reshape(~frame_of(scan)[0], (3, 3))[:2]
    in_pixels = shapely.transform(shapes, lambda xy: xy @ matrix[:, :2].T + matrix[:, 2])
    return Features(in_pixels, *(np.array(values, float)[row] for values in fields))


def share(weights: Array, chosen: Array) -> float:
    return float(weights[chosen].sum() / weights.sum()) if weights.sum() else 0.0


def tidiness(found: Features) -> Figures:
    lines, lengths = found.shapes, shapely.length(found.shapes)
    if not lengths.sum():
        return {"lines": 0, "length_px": 0, "with_elev": 0}
    meetings = shapely.STRtree(lines).query(lines, "intersects").shape[1]
    ends = shapely.get_parts(shapely.boundary(lines))
    rim = shapely.boundary(shapely.convex_hull(shapely.multilinestrings(lines)))
    return {
        "lines": len(lines),
        "length_px": lengths.sum(),
        "typical_line_px": np.average(lengths, weights=lengths),
        "with_elev": share(lengths, ~np.isnan(found.elev)),
        "dangles": np.count_nonzero(~shapely.dwithin(ends, rim, RIM_PX)) / lengths.sum() * 100_000,
        "touching": (meetings - len(lines)) // 2 + np.count_nonzero(~shapely.is_simple(lines)),
    }


def against_second_scanning(first: Features, second: Features) -> Figures:
    """Of the length that has an elevation in both, the share with two different ones."""
    difference = first.elev[first.steps.line] - second.elev_of(first.steps.lying_on(second.steps)[0])
    in_both = ~np.isnan(difference)
    return {"differs": share(first.steps.length[in_both], difference[in_both] != 0)} if in_both.any() else {}
