"""Two CRSs are the same if a point does not move between them, whatever code they resemble."""

import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio._env import GDALDataFinder
from rasterio.crs import CRS

from contourvec.io.georef.crs import as_listed, same_crs
from contourvec.io.georef.datums import gdal_table, projected
from contourvec.io.raster import open_sheet
from tests.drawings import PLACE, read, run_lines, save
from tests.placing import moved

ED50 = "EPSG:23033"
SICILIAN = "+proj=utm +zone=33 +ellps=intl +towgs84=-230,-65,9 +units=m"


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        (ED50, SICILIAN, False),
        (SICILIAN, SICILIAN.replace("-230", "-220"), False),
        ("EPSG:4230", "+proj=longlat +ellps=intl +towgs84=-230,-65,9", False),
        ("EPSG:32633", "EPSG:32634", False),
        (ED50, CRS.from_string(ED50).to_wkt(version="WKT1_ESRI"), True),
        ("EPSG:28407", CRS.from_epsg(28407).to_wkt(version="WKT1_ESRI"), True),
        ("EPSG:4326", "OGC:CRS84", True),
        (SICILIAN, "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +ellps=intl +towgs84=-230,-65,9", True),
    ],
)
def test_which_are_the_same(first, second, is_same):
    first, second = map(CRS.from_user_input, (first, second))
    assert same_crs(first, second) is same_crs(second, first) is is_same


def test_a_crs_takes_no_code_of_another_datum():
    assert as_listed(CRS.from_string(SICILIAN)).to_epsg(100) is None
    assert projected(CRS.from_epsg(4230), "+proj=utm +zone=33").to_epsg(100) == 23033


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize(("here", "there"), [(ED50, SICILIAN), (SICILIAN, ED50)])
def test_the_same_ground_on_another_datum_is_appended_in_the_same_place(tmp_path, ending, here, there):
    shift = moved(np.array([(PLACE.c, PLACE.f)]), here, there)[0] - (PLACE.c, PLACE.f)
    out = tmp_path / f"both.{ending}"
    run_lines(save(tmp_path / "a.tif", crs=here), "-o", out)
    run_lines(save(tmp_path / "b.tif", crs=there, transform=Affine.translation(*shift) @ PLACE), "-o", out, "--append")
    lines, rows = read(out)
    one, other = (
        shapely.union_all([line for line, row in zip(lines, rows, strict=True) if row["sheet"] == s]) for s in "ab"
    )
    # Through WGS 84, PROJ may take another of ED50's shifts, which differ by some 15 m.
    assert np.hypot(*shift) > 150 and one.hausdorff_distance(other) < (20 / 111_000 if one.bounds[0] < 180 else 1)


def test_a_crs_that_overrules_another_datum_is_warned_of(tmp_path, caplog):
    open_sheet(save(tmp_path / "a.tif", crs=SICILIAN), crs=ED50)
    assert "overruled" in caplog.text


def test_gdals_tables_are_found_by_gdal_data(tmp_path, monkeypatch):
    class NoWheel(GDALDataFinder):
        def search(self):
            return None

    (tmp_path / "few.csv").write_text("NAME,CODE\nTokyo,4301\n")
    monkeypatch.setattr("contourvec.io.georef.datums.GDALDataFinder", NoWheel)
    monkeypatch.setenv("GDAL_DATA", str(tmp_path))
    assert gdal_table("few.csv") == [["Tokyo", "4301"]]
