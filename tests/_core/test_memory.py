"""Large grids wait in temporary files."""

import mmap
import tempfile
from pathlib import Path

import numpy as np
import pytest
import shapely

import contourvec
from contourvec._core import memory

HILLS = Path(__file__).parents[2] / "sample_maps" / "hills.tif"


def test_grids_that_are_set_aside_give_the_same_contours(monkeypatch):
    kept = contourvec.vectorize(HILLS, window=(0, 0, 400, 400))
    monkeypatch.setattr(memory, "LARGEST_GRID", 0)
    aside = contourvec.vectorize(HILLS, window=(0, 0, 400, 400))
    for grid in (aside.ink.mask, aside.ink.strength, *aside.ink.auxiliary.planes.values()):
        assert isinstance(grid.base, mmap.mmap)
    assert (aside.ink.mask == kept.ink.mask).all()
    assert len(aside.lines) > 3 and shapely.equals_exact(aside.lines, kept.lines).all()


def test_with_no_temporary_folder_a_grid_stays_in_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "LARGEST_GRID", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    grid = np.ones((3, 4), bool)
    assert memory.Memory().set_aside(grid) is grid


@pytest.mark.parametrize(
    ("own", "file"),
    [("0::/jobs/7", "jobs/memory.max"), ("0::/", "memory.max"), ("4:memory:/docker/a", "memory/memory.limit_in_bytes")],
)
def test_a_container_with_too_little_memory_gets_a_warning(monkeypatch, tmp_path, caplog, own, file):
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    (tmp_path / "cgroup").write_text(own + "\n")
    (tmp_path / file).parent.mkdir(exist_ok=True)
    for limit, is_short in (("max", False), ("300000000", True)):
        (tmp_path / file).write_text(limit + "\n")
        contourvec.extract_lines(np.full((64, 64), 255, np.uint8), kind="lines")
        assert ("and there are 0.3" in caplog.text) == is_short
