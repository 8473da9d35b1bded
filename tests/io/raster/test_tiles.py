"""The size of the tiles leaves no seam and changes no line."""

from pathlib import Path

import numpy as np
import pytest
import shapely

import contourvec
from contourvec.extract import ridges
from contourvec.io.raster import open_sheet
from contourvec.io.raster.tiles import tiles

SAMPLES = Path(__file__).parents[3] / "sample_maps"


def test_tiles_cover_each_pixel_once():
    grid = np.arange(70 * 45).reshape(70, 45)
    padded, total = np.pad(grid, 3), np.zeros_like(grid)
    for tile in tiles(grid.shape, 32, margin=3):
        top, left, height, width = tile.padded
        total[tile.place] += padded[top + 3 :, left + 3 :][:height, :width][tile.inner]
    assert np.array_equal(total, grid)


@pytest.mark.parametrize(
    ("sample", "settings"),
    [("roads", {"kind": "lines"}), ("parcels", {"kind": "cadastral"}), ("hills", {"ink": "colour"})],
)
def test_small_tiles_give_the_same_lines_as_one(sample, settings):
    whole, tiled = (
        contourvec.vectorize(SAMPLES / f"{sample}.tif", window=(0, 0, 500, 400), tile_px=side, **settings)
        for side in (1024, 150)
    )
    assert len(whole.lines) == len(tiled.lines) > 3
    assert shapely.equals_exact(whole.lines, tiled.lines).all()


def test_the_line_networks_blocks_leave_no_seam(monkeypatch):
    with open_sheet(SAMPLES / "hills.tif", window=(0, 0, 440, 400)) as sheet:
        whole = ridges.line_layer_by_network(sheet).strength
        monkeypatch.setattr(ridges, "TILE_PX", 224)
        moved = np.abs(ridges.line_layer_by_network(sheet).strength - whole.astype(int))
    assert moved.max() < ridges.FAINTEST / 2 and (moved > 4).mean() < 1e-3
