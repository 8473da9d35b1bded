"""Each format reads back as it was written, and nothing that the user had is lost."""

import json
import os
import signal
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from itertools import count
from subprocess import PIPE, Popen

import fiona
import numpy as np
import pytest
import shapely
from rasterio.crs import CRS

from contourvec import ContourvecError, __version__
from contourvec.io.georef.crs import reproject
from contourvec.io.vector.features import rows_of, with_z
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.io.vector.shapefile import short_names
from contourvec.io.vector.writing import read_runs, write_layers
from contourvec.options import FORMATS
from tests.drawings import LINES, UTM, contents, placed, read, save_vectors

SHAPES = placed([shapely.LineString(line.coords) for line in LINES])
CONTOURS = Layer(
    "contours",
    "LineString",
    SHAPES,
    {
        "elev": np.array([-12.5, 1200, np.nan]),
        "type": np.array(["index", "intermediate", "intermediate"], object),
        "sheet": np.array(["도엽 37°N", 'it\'s "x"', None], object),
    },
)
REVIEW = review_layer(np.array([[500_010.0, 4_099_990]]), ["loose end"])
PARCELS = Layer("parcels", "Polygon", np.array([shapely.Polygon(SHAPES[1].coords, [SHAPES[0].coords])]), {})
POLYCONIC = CRS.from_string("+proj=poly +lat_0=0 +lon_0=15 +datum=WGS84 +units=m")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the writer is stopped in a forked process")


@pytest.fixture(params=FORMATS)
def output(request, tmp_path):
    return tmp_path / f"карта.{request.param}"


def read_layer(output, name):
    return read(output, name) if output.suffix == ".gpkg" else read(output.with_stem(f"{output.stem}_{name}"))


def in_order(shapes, rows):
    """From the shortest, since FlatGeobuf sorts its features by place."""
    order = np.argsort(shapely.length(shapes))
    order = order[shapely.length(shapes)[order] > 0]  # A DXF has text among its lines.
    return np.array(shapes)[order], [rows[at] for at in order]


def by_length(layer):
    return layer.select(np.argsort(shapely.length(layer.geometries)))


def test_each_format_reads_back(output):
    write_layers([CONTOURS, REVIEW], UTM, output, metadata={"source": "a.tif"})
    shapes, rows = in_order(*read(output))
    assert shapely.equals_exact(shapely.force_2d(shapes), by_length(CONTOURS).geometries, 1e-6).all()
    assert len(read_layer(output, "review")[0]) == 1
    assert read_runs(output) == [{"version": __version__, "source": "a.tif"}]
    if output.suffix == ".dxf":
        assert [shape.coords[0][2] for shape in shapes if shape.has_z and shape.coords[0][2]] == [-12.5, 1200]
        assert {row["Layer"] for row in rows} == {"contours_index", "contours_intermediate", "contours_no_height"}
        return
    assert rows == list(rows_of(by_length(CONTOURS)))
    with fiona.open(output) as written:
        assert written.crs.to_epsg() == 32633


def test_heights_as_z(output):
    write_layers([with_z(CONTOURS)], UTM, output)
    shapes, _ = in_order(*read(output))
    heights = [set(shapely.get_coordinates(shapely.force_3d(shape), include_z=True)[:, 2]) for shape in shapes]
    assert heights == [{-12.5}, {0}, {1200}]


