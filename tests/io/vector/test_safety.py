"""Writing never costs the user anything of their own, on any system."""

import gc
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE, Popen
from unittest.mock import Mock

import fiona
import numpy as np
import pytest
import rasterio
import shapely

from contourvec import ContourvecError
from contourvec.io.raster.geotiff import write_geotiff
from contourvec.io.vector.record import OPTIONAL_LAYERS
from contourvec.io.vector.writing import check_output, write_layers, write_runs
from contourvec.options import FORMATS
from tests.drawings import PLACE, UTM, assert_refused, contents, read, run_lines, save, save_vectors
from tests.io.vector.test_output import CONTOURS, REVIEW, read_layer
from tests.programs import need

WELL = [shapely.Point(1, 2)]
LATER = [
    replace(CONTOURS, fields=CONTOURS.fields | {"confidence": np.array([0.25, 0.5, 1])}),
    replace(REVIEW, fields=REVIEW.fields | {"rank": np.array([1])}),
    *(replace(REVIEW, name=name) for name in OPTIONAL_LAYERS),
]
each_way = pytest.mark.parametrize("how", [{"overwrite": True}, {"append": True}], ids=["overwrite", "append"])


@pytest.fixture
def case_ignored(tmp_path, monkeypatch):
    """In `tmp_path`, the system's calls find a file by its name in any case, as on macOS and Windows."""

    def listed(path):
        if isinstance(path, str | Path) and Path(path).parent == tmp_path:
            names = (entry.name for entry in list(os.scandir(tmp_path)))
            return tmp_path / next((name for name in names if name.lower() == Path(path).name.lower()), Path(path).name)
        return path

    def ignoring_case(call):
        return lambda *paths, **options: call(*map(listed, paths), **options)

    for name in ("stat", "lstat", "readlink", "unlink", "replace", "link"):
        monkeypatch.setattr(os, name, ignoring_case(getattr(os, name)))


@each_way
@pytest.mark.parametrize("links", [True, False])
def test_a_shapefile_survives_where_case_is_ignored(tmp_path, case_ignored, monkeypatch, how, links):
    if not links:
        monkeypatch.setattr(os, "symlink", Mock(side_effect=PermissionError))
    write_layers([CONTOURS, REVIEW], UTM, tmp_path / "a.shp")
    before = contents(tmp_path).keys()
    (tmp_path / "A.Qix").write_text("an index of the old lines")
    write_layers([CONTOURS, REVIEW], UTM, tmp_path / "a.shp", **how)
    assert contents(tmp_path).keys() == before
    assert len(read(tmp_path / "a.shp")[0]) == (6 if "append" in how else 3)


