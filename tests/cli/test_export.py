"""`contourvec export`, and the drawing that every command writes as DXF."""

import json

import ezdxf
import fiona
import numpy as np
import pytest
import shapely
from rasterio.crs import CRS

import contourvec
from contourvec.io.georef.crs import reproject
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import write_layers
from tests.drawings import UTM, assert_refused, contents, read, run, save_vectors

X, Y = 500_000, 4_000_000
RINGS = np.array([shapely.LineString(shapely.Point(X, Y).buffer(100 * n).exterior) for n in range(1, 7)])
ELEV = np.array([1040, 1000, 980, 960, 920, np.nan])
TYPES = ["intermediate", "index", "supplementary", "intermediate", "intermediate", "intermediate"]
STREAM = shapely.LineString([(X + 150, Y), (X + 700, Y)])
LAKE = shapely.Point(X + 800, Y).buffer(100).difference(shapely.Point(X + 800, Y).buffer(20))


def texts(*values):
    return np.array(values, object)


def sheet(unit="ft"):
    fields = {
        "elev": ELEV,
        "elev_auto": np.where(ELEV == 960, 1200, ELEV),  # The user has typed this one.
        "unit": texts(*[unit] * 6),
        "type": texts(*TYPES),
        "confidence": np.array([0.99, 0.99, np.nan, 0.6, 0.6, 0.1]),
    }
    label = {"text": texts("1000"), "value": np.array([1000.0]), "angle": np.array([30.0])}
    return [
        Layer("contours", "LineString", RINGS, fields),
        Layer("labels", "Point", shapely.points([(X, Y + 200)]), label),
        review_layer(np.array([[X, Y + 600.0]]), ["height not settled"]),
        Layer("spots", "Point", shapely.points([(X, Y)]), {"elev": np.array([1063.0]), "used": np.array([1])}),
        Layer("streams", "LineString", np.array([STREAM])),
        Layer("water", "Polygon", np.array([LAKE]), {"kind": texts("lake"), "elev": np.array([850.0])}),
    ]


@pytest.fixture
def source(tmp_path):
    write_layers(sheet(), UTM, tmp_path / "a.gpkg")
    return tmp_path / "a.gpkg"


def export(source, name, *options):
    done = run("export", source, "-o", source.with_name(name), *options)
    assert done.exit_code == 0, done.output
    return source.with_name(name), done


def levels(drawing, layer):
    return [line.dxf.elevation for line in drawing.modelspace().query(f'LWPOLYLINE[layer=="{layer}"]')]


def test_a_drawing_is_a_map_with_one_unit(source):
    path, done = export(source, "b.dxf")
    drawing = ezdxf.readfile(path)
    assert not drawing.audit().has_errors and drawing.units == 6
    assert "converted from ft to m" in done.stderr
    assert levels(drawing, "contours_index") == pytest.approx([304.8])
    assert levels(drawing, "water_lake") == pytest.approx([259.08] * 2)
    assert levels(drawing, "streams") == levels(drawing, "contours_no_height") == [0]
    pens = [drawing.layers.get(f"contours_{kind}").dxf for kind in ("index", "intermediate", "supplementary")]
    assert pens[0].lineweight > pens[1].lineweight > pens[2].lineweight > 0
    assert len({pen.color for pen in pens}) == 3 and pens[2].linetype != pens[1].linetype
    (spot,) = drawing.modelspace().query("TEXT")
    assert (spot.dxf.text, spot.dxf.insert.z) == ("1063 ft", pytest.approx(324.0024))
    labels = drawing.modelspace().query("MTEXT")
    assert {label.text for label in labels} == {"1000 ft"}
    for label in labels:
        radius = label.dxf.insert.vec2 - (X, Y)
        assert radius.magnitude == pytest.approx(200, abs=1) and -90 <= label.dxf.rotation <= 90
        assert abs(np.cos(radius.angle - np.radians(label.dxf.rotation))) < 0.05
    assert drawing.viewports.get("*Active")[0].dxf.center.vec2.distance(ezdxf.math.Vec2(X, Y)) < 200


