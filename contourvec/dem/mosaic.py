"""A DEM of any size, from tiles that overlap. A coarse DEM of the whole gives them the same plains."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from contourvec._core.arrays import Array, Mask
from contourvec._core.progress import Progress
from contourvec.dem.canvas import blank_canvas, forget_pages
from contourvec.dem.grid import Grid
from contourvec.dem.reading import TerrainInput
from contourvec.dem.tile import Tile, Verdicts

ONE_TILE_CELLS = 10e6  # a quadrangle
TILE, HALO, FEATHER = 2304, 256, 64  # Cells: of a tile's own, beyond those, and to each side of a seam.
OVERVIEW_CELLS = 2e6
FAR_CELLS = 96  # from any line. There a tile would not see enough, and follows the overview.


class _Overview(NamedTuple):
    step: int
    is_known: Mask
    context: Array


class _Span(NamedTuple):
    """A tile along one axis."""

    cells: slice
    rise: Array
    """Its weight against the tiles before it."""
    weight: Array


def build_dem(
    terrain: TerrainInput, footprint: shapely.Geometry, grid: Grid, *, drain: bool, progress: Progress
) -> tuple[Array, Verdicts]:
    verdicts = Verdicts.open(terrain)
    is_tiled = math.prod(grid.shape) > ONE_TILE_CELLS
    overview = _overview(terrain, footprint, grid) if is_tiled else None
    canvas = blank_canvas(grid.shape, on_disk=is_tiled)
    tiles = list(product(*(_spans(side, TILE if is_tiled else side) for side in grid.shape)))
    for done, (down, across) in enumerate(tiles):
        progress("terrain", done / len(tiles))
        place = down.cells, across.cells
        canvas[place] = _tile(terrain, footprint, grid, down, across, canvas[place], overview, verdicts, drain)
        forget_pages(canvas)
    return canvas, verdicts


def _tile(
    terrain: TerrainInput,
    footprint: shapely.Geometry,
    grid: Grid,
    down: _Span,
    across: _Span,
    earlier: Array,
    overview: _Overview | None,
    verdicts: Verdicts,
    drain: bool,
) -> Array:
    tile = Tile(terrain, footprint, grid.part(down.cells, across.cells))
    surface = tile.fit(verdicts, overview.context if overview else np.empty((0, 3)))
    ground = np.full(earlier.shape, np.nan, np.float32) if surface is None else surface.ground
    if overview:
        rows, cols = (np.arange(span.cells.start, span.cells.stop) // overview.step for span in (down, across))
        ground[~(tile.on_map & overview.is_known[rows][:, cols])] = np.nan
        weight = np.outer(down.weight, across.weight)
        before = (1 - down.rise)[:, None] + np.outer(down.weight, 1 - across.rise)
        # In this form a lake stays exactly level.
        blend = earlier + weight / (weight + before).clip(min=1e-9) * (ground - earlier)
        ground = np.where(before == 0, ground, np.where(weight == 0, earlier, blend))
    elif surface:
        ground[~(tile.on_map & tile.known(surface))] = np.nan
    if drain and surface:
        tile.drain(ground, surface)
    return ground


def _overview(terrain: TerrainInput, footprint: shapely.Geometry, grid: Grid) -> _Overview:
    step = math.ceil(math.sqrt(math.prod(grid.shape) / OVERVIEW_CELLS))
    coarse = grid.coarser(step)
    tile = Tile(terrain, footprint.buffer(coarse.transform.a, join_style="mitre"), coarse, is_overview=True)
    surface = tile.fit(Verdicts.open(terrain), np.empty((0, 3)))
    if surface is None:
        return _Overview(step, np.zeros(coarse.shape, bool), np.empty((0, 3)))
    rows, cols = np.nonzero(tile.on_map & (surface.distance > max(FAR_CELLS / step, 1.5)))
    t = coarse.transform
    context = np.column_stack([t.c + t.a * (cols + 0.5), t.f + t.e * (rows + 0.5), surface.ground[rows, cols]])
    return _Overview(step, tile.known(surface), context)


def _spans(size: int, most: int) -> Iterator[_Span]:
    seams = np.linspace(0, size, math.ceil(size / most) + 1).astype(int).tolist()
    for start, stop in zip(seams, seams[1:], strict=False):
        cells = np.arange(max(start - HALO, 0), min(stop + HALO, size))
        rise, fall = (
            ((way * (cells + 0.5 - seam) + FEATHER) / (2 * FEATHER) if 0 < seam < size else np.ones(len(cells)))
            .clip(0, 1)
            .astype(np.float32)
            for way, seam in ((1, start), (-1, stop))
        )
        yield _Span(slice(int(cells[0]), int(cells[-1]) + 1), rise, rise * fall)
