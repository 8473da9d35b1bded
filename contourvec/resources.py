"""Threads and memory."""

import ctypes
import mmap
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from contourvec.arrays import Array
from contourvec.kernels import thread_count

Item = TypeVar("Item")
Made = TypeVar("Made")

MOST_THREADS = 8  # each holds up to 130 MB, and much of a sheet's work is on one thread anyway
LARGEST_GRID = 64 << 20  # bytes that stay in memory: a mask of 8,200 px a side
LARGEST_BAND = 128 << 20  # bytes of a larger grid that are looked at together

_thread = threading.local()


def thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_usable_threads(), initializer=setattr, initargs=(_thread, "is_pooled", True))


def on_threads(function: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
    if _usable_threads() == 1:
        return list(map(function, items))
    with thread_pool() as threads:
        return list(threads.map(function, items))


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """What each task returns. They run side by side."""
    return on_threads(lambda task: task(), tasks)


def in_parts(work: Callable[[slice], object], count: int, least: int) -> None:
    """Share `count` items out among the threads, each of which is worth starting for `least` or more."""
    parts = min(_usable_threads(), count // least)
    if parts < 2:
        work(slice(0, count))
    else:
        on_threads(work, (slice(*bounds) for bounds in pairwise(count * part // parts for part in range(parts + 1))))


def _usable_threads() -> int:
    """One within a pool, whose other threads have the other cores."""
    return 1 if hasattr(_thread, "is_pooled") else min(thread_count(), MOST_THREADS)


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


def bands_of(grid: Array) -> Iterator[tuple[int, int]]:
    """The first and the end row of each band of a grid. If it was set aside, only one is in memory at a time."""
    count = -(-grid.nbytes // LARGEST_BAND) or 1
    for band in pairwise(len(grid) * part // count for part in range(count + 1)):
        yield band
        put_back(grid)
