"""`--guide`: a rough DEM, as users download it."""

import json

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from rasterio.warp import Resampling, calculate_default_transform, reproject

import contourvec
from contourvec.elevation.evidence.guide import read_guide
from contourvec.errors import ContourvecError
from tests.drawings import assert_refused, read, run, save_vectors
from tests.generated import SIZE, agreement, hills, on_the_map, printed, vectorized
from training.generator import CRS, TRANSFORM

GROUND = hills((140, 220, 75, 270), (350, 270, 70, 230), tilt=0.1)
FOOT = 0.3048


def save_guide(path, ground, *, crs="EPSG:4326", transform=TRANSFORM, units=None):
    """With cells of 12 px, in whole numbers, 3 too high, and with a void."""
    bounds = rasterio.transform.array_bounds(SIZE, SIZE, transform)
    place, cols, rows = calculate_default_transform(CRS, crs, SIZE // 12, SIZE // 12, *bounds)
    cells = np.full((rows, cols), -32768, np.float32)
    ends = {"src_transform": transform, "src_crs": CRS, "dst_transform": place, "dst_crs": crs, "dst_nodata": -32768}
    reproject(np.float32(ground + 3), cells, resampling=Resampling.average, **ends)
    cells[5:9, 20:26] = -32768
    with rasterio.open(path, "w", "GTiff", cols, rows, 1, crs, place, "int16", nodata=-32768) as target:
        target.write(cells.round().astype(np.int16), 1)
        target.units = (units or "",)
    return path


@pytest.mark.parametrize(
    ("sheet_unit", "guide_factor", "units"), [("m", 1, None), ("ft", FOOT, None), ("m", 1 / FOOT, "foot")]
)
def test_it_settles_a_sheet_with_no_labels(tmp_path, sheet_unit, guide_factor, units):
    truth = printed(GROUND, label_every=0)
    result = vectorized(truth.rgb, guide=save_guide(tmp_path / "dem.tif", GROUND * guide_factor, units=units))
    assert (result.summary["interval"], result.summary["unit"]) == (20, sheet_unit)
    found = agreement(result, truth)
    assert found.elev_right > 0.95 and found.elev_wrong < 0.005


def test_it_moves_no_line_and_overrules_no_label(tmp_path):
    """A quarry has since taken the top off one hill."""
    truth = printed(GROUND)
    quarried = GROUND - hills((140, 220, 60, 200), base=0)
    guided = vectorized(truth.rgb, guide=save_guide(tmp_path / "dem.tif", quarried, crs="EPSG:3857"))
    plain = vectorized(truth.rgb)
    assert guided.lines == plain.lines
    assert guided.summary["labels_used"] == plain.summary["labels_used"] > 5
    assert agreement(guided, truth).elev_wrong < 0.005


def test_heights_takes_it_as_a_vrt(tmp_path):
    truth = printed(GROUND, label_every=0)
    vectorized(truth.rgb).write(path := tmp_path / "map.gpkg")
    with rasterio.open(save_guide(tmp_path / "dem.tif", GROUND)) as model:
        rasterio.shutil.copy(model, tmp_path / "dem.vrt", driver="VRT")
    done = run("heights", path, "-o", path, "--overwrite", "--guide", tmp_path / "dem.vrt", "--json")
    assert json.loads(done.stdout)["interval_from"] == "guide"
    rows = read(path, "contours")[1]
    assert {row["elev"] for row in rows} - {None} == {contour.elev for contour in truth.contours}
    assert {row["unit"] for row in rows} == {"m"}


def bare_contours(truth, move=on_the_map):
    return np.array([shapely.LineString(move(contour.path)) for contour in truth.contours])


def save_ground(path, cells, transform=TRANSFORM, crs=CRS, units="", scale=1.0):
    with rasterio.open(path, "w", "GTiff", *cells.shape[::-1], 1, crs, transform, cells.dtype) as target:
        target.write(cells, 1)
        target.units, target.scales = (units,), (scale,)
    return path


@pytest.mark.parametrize(
    ("factor", "stored", "options", "unit"),
    [
        (1, {}, {}, "m"),
        (10, {"units": "dm"}, {}, "m"),
        (100, {"units": "centimetres"}, {}, "m"),
        (10, {"scale": 0.1}, {}, "m"),
        (1, {}, {"unit": "ft"}, "ft"),
        (1, {}, {"unit": "ft", "interval": 20}, "ft"),
        (FOOT, {}, {"unit": "ft"}, "ft"),
        (FOOT, {}, {"interval": 20}, "ft"),
    ],
)
def test_a_fine_one_in_any_unit_settles_every_bare_line(tmp_path, factor, stored, options, unit):
    truth, cells = printed(GROUND, label_every=0), np.rint(GROUND * factor).astype(np.int32)
    cells[100:130, 200:260] = -32768  # which is not declared
    lines = save_vectors(tmp_path / "bare.gpkg", bare_contours(truth))
    assigned = contourvec.assign_heights(lines, guide=save_ground(tmp_path / "dem.tif", cells, **stored), **options)
    assert assigned.main.fields["elev"].tolist() == [contour.elev for contour in truth.contours]
    assert assigned.summary["unit"] == unit


def test_a_sheet_across_180_degrees_reads_both_ends_of_the_world(tmp_path):
    cell, half = 0.01, SIZE // 2
    world = np.zeros((SIZE, 36_000), np.int16)
    world[:, -half:], world[:, :half] = GROUND[:, :half], GROUND[:, half:]
    path = save_ground(tmp_path / "world.tif", world, Affine(cell, 0, -180, 0, -cell, 2), "EPSG:4326")
    to_map, size = (lambda xy: xy * (cell, -cell) + (180 - half * cell, 2)), np.array([SIZE, SIZE])
    guide = read_guide(str(path), size, to_map, rasterio.CRS.from_epsg(4326), "sheet")
    xy = np.mgrid[5:SIZE:5, 5:SIZE:5].reshape(2, -1).T
    assert np.abs(guide.at(xy + 0.5) - GROUND[xy[:, 1], xy[:, 0]]).max() < 2


def test_one_that_cannot_serve_gets_one_line(tmp_path):
    truth = printed(GROUND)
    scan, output = truth.save(tmp_path / "scan.tif"), tmp_path / "out.gpkg"
    elsewhere = save_guide(tmp_path / "far.tif", GROUND, transform=Affine.translation(9000, 0) @ TRANSFORM)
    assert_refused(run("vectorize", scan, "-o", output, "--guide", elsewhere), "far.tif", "does not cover")
    assert_refused(run("vectorize", scan, "-o", output, "--guide", scan), "scan.tif", "must be a DEM")
    assert_refused(run("vectorize", scan, "-o", output, "--guide", tmp_path / "none.tif"), "none.tif")
    with pytest.raises(ContourvecError, match="no CRS, so the guide .*far.tif cannot"):
        contourvec.vectorize(truth.rgb, transform=TRANSFORM, guide=elsewhere)
