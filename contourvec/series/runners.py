"""Three ways to get tasks done. Each yields a task's number and its outcome, once, as soon as it has it."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from contourvec._core.progress import Progress, of_whole_run
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.options import PATH_SETTINGS
from contourvec.series.tasks import Outcome, Task, work

log = logging.getLogger(__name__)

Outcomes = Iterator[tuple[int, Outcome]]

CONNECT_SECONDS = 10
AHEAD = 2  # Tasks sent for each thread of the cluster: any more would only pile up results in its memory.
RECOUNT_SECONDS = 5  # Workers may join at any time.
_DIED = "its worker died, which a lack of memory may cause"


def run_here(tasks: Sequence[Task], progress: Progress) -> Outcomes:
    for number, task in enumerate(tasks):
        yield number, replace(work(task, of_whole_run(progress)), warnings=[])  # They have been logged already.


def run_in_processes(tasks: Sequence[Task], jobs: int) -> Outcomes:
    """Each process is a pool of its own, so that when one dies it is known which sheet it had, and no other suffers."""
    jobs = min(jobs, len(tasks))
    waiting = iter(enumerate(tasks))
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())

    def start(pool: ProcessPoolExecutor | None) -> None:
        for number, task in islice(waiting, 1):
            pool = pool or _pool_of_one(jobs)
            running[pool.submit(work, task)] = number, pool
            return
        if pool:
            pool.shutdown(wait=False)

    try:
        for _ in range(jobs):
            start(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    start(None)
                    yield number, Outcome(error=f"{tasks[number].path}: {_DIED}")
                    continue
                try:
                    start(pool)
                except BrokenProcessPool:
                    raise ContourvecError("a worker died between two sheets; run again to go on") from None
                yield number, future.result()
    finally:
        if running:  # Interrupted: the sheets in hand are not waited for.
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()


def run_on_dask(tasks: Sequence[Task], address: str) -> Outcomes:
    """The scheduler gives a lost worker's sheets to the others."""
    client = _connect(address)
    from distributed import KilledWorker

    waiting = iter(enumerate(tasks))
    running: dict[Any, int] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        if not client.nthreads():
            log.warning("%s: the scheduler has no worker yet; waiting for one", address)
        while True:
            room = AHEAD * max(1, sum(client.nthreads().values())) - len(running)
            for number, task in islice(waiting, max(room, 0)):
                future = client.submit(work, _from_anywhere(task), pure=False)
                running[future] = number
                future.add_done_callback(finished.put)
            if not running:
                return
            for future in _next_within(finished, RECOUNT_SECONDS):
                number = running.pop(future)
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = Outcome(error=f"{tasks[number].path}: {_DIED}")
                future.release()
                yield number, outcome
    except (CancelledError, OSError, RuntimeError, ImportError) as error:
        raise ContourvecError(f"{address}: the cluster failed ({cause_of(error)}); run again to go on") from error
    finally:
        client.close()


def _pool_of_one(jobs: int) -> ProcessPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = max(1, int(os.environ.get("NUMBA_NUM_THREADS", cores)) // jobs)
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker, (threads,))


def _prepare_worker(threads: int) -> None:
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches us all, and the parent answers it.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ContourvecError("--scheduler needs Dask: pip install 'contourvec[dask]'") from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ContourvecError(f"{address}: cannot reach a Dask scheduler there: {cause_of(error)}") from error


def _next_within(queue: SimpleQueue[Any], seconds: float) -> list[Any]:
    try:
        return [queue.get(timeout=seconds)]
    except Empty:
        return []


def _from_anywhere(task: Task) -> Task:
    """A worker has a working folder of its own."""
    given = {name: getattr(task.options, name) for name in PATH_SETTINGS}
    paths: dict[str, Any] = {name: Path(path).absolute() for name, path in given.items() if path}
    path = task.path if task.path.startswith("/vsi") else str(Path(task.path).absolute())
    return replace(task, path=path, options=replace(task.options, **paths))
