"""What is peculiar to Shapefiles, GeoJSON and DXF."""

import json
import re
import subprocess

import fiona
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.crs import CRS

from contourvec import ContourvecError
from contourvec.io.georef.crs import reproject
from contourvec.io.vector.dxf_codes import for_gdal
from contourvec.io.vector.features import moved
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import write_layers
from tests.drawings import UTM, contents, read, save_vectors
from tests.io.vector.test_editing import give_heights
from tests.io.vector.test_output import CONTOURS, REVIEW
from tests.programs import need

LINE = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}


def russian_shapefile(path, encoding, cpg, code_page):
    with fiona.open(
        path, "w", schema={"geometry": "LineString", "properties": {"имя": "str:16"}}, crs=UTM, encoding=encoding
    ) as file:
        file.write({"geometry": LINE, "properties": {"имя": "Ёлки №5"}})
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = code_page
    path.with_suffix(".dbf").write_bytes(table)
    return path


@pytest.mark.parametrize(
    ("encoding", "cpg", "code_page"),
    [
        *(("cp1251", None, code_page) for code_page in (0, 0x57, 0xC9)),
        *(("cp1251", cpg, 0) for cpg in ("1251", "UTF-8", "nonsense")),
        *(("cp866", None, 0), ("utf-8", None, 0)),
    ],
)
@pytest.mark.parametrize("output", ["a.shp", "b.shp"])
def test_a_shapefiles_text_keeps_its_bytes(tmp_path, encoding, cpg, code_page, output):
    give_heights(russian_shapefile(tmp_path / "a.shp", encoding, cpg, code_page), tmp_path / output, [5])
    for _ in ("as edited", "as added to"):
        files = contents(tmp_path)
        table = files[f"{output[0]}.dbf"]
        assert "Ёлки №5".encode(encoding) in table and "имя".encode(encoding) in table
        assert (files.get(f"{output[0]}.cpg"), table[29]) == (cpg and cpg.encode(), code_page)
        write_layers([CONTOURS], UTM, tmp_path / output, append=True)


@pytest.mark.parametrize(
    ("encoding", "code_page", "is_known"), [("cp1251", 0xC9, 1), ("utf-8", 0, 1), ("cp1251", 0, 0)]
)
def test_text_goes_into_another_format_right_or_with_a_warning(tmp_path, caplog, encoding, code_page, is_known):
    give_heights(russian_shapefile(tmp_path / "a.shp", encoding, None, code_page), tmp_path / "b.gpkg", [5])
    assert (read(tmp_path / "b.gpkg")[1][0].get("имя") == "Ёлки №5") == is_known != (".cpg" in caplog.text)


def test_a_shapefile_keeps_its_measures(tmp_path):
    (tmp_path / "a.csv").write_text('WKT,id\n"LINESTRING M (0 0 7, 1 1 8)",1\n')
    subprocess.run([need("ogr2ogr", "gdal-bin"), "-nlt", "LINESTRINGM", "a.shp", "a.csv"], cwd=tmp_path, check=True)
    before = contents(tmp_path)["a.shp"]
    give_heights(tmp_path / "a.shp", tmp_path / "a.shp", [5])
    assert contents(tmp_path)["a.shp"] == before and read(tmp_path / "a.shp")[1][0]["elev"] == 5


@pytest.mark.parametrize("extension", ["shp", "gpkg", "geojson", "fgb"])
def test_a_datum_known_only_by_its_shift_stays_in_place(tmp_path, caplog, extension):
    shifted = CRS.from_string("+proj=tmerc +lon_0=14.95 +x_0=2250000 +ellps=krass +towgs84=24,-141,-81")
    utm, path = CRS.from_string(UTM), tmp_path / f"a.{extension}"
    for _ in range(2):
        write_layers([moved(REVIEW, utm, shifted, "")], shifted, path, append=True)
    found, crs = read_vectors(path)
    assert abs(reproject(shapely.get_coordinates(found.geometries), crs, utm) - (500_010, 4_099_990)).max() < 0.02
    assert ("datum has a shift" in caplog.text) == (extension == "shp")


def test_appending_follows_a_file_that_the_user_has_reprojected(tmp_path):
    write_layers([REVIEW], UTM, tmp_path / "a.shp")
    degrees = moved(REVIEW, CRS.from_string(UTM), CRS.from_epsg(4326), "").geometries
    save_vectors(tmp_path / "a.shp", degrees, "EPSG:4326")
    write_layers([REVIEW], UTM, tmp_path / "a.shp", append=True)
    assert shapely.equals_exact(read(tmp_path / "a.shp")[0], degrees[0], 1e-8).tolist() == [True, True]


def users_geojson(path):
    odd = {"tags": ["a", "b"], "counts": [1, 2], "by": {"who": "Ærø"}, "seen": "2024/02/29", "id": 9, "mixed": "x"}
    point = {"type": "Point", "coordinates": [0, 0]}
    features = [
        {"type": "Feature", "id": 70, "title": "first", "properties": odd, "geometry": LINE | {"note": 1}},
        {"type": "Feature", "id": 4, "properties": {"mixed": 2, "id": 1, "elev": "high"}, "geometry": point},
        {
            "type": "Feature",
            "id": 4,
            "properties": None,
            "geometry": {"type": "GeometryCollection", "geometries": [LINE, point]},
        },
    ]
    collection = {"type": "FeatureCollection", "licence": {"name": "mine"}, "features": features}
    path.write_text(json.dumps(collection))
    return json.loads(path.read_text())


