"""What the commands share: options, the progress bar, and errors on one line.

The group turns every ContourvecError into one line and exit status 1 (2 for an OptionError), and sends our log to
standard error, so a command only has to raise.
"""

import atexit
import ctypes
import gc
import json
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from contourvec._core.progress import Progress, silent
from contourvec.errors import ContourvecError, OptionError

log = logging.getLogger("contourvec")

BAR_WIDTH = 30
OBJECTS_BETWEEN_COLLECTIONS = 200_000
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
LARGEST_FROM_HEAP = 56 << 20  # bytes
_CLEAR_LINE = "\r\x1b[K"
_SECRETS = re.compile(r"(?<=://)([^:/@\s]*):\S*(?=@)|(password\s*=\s*)[^&\s]+", re.IGNORECASE)


def one_line(message: object) -> str:
    """The message with no line break, control character or database password."""
    text = _SECRETS.sub(lambda found: f"{found[2]}***" if found[2] else f"{found[1]}:***", str(message))
    return re.sub(r"\s*[\x00-\x1f\x7f]\s*", " ", text).strip().encode(errors="replace").decode()


class _Wrong(click.ClickException):
    """Wrong usage, without the usage text that click would put above it."""

    exit_code = 2


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        clear = _CLEAR_LINE if sys.stderr.isatty() else ""
        click.echo(clear + prefix + one_line(record.getMessage()), err=True)


_handler = _ToStandardError()


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        level, propagate = log.level, log.propagate
        log.addHandler(_handler)
        _show_from(logging.WARNING)
        log.propagate = False  # `rio` has a handler of its own.
        _spare_the_machine()
        try:
            with _rare_collections():
                return super().invoke(ctx)
        except click.UsageError as error:
            raise _Wrong(one_line(error.format_message())) from error
        except OptionError as error:
            raise _Wrong(one_line(error)) from error
        except ContourvecError as error:
            raise click.ClickException(one_line(error)) from error
        except MemoryError as error:
            raise click.ClickException("there is not enough memory for this input") from error
        finally:
            log.removeHandler(_handler)
            log.setLevel(level)
            log.propagate = propagate


def _spare_the_machine() -> None:
    """Settings for the whole process, which a command may make and the library may not."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are small, and its idle threads spin.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_ARENA_MAX, 1)  # With a heap for each thread, the peak is a fifth higher.
        # Memory that is handed back between stages only, not after each array, need not be cleared again.
        if mallopt(M_MMAP_THRESHOLD, LARGEST_FROM_HEAP):  # an older glibc refuses so large a value
            mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_FROM_HEAP)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A run makes millions of small objects and few cycles, so looking for those would be an eighth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def output_option[Command: Callable[..., Any]](help: str) -> Callable[[Command], Command]:
    """`-o`, as text."""
    return click.option("-o", "--output", required=True, metavar="OUT", help=help)


def _show_from(level: int) -> None:
    _handler.setLevel(level)
    log.setLevel(min(level, logging.WARNING))  # --json lists the warnings even under --quiet.


def _log_at(level: int) -> Callable[[click.Context, click.Parameter, bool], None]:
    def callback(context: click.Context, parameter: click.Parameter, value: bool) -> None:
        if value:
            _show_from(level)

    return callback


overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an earlier output.")
append_option = click.option("--append", is_flag=True, help="Add to an earlier output.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def verbosity_options[Command: Callable[..., Any]](command: Command) -> Command:
    """`-v` and `-q`, which pass no argument to the command."""
    for names, level, text in (
        (("-q", "--quiet"), logging.ERROR, "Print only errors, and JSON if asked."),
        (("-v", "--verbose"), logging.INFO, "Say what each stage finds."),
    ):
        command = click.option(*names, is_flag=True, expose_value=False, callback=_log_at(level), help=text)(command)
    return command


def is_quiet() -> bool:
    return _handler.level > logging.WARNING


def say(*lines: str) -> None:
    """Print results in words, unless the user asked for quiet."""
    if is_quiet():
        return
    if sys.stderr.isatty():
        click.echo(_CLEAR_LINE, err=True, nl=False)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # A pipe on Windows takes only one code page.
    click.echo("\n".join(map(one_line, lines)).encode(encoding, "backslashreplace").decode(encoding))


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, default=lambda item: item.tolist()))


@contextmanager
def progress_bar(*, as_lines: bool = False) -> Iterator[Progress]:
    """A bar on standard error if that is a terminal; or lines such as "progress: 40% thinning" for a program."""
    if not as_lines and (is_quiet() or not sys.stderr.isatty()):
        yield silent
        return
    shown = ""

    def show(stage: str, done: float) -> None:
        nonlocal shown
        bar = ("#" * round(done * BAR_WIDTH)).ljust(BAR_WIDTH, "-")
        text = f"progress: {done:.0%} {stage}\n" if as_lines else f"{_CLEAR_LINE}[{bar}] {done:4.0%} {stage}"
        if text != shown:
            click.echo(text, err=True, nl=False)
            shown = text

    try:
        yield show
    finally:
        if not as_lines:
            click.echo(_CLEAR_LINE, err=True, nl=False)