def test_writing_works_where_a_link_to_a_folder_cannot_be_replaced(tmp_path, monkeypatch):
    def as_on_windows(source, target, rename=os.replace):
        if Path(target).is_dir():
            raise PermissionError(13, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    for layer in (CONTOURS, CONTOURS.select([0])):
        write_layers([layer, REVIEW], UTM, tmp_path / "a.shp", overwrite=True)
    assert len(read(tmp_path / "a.shp")[0]) == 1 and not list(tmp_path.glob(".*"))


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def denied(path, *_, **__):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(ContourvecError, match="access is denied"):
        check_output(tmp_path / "a.gpkg")
    assert len(attempts) == 1


def test_a_copy_of_our_layer_is_the_users(tmp_path):
    path = tmp_path / "a.gpkg"
    write_layers([CONTOURS, REVIEW], UTM, path)
    for name in ("mended", "labels"):
        subprocess.run([need("ogr2ogr", "gdal-bin"), "-update", "-nln", name, path, path, "contours"], check=True)
    write_layers([CONTOURS.select([0])], UTM, path, overwrite=True)
    assert [len(read(path, name)[0]) for name in ("mended", "labels", "contours")] == [3, 3, 1]
    assert "review" not in fiona.listlayers(path)


WRITER = """
import sqlite3, sys, time
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(f"PRAGMA journal_mode = {sys.argv[2]}; CREATE TABLE notes (text); {sys.argv[3]}")
input("ready\\n")
time.sleep(0.5)
database.execute("INSERT INTO notes VALUES ('kept')")
database.commit()
"""


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
@pytest.mark.parametrize("begun", ["", "BEGIN IMMEDIATE"])
def test_another_writer_of_a_geopackage_loses_nothing(tmp_path, journal, begun):
    path = save_vectors(tmp_path / "a.gpkg", WELL, layer="wells")
    with Popen([sys.executable, "-uc", WRITER, path, journal, begun], stdin=PIPE, stdout=PIPE, text=True) as writer:
        writer.stdout.readline()

        def layers():  # They are asked for once the file has been copied.
            yield CONTOURS, None
            if begun:
                print(file=writer.stdin, flush=True)

        with pytest.raises(ContourvecError, match="changed it meanwhile") if begun else nullcontext():
            write_runs(layers(), [], path, overwrite=True, append=False)
        writer.communicate("\n")
    assert writer.returncode == 0 and ("contours" in fiona.listlayers(path)) != bool(begun)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT text FROM notes").fetchall() == [("kept",)]


def test_overviews_statistics_and_a_mask_go_with_their_raster(tmp_path):
    path, place = str(tmp_path / "dem.tif"), {"crs": UTM, "transform": PLACE}
    write_geotiff(np.ones((64, 64), np.float32), path, **place)
    with rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as dem:
        dem.write_mask(np.eye(64, dtype=bool))
        dem.build_overviews([4])
    with rasterio.open(path) as dem:
        dem.stats()
    assert {"dem.tif.ovr", "dem.tif.msk", "dem.tif.aux.xml"} <= contents(tmp_path).keys()
    write_geotiff(np.full((64, 64), 2, np.float32), path, **place)
    assert list(contents(tmp_path)) == ["dem.tif"]


@pytest.mark.parametrize("extension", [each for each in FORMATS if each != "dxf"])
def test_appending_brings_the_fields_and_layers_that_an_output_lacks(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    write_layers([CONTOURS, REVIEW], UTM, path)
    write_layers(LATER, UTM, path, append=True)
    assert sorted(row.get("confidence") or 0 for row in read(path)[1]) == [0, 0, 0, 0.25, 0.5, 1]
    assert {row["rank"] for row in read_layer(path, "review")[1]} == {None, 1}
    assert [len(read_layer(path, name)[0]) for name in OPTIONAL_LAYERS] == [1] * len(OPTIONAL_LAYERS)


@each_way
def test_a_later_layer_gives_way_to_the_users_table(tmp_path, how, caplog):
    path = save_vectors(tmp_path / "a.gpkg", WELL, layer="Neatline")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("CREATE TABLE spots AS SELECT 'kept' AS text")
        for _ in range(2):
            write_layers(LATER, UTM, path, **how)
        assert database.execute("SELECT * FROM spots").fetchall() == [("kept",)]
    assert read(path, "Neatline")[0] == WELL and read(path, "dangles")[0]
    assert "neatline is left out" in caplog.text


@each_way
@pytest.mark.parametrize(
    ("extension", "theirs"), [*((each, each) for each in FORMATS if each != "gpkg"), ("shp", "dbf"), ("shp", "SHP")]
)
def test_a_later_layer_gives_way_to_the_users_file(tmp_path, how, extension, theirs, caplog):
    write_layers([CONTOURS, REVIEW], UTM, tmp_path / f"a.{extension}")
    (tmp_path / f"a_spots.{theirs}").write_text("mine")
    for _ in range(2):
        write_layers(LATER, UTM, tmp_path / f"a.{extension}", **how)
    assert [file.read_text() for file in tmp_path.glob("a_spots*")] == ["mine"]
    assert "spots is left out" in caplog.text and (tmp_path / f"a_dangles.{extension}").exists()


def test_a_sibling_that_became_an_output_of_its_own_stays(tmp_path):
    write_layers(LATER, UTM, tmp_path / "a.fgb")
    write_layers([CONTOURS], UTM, tmp_path / "a_spots.fgb", overwrite=True)
    write_layers(LATER, UTM, tmp_path / "a.fgb", overwrite=True)
    assert len(read(tmp_path / "a_spots.fgb")[0]) == 3


def test_a_table_of_a_shapefiles_name_is_not_replaced_unasked(tmp_path):
    (tmp_path / "a.dbf").write_text("mine")
    with pytest.raises(ContourvecError, match="a.dbf: it exists already"):
        write_layers([CONTOURS], UTM, tmp_path / "a.shp")


def test_a_shapefile_does_not_change_the_prj_of_its_sheet(tmp_path):
    sheet = save(tmp_path / "a.png", driver="PNG", worldfile=True)
    (tmp_path / "a.png.aux.xml").unlink()
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_string(UTM).to_wkt())
    before = contents(tmp_path)
    assert_refused(run_lines(sheet, "-o", tmp_path / "a.shp", "--to-crs", "EPSG:4326"), "a.prj would replace")
    assert contents(tmp_path) == before
    assert run_lines(sheet, "-o", tmp_path / "a.shp").exit_code == 0


@pytest.mark.parametrize("extension", ["shp", "fgb"])
def test_appending_keeps_heights_that_the_user_made_whole_numbers(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    write_layers([CONTOURS], UTM, path)
    save_vectors(path, CONTOURS.geometries[:1], fields={"elev": "int"}, rows=[{"elev": 7}])
    write_layers([CONTOURS], UTM, path, append=True)
    assert {row["elev"] for row in read(path)[1]} == {7, -12.5, 1200, None}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # fiona tries again to close the file
def test_a_full_disk_is_named_on_appending(tmp_path):
    resource = pytest.importorskip("resource")
    write_layers([CONTOURS], UTM, path := tmp_path / "a.gpkg")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 4096, limits[1]))
    try:
        with pytest.raises(ContourvecError, match="the disk, which may be full"):
            write_layers([CONTOURS.select(np.zeros(2000, int))], UTM, path, append=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        gc.collect()
    assert len(read(path)[0]) == len(CONTOURS)
