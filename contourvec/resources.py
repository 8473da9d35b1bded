"""Threads and memory."""

import ctypes
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from contourvec.kernels import thread_count

Item = TypeVar("Item")
Made = TypeVar("Made")

MOST_THREADS = 8  # each holds up to 130 MB, and much of a sheet's work is on one thread anyway


def thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(thread_count(), MOST_THREADS))


def on_threads(function: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
    with thread_pool() as threads:
        return list(threads.map(function, items))


def release_memory() -> None:
    """Hand freed memory back. glibc keeps it for the thread that freed it, so one step's waste adds to the next's."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
