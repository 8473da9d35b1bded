"""What ArcGIS, MapInfo, Map Warper, QGIS and the makers of BSB charts write."""

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.georeference import apply
from contourvec.io.raster import open_sheet
from tests.drawings import COLS, MASK, RGB, ROWS, UTM, save
from tests.placing import (
    CLICKS,
    ENCODINGS,
    assert_lies_at,
    assert_read_or_refused,
    moved,
    mutations,
    png_in,
    seeded,
    turned_at,
)

PLACE = turned_at(500_000, 4_100_000)
GROUND = apply(PLACE, CLICKS)
BEFORE = Affine(10, 0, 499_700, 0, -10, 4_100_200)
WORLD_FILE = "10\n0\n0\n-10\n499705\n4100195\n"


def links(sources, targets=GROUND, more=""):
    def doubles(points):
        return "".join(f"<Double>{number}</Double>" for number in np.ravel(points))

    wkt = CRS.from_string(UTM).to_wkt(version="WKT1_ESRI")
    return (
        "<GeodataXform xsi:type='typens:PolynomialXform' xmlns:xsi='x'><PolynomialOrder>1</PolynomialOrder>"
        f"<SpatialReference><WKT>{wkt}</WKT></SpatialReference>{more}<SourceGCPs>{doubles(sources)}</SourceGCPs>"
        f"<TargetGCPs>{doubles(targets)}</TargetGCPs></GeodataXform>"
    )


def with_aux(image, xml, *, wrapped=True):
    whole = f'<PAMDataset><Metadata domain="xml:ESRI" format="xml">{xml}</Metadata></PAMDataset>' if wrapped else xml
    image.with_name(f"{image.name}.aux.xml").write_text(whole)
    return image


@pytest.mark.parametrize("wrapped", [True, False])
@pytest.mark.parametrize(("unit", "resolution", "pixels_to_a_unit"), [(2, 300, 300), (3, 118, 118), (3, 100, 254)])
def test_arcgis_measures_a_tiff_from_its_lower_left(tmp_path, wrapped, unit, resolution, pixels_to_a_unit):
    Image.fromarray(RGB).save(tmp_path / "a.tif", resolution_unit=unit, resolution=resolution)
    sources = (CLICKS * (1, -1) + (0, ROWS)) / pixels_to_a_unit
    assert_lies_at(with_aux(tmp_path / "a.tif", links(sources), wrapped=wrapped), PLACE, UTM)


def test_arcgis_counts_other_images_from_the_first_pixels_centre(tmp_path):
    assert_lies_at(with_aux(png_in(tmp_path), links((CLICKS - 0.5) * (1, -1))), PLACE, UTM)


@pytest.mark.parametrize("count", [2, 7])
def test_arcgis_places_a_geotiff_or_a_world_files_image_afresh(tmp_path, count):
    (tmp_path / "a.pgw").write_text(WORLD_FILE)
    for image in (png_in(tmp_path), save(tmp_path / "b.tif", transform=BEFORE, crs="EPSG:32634")):
        assert_lies_at(with_aux(image, links(apply(BEFORE, CLICKS[:count]), GROUND[:count])), PLACE, UTM)


def test_arcgis_may_save_its_fit_beside_the_points_or_a_single_link(tmp_path):
    image = save(tmp_path / "a.tif", transform=BEFORE)
    fit = "".join(f"<Coeff{axis}>{'<Double>%s</Double>' * 3}</Coeff{axis}>" for axis in "XY") % (
        5e5,
        10,
        0,
        41e5,
        0,
        10,
    )
    assert_lies_at(with_aux(image, links(apply(BEFORE, CLICKS), more=fit)), PLACE, UTM)
    assert_lies_at(with_aux(image, links([(5e5, 41e5)], [(500_070, 41e5)])), Affine.translation(70, 0) @ BEFORE, UTM)


def test_arcgis_points_that_are_off_the_image_are_refused(tmp_path):
    with pytest.raises(ContourvecError, match="aux.xml: the control points lie outside"):
        open_sheet(with_aux(save(tmp_path / "a.tif", transform=BEFORE), links(GROUND + 1e5)))


def table(ground, coordsys='8, 104, "m", 15, 0, 0.9996, 500000, 0', *, image="a.png", units="m", pixels=CLICKS):
    points = [f'  ({x},{y}) ({col:g},{row:g}) Label "Pt"' for (x, y), (col, row) in zip(ground, pixels, strict=True)]
    lines = ["!table", "!version 300", "", "Definition Table", f'  File "{image}"', '  Type "RASTER"']
    return "\n".join([*lines, ",\n".join(points), f"  CoordSys Earth Projection {coordsys}", f'  Units "{units}"'])