def test_a_drawing_in_feet_has_feet_on_all_three_axes(source):
    path, done = export(source, "b.dxf", "--unit", "ft")
    drawing = ezdxf.readfile(path)
    assert drawing.units == 2 and levels(drawing, "contours_index") == [1000] and not done.stderr
    assert drawing.modelspace().query("POINT")[0].dxf.location.xyz == pytest.approx((X / 0.3048, Y / 0.3048, 1063))


def test_our_drawing_reads_back_as_its_contours_alone(source):
    drawing, _ = export(source, "b.dxf")
    shapes, rows = read(export(drawing, "c.gpkg", "--unit", "ft", "--crs", UTM)[0], "contours")
    assert [row["elev"] for row in rows] == [*ELEV[:5], None] and shapely.is_closed(shapes).all()
    assert contourvec.terrain_model(drawing).unit == "m"
    run("heights", drawing, "-o", source.with_name("d.gpkg"))
    assert len(read(source.with_name("d.gpkg"), "contours")[0]) == len(RINGS)


def test_sheets_in_two_units_and_the_users_own_text_share_a_drawing(tmp_path):
    write_layers(sheet("ft"), UTM, tmp_path / "a.dxf")
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    drawing.modelspace().add_text("borehole", dxfattribs={"layer": "notes"})
    drawing.save()
    write_layers(sheet("m"), UTM, tmp_path / "a.dxf", append=True)
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert levels(drawing, "contours_index") == pytest.approx([304.8, 1000])
    assert [text.dxf.text for text in drawing.modelspace().query("TEXT")] == ["1063 ft", "borehole", "1063"]


def test_a_drawing_of_an_earlier_version_keeps_z_in_the_sheets_unit(tmp_path):
    path, schema = tmp_path / "a.dxf", {"geometry": "Unknown", "properties": {"Layer": "str"}}
    with fiona.open(path, "w", "DXF", schema) as file:  # as those wrote it
        file.write({"geometry": shapely.force_3d(RINGS[1], 800), "properties": {"Layer": "contours_index"}})
    record = {"format": 1, "layers": ["contours"], "crs": UTM, "runs": []}
    (tmp_path / "a.dxf.contourvec.json").write_text(json.dumps(record))
    write_layers(sheet(), UTM, path, append=True)
    assert levels(ezdxf.readfile(path), "contours_index") == [800, 1000]
    assert "unit" not in read_vectors(path, geometry_type="LineString")[0].fields


@pytest.mark.parametrize("by_fit_points", [False, True])
def test_splines_keep_their_z(tmp_path, by_fit_points):
    drawing = ezdxf.new()
    for ring, z in zip(RINGS, ELEV[:5], strict=False):
        points = [(x, y, z) for x, y in ring.coords[::2]]
        (drawing.modelspace().add_spline if by_fit_points else drawing.modelspace().add_open_spline)(points)
    drawing.saveas(tmp_path / "a.dxf")
    shapes, rows = read(export(tmp_path / "a.dxf", "b.gpkg", "--3d")[0], "contours")
    assert [row["elev"] for row in rows] == list(ELEV[:5])
    assert shapely.hausdorff_distance(shapes, RINGS[:5]).max() < 5


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "fgb"])
def test_every_layer_goes_to_another_crs_and_unit_and_back(source, extension):
    before = contents(source.parent)
    there, _ = export(source, f"b.{extension}", "--to-crs", "EPSG:4326", "--unit", "m")
    lines, crs = read_vectors(there)
    assert crs.to_epsg() == 4326 and set(lines.fields["unit"]) == {"m"} and np.nanmax(lines.fields["elev"]) == 316.992
    back, _ = export(there, "c.gpkg", "--to-crs", UTM, "--unit", "ft")
    for layer in sheet():
        found = read_vectors(back, layer.name)[0]
        found = found.select(np.argsort(shapely.length(found.geometries)))
        assert shapely.hausdorff_distance(found.geometries, layer.geometries).max() < 0.01
        for name, values in layer.fields.items():
            np.testing.assert_array_equal(found.fields[name], values)
    assert before.items() <= contents(source.parent).items()


