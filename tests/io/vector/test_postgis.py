"""Against a real PostgreSQL server, which runs on loopback for as long as these tests do."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import psycopg
import pytest
import shapely
from click.testing import CliRunner
from rasterio.crs import CRS

from contourvec import ContourvecError
from contourvec.cli import main
from contourvec.io.vector.layers import Layer, review_layer
from contourvec.io.vector.postgis import read_postgis_runs, write_postgis_runs
from contourvec.io.vector.record import OPTIONAL_LAYERS
from tests.drawings import PLACE, RGB, save
from tests.generated import vectorized
from tests.programs import missing
from tests.water.test_water import coast
from training.generator import Style, make_sheet

PASSWORD = "s3cret/p@ss"
UTM = CRS.from_epsg(32633)


@pytest.fixture(scope="module")
def url():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        missing("needs PostgreSQL, from Debian's postgresql-15-postgis-3")
    owner = "nobody" if os.getuid() == 0 else None  # the server refuses to run as root
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to other users

        def run(program, *arguments):
            command = [Path(initdb).resolve().with_name(program), "-D", "data", *arguments]
            subprocess.run(command, user=owner, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if owner else ():
            shutil.chown(path, owner)
        run("initdb", "-U", "mapper", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-locale", "-N")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        try:
            url = f"postgresql://mapper:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/postgres"
            with psycopg.connect(url) as database:
                if not database.execute("SELECT FROM pg_available_extensions WHERE name = 'postgis'").rowcount:
                    missing("needs PostGIS, from Debian's postgresql-15-postgis-3")
                database.execute("CREATE EXTENSION postgis")
            yield url
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(scope="module")
def sql(url):
    with psycopg.connect(url, autocommit=True) as database:
        yield lambda query: cursor.fetchall() if (cursor := database.execute(query)).description else None


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")
    return [str(make_sheet(seed, 160, Style(clutter=0)).save(folder / f"o'{seed}.tif")) for seed in (1, 2)]


def vectorize(*arguments):
    return CliRunner().invoke(main, ["vectorize", "--kind", "lines", *map(str, arguments)], catch_exceptions=False)


def contours(*heights):
    lines = np.array([shapely.LineString([(500_000, 5e6 + up), (500_010, 5e6 + up)]) for up in range(len(heights))])
    return Layer("contours", "LineString", lines, {"elev": np.array(heights, float)})


def write(url, table, *layers, crs=UTM, overwrite=False, append=False):
    pairs = [(layer, crs) for layer in layers]
    write_postgis_runs(pairs, [{"source": table}], url, table=table, overwrite=overwrite, append=append)


def test_the_command_writes_appends_and_overwrites(url, sql, sheets):
    count = json.loads(vectorize(sheets[0], "-o", url, "--table", "roads", "--json").stdout)["layers"]["lines"]
    assert sql("SELECT count(*), min(sheet), Find_SRID('public', 'roads', 'geom') FROM roads") == [
        (count, "o'1", 32633)
    ]
    assert sql("SELECT bool_and(geom @ ST_MakeEnvelope(499999, 5199679, 500321, 5200001)) FROM roads") == [(True,)]
    assert sql("SELECT count(*) FROM pg_indexes WHERE tablename = 'roads' AND indexdef LIKE '%gist (geom)'") == [(1,)]

    refused = vectorize(sheets[1], "-o", url, "--table", "roads")
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (1, True)
    vectorize(sheets[1], "-o", url, "--table", "roads", "--append")
    assert sql("SELECT DISTINCT sheet FROM roads ORDER BY 1") == [("o'1",), ("o'2",)]
    assert [run["source"] for run in read_postgis_runs(url, table="roads")] == sheets

    sql("CREATE VIEW long_roads AS SELECT * FROM roads")
    vectorize(sheets[0], "-o", url, "--table", "roads", "--overwrite")
    assert sql("SELECT count(*), max(sheet) FROM long_roads") == [(count, "o'1")]
    assert len(read_postgis_runs(url, table="roads")) == 1


def test_a_series_goes_into_one_table(url, sql, sheets):
    assert vectorize(*sheets, "-o", url, "--table", "series", "--jobs", 1).exit_code == 0
    assert sql("SELECT DISTINCT sheet FROM series ORDER BY 1") == [("o'1",), ("o'2",)]


def test_a_series_is_joined_in_a_table_but_not_to_what_that_holds(url, sql, tmp_path):
    halves = [
        save(tmp_path / f"{left}.tif", RGB[:, left : left + 120], transform=PLACE @ PLACE.translation(left, 0))
        for left in (0, 120)
    ]
    assert vectorize(*halves, "--join", "-o", url, "--table", "joined").stderr == ""
    assert sql("SELECT sheet FROM joined") == [("0, 120",)] * 3
    result = vectorize(halves[0], "--join", "--append", "-o", url, "--table", "joined")
    assert result.exit_code == 0 and "not to those in it" in result.stderr


@pytest.mark.parametrize("how", ["overwrite", "append"])
def test_a_failure_midway_leaves_every_table_as_it_was(url, sql, how):
    table, review = f"kept_{how}", review_layer(np.zeros(2), ["first"])
    write(url, table, contours(10, np.nan), review)
    sql(f"ALTER TABLE {table}_review ADD CHECK (reason <> 'refused')")
    with pytest.raises(ContourvecError, match="check constraint .* nothing was changed"):
        write(url, table, contours(30), review_layer(np.zeros(4), ["taken", "refused"]), **{how: True})

    def interrupted():
        yield contours(40), UTM
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_postgis_runs(interrupted(), [], url, table=table, overwrite=how == "overwrite", append=how == "append")
    assert sql(f"SELECT elev FROM {table} ORDER BY fid") == [(10,), (None,)]
    assert sql(f"SELECT reason FROM {table}_review") == [("first",)]
    assert len(read_postgis_runs(url, table=table)) == 1


def test_names_and_values_stay_text(url, sql):
    sql('CREATE SCHEMA "My Maps"')
    name, reason = 'Höhen "100%s"; it\'s {}', "tab\t'quote' \\N"
    write(url, f"My Maps.{name}", contours(1), review_layer(np.zeros(2), [reason]))
    assert sql("SELECT tablename FROM pg_tables WHERE schemaname = 'My Maps' ORDER BY 1") == [
        (name,),
        (f"{name}_review",),
    ]
    assert sql('SELECT reason FROM "My Maps"."Höhen ""100%s""; it\'s {}_review"') == [(reason,)]


def test_a_user_s_table_is_added_to_in_its_own_form(url, sql):
    sql("CREATE TABLE theirs (id serial, shape geometry(MultiLineStringZ, 4326), elev integer, note text)")
    sql("COMMENT ON TABLE theirs IS 'by the survey office'")
    write(url, "theirs", contours(120), append=True)
    assert sql("SELECT elev, round(ST_XMin(shape)), ST_ZMax(shape) FROM theirs") == [(120, 15, 120)]
    assert sql("SELECT obj_description('theirs'::regclass)") == [("by the survey office",)]


def test_overwriting_drops_our_stale_tables_and_no_other(url, sql):
    review = review_layer(np.zeros(2), ["old"])
    write(url, "stale", contours(1), review)
    write(url, "stale", contours(2), overwrite=True)
    assert sql("SELECT to_regclass('stale_review')") == [(None,)]
    sql("CREATE TABLE notes_review (note text)")
    write(url, "other_review", contours(3))
    for table in ("notes", "other"):
        with pytest.raises(ContourvecError, match=f"{table}_review: it is not part of this output"):
            write(url, table, contours(4), review, overwrite=True)
        assert sql(f"SELECT to_regclass('{table}')") == [(None,)]


@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("typed", "UPDATE typed SET elev = 7 WHERE fid = 1"),
        ("noted", "ALTER TABLE noted ADD note text DEFAULT 'mine'"),
    ],
)
def test_overwriting_keeps_an_edited_table_under_another_name(url, sql, caplog, table, edit):
    for how in ({}, {"append": True}, {"overwrite": True}):
        write(url, table, contours(1, 2), **how)
    assert "has your edits" not in caplog.text
    sql(edit)
    write(url, table, contours(3), append=True)
    before = sql(f"SELECT * FROM {table} ORDER BY fid")
    for _ in range(2):
        write(url, table, contours(4), overwrite=True)
    assert sql(f"SELECT * FROM {table}_edited ORDER BY fid") == before
    assert caplog.text.count(f"is kept as {table}_edited") == 1


def test_a_crs_with_no_code_gets_one_srid_and_none_gets_0(url, sql):
    polyconic = CRS.from_proj4("+proj=poly +lon_0=-117.1 +datum=NAD27")
    for table, crs in (("poly_a", polyconic), ("poly_b", polyconic), ("poly_none", None)):
        write(url, table, contours(1), crs=crs)
    query = "SELECT srid FROM geometry_columns WHERE f_table_name LIKE 'poly%' ORDER BY f_table_name"
    assert sql(query) == [(910_000,), (910_000,), (0,)]
    assert sql("SELECT round(ST_XMin(ST_Transform(geom, 4267))) FROM poly_a") == [(-111,)]
    with pytest.raises(ContourvecError, match="no CRS"):
        write(url, "poly_none", contours(1), append=True)


def test_writers_take_turns(url, sql):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda height: write(url, "shared", contours(height), append=True), range(4)))
    assert sql("SELECT count(*) FROM shared") == [(4,)]
    assert len(read_postgis_runs(url, table="shared")) == 4


def test_no_password_is_shown_or_stored(url, sql, sheets, tmp_path):
    files = ["--report", tmp_path / "report.html", "--save-settings", tmp_path / "settings.json"]
    done = vectorize(sheets[0], "-o", url, "--table", "quiet", "-v", "--json", *files)
    assert done.exit_code == 0
    texts = [done.output, *(path.read_text("utf-8") for path in files[1::2])]
    texts += sql("SELECT obj_description('quiet'::regclass)")[0]
    for wrong, said in (
        (url.replace("s3cret", "s3cret2"), "authentication failed"),
        (url.replace("%2F", "%zz"), "percent-encoded"),
        (url + "s", "does not exist"),
    ):
        failed = vectorize(sheets[0], "-o", wrong, "--table", "quiet", "-v")
        assert failed.exit_code in (1, 2)
        assert said in failed.stderr
        texts.append(failed.output)
    assert not any("s3cret" in text for text in texts)


@pytest.mark.parametrize(("table", "said"), [("x" * 64, "1 to 63 bytes"), ("nowhere.lines", "no schema nowhere")])
def test_a_table_that_cannot_be_made_is_refused(url, table, said):
    with pytest.raises(ContourvecError, match=said):
        write(url, table, contours(1))


def test_a_database_without_postgis_is_told_how_to_get_it(url):
    with pytest.raises(ContourvecError, match="CREATE EXTENSION postgis"):
        write(url.removesuffix("postgres") + "template1", "lines", contours(1))


def as_first_released(sql, table):
    sql(f"""COMMENT ON TABLE {table} IS 'contourvec {{"format": 1, "runs": []}}'""")


@pytest.mark.parametrize(("how", "rows"), [("append", [(10, None), (20, 0.5)]), ("overwrite", [(20, 0.5)])])
def test_tables_of_the_first_release_get_the_later_fields_and_layers(url, sql, how, rows):
    table, review = f"early_{how}", review_layer(np.zeros(2), ["old"])
    write(url, table, contours(10), review)
    as_first_released(sql, f"{table}_review")
    sql(f"CREATE VIEW {table}_view AS SELECT elev FROM {table}")
    later = replace(contours(20), fields={"elev": np.array([20.0]), "confidence": np.array([0.5])})
    write(url, table, later, review, replace(review, name="spots"), **{how: True})
    assert sql(f"SELECT elev, confidence FROM {table} ORDER BY fid") == rows
    assert sql(f"SELECT count(*) FROM {table}_view") == sql(f"SELECT count(*) FROM {table}_review") == [(len(rows),)]
    assert sql(f"SELECT count(*) FROM {table}_spots") == [(1,)]


def test_water_is_written_with_its_islands_and_its_levels(url, sql):
    result = vectorized(coast(), z=True)
    result.write(url, table="coast")
    rows = sql("SELECT kind, elev, ST_ZMax(geom), ST_NumInteriorRings(geom) FROM coast_water ORDER BY elev")
    assert rows == [("sea", 0, 0, 1), ("lake", 350, 350, 0)] and sql("SELECT count(*) FROM coast_streams") == [(1,)]


def test_a_later_layer_gives_way_to_the_user_s_table(url, sql, caplog):
    review = review_layer(np.zeros(2), ["kept"])
    write(url, "way", contours(1), review, replace(review, name="labels"))
    as_first_released(sql, "way_labels")
    sql("ALTER TABLE way_labels RENAME TO way_spots; ALTER TABLE way_review RENAME TO way_dangles")
    for name in ("neatline", "streams", "water"):
        sql(f"CREATE TABLE way_{name} AS SELECT 'kept' AS reason")
    later = [replace(review_layer(np.zeros(2), ["new"]), name=name) for name in OPTIONAL_LAYERS]
    for how in ("overwrite", "append", "overwrite"):
        write(url, "way", contours(2), *later, **{how: True})
    for name in OPTIONAL_LAYERS:
        assert sql(f"SELECT reason FROM way_{name}") == [("kept",)] and f"{name} is left out" in caplog.text
