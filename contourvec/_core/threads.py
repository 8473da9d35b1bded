"""Work on tiles side by side. Nothing else in a sheet's run starts a thread."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numba

MOST_THREADS = 8  # each holds a tile of some 200 MB, and much of a sheet's work is on one thread anyway

_thread = threading.local()


def thread_count() -> int:
    """The cores that this process may use, or fewer if NUMBA_NUM_THREADS says so. One, inside a tile's work."""
    return 1 if hasattr(_thread, "is_worker") else min(int(vars(numba.config)["NUMBA_NUM_THREADS"]), MOST_THREADS)


def map_tiles[Tile, Made](
    function: Callable[[Tile], Made], tiles: Iterable[Tile], progress: Callable[[float], None] = lambda share: None
) -> list[Made]:
    """`function` of each tile, in order. `progress` is told the share that is done, and may raise to cancel."""
    work, made = list(tiles), []
    count = min(thread_count(), len(work))
    pool = ThreadPoolExecutor(max(count, 1), initializer=setattr, initargs=(_thread, "is_worker", True))
    try:
        for each in (pool.map if count > 1 else map)(function, work):
            made.append(each)
            progress(len(made) / len(work))
    finally:
        pool.shutdown(cancel_futures=True)
    return made