@pytest.mark.parametrize(
    ("coordsys", "code", "origin", "typed_in"),
    [
        ('8, 1001, "m", 39, 0, 1, 7500000, 0', 28407, (7_411_000, 6_143_000), 28407),
        ("8, 79, 7, -2, 49, 0.9996012717, 400000, -100000", 27700, (215_000, 772_000), 27700),
        ('8, 62, "m", -123, 0, 0.9996, 500000, 0', 26710, (600_000, 5_300_000), 4267),
        ("1, 28", 4230, (2, 41), 4230),
    ],
)
def test_a_mapinfo_table_names_its_image_and_its_crs(tmp_path, coordsys, code, origin, typed_in):
    place = turned_at(*origin, pixel=1e-4 if code == 4230 else 10)
    units = "degree" if typed_in < 5000 else "m"
    png_in(tmp_path)
    (tmp_path / "b.TAB").write_text(table(moved(apply(place, CLICKS), code, typed_in), coordsys, units=units))
    assert assert_lies_at(tmp_path / "b.TAB", place, code).crs.to_epsg() == code


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.jpg"])
def test_a_mapinfo_table_beside_its_image_with_clicked_points(tmp_path, name):
    (tmp_path / "a.tab").write_text(table(GROUND, image=name, pixels=CLICKS + np.eye(7, 2)))
    assert_lies_at(png_in(tmp_path, name), PLACE, UTM, within_px=1)


@pytest.mark.parametrize("coordsys", ["1, 777", '99, 104, "m"'])
def test_an_unknown_mapinfo_datum_or_projection_is_not_guessed_at(tmp_path, coordsys):
    (tmp_path / "a.tab").write_text(table(GROUND, coordsys))
    with pytest.raises(ContourvecError, match="a.tab: .* is unknown"):
        open_sheet(png_in(tmp_path))


def header(degrees, knp, *more):
    lines = ["! A chart", "VER/3.0", f"BSB/NA=SHOAL,NU=1,RA={COLS},{ROWS},DU=254", f"KNP/SC=100000,{knp}"]
    for number, ((col, row), (east, north)) in enumerate(zip(CLICKS, degrees, strict=False), 1):
        lines.append(f"REF/{number},{col:.0f},{row:.0f},{north:.9f},{east:.9f}")
    return "\r\n".join([*lines, *more, "IFM/2", "RGB/1,255,255,255", "RGB/2,0,0,0", ""])


def chart(folder, text):
    """Each pixel is a run of its own, and each row begins with its number in groups of seven bits."""
    numbers = [bytes([128 + (row >> 7), row & 127] if row > 127 else [row]) for row in range(1, ROWS + 1)]
    rows = [
        number + ((1 + row.astype(np.uint8)) << 5).tobytes() + b"\0" for number, row in zip(numbers, MASK, strict=True)
    ]
    (folder / "a.kap").write_bytes(text.encode("latin-1") + b"\x1a\0\2" + b"".join(rows))
    return folder / "a.kap"


@pytest.mark.parametrize(
    ("knp", "crs", "datum", "origin"),
    [
        ("GD=NAD83,PR=MERCATOR\r\n    PP=47.3", "+proj=merc +lat_ts=47.3 +datum=NAD83", 4269, (-9_290_000, 4_050_000)),
        ("GD=WGS 84,PR=Mercator,PP=UNKNOWN", "+proj=merc +lon_0=180 +datum=WGS84", 4326, (-12_000, 7e6)),
        ("GD=NAD27,PR=POLYCONIC,PP=87.5", "+proj=poly +lon_0=-87.5 +datum=NAD27", 4267, (0, 4_700_000)),
        ("GD=EUROPEAN 1950,PR=UNIVERSAL TRANSVERSE MERCATOR,PP=3", 23031, 4230, (420_000, 5_800_000)),
    ],
)
def test_a_chart_is_on_the_datum_that_it_names(tmp_path, knp, crs, datum, origin, caplog):
    place = turned_at(*origin, pixel=100)
    text = header(moved(apply(place, CLICKS[:4]), crs, datum), knp, "DTM/0.0,0.0")
    assert_lies_at(chart(tmp_path, text), place, crs)
    assert not caplog.text


CHART_PLACE = turned_at(1_000_000, 6_000_000)
CHART_DEGREES = moved(apply(CHART_PLACE, CLICKS), 3395, 4326)


