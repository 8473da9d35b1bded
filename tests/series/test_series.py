"""Many sheets: one output or one each, bad sheets, interruptions, processes and a Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
import shapely
from affine import Affine

from contourvec.io.vector.writing import read_runs
from contourvec.series import runners
from tests.drawings import (
    PLACE,
    RGB,
    assert_is_the_drawing,
    assert_refused,
    contents,
    placed,
    read,
    run_lines,
    save,
    save_vectors,
)

NAMES = ("a", "b", "c", "d")
COMMAND = (sys.executable, "-m", "contourvec", "vectorize", "--kind", "lines")


def place_of(name):
    return Affine(2, 0, PLACE.c + 1000 * NAMES.index(name), 0, -2, PLACE.f)


@pytest.fixture(autouse=True)
def sheets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sheets").mkdir()
    for name in NAMES:
        save(tmp_path / "sheets" / f"{name}.tif", transform=place_of(name))
    return tmp_path / "sheets"


def statuses(*arguments):
    result = run_lines(*arguments, "--json")
    found = [sheet["status"] for sheet in json.loads(result.stdout)["sheets"]]
    assert result.exit_code == ("failed" in found)
    return found


def lines_by_sheet(output):
    return Counter(row["sheet"] for row in read(output)[1])


def interrupt_after(count, monkeypatch, *arguments):
    def work(task, progress, work=runners.work):
        if task.name == NAMES[count]:
            raise KeyboardInterrupt
        return work(task, progress)

    with monkeypatch.context() as patch:
        patch.setattr(runners, "work", work)
        assert run_lines(*arguments).exit_code == 1


@pytest.mark.parametrize("output", ["all.gpkg", "all.shp"])
def test_a_folder_into_one_file(tmp_path, sheets, output):
    for other in ("notes.txt", "._a.tif", "a.tif.aux.xml"):
        (sheets / other).write_text("")
    result = run_lines("sheets", "sheets/../sheets/a.tif", "-o", output)
    assert result.stdout.splitlines()[-1] == f"{output}: 4 sheets, 4 done"
    assert lines_by_sheet(output) == dict.fromkeys(NAMES, 3)
    assert_is_the_drawing(read(output)[0][-3:], place_of("d"))
    assert [run["source"] for run in read_runs(output)] == [str(Path("sheets", f"{name}.tif")) for name in NAMES]
    assert not list(tmp_path.glob(".*"))


def test_one_file_each_even_where_names_are_shared(tmp_path, sheets):
    save(sheets / "a.tiff"), save("b.tif")
    assert statuses("sheets", "b.tif", "-o", "out", "--format", "fgb", "--preview", "see.png") == ["done"] * 6
    names = {"a_tif", "a_tiff", "sheets_b", f"{tmp_path.name}_b", "c", "d"}
    assert {path.stem for path in tmp_path.glob("out/*.fgb")} == names | {f"{name}_review" for name in names}
    assert {path.stem for path in tmp_path.glob("*.png")} == {f"see_{name}" for name in names}
    assert_is_the_drawing(read("out/c.fgb")[0], place_of("c"))


@pytest.mark.parametrize("output", ["all.gpkg", "out"])
def test_a_bad_sheet_stops_no_other_and_is_added_once_mended(sheets, output):
    good = (sheets / "b.tif").read_bytes()
    (sheets / "b.tif").write_bytes(good[:5000])
    result = run_lines("sheets", "-o", output)
    assert result.exit_code == 1 and "3 done, 1 failed" in result.stdout
    assert len(result.stderr.splitlines()) == 1 and "b.tif: the image is damaged" in result.stderr
    (sheets / "b.tif").write_bytes(good)
    assert statuses("sheets", "-o", output) == ["skipped", "done", "skipped", "skipped"]
    assert statuses("sheets", "-o", output) == ["skipped"] * 4
    assert statuses("sheets", "-o", output, "--overwrite") == ["done"] * 4
    files = [output] if output != "out" else [f"out/{name}.gpkg" for name in NAMES]
    assert sum(map(lines_by_sheet, files), Counter()) == dict.fromkeys(NAMES, 3)


def test_with_only_bad_sheets_nothing_is_written(tmp_path):
    assert statuses("x.tif", "y.tif", "-o", "all.gpkg") == ["failed"] * 2
    assert contents(tmp_path) == {"sheets": None}


@pytest.mark.parametrize("crs", [None, 'LOCAL_CS["site",UNIT["metre",1]]'])
def test_a_sheet_with_no_crs_is_left_out_of_a_shared_layer(sheets, crs):
    save(sheets / "a.tif", crs=crs)
    assert statuses("sheets", "-o", "all.gpkg") == ["failed", "done", "done", "done"]
    assert lines_by_sheet("all.gpkg") == dict.fromkeys("bcd", 3)


@pytest.mark.parametrize("output", ["all.gpkg", "out"])
@pytest.mark.parametrize("flags", [(), ("--overwrite",), ("--append",)])
def test_a_rerun_skips_what_the_interrupted_run_did(tmp_path, monkeypatch, output, flags):
    interrupt_after(2, monkeypatch, "sheets", "-o", output, *flags)
    assert not (tmp_path / "all.gpkg").exists()
    assert statuses("sheets", "-o", output, *flags) == ["skipped", "skipped", "done", "done"]
    assert sum(map(lines_by_sheet, tmp_path.rglob("*.gpkg")), Counter()) == dict.fromkeys(NAMES, 3)
    assert not list(tmp_path.rglob(".*"))


def test_a_changed_sheet_sidecar_or_setting_is_done_again(sheets, monkeypatch):
    interrupt_after(3, monkeypatch, "sheets", "-o", "all.gpkg")
    save(sheets / "a.tif", RGB[::-1])
    (sheets / "B.PRJ").write_text("EPSG:32633")
    assert statuses("sheets", "-o", "all.gpkg") == ["done", "done", "skipped", "done"]
    interrupt_after(3, monkeypatch, "sheets", "-o", "other.gpkg")
    assert statuses("sheets", "-o", "other.gpkg", "--tolerance", "1") == ["done"] * 4


def test_an_output_of_other_work_is_kept(tmp_path):
    run_lines("sheets/a.tif", "-o", "all.gpkg"), run_lines("sheets/a.tif", "-o", "out/")
    before = contents(tmp_path), (tmp_path / "out/a.gpkg").read_bytes()
    assert_refused(run_lines("sheets", "-o", "all.gpkg"), "all.gpkg", "--overwrite")
    assert statuses("sheets", "-o", "out", "--tolerance", "1") == ["failed", "done", "done", "done"]
    assert (contents(tmp_path), (tmp_path / "out/a.gpkg").read_bytes()) == before
    assert statuses("sheets", "-o", "all.gpkg", "--append") == ["skipped", "done", "done", "done"]
    assert lines_by_sheet("all.gpkg") == dict.fromkeys(NAMES, 3)


def test_sheets_outside_the_clip_are_no_failure():
    save_vectors("area.gpkg", [placed(shapely.box(0, 0, 240, 180), place_of("b"))])
    assert statuses("sheets", "-o", "all.gpkg", "--clip", "area.gpkg") == ["outside", "done", "outside", "outside"]
    assert_refused(
        run_lines("sheets/c.tif", "sheets/d.tif", "-o", "x.gpkg", "--clip", "area.gpkg"), "any of the sheets"
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_jobs_give_the_same_bytes_and_pass_on_warnings(tmp_path, sheets):
    save(sheets / "e.tif", RGB * 0)
    alone = run_lines("sheets", "-o", "1.gpkg")
    together = run_lines("sheets", "-o", "2.gpkg", "--jobs", "2")
    assert "e.tif: no lines" in together.stderr and together.stderr == alone.stderr
    assert (tmp_path / "1.gpkg").read_bytes() == (tmp_path / "2.gpkg").read_bytes()


@pytest.fixture
def stall(sheets):
    """Makes sheet b a pipe, on which its worker waits. Calling it waits for that worker, and mends the sheet."""
    if sys.platform != "linux":
        pytest.skip("the worker that has the pipe open is looked up in /proc")
    psutil = pytest.importorskip("psutil")
    image = (sheets / "b.tif").rename(sheets.parent / "b.tif")
    os.mkfifo(sheets / "b.tif")
    holder = os.open(sheets / "b.tif", os.O_RDWR)
    pipe = os.fstat(holder)

    def reader_among(processes):
        for process in processes:
            with suppress(OSError, psutil.Error):
                if any(os.path.samestat(file.stat(), pipe) for file in Path(f"/proc/{process.pid}/fd").iterdir()):
                    return process
        return None

    def stalled(processes):
        reader = wait_for(lambda: reader_among(processes()))
        image.replace(sheets / "b.tif")
        return reader

    yield stalled
    os.close(holder)


def test_a_process_that_dies_costs_only_its_sheet(stall):
    import psutil

    with started(*COMMAND, "sheets", "-o", "all.gpkg", "--jobs", 2, stderr=subprocess.PIPE, text=True) as command:
        stall(psutil.Process(command.pid).children).send_signal(signal.SIGKILL)
        assert "b.tif: its worker died" in command.communicate(timeout=180)[1]
    assert command.returncode == 1 and lines_by_sheet("all.gpkg") == dict.fromkeys("acd", 3)


def test_a_dask_worker_killed_midway_loses_and_doubles_no_sheet(tmp_path, stall):
    pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = (sys.executable, "-m", "distributed.cli.dask_scheduler", *on_loopback, "--port", 0)
    worker = (sys.executable, "-m", "distributed.cli.dask_worker", *on_loopback, "--no-nanny", "--nthreads", 1)
    with ExitStack() as stack:
        stack.enter_context(started(*scheduler, "--scheduler-file", file))
        (elsewhere := tmp_path / "elsewhere").mkdir()
        workers = [stack.enter_context(started(*worker, "--scheduler-file", file, cwd=elsewhere)) for _ in range(2)]
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        command = stack.enter_context(started(*COMMAND, "sheets", "-o", "all.gpkg", "--scheduler", address))
        stall(lambda: workers).kill()
        assert command.wait(timeout=180) == 0
    assert lines_by_sheet("all.gpkg") == dict.fromkeys(NAMES, 3)
    assert read_runs("all.gpkg")[1]["source"] == str(Path("sheets", "b.tif"))


@pytest.mark.parametrize("first", [["a.tif"], ["a.tif", "c.tif"]])
def test_another_sheet_of_the_same_name_is_not_taken_for_done(tmp_path, sheets, monkeypatch, first):
    (tmp_path / "more").mkdir()
    save("more/a.tif", transform=place_of("d")), save("more/b.tif", transform=place_of("b"))
    monkeypatch.chdir(sheets)
    run_lines(*first, "-o", "../all.gpkg")
    monkeypatch.chdir(tmp_path / "more")
    assert statuses("a.tif", "b.tif", "-o", "../all.gpkg", "--append") == ["done", "done"]
    assert_is_the_drawing(read("../all.gpkg")[0][-6:-3], place_of("d"))
    assert statuses("a.tif", "b.tif", "-o", "../all.gpkg", "--append") == ["skipped", "skipped"]


def test_a_sheet_that_was_done_alone_is_known_after_a_move(sheets):
    run_lines("sheets/a.tif", "-o", "all.gpkg")
    (sheets / "a.tif.aux.xml").write_text("<PAMDataset/>")
    sheets.rename("moved")
    assert statuses("moved", "-o", "all.gpkg", "--append") == ["skipped", "done", "done", "done"]


def test_the_same_picture_in_another_place_is_another_sheet():
    for name in "ab":
        save(f"{name}.png", driver="PNG", transform=place_of(name))
    run_lines("a.png", "-o", "all.gpkg")
    assert statuses("a.png", "b.png", "-o", "all.gpkg", "--append") == ["skipped", "done"]
