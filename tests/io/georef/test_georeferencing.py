"""Every way in which a sheet says where it lies, and the part of it that is wanted."""

import json

import fiona
import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

import contourvec
from contourvec._core.text import parse_number
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import reproject, same_crs
from contourvec.io.georef.qgis import read_points_file
from contourvec.io.georef.world import read_world_file
from contourvec.io.raster import open_sheet
from contourvec.options import KINDS, Options
from tests.drawings import (
    LINES,
    PLACE,
    RGB,
    UTM,
    assert_is_the_drawing,
    assert_refused,
    placed,
    read,
    run_lines,
    save,
    save_vectors,
)
from tests.placing import ENCODINGS, seeded

TURNED = Affine(1.9, 0.7, 500_000, 0.6, -2.4, 4_100_000)
POLYCONIC = "+proj=poly +lat_0=0 +lon_0=-121.5 +datum=NAD27 +units=m"
CORNERS = np.array([(10.0, 10), (230, 12), (225, 170), (8, 168)])
LATTICE = np.array([(x, y) for x in (0.0, 70, 160, 240) for y in (0, 50, 120, 180)])
coordinates = st.floats(-1e7, 1e7)


def on_ground(pixels, transform=TURNED):
    return shapely.get_coordinates(placed(shapely.points(pixels), transform))


def bent(xy):
    x, y = xy.T
    return np.column_stack([500_000 + 2 * x + 4e-4 * x * y, 4_100_000 - 2 * y + 3e-4 * x * x])


def to_degrees(xy):
    return reproject(xy, CRS.from_string(UTM), CRS.from_epsg(4326))


def points_text(pixels, ground, *, sign=-1):
    rows = [f"{x},{y},{col},{sign * row},1" for (col, row), (x, y) in zip(pixels, ground, strict=True)]
    return "\n".join(
        [f"#CRS: {CRS.from_string(UTM).to_wkt()}", "mapX,mapY,sourceX,sourceY,enable", *rows, "0,0,5,-5,0"]
    )


def ozi_text(image, border=CORNERS):
    lines = ["OziExplorer Map Data File Version 2.2", "Лист", image, "1 ,Map Code,", "WGS 84,WGS 84, 0.0, 0.0,WGS 84"]
    lines += ["Reserved 1", "Reserved 2", "Magnetic Variation,,,E"]
    lines += ["Map Projection,Transverse Mercator,PolyCal,No,AutoCalOnly,No,BSBUseWPX,No"]
    for number, ((col, row), (east, north)) in enumerate(zip(CORNERS, to_degrees(on_ground(CORNERS)), strict=True), 1):
        place = f"{north // 1:.0f},{north % 1 * 60:.7f},N,{east // 1:.0f},{east % 1 * 60:.7f},E"
        lines += [f"Point{number:02},xy,{col:.0f},{row:.0f},in, deg,{place}, grid,   ,   ,   ,N"]
    lines += ["Projection Setup,0.0,15.0,0.9996,500000.0,0.0,,,,,", f"MMPNUM,{len(border)}"]
    return "\r\n".join(lines + [f"MMPXY,{number},{col:.0f},{row:.0f}" for number, (col, row) in enumerate(border, 1)])