@pytest.mark.parametrize("output", ["a.geojson", "b.geojson"])
def test_geojson_keeps_its_ids_lists_and_foreign_members(tmp_path, output):
    wanted = users_geojson(tmp_path / "a.geojson")
    give_heights(tmp_path / "a.geojson", tmp_path / output, [10, 20])
    for feature, elev in zip(wanted["features"][::2], (10, 20), strict=True):
        feature["properties"] = (feature["properties"] or {}) | {"elev": elev, "elev_from": "inferred"}
    assert json.loads((tmp_path / output).read_bytes()) == wanted
    write_layers([CONTOURS], UTM, tmp_path / output, append=True)
    added_to = json.loads((tmp_path / output).read_bytes())
    assert len(added_to["features"]) == 6 and added_to | {"features": added_to["features"][:3]} == wanted


def test_a_collection_keeps_its_other_parts_when_its_lines_get_z(tmp_path):
    users_geojson(tmp_path / "a.geojson")
    give_heights(tmp_path / "a.geojson", tmp_path / "a.geojson", [10, 20], z=True)
    line, point = json.loads((tmp_path / "a.geojson").read_bytes())["features"][2]["geometry"]["geometries"]
    assert line["coordinates"] == [[0, 0, 20], [1, 1, 20]] and point["coordinates"] == [0, 0]


def test_lists_and_objects_go_into_another_format_as_json(tmp_path):
    users_geojson(tmp_path / "a.geojson")
    give_heights(tmp_path / "a.geojson", tmp_path / "b.gpkg", [10, 20])
    first = read(tmp_path / "b.gpkg")[1][0]
    assert (first["counts"], first["by"]) == ("[1, 2]", '{"who": "Ærø"}')


@pytest.mark.parametrize(("properties", "wanted"), [({}, {"id": 7}), ({"Id": 0}, {"Id": 0})])
def test_an_id_goes_into_another_format_as_a_field_if_that_name_is_free(tmp_path, properties, wanted):
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "Feature", "id": 7, "properties": properties, "geometry": LINE})
    )
    give_heights(tmp_path / "a.json", tmp_path / "b.gpkg", [1])
    assert read(tmp_path / "b.gpkg")[1] == [wanted | {"elev": 1, "elev_from": "inferred"}]


def test_other_json_is_not_changed_in_place(tmp_path):
    esri = {
        "geometryType": "esriGeometryPolyline",
        "fields": [],
        "features": [{"attributes": {}, "geometry": {"paths": [[[0, 0], [1, 1]]]}}],
    }
    (tmp_path / "a.json").write_text(json.dumps(esri))
    with pytest.raises(ContourvecError, match="not plain GeoJSON"):
        give_heights(tmp_path / "a.json", tmp_path / "a.json", [1])


def drawing(*entities):
    return "\n".join(f"0 SECTION 2 ENTITIES {' '.join(entities)} 0 ENDSEC 0 EOF".split()) + "\n"


VERTICES = "0 VERTEX 10 0 20 0 0 VERTEX 10 1 20 1 30 0.0 0 SEQEND"


@pytest.mark.parametrize("line_end", ["\n", " \r\n"])
def test_the_elevation_of_a_flat_dxf_entity_is_its_z(tmp_path, line_end):
    text = drawing(
        f"0 POLYLINE 66 1 38 260 {VERTICES}",
        f"0 POLYLINE 66 1 10 0 20 0 30 -12.5 {VERTICES}",
        f"0 POLYLINE 66 1 {VERTICES}",
        "0 POLYLINE 66 1 38 1 70 8 0 VERTEX 10 0 20 0 30 7 0 VERTEX 10 1 20 1 30 7 0 SEQEND",
        "0 LINE 38 3 10 0 20 0 11 1 21 1",
        "0 ARC 38 4 10 0 20 0 40 1 50 0 51 90",
        "0 LWPOLYLINE 90 2 38 5 10 0 20 0 10 1 20 1",
    )
    (tmp_path / "a.dxf").write_bytes(text.replace("\n", line_end).encode())
    lines = shapely.force_3d(read_vectors(tmp_path / "a.dxf")[0].geometries)
    assert [{z for *_, z in line.coords} for line in lines] == [{260}, {-12.5}, {0}, {7}, {3}, {4}, {5}]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([b"0", b"30", b" 38", b"POLYLINE", b"VERTEX", b"LINE", b"EOF", b"2.5", b"", b"\xff"])))
def test_any_dxf_is_refused_or_needs_its_elevations_set_only_once(lines):
    try:
        once = for_gdal(b"\n".join(lines))
    except ValueError:
        return
    assert for_gdal(once) == once


@pytest.mark.parametrize(("crs", "code"), [(UTM, 6), ("EPSG:2222", 2), ("EPSG:2227", 21), ("EPSG:4326", 0), (None, 0)])
def test_a_dxf_declares_its_unit(tmp_path, caplog, crs, code):
    for _ in range(2):
        write_layers([CONTOURS, REVIEW], crs, tmp_path / "a.dxf", append=True)
        for file in tmp_path.glob("*.dxf"):
            assert re.search(r"\$INSUNITS\s+70\s+(\d+)", file.read_text())[1] == str(code)
    assert ("is in degrees" in caplog.text) == (crs == "EPSG:4326")


def test_a_dxf_is_not_changed_where_that_would_lose_something(tmp_path):
    path = tmp_path / "a.dxf"
    write_layers([CONTOURS], UTM, path)
    path.write_text(drawing("0 LINE 10 0 20 0 11 1 21 1", "0 TEXT 10 0 20 0 1 note"))
    before = contents(tmp_path)
    with pytest.raises(ContourvecError, match="cannot be changed in place"):
        give_heights(path, path, [1])
    with pytest.raises(ContourvecError, match="saved as DXF R12"):
        write_layers([CONTOURS], UTM, path, append=True)
    assert contents(tmp_path) == before
