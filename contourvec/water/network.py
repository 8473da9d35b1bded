"""What the water network makes of a sheet: a ridge along each stream, and the open water."""

from fractions import Fraction

import numpy as np
import shapely

from contourvec._core.arrays import Array, Bytes
from contourvec._core.networks import run_network
from contourvec._core.threads import map_tiles
from contourvec.extract.calibration import read_scaled, working_shape
from contourvec.extract.features import InkProfile, features
from contourvec.extract.line_network import CELL_PX
from contourvec.io.raster import Sheet
from contourvec.io.raster.tiles import Tile, tiles
from contourvec.water.inks import measure_inks

TILE_PX, MARGIN_PX = 896, 48
PATCH_PX, PATCHES, MARGIN_SHARE = 96, 150, 0.3


def see_water(sheet: Sheet, scale: Fraction, face: shapely.Geometry, land: Array) -> tuple[Bytes, Bytes]:
    """The ridge on a grid `scale` times the sheet's, and the water on one half as fine.

    `face` and the (n, 2) points on `land` are on that grid too. It is padded to whole cells of the network.
    """
    rows, cols = (side + -side % CELL_PX for side in working_shape(sheet, scale))
    ridge, water = np.zeros((rows, cols), np.uint8), np.zeros((rows // 2, cols // 2), np.uint8)
    inks = inks_at(sheet, scale, face, land)

    def fill(tile: Tile) -> None:
        box = shapely.box(tile.left, tile.top, tile.left + tile.width, tile.top + tile.height)
        if not (part := face.intersection(box)).area:
            return
        cells = np.reshape(part.bounds, (2, 2)) / CELL_PX
        (left, top), (right, bottom) = (CELL_PX * np.array([np.floor(cells[0]), np.ceil(cells[1])], int)).tolist()
        tile = Tile(top, left, bottom - top, right - left, MARGIN_PX)
        half = Tile(*(number // 2 for number in tile))
        seen = run_network("water", features(read_scaled(sheet, scale, *tile.padded), inks)[None])
        ridge[tile.place], water[half.place] = seen[0][0, 0][tile.inner], seen[1][0, 0][half.inner]

    map_tiles(fill, tiles((rows, cols), TILE_PX))
    return ridge, water


def inks_at(sheet: Sheet, scale: Fraction, face: shapely.Geometry, land: Array) -> InkProfile:
    """The margin shows the paper too. Where all the land is tinted yellow, bare paper would pass for blue."""
    corners = np.unique((land // PATCH_PX).astype(int), axis=0) * PATCH_PX
    corners = corners[np.random.default_rng(0).permutation(len(corners))[:PATCHES]]
    round_face = face.convex_hull.buffer(PATCH_PX / 2, join_style="mitre").boundary
    steps = np.linspace(0, 1, round(MARGIN_SHARE * len(corners)), endpoint=False)
    outside = (shapely.get_coordinates(round_face.interpolate(steps, normalized=True)) - PATCH_PX / 2).astype(int)
    is_on_sheet = ((outside >= 0) & (outside + PATCH_PX <= working_shape(sheet, scale)[::-1])).all(axis=1)
    corners = np.vstack([corners, outside[is_on_sheet]])
    patches = [read_scaled(sheet, scale, top, left, PATCH_PX, PATCH_PX) for left, top in corners.tolist()]
    return measure_inks(np.reshape(patches, (-1, 3))[::7])
