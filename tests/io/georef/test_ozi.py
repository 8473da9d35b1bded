"""OziExplorer's datums, projections and grids, against the same systems as EPSG defines them."""

import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.datums import gdal_table, named_datum
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from tests.placing import CLICKS, assert_lies_at, assert_read_or_refused, moved, mutations, png_in, seeded, turned_at

UTM = "(UTM) Universal Transverse Mercator"


def in_degrees(degrees):
    def cells(angle, sides):
        return f"{abs(angle) // 1:4.0f},{abs(angle) % 1 * 60:11.7f},{sides[int(angle < 0)]}"

    return [f"{cells(north, 'NS')},{cells(east, 'EW')}, grid,   ,   ,   ,N" for east, north in degrees]


def on_grid(ground, zone="", side="N"):
    return [f"  ,  ,N,  ,  ,E, grid, {zone}, {x:.3f}, {y:.3f},{side}" for x, y in ground]


def calibration(places, datum="WGS 84", projection=UTM, setup="", *, pixels=CLICKS, image="a.png", more=()):
    lines = ["OziExplorer Map Data File Version 2.2", "", image, "1 ,Map Code,", f"{datum},WGS 84, 0.0, 0.0,WGS 84"]
    lines += ["Reserved 1", "Reserved 2", "Magnetic Variation,,,E", f"Map Projection,{projection},PolyCal,No"]
    for number, ((col, row), place) in enumerate(zip(pixels, places, strict=False), 1):
        lines.append(f"Point{number:02},xy,{col:5.0f},{row:5.0f},in, deg,{place}")
    lines += ["Point29,xy,   5,   5,ex, deg,  1, 0,N,  1, 0,E, grid,  ,  ,  ,N"]
    lines += ["Point30,xy,    ,    ,in, deg,   ,  ,N,   ,  ,E, grid,  ,  ,  ,N"]
    return "\r\n".join([*lines, f"Projection Setup,{setup},,,,,", *more])


def written(folder, text, encoding="utf-8"):
    png_in(folder)
    (folder / "a.map").write_text(text, encoding, newline="")
    return folder / "a.map"


PLACE = turned_at(500_000, 4_100_000)
IN_ZONE_33 = on_grid(apply(PLACE, CLICKS), "33")


@pytest.mark.parametrize(
    ("datum", "geographic", "projection", "setup", "code", "origin"),
    [
        ("Pulkovo 1942", 4284, "Transverse Mercator", "0,39,1,7500000,0", 28407, (7_411_000, 6_143_000)),
        ("Rome 1940", 4265, "Transverse Mercator", "0,9,0.9996,1500000,0", 3003, (1_517_000, 4_440_000)),
        ("Norsk", 4273, "Latitude/Longitude", "", 4273, (10.5, 60)),
        ("European 1950", 4230, UTM, "", 23031, (420_000, 5_400_000)),
        ("Australian Geodetic 1966", 4202, UTM, "", 20255, (500_000, 5_900_000)),
        ("NAD27 CONUS", 4267, UTM, "", 26710, (600_000, 5_300_000)),
        ("NAD83", 4269, "Albers Equal Area", "23,-96,,0,0,29.5,45.5", 5070, (-900_000, 1_900_000)),
        ("NAD83", 4269, "Lambert Conformal Conic", "49,-95,,0,0,49,77", 3978, (-1_300_000, 400_000)),
        ("Ord Srvy Grt Britn", 4277, "(BNG) British National Grid", "", 27700, (215_000, 772_000)),
        ("WGS 84", 4326, "(SUI) Swiss Grid", "", 21781, (650_000, 170_000)),
        ("NTF France", 4275, "(III) France Zone III", "", 27573, (850_000, 3_200_000)),
        ("Geodetic Datum 1949", 4272, "(NZG) New Zealand Grid", "", 27200, (2_400_000, 5_800_000)),
        ("RT 90", 4124, "(SG) Swedish Grid", "", 3021, (1_600_000, 7_500_000)),
    ],
)
def test_points_in_degrees_are_on_the_maps_datum(tmp_path, datum, geographic, projection, setup, code, origin):
    place = turned_at(*origin, pixel=1e-4 if code == geographic else 10)
    degrees = moved(apply(place, CLICKS), code, geographic)
    file = written(tmp_path, calibration(in_degrees(degrees), datum, projection, setup))
    assert assert_lies_at(file, place, code).crs.to_epsg() == code


@pytest.mark.parametrize(
    ("method", "projection", "setup", "origin"),
    [
        ("poly +lon_0=-121.5", "Polyconic (American)", "0,-121.5", (0, 5_250_000)),
        ("merc +lon_0=180", "Mercator", "", (-1200, -1_900_000)),
        ("merc +lat_ts=50 +lon_0=10", "Mercator", "50,10", (0, 4_000_000)),
        ("eqdc +lon_0=90 +lat_1=47 +lat_2=62", "(EQC) Equidistant Conic", "0,90,,,,47,62", (9e5, 6e6)),
        ("laea +lat_0=52 +lon_0=10", "(A)Lambert Azimuthual Equal Area", "52,10", (9e5, 0)),
        ("bonne +lat_1=45 +lon_0=2", "Bonne", "45,2", (3e5, 2e5)),
    ],
)
def test_other_projections_make_the_sheet_flat(tmp_path, method, projection, setup, origin):
    crs, place = f"+proj={method} +datum=WGS84", turned_at(*origin, pixel=10 if "merc" in method else 2000)
    text = calibration(in_degrees(moved(apply(place, CLICKS[:3]), crs, 4326)), "WGS 84", projection, setup)
    assert_lies_at(written(tmp_path, text), place, crs)