@pytest.fixture
def png(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png")
    return tmp_path / "a.png"


def vectorized(source, **options):
    return contourvec.vectorize(source, kind="lines", **options)


@pytest.mark.parametrize(
    ("transform", "crs", "pixel"),
    [
        (TURNED, UTM, 2),
        (Affine(2, 0, 5e5, 0, 3, 4e6), UTM, 2),
        (Affine(3e-5, 0, 15, 0, -2e-5, 47), "EPSG:4326", 2e-5),
        (PLACE, POLYCONIC, 2),
    ],
)
@pytest.mark.parametrize("extension", ["gpkg", "shp", "fgb"])
def test_a_transform_and_its_crs_reach_the_output(tmp_path, transform, crs, pixel, extension):
    output = tmp_path / f"a.{extension}"
    assert run_lines(save(tmp_path / "a.tif", transform=transform, crs=crs), "-o", output).stderr == ""
    assert_is_the_drawing(read(output)[0], transform, pixel=pixel)
    with fiona.open(output) as written:
        assert same_crs(CRS.from_wkt(written.crs_wkt), CRS.from_string(crs))


def test_with_no_georeferencing_y_is_minus_the_row(png):
    assert "no georeferencing" in run_lines(png, "-o", png.with_suffix(".gpkg")).stderr
    assert_is_the_drawing(read(png.with_suffix(".gpkg"))[0], Affine.scale(1, -1), pixel=1)


@pytest.mark.parametrize("name", ["a.pgw", "A.PGW", "a.pngw", "a.wld"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_world_file_names_the_first_pixels_centre(png, name, encoding):
    png.with_name(name).write_text("1,9\r\n0,6\r\n0,7\r\n-2,4\r\n500001,3\r\n4099999,1\r\n", encoding, newline="")
    png.with_suffix(".prj").write_text(CRS.from_string(UTM).to_wkt(version="WKT1_ESRI"), encoding)
    sheet = open_sheet(png)
    assert np.allclose(sheet.to_map(CORNERS), on_ground(CORNERS), rtol=0)
    assert same_crs(sheet.crs, CRS.from_string(UTM))


def test_one_option_supplies_a_crs_and_another_reprojects(png):
    png.with_suffix(".pgw").write_text("2\n0\n0\n-2\n500001\n4099999\n")
    output = png.with_suffix(".gpkg")
    assert_refused(run_lines(png, "-o", output, "--to-crs", "EPSG:4326"), png, "--crs")
    assert run_lines(png, "-o", output, "--crs", UTM, "--to-crs", "EPSG:4326").stderr == ""
    assert_is_the_drawing(read(output)[0], to_degrees, truth=placed(LINES), pixel=2e-5)


@pytest.mark.parametrize(("fit", "chosen"), [("auto", "poly2"), ("poly2", "poly2"), ("poly3", "poly3"), ("tps", "tps")])
def test_curved_fits_move_the_vectors(tmp_path, fit, chosen):
    gcps = [GroundControlPoint(row, col, x, y) for (col, row), (x, y) in zip(LATTICE, bent(LATTICE), strict=True)]
    result = vectorized(save(tmp_path / "a.tif", transform=None, gcps=gcps), fit=fit)
    assert_is_the_drawing(result.lines, bent)
    assert result.crs == UTM and result.summary["control_points"]["fit"] == chosen
    assert np.allclose(result.sheet.to_pixels(result.sheet.to_map(CORNERS)), CORNERS)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_points_file_beside_the_image(png, sign):
    png.with_name("a.png.points").write_text(points_text(CORNERS, on_ground(CORNERS), sign=sign), "utf-16")
    result = vectorized(png)
    assert_is_the_drawing(result.lines, TURNED)
    assert result.crs == UTM


def test_residuals_point_at_a_mistyped_control_point(png):
    ground = on_ground(LATTICE)
    ground[5, 0] += 40
    png.with_name("a.png.points").write_text(points_text(LATTICE, ground))
    result = run_lines(png, "-o", png.with_suffix(".gpkg"), "--json")
    assert "control point 6 is" in result.stderr
    assert_is_the_drawing(read(png.with_suffix(".gpkg"))[0], TURNED)
    assert np.argmax(json.loads(result.stdout)["control_points"]["residuals_px"]) == 5
    assert "affine fit to 15 control points" in run_lines(png, "-o", png.with_suffix(".fgb")).stdout


@pytest.mark.parametrize(
    ("pixels", "fit", "cause"),
    [
        (CORNERS[:1], "auto", "too few"),
        (CORNERS[[0, 1, 1]], "affine", "too few"),
        (CORNERS, "poly2", "too few"),
        (np.array([(0.0, 0), (50, 40), (100, 80), (200, 160)]), "tps", "collinear"),
        (LATTICE[:8], "poly2", "too few rows or columns"),
        (CORNERS * 10, "auto", "outside the image"),
    ],
)
def test_control_points_that_settle_nothing_are_refused(png, pixels, fit, cause):
    png.with_name("a.png.points").write_text(points_text(pixels, on_ground(pixels)))
    assert_refused(run_lines(png, "-o", png.with_suffix(".gpkg"), "--fit", fit), "a.png.points", cause)
    assert not png.with_suffix(".gpkg").exists()


@pytest.mark.parametrize("opened", ["a.map", "a.png"])
@pytest.mark.parametrize("encoding", ["cp1251", "utf-8-sig", "utf-16"])
def test_an_oziexplorer_calibration_from_another_computer(png, opened, encoding):
    png.with_suffix(".map").write_text(ozi_text(r"D:\Карты\A.PNG"), encoding, newline="")
    sheet = open_sheet(png.with_name(opened))
    ground = reproject(sheet.to_map(LATTICE), sheet.crs, CRS.from_string(UTM))
    assert np.allclose(ground, on_ground(LATTICE), rtol=0, atol=0.05)
    assert sheet.face.hausdorff_distance(shapely.Polygon(CORNERS)) < 0.1


def test_a_calibration_without_its_image_says_so(tmp_path):
    (tmp_path / "b.map").write_text(ozi_text("gone.png"))
    assert_refused(run_lines(tmp_path / "b.map", "-o", tmp_path / "b.gpkg"), "b.map", "gone.png")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("WGS 84,WGS", "Mars,WGS", "datum"), ("Transverse", "Odd", "projection"), ("Point", "Dot", "too few")],
)
def test_a_calibration_that_places_nothing_is_refused(png, old, new, cause):
    png.with_suffix(".map").write_text(ozi_text("a.png").replace(old, new), "utf-8")
    assert_refused(run_lines(png, "-o", png.with_suffix(".gpkg")), "a.map", "OziExplorer", cause)


def test_a_local_crs_is_written_but_never_reprojected(tmp_path):
    sheet, output = save(tmp_path / "a.tif", crs='LOCAL_CS["site",UNIT["metre",1]]'), tmp_path / "a.geojson"
    assert_refused(run_lines(sheet, "-o", output, "--to-crs", UTM), sheet, "--crs")
    assert "take them for degrees" in run_lines(sheet, "-o", output).stderr
    assert run_lines(sheet, "-o", output, "--append").exit_code == 0
    assert_is_the_drawing(read(output)[0][3:])


FACE = shapely.box(30, 20, 140, 170)
ON_FACE = shapely.get_parts(shapely.line_merge(shapely.intersection(LINES, FACE)))


@pytest.mark.parametrize("name", ["face.gpkg", "face.shp", "face.geojson"])
def test_a_clip_polygon_in_another_crs(tmp_path, name):
    clip = save_vectors(tmp_path / name, [placed(placed(FACE), to_degrees)], "EPSG:4326")
    assert_is_the_drawing(vectorized(save(tmp_path / "a.tif"), clip=clip).lines, truth=ON_FACE)


def test_a_neatline_is_used_unless_there_is_a_clip(tmp_path):
    sheet = save(tmp_path / "a.tif", tags={"NEATLINE": placed(FACE).wkt})
    assert_is_the_drawing(vectorized(sheet).lines, truth=ON_FACE)
    world = save_vectors(tmp_path / "world.gpkg", [shapely.box(-180, -90, 180, 90)], "EPSG:4326")
    assert_is_the_drawing(vectorized(sheet, clip=world).lines)


@pytest.mark.parametrize(
    ("shape", "cause"), [(shapely.box(0, 0, 9, 9), "overlaps"), (shapely.Point(0, 0), "no polygons")]
)
def test_a_clip_that_cannot_be_meant_is_refused(tmp_path, shape, cause):
    clip = save_vectors(tmp_path / "clip.gpkg", [shape])
    assert_refused(run_lines(save(tmp_path / "a.tif"), "-o", tmp_path / "a.gpkg", "--clip", clip), clip, cause)


def test_a_window_stays_where_it_is_on_the_ground(tmp_path):
    sheet, output = save(tmp_path / "a.tif", transform=TURNED), tmp_path / "a.gpkg"
    assert_refused(run_lines(sheet, "-o", output, "--window", "900,0,50,50"), sheet, "outside")
    assert run_lines(sheet, "-o", output, "--window", "60,20,500,105").exit_code == 0
    assert_is_the_drawing(read(output)[0], TURNED, truth=LINES[:2])


def test_a_window_is_not_saved_and_one_in_an_older_file_gets_a_warning(tmp_path):
    sheet, saved = save(tmp_path / "a.tif"), tmp_path / "saved.json"
    run_lines(sheet, "-o", tmp_path / "a.gpkg", "--window", "60,20,500,105", "--save-settings", saved)
    assert run_lines(sheet, "-o", tmp_path / "b.gpkg", "--settings", saved).stderr == ""
    assert_is_the_drawing(read(tmp_path / "b.gpkg")[0])
    saved.write_text('{"format": 1, "settings": {"window": [60, 20, 500, 105]}}')
    assert "its window" in run_lines(sheet, "-o", tmp_path / "c.gpkg", "--settings", saved).stderr
    assert_is_the_drawing(read(tmp_path / "c.gpkg")[0], truth=LINES[:2])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "sidecar"


@seeded
@given(coordinates, st.sampled_from(["{!r}", "{:.17E}", " {:+.17g} "]), st.sampled_from(".,"))
def test_a_number_reads_back(value, form, mark):
    assert parse_number(form.format(value).replace(".", mark)) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1,234.5", "1_000", "12 m", "0x10"])
def test_what_is_no_plain_number_is_not_guessed_at(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@seeded
@given(
    st.floats(1e-6, 1e3),
    st.tuples(coordinates, coordinates),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r", " \r\n\r\n"]),
    st.sampled_from(".,"),
)
def test_a_world_file_reads_back(scratch, size, centre, encoding, end, mark):
    numbers = (size, size / 7, size / 5, -size, *centre)
    scratch.write_bytes("".join(f"{number!r}{end}" for number in numbers).replace(".", mark).encode(encoding))
    transform = read_world_file(scratch)
    assert (transform.a, transform.d, transform.b, transform.e) == numbers[:4]
    assert np.allclose(on_ground([(0.5, 0.5)], transform), centre)


@seeded
@given(
    st.lists(st.tuples(*[coordinates] * 4, st.booleans()), max_size=6),
    st.sampled_from(ENCODINGS),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["source", "pixel"]),
)
def test_a_points_file_reads_back(scratch, rows, encoding, marks, word):
    table = [["mapX", "mapY", f"{word}X", f"{word}Y", "enable"]]
    table += [[*(repr(number).replace(".", marks[1]) for number in row[:4]), str(int(row[4]))] for row in rows]
    scratch.write_bytes("\r\n".join(map(marks[0].join, table)).encode(encoding))
    points = read_points_file(scratch)
    assert np.column_stack([points.ground, points.pixels]).tolist() == [list(row[:4]) for row in rows if row[4]]


@settings(seeded, max_examples=15)
@given(st.sampled_from(ENCODINGS[:5]), st.sampled_from(["\n", "\r", " \r\n"]), st.sampled_from(" \N{NO-BREAK SPACE}"))
def test_a_calibration_reads_back(scratch, encoding, end, space):
    Image.fromarray(RGB).save(scratch.with_name("a.png"))
    scratch.with_name("a.map").write_bytes(ozi_text("a.png").replace("\r\n", end).replace(" ", space).encode(encoding))
    sheet = open_sheet(scratch.with_name("a.map"))
    ground = reproject(sheet.to_map(CORNERS), sheet.crs, CRS.from_string(UTM))
    assert np.allclose(ground, on_ground(CORNERS), rtol=0, atol=0.05)


@seeded
@given(
    st.builds(
        Options,
        kind=st.sampled_from(KINDS),
        ink=st.from_regex("#[0-9A-Fa-f]{6}", fullmatch=True),
        element=st.integers(1, 99) | st.just("010,111,010"),
        interval=st.none() | st.floats(0.01, 1e4),
        crs=st.sampled_from([None, 32633, POLYCONIC, CRS.from_string(UTM)]),
    ),
    st.sampled_from(ENCODINGS),
)
def test_settings_read_back(scratch, options, encoding):
    options.save(scratch)
    scratch.write_bytes(scratch.read_text().replace("\n", "\r\n").encode(encoding))
    assert Options.load(scratch) == options


@seeded
@given(st.binary(max_size=80) | st.text('0123456789.,;e-#"\t\r\n CRS:mapXY', max_size=80).map(str.encode))
@pytest.mark.parametrize("reader", [read_world_file, read_points_file, Options.load])
def test_any_bytes_are_read_or_refused_by_name(scratch, reader, data):
    scratch.write_bytes(data)
    try:
        reader(scratch)
    except ContourvecError as error:
        assert str(error).startswith(f"{scratch}: ")
