"""Settings that the whole process shares, changed for a while by any number of threads, and then left as they were."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rasterio.env import get_gdal_config, set_gdal_config

CACHE_BYTES = 128 << 20  # Each block is read once.
_lock = threading.Lock()
_cache_sizes: list[int] = []  # What each reader found. Only the first found the user's own.


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """`catch_warnings` would put back another thread's filter, if the two do not end in the order that they began."""
    filters: Any = warnings.filters
    entry = ("ignore", None, category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def small_gdal_cache() -> Iterator[None]:
    with _lock:
        _cache_sizes.append(get_gdal_config("GDAL_CACHEMAX"))
        set_gdal_config("GDAL_CACHEMAX", CACHE_BYTES)
    try:
        yield
    finally:
        with _lock:
            set_gdal_config("GDAL_CACHEMAX", _cache_sizes.pop())