@pytest.mark.parametrize(
    ("datum", "projection", "zone", "side", "code", "square", "origin"),
    [
        ("WGS 84", UTM, "56H", "S", 32756, (0, 0), (330_000, 6_250_000)),
        ("WGS 84", "(BNG) British National Grid", "HU", "N", 27700, (4e5, 11e5), (440_000, 1_150_000)),
        ("Ord Srvy Grt Britn", "(BNG) British National Grid", "tq", "N", 27700, (5e5, 1e5), (530_000, 180_000)),
        ("Ireland 1965", "(IG) Irish Grid", "O", "N", 29902, (3e5, 2e5), (310_000, 230_000)),
    ],
)
def test_points_on_a_grid(tmp_path, datum, projection, zone, side, code, square, origin):
    place = turned_at(*origin)
    text = calibration(on_grid(apply(place, CLICKS) - square, zone, side), datum, projection)
    assert_lies_at(written(tmp_path, text), place, code)


def test_points_may_be_in_two_zones(tmp_path):
    others = on_grid(moved(apply(PLACE, CLICKS[2:]), 32633, 32634), "34")
    assert_lies_at(written(tmp_path, calibration(IN_ZONE_33[:2] + others)), PLACE, 32633)


def test_a_datum_that_epsg_cannot_shift_there_takes_oziexplorers_shift(tmp_path):
    datum = "+ellps=krass +towgs84=28,-130,-95"
    crs, place = f"+proj=utm +zone=37 +south {datum}", turned_at(310_000, 9_660_000)
    degrees = moved(apply(place, CLICKS), crs, f"+proj=longlat {datum}")
    file = written(tmp_path, calibration(in_degrees(degrees), "Pulkovo 1942 (2)"))
    assert_lies_at(file, lambda xy: moved(apply(place, xy), crs, 32737), 32737)


def test_every_datum_counts_longitude_from_greenwich():
    with rasterio.Env():
        datums = [named_datum(row[0], None) for row in gdal_table("ozi_datum.csv")]
    assert len(datums) > 100 and all('PRIMEM["Greenwich"' in datum.to_wkt() for datum in datums)


def test_clicked_points_keep_their_crs_and_two_are_enough(tmp_path):
    clicked = CLICKS + [(1, 0), (0, -1), (-1, 1), (0, 0), (1, 1), (-1, 0), (0, 1)]
    sheet = assert_lies_at(written(tmp_path, calibration(IN_ZONE_33, pixels=clicked)), PLACE, 32633, within_px=1.5)
    assert sheet.crs == CRS.from_epsg(32633) and sheet.georeference.control["fit"] == "affine"
    assert_lies_at(written(tmp_path, calibration(IN_ZONE_33[:2])), PLACE, 32633)


def test_a_resized_image_scales_the_points_and_the_border_and_a_cropped_one_is_refused(tmp_path, caplog):
    border = [f"MMPXY,{number},{2 * col},{2 * row}" for number, (col, row) in enumerate(CLICKS[:4], 1)]
    text = calibration(IN_ZONE_33, pixels=2 * CLICKS, more=[*border, "IWH,Map Image Width/Height,480,360"])
    sheet = assert_lies_at(written(tmp_path, text), PLACE, 32633)
    assert sheet.face.equals(shapely.Polygon(CLICKS[:4])) and "480 x 360" in caplog.text
    with pytest.raises(ContourvecError, match="480 x 400 px, and this one is 240 x 180"):
        open_sheet(written(tmp_path, text.replace("480,360", "480,400")))


@pytest.mark.parametrize(("name", "encoding"), [("Лист.png", "cp1251"), ("Łódź.png", "cp1250"), ("地図.png", "cp932")])
def test_an_image_that_is_named_in_another_code_page(tmp_path, name, encoding):
    file = written(tmp_path, calibration(IN_ZONE_33, image=f"D:\\maps\\{name}"), encoding)
    (tmp_path / "a.png").rename(tmp_path / name)
    assert_lies_at(file, PLACE, 32633)


@seeded
@given(st.integers(1, 60), st.floats(2e5, 8e5), st.floats(2e6, 8e6), st.sampled_from("NS"))
def test_any_place_on_earth_reads_back(tmp_path_factory, zone, x, y, side):
    code, place = (32600 if side == "N" else 32700) + zone, turned_at(x, y)
    text = calibration(in_degrees(moved(apply(place, CLICKS), code, 4326)))
    assert_lies_at(written(tmp_path_factory.mktemp("ozi"), text), place, code, within_px=0.1)


@seeded
@given(mutations(calibration(IN_ZONE_33[:4], more=["MMPXY,1,0,0", "MMPXY,2,9,0", "MMPXY,3,9,9", "IWH,,240,180"])))
def test_a_damaged_calibration_is_read_or_refused(tmp_path_factory, text):
    assert_read_or_refused(written(tmp_path_factory.mktemp("ozi"), text))