def test_a_geopackage_declares_z_as_optional(tmp_path):
    write_layers([with_z(CONTOURS), REVIEW], UTM, tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        assert dict(database.execute("SELECT table_name, z FROM gpkg_geometry_columns")) == {"contours": 2, "review": 0}


def test_z_is_kept_after_a_sheet_that_had_no_heights(output):
    write_layers([with_z(CONTOURS.select([2]))], UTM, output)
    write_layers([with_z(CONTOURS.select([0]))], UTM, output, append=True)
    shapes, rows = in_order(*read(output))
    assert shapes[0].coords[0][2] == -12.5 and rows[0].get("elev", -12.5) == -12.5


def test_polygons_keep_their_holes(output):
    write_layers([PARCELS], UTM, output)
    shapes, _ = read(output)
    assert len(shapes) == (2 if output.suffix == ".dxf" else 1)  # DXF has an outline for each ring.
    assert shapely.length(shapes).sum() == pytest.approx(PARCELS.geometries[0].length)


def test_an_empty_layer_can_be_added_to(output):
    write_layers([CONTOURS.select([]), REVIEW.select([])], UTM, output)
    assert read(output) == ([], [])
    write_layers([CONTOURS, REVIEW], UTM, output, append=True)
    assert len(in_order(*read(output))[0]) == 3


def test_the_same_layers_give_the_same_bytes(output, tmp_path_factory):
    other = tmp_path_factory.mktemp("again") / output.name
    for path in (output, other):
        write_layers([CONTOURS, REVIEW], UTM, path)
    assert contents(output.parent) == contents(other.parent)


def test_nothing_is_replaced_unasked(output):
    write_layers([CONTOURS, REVIEW], UTM, output)
    before = contents(output.parent)
    with pytest.raises(ContourvecError, match="--overwrite"):
        write_layers([PARCELS], UTM, output)
    assert contents(output.parent) == before


def test_overwriting_leaves_nothing_stale(output, tmp_path_factory):
    fresh = tmp_path_factory.mktemp("fresh") / output.name
    write_layers([CONTOURS, REVIEW], UTM, output)
    for path in (output, fresh):
        write_layers([PARCELS], None, path, overwrite=True)
    assert contents(output.parent).keys() == contents(fresh.parent).keys()
    assert fiona.listlayers(output) == fiona.listlayers(fresh) and len(read_runs(output)) == 1


def test_appending_reprojects_and_keeps_the_record(output):
    write_layers([CONTOURS, REVIEW], UTM, output, metadata={"source": "first"})
    elsewhere = shapely.transform(SHAPES, lambda xy: reproject(xy, CRS.from_string(UTM), POLYCONIC))
    write_layers([replace(CONTOURS, geometries=elsewhere)], POLYCONIC, output, append=True, metadata={"source": "next"})
    shapes, _ = in_order(*read(output))
    assert shapely.equals_exact(shapely.force_2d(shapes), by_length(CONTOURS).geometries.repeat(2), 1e-3).all()
    assert len(read_layer(output, "review")[0]) == 1
    assert [run["source"] for run in read_runs(output)] == ["first", "next"]
    with pytest.raises(ContourvecError, match="no CRS"):
        write_layers([CONTOURS], None, output, append=True)


def test_geojson_in_a_crs_that_it_cannot_name_is_reprojected(tmp_path, caplog):
    write_layers([REVIEW], POLYCONIC, tmp_path / "a.geojson")
    wanted = reproject(shapely.get_coordinates(REVIEW.geometries), POLYCONIC, CRS.from_epsg(4326))
    assert np.allclose(shapely.get_coordinates(read(tmp_path / "a.geojson")[0]), wanted) and "WGS 84" in caplog.text


def test_short_names_are_distinct_and_whole_characters():
    assert short_names(["elev", "line_width_px", "line_width_mm", "высота_м"]) == [
        *("elev", "line_width", "line_wid_1", "высот")
    ]


def test_the_users_layers_survive_in_a_geopackage(tmp_path):
    path = save_vectors(tmp_path / "a.gpkg", [shapely.Point(1, 2)], layer="wells")
    save_vectors(path, [SHAPES[0]], layer="Parcels")
    for _ in range(2):
        write_layers([CONTOURS, REVIEW], UTM, path, overwrite=True)
    with pytest.raises(ContourvecError, match="not written by contourvec"):
        write_layers([PARCELS], UTM, path, overwrite=True)
    assert [len(read(path, name)[0]) for name in ("wells", "Parcels", "contours")] == [1, 1, 3]


def test_the_users_file_with_a_siblings_name_survives(tmp_path):
    (tmp_path / "a_review.geojson").write_text("mine")
    with pytest.raises(ContourvecError, match="a_review.geojson"):
        write_layers([CONTOURS, REVIEW], UTM, tmp_path / "a.geojson", overwrite=True)
    assert contents(tmp_path) == {"a_review.geojson": b"mine"}


EDITOR = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes AS SELECT 'kept' AS text")
input("ready\\n")
print(*database.execute("SELECT text, (SELECT count(*) FROM contours) FROM notes").fetchone())
"""


def test_a_geopackage_that_is_open_for_editing_keeps_its_edits(tmp_path):
    path = save_vectors(tmp_path / "a.gpkg", [shapely.Point(1, 2)], layer="wells")
    with Popen([sys.executable, "-uc", EDITOR, path], stdin=PIPE, stdout=PIPE, text=True) as editor:
        editor.stdout.readline()
        write_layers([CONTOURS], UTM, path, overwrite=True)
        assert editor.communicate("\n")[0].split() == ["kept", "3"]
    assert len(read(path, "contours")[0]) == 3


def test_an_output_of_a_newer_format_is_not_added_to(tmp_path):
    write_layers([CONTOURS], UTM, tmp_path / "a.fgb")
    record = tmp_path / "a.fgb.contourvec.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 2}))
    with pytest.raises(ContourvecError, match="newer contourvec"):
        write_layers([CONTOURS], UTM, tmp_path / "a.fgb", append=True)


def replace_in_a_child(output, prepare) -> int:
    """Overwrite with twice as much. Returns 0, 1 if that was refused, or minus the signal that ended it."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 2
    try:
        prepare()
        write_layers([CONTOURS.select([0, 1, 2] * 2), REVIEW.select([0, 0])], UTM, output, overwrite=True)
        status = 0
    except ContourvecError:
        status = 1
    finally:
        os._exit(status)


def state_of(output):
    if output.suffix == ".gpkg":
        assert len(read(output, "wells")[0]) == 1
    main = read(output, "contours" if output.suffix == ".gpkg" else None)
    return len(main[0]), len(read_layer(output, "review")[0]), "source" in read_runs(output)[0]


OLD, NEW = (3, 1, True), (6, 2, False)


def write_the_old(output):
    if output.suffix == ".gpkg" and not output.exists():
        save_vectors(output, [shapely.Point(1, 2)], layer="wells")
    write_layers([CONTOURS, REVIEW], UTM, output, overwrite=True, metadata={"source": "old"})


@needs_fork
@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_a_writer_killed_at_any_step_leaves_the_old_output_or_the_new(tmp_path, extension):
    output = tmp_path / f"a.{extension}"
    write_the_old(output)
    tidy, seen = contents(tmp_path).keys(), set()

    def die_at(step):
        steps = count()

        def hook(event, arguments):
            if event in ("os.rename", "os.remove", "os.rmdir", "sqlite3.connect") and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        return lambda: sys.addaudithook(hook)

    for step in count():
        status = replace_in_a_child(output, die_at(step))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        seen.add(state_of(output))
        write_the_old(output)
        assert contents(tmp_path).keys() == tidy and not any(path.is_symlink() for path in tmp_path.iterdir())
    assert seen == {OLD, NEW}


@needs_fork
def test_a_full_disk_leaves_the_old_output(output):
    import resource

    write_the_old(output)
    before = contents(output.parent)
    largest = max(map(len, before.values()))
    for limit in (0, 300, largest // 2, largest - 1):
        status = replace_in_a_child(output, lambda most=limit: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)))
        assert status == 1 and contents(output.parent) == before
