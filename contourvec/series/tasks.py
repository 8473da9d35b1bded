"""The work on one sheet, as it is sent to a worker and as it comes back. A worker reads, and never writes."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from contourvec._core.progress import Progress, silent
from contourvec._core.text import cause_of
from contourvec._core.version import __version__
from contourvec.errors import ContourvecError, OutsideClipError
from contourvec.io.vector.layers import Layer, bounds_of
from contourvec.options import Options
from contourvec.review.pictures import render

log = logging.getLogger("contourvec")


@dataclass(frozen=True)
class Task:
    path: str
    name: str
    options: Options
    pictures: tuple[str, ...]
    version: str = __version__


@dataclass(frozen=True)
class Outcome:
    layers: list[Layer] = field(default_factory=list)
    crs_wkt: str | None = None
    record: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    bounds: list[float] | None = None
    """Of all its layers, unless they are empty."""
    pictures: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    is_outside: bool = False
    """The clip polygon does not reach this sheet."""


def work(task: Task, progress: Progress = silent) -> Outcome:
    """Vectorize one sheet. Whatever goes wrong is in the outcome, so that the other sheets go on."""
    if task.version != __version__:
        return Outcome(error=f"{task.path}: its worker has contourvec {__version__}, and this is {task.version}")
    try:
        return _vectorize(task, progress)
    except ContourvecError as error:
        cause = str(error) if task.path in str(error) else f"{task.path}: {error}"
        return Outcome(error=cause, is_outside=isinstance(error, OutsideClipError))
    except MemoryError:
        return Outcome(error=f"{task.path}: there is not enough memory for it")
    except Exception as error:
        return Outcome(error=f"{task.path}: an internal error, {type(error).__name__}: {cause_of(error)}")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings. A Dask worker has other sheets on its other threads."""
    messages: list[str] = []
    thread = threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                messages.append(record.getMessage())

    collector = Collector(logging.WARNING)
    log.addHandler(collector)
    try:
        yield messages
    finally:
        log.removeHandler(collector)


def _vectorize(task: Task, progress: Progress) -> Outcome:
    from contourvec.pipeline import vectorize  # Only now, since a worker first sets how many threads it may use.

    with collected_warnings() as warnings:
        result = vectorize(task.path, progress=progress, **asdict(task.options))
    with result:
        pictures = {kind: render(result, kind, warnings) for kind in task.pictures}
    layers = list(result.layers.values())
    for layer in layers:
        layer.fields["sheet"][:] = task.name
    wkt = result.crs.to_wkt() if result.crs else None
    return Outcome(
        layers, wkt, result.record, result.summary | {"warnings": warnings}, bounds_of(layers), pictures, warnings
    )