def test_doubtful_lines_go_but_not_those_that_the_user_drew_or_typed(source):
    path, done = export(source, "b.shp", "--min-confidence", 0.9, "--json")
    assert [row["elev"] for row in read(path)[1]] == [1040, 1000, 980, 960]
    assert json.loads(done.stdout)["left_out"] == 2


def test_another_programs_layer_keeps_its_fields_and_gets_its_water(tmp_path):
    rows = [{"hoehe_ft": 1000, "seen": "2020-02-03"}]
    both = [shapely.MultiLineString(list(RINGS[:2]))]
    fields = {"hoehe_ft": "int", "seen": "date"}
    path = save_vectors(tmp_path / "a.gpkg", both, layer="linien", fields=fields, rows=rows, geometry="MultiLineString")
    in_degrees = shapely.transform(STREAM, lambda xy: reproject(xy, CRS.from_user_input(UTM), CRS.from_epsg(4326)))
    save_vectors(path, [in_degrees], "EPSG:4326", layer="Streams")
    save_vectors(path, [STREAM], layer="roads")
    out, done = export(path, "b.gpkg", "--unit", "m")
    assert read(out, "contours") == (both, [rows[0] | {"elev": 304.8, "unit": "m"}])
    assert read(out, "streams")[0][0].hausdorff_distance(STREAM) < 0.01 and "roads: left out" in done.stderr
    with fiona.open(out, layer="contours") as layer:
        assert layer.schema["properties"]["seen"] == "date"


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (["990", "1.000", "1.010"], [990, 1000, 1010]),
        (["990 m", "1,000m", "1 010 M"], [990, 1000, 1010]),
        (["1000'", "2,000 ft", None], [304.8, 609.6, None]),
        (["250.000", "240.000", "230.500"], [250, 240, 230.5]),
        (["0,750", "1,000", "1,250"], [0.75, 1, 1.25]),
        (["1.000", "1.010", "1.020"], "a decimal or a thousand"),
        (["300 m", "1000 ft", None], "both metres and feet"),
    ],
)
def test_elevations_in_text_are_read_or_refused(tmp_path, cells, wanted):
    rows = [{"elev": cell} for cell in cells]
    path = save_vectors(tmp_path / "a.gpkg", list(RINGS[:3]), fields={"elev": "str"}, rows=rows)
    if isinstance(wanted, str):
        assert_refused(run("export", path, "-o", tmp_path / "b.gpkg", "--unit", "m"), "a.gpkg", wanted)
    else:
        assert [row["elev"] for row in read(export(path, "b.gpkg", "--unit", "m")[0], "contours")[1]] == wanted


def test_what_cannot_be_done_is_refused(source, tmp_path):
    bare, out = save_vectors(tmp_path / "bare.shp", list(RINGS), None), tmp_path / "b.gpkg"
    before = contents(tmp_path)
    assert_refused(run("export", source, "-o", source, "--overwrite"), "a file of its own", status=2)
    assert_refused(run("export", source, "-o", out, "--crs", "EPSG:4326"), "--to-crs", status=2)
    assert_refused(run("export", source, "-o", out, "--min-confidence", 90), "from 0 to 1", status=2)
    assert_refused(run("export", bare, "-o", out, "--to-crs", UTM), "bare.shp", "no CRS")
    assert_refused(run("export", bare, "-o", out, "--min-confidence", 0.5), "bare.shp", "no field confidence")
    assert_refused(run("export", bare, "-o", out, "--unit", "m"), "bare.shp", "no elevations")
    assert contents(tmp_path) == before
