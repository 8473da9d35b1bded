"""`--guide`: a rough DEM, as users download it."""

import json

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio.warp import Resampling, calculate_default_transform, reproject

import contourvec
from contourvec.errors import ContourvecError
from tests.drawings import assert_refused, read, run
from tests.generated import SIZE, agreement, hills, printed, vectorized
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


def test_one_that_cannot_serve_gets_one_line(tmp_path):
    truth = printed(GROUND)
    scan, output = truth.save(tmp_path / "scan.tif"), tmp_path / "out.gpkg"
    elsewhere = save_guide(tmp_path / "far.tif", GROUND, transform=Affine.translation(9000, 0) * TRANSFORM)
    assert_refused(run("vectorize", scan, "-o", output, "--guide", elsewhere), "far.tif", "does not cover")
    assert_refused(run("vectorize", scan, "-o", output, "--guide", scan), "scan.tif", "must be a DEM")
    assert_refused(run("vectorize", scan, "-o", output, "--guide", tmp_path / "none.tif"), "none.tif")
    with pytest.raises(ContourvecError, match="no CRS, so the guide .*far.tif cannot"):
        contourvec.vectorize(truth.rgb, transform=TRANSFORM, guide=elsewhere)
