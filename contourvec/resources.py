"""Threads and memory."""

import ctypes
import mmap
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from contourvec.arrays import Array
from contourvec.kernels import thread_count

Item = TypeVar("Item")
Made = TypeVar("Made")

MOST_THREADS = 8  # each holds up to 130 MB, and much of a sheet's work is on one thread anyway
LARGEST_GRID = 64 << 20  # bytes that stay in memory: a mask of 8,200 px a side


def thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(thread_count(), MOST_THREADS))


def on_threads(function: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
    with thread_pool() as threads:
        return list(threads.map(function, items))


def release_memory() -> None:
    """Hand freed memory back. glibc keeps it for the thread that freed it, so one step's waste adds to the next's."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def set_aside(grid: Array) -> Array:
    """A large grid as a view of a temporary file, of which only the parts in use take memory."""
    if grid.nbytes <= LARGEST_GRID:
        return grid
    try:
        with tempfile.TemporaryFile(prefix="contourvec-") as file:
            file.write(np.ascontiguousarray(grid).data)
            file.flush()
            return np.ndarray(grid.shape, grid.dtype, mmap.mmap(file.fileno(), 0))
    except OSError:  # no room there, so it stays here
        return grid


def put_back(grid: Array) -> None:
    """After the use of a grid that may have been set aside."""
    if isinstance(grid.base, mmap.mmap) and sys.platform == "linux":
        grid.base.madvise(mmap.MADV_DONTNEED)
