"""The DEM's cells, and the ground that it covers."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from rasterio.features import geometry_mask

from contourvec._core.arrays import Array, Mask
from contourvec.dem.reading import TerrainInput
from contourvec.errors import ContourvecError

CELLS_BETWEEN_CONTOURS = 5
USUAL_CELLS, MOST_CELLS = 9e6, 256e6  # for each sheet
BLOCKS, FEWEST_SPACINGS = 48, 40  # along a sheet's side
ROUNDING = 1e-3  # of a cell
PAST_HULL = 0.05  # of their extent: how far the ground runs on past contours that have no neatline
SLIVER_SPACINGS = 2  # Neatlines that are nearer than twice this are neighbours, and the gap between them is covered.


@dataclass(frozen=True)
class Grid:
    transform: Affine
    shape: tuple[int, int]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        (left, top), (right, bottom) = self.transform @ (0, 0), self.transform @ self.shape[::-1]
        return left, bottom, right, top

    def part(self, rows: slice, cols: slice) -> Grid:
        shape = rows.stop - rows.start, cols.stop - cols.start
        return Grid(self.transform @ Affine.translation(cols.start, rows.start), shape)

    def coarser(self, step: int) -> Grid:
        rows, cols = (max(2, -(-side // step)) for side in self.shape)
        return Grid(self.transform @ Affine.scale(step), (rows, cols))

    def to_cells(self, points: Array) -> Array:
        """Columns after x and y stay as they are."""
        t = self.transform
        return np.column_stack([(points[:, :2] - (t.c, t.f)) / (t.a, t.e), points[:, 2:]])

    def holds(self, points: Array) -> Array:
        """Of points in cells."""
        return np.asarray(((points[:, :2] >= 0) & (points[:, :2] <= self.shape[::-1])).all(axis=1))

    def cut(self, shapes: Array, dimension: int) -> tuple[Array, Array]:
        """The lines or polygons of `shapes` within the grid, in cells, and the shape that each is a part of."""
        shapes = shapely.transform(shapes, self.to_cells)
        frame = shapely.box(0, 0, *self.shape[::-1])
        bounds = shapely.bounds(shapes)
        crosses = ((bounds[:, :2] < -ROUNDING) | (bounds[:, 2:] > np.add(self.shape[::-1], ROUNDING))).any(axis=1)
        shapes[crosses] = (
            shapely.intersection(shapes[crosses], frame)
            if dimension == 2
            else shapely.clip_by_rect(shapes[crosses], *frame.bounds)
        )
        parts, owner = shapely.get_parts(shapes, return_index=True)
        is_kept = (shapely.get_dimensions(parts) == dimension) & (shapely.length(parts) > 0)
        return parts[is_kept], owner[is_kept]

    def mask(self, polygons: Array) -> Mask:
        """Of polygons in cells."""
        if not len(polygons):
            return np.zeros(self.shape, bool)
        return np.asarray(geometry_mask(polygons, self.shape, Affine.identity(), invert=True))


def contour_spacing(terrain: TerrainInput) -> float:
    """The mean distance between contours, where there are any. In degrees, it is of latitude."""
    is_known = np.isfinite(terrain.elev)
    low, high = terrain.lines.bounds[is_known, :2].min(axis=0), terrain.lines.bounds[is_known, 2:].max(axis=0)
    in_degrees = terrain.crs is not None and terrain.crs.is_geographic
    aspect = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1.0, 1.0])
    side = ((high - low) * aspect).max() / math.sqrt(terrain.sheets)
    if not side > 0:
        raise ContourvecError(f"{terrain.name}: its lines have no length")
    block, length, blocks = side / BLOCKS, 0.0, set()
    for _, lines in terrain.lines.batches(is_known):
        lines = shapely.transform(lines, lambda xy: (xy - low) * aspect / block)
        length += shapely.length(lines).sum()
        xy = shapely.get_coordinates(shapely.segmentize(lines[shapely.length(lines) > 0], 0.5))
        blocks.update(np.unique(xy.astype(np.int64) @ (1 << 32, 1)).tolist())
    return float(min(block * len(blocks) / (length or 1), side / FEWEST_SPACINGS))


def footprint_of(terrain: TerrainInput, spacing: float) -> shapely.Geometry:
    """The neatlines, and the convex hull of any contours that are outside them."""
    known, gap = np.isfinite(terrain.elev), SLIVER_SPACINGS * spacing
    neatlines = shapely.STRtree(terrain.neatlines)
    is_used, hulls = np.zeros(len(terrain.neatlines), bool), []
    for _, lines in terrain.lines.batches(known):
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        line, neatline = neatlines.query(middles, "dwithin", gap)
        is_used[neatline] = True
        hulls.append(
            shapely.geometrycollections(shapely.convex_hull(np.delete(lines, line))).convex_hull
            if len(set(line)) < len(lines)
            else None
        )
    grown = shapely.union_all(shapely.buffer(terrain.neatlines[is_used], gap, join_style="mitre"))
    footprint = grown.buffer(-gap, join_style="mitre")
    if any(hulls):
        hull = shapely.geometrycollections([each for each in hulls if each]).convex_hull
        left, bottom, right, top = hull.bounds
        size = max(right - left, top - bottom)
        frame = shapely.box(left, min(bottom, top - size / 1000), max(right, left + size / 1000), top)
        footprint = footprint | (hull.buffer(PAST_HULL * size) & frame)
    return footprint


def grid_over(footprint: shapely.Geometry, terrain: TerrainInput, spacing: float, cell_size: float | None) -> Grid:
    left, bottom, right, top = footprint.bounds
    extent, most = np.array([right - left, top - bottom]), MOST_CELLS * terrain.sheets
    if cell_size is None:
        area = sum(shapely.area(shapely.envelope(shapely.get_parts(footprint))))
        least = max(math.sqrt(area / terrain.sheets / USUAL_CELLS), 1.1 * math.sqrt(extent.prod() / most))
        cell_size = float(f"{max(spacing / CELLS_BETWEEN_CONTOURS, least):.2g}")
    cells = np.ceil(extent / cell_size - 1e-6).clip(min=2)
    if cells.prod() > most:
        raise ContourvecError(f"{terrain.name}: cells of {cell_size:g} would number over {most:,.0f}; make them larger")
    return Grid(Affine(cell_size, 0, left, 0, -cell_size, top), (int(cells[1]), int(cells[0])))
