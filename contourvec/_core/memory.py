"""Keeping a large sheet within memory. Only the pipeline calls this."""

import ctypes
import math
import mmap
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from contourvec._core.arrays import Array

LARGEST_GRID = 64 << 20  # bytes that stay in memory: a mask of 8,200 px a side
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """In bytes: the machine's memory, or less where a container or a batch job is held to less."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else math.inf]
    own = OWN_GROUPS.read_text("utf-8", "replace").splitlines() if OWN_GROUPS.exists() else []
    for group in (Path(line.split(":", 2)[-1].lstrip("/")) for line in own):
        for folder in (group, *group.parents):
            for file in (GROUPS / folder / "memory.max", GROUPS / "memory" / folder / "memory.limit_in_bytes"):
                with suppress(OSError, ValueError):  # the other version's file, or "max"
                    limits.append(int(file.read_bytes()))
    return min(limits)


class Memory:
    """The large grids of one run, which wait in temporary files."""

    def __init__(self) -> None:
        self._files: list[mmap.mmap] = []

    def set_aside(self, grid: Array) -> Array:
        """A large grid as a view of a temporary file, of which only the parts in use take memory."""
        if grid.nbytes <= LARGEST_GRID:
            return grid
        try:
            with tempfile.TemporaryFile(prefix="contourvec-") as file:
                file.write(np.ascontiguousarray(grid).data)
                file.flush()
                self._files.append(mmap.mmap(file.fileno(), 0))
        except OSError:  # no room there, so it stays here
            return grid
        return np.ndarray(grid.shape, grid.dtype, self._files[-1])

    def release(self) -> None:
        """Hand back those grids' pages, and freed memory. glibc keeps it, so one step's waste adds to the next's."""
        if sys.platform == "linux":
            for file in self._files:
                file.madvise(mmap.MADV_DONTNEED)
            if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
                trim(0)