def test_a_charts_own_shift_is_added_to_its_points_and_its_border(tmp_path, caplog):
    degrees = CHART_DEGREES - np.array([-4.4, 2.5]) / 3600
    border = [f"PLY/{number},{north},{east}" for number, (east, north) in enumerate(degrees[:4], 1)]
    text = header(degrees, "GD=LOCAL,PR=MERCATOR,PP=0", *border)
    sheet = assert_lies_at(chart(tmp_path, text + "DTM/2.5,-4.4\r\n"), CHART_PLACE, 3395)
    assert sheet.face.hausdorff_distance(shapely.Polygon(CLICKS[:4])) < 0.1 and not caplog.text
    open_sheet(chart(tmp_path, text))
    assert "'LOCAL', is unknown" in caplog.text


def warper_csv(separator=","):
    rows = np.column_stack([CLICKS, moved(GROUND, UTM, 4326)]).astype(str)
    return "\n".join(map(separator.join, [("x", "y", "lon", "lat"), *rows]))


@pytest.mark.parametrize("name", ["a.csv", "a_gcps.csv", "a.png.points"])
def test_map_warpers_points(tmp_path, name):
    (tmp_path / name).write_text(warper_csv())
    assert_lies_at(png_in(tmp_path), PLACE, UTM)


def test_another_table_of_the_sheets_name_places_nothing(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,elev,name\n1,2,300,top")
    assert open_sheet(png_in(tmp_path)).georeference.source == "none"


def test_a_spreadsheets_error_is_not_taken_for_a_note(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,lon,lat\n#REF!,9,15,37\n200,9,15.1,37\n200,150,15.1,36.9\n9,150,15,36.9")
    with pytest.raises(ContourvecError, match="line 2: '#REF!'"):
        open_sheet(png_in(tmp_path))


def test_the_points_that_a_world_file_came_from_name_its_crs(tmp_path, caplog):
    (tmp_path / "a.wld").write_text(WORLD_FILE)
    rows = [f"{x},{y},{col},{-row},1" for (col, row), (x, y) in zip(CLICKS, apply(BEFORE, CLICKS), strict=True)]
    (tmp_path / "a.png.points").write_text("\n".join([f"#CRS: {UTM}", "mapX,mapY,sourceX,sourceY,enable", *rows]))
    assert_lies_at(png_in(tmp_path), BEFORE, UTM)
    assert not caplog.text


@pytest.mark.parametrize("text", [WORLD_FILE + "240\n180", WORLD_FILE.replace("\n", "  (metres, 1 px)\n")])
@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ("UTM\nZone 10\nDatum NAD27\nUnits METERS", 26710),
        ("STATEPLANE\nFipszone 4601\nDatum NAD83\nUnits METERS", 32148),
    ],
)
def test_a_wordy_world_file_with_a_prj_in_arcinfos_keywords(tmp_path, text, keywords, code):
    (tmp_path / "a.pgw").write_text(text)
    (tmp_path / "a.prj").write_text(f"Projection    {keywords}\nZunits NO\nParameters\n", "utf-16")
    assert_lies_at(png_in(tmp_path), BEFORE, code)


SIDECARS = {"a.tab": table(GROUND), "a.png.aux.xml": links((CLICKS - 0.5) * (1, -1)), "a.csv": warper_csv(";")}


@seeded
@given(st.sampled_from(list(SIDECARS)), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r", " \r\n\r\n"]))
def test_a_sidecar_reads_back_however_it_is_saved(tmp_path_factory, name, encoding, end):
    folder = tmp_path_factory.mktemp("sidecar")
    (folder / name).write_bytes(SIDECARS[name].replace("\n", end).encode(encoding))
    assert_lies_at(png_in(folder), PLACE, UTM)


@pytest.mark.parametrize("name", SIDECARS)
@seeded
@given(data=st.data())
def test_a_damaged_sidecar_is_read_or_refused(tmp_path_factory, name, data):
    folder = tmp_path_factory.mktemp("sidecar")
    (folder / name).write_text(data.draw(mutations(SIDECARS[name])))
    assert_read_or_refused(png_in(folder), folder / name)


@seeded
@given(mutations(header(CHART_DEGREES[:4], "GD=WGS84,PR=MERCATOR,PP=47", "DTM/1,2")))
def test_a_damaged_chart_is_read_or_refused(tmp_path_factory, text):
    assert_read_or_refused(chart(tmp_path_factory.mktemp("chart"), text))
