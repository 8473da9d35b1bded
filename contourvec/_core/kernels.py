"""Compiled kernels: numba, cached, without the GIL.

Kernels run on plain Python threads. Numba's own `parallel=True` takes far longer to compile,
and some of its threading layers abort after a fork or when two threads call a kernel at once.
"""

import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

CAN_SHARE_CACHE = sys.platform != "win32"

log = logging.getLogger(__name__)
_njit: Any = numba.njit  # its stubs lack the options that leave out wrappers


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for later runs.

    The code is kept in the first writable place of: NUMBA_CACHE_DIR, the package, the user's cache folder,
    a private temporary folder. Numba notices edits only in the kernel's own file, so a kernel takes its constants
    from there or as arguments. Each NumPy function or `**` in a kernel adds to the first run's time, so arrays
    are best made by the caller.
    """
    compiled = _njit(nogil=True, no_cfunc_wrapper=True)(function)
    if hasattr(compiled, "enable_caching"):  # NUMBA_DISABLE_JIT gives the function back as it is
        _enable_caching(compiled)
        if CAN_SHARE_CACHE:
            _compile_in_turn(compiled)
    return cast(Function, compiled)


def helper[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel that only other kernels call. It compiles sooner, since Python needs no way in."""
    return cast(Function, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def _enable_caching(compiled: Any) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # none of numba's own places is writable
        settings = vars(numba.config)
        before = settings["CACHE_DIR"]
        try:
            settings["CACHE_DIR"] = str(_private_temporary_folder())
            compiled.enable_caching()
        except (OSError, RuntimeError) as error:
            log.info("%s will be compiled on every run; set NUMBA_CACHE_DIR (%s)", compiled.__name__, error)
        finally:
            settings["CACHE_DIR"] = before


def _compile_in_turn(compiled: Any) -> None:
    """One process at a time. The others then find its work, and never a new index beside the code of an old release."""
    import fcntl

    load_or_compile = compiled.compile

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as held:  # numba's lock first, as when one kernel calls another
            with suppress(OSError, TypeError):  # there is no cache, or its file system has no locks
                lock = held.enter_context(Path(compiled.stats.cache_path, f"{compiled.__name__}.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
                held.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # closing is not enough after a fork
            return load_or_compile(signature)

    compiled.compile = in_turn


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so nobody else may be able to write here."""
    if not hasattr(os, "getuid"):  # on Windows each user has their own temporary folder
        return Path(tempfile.gettempdir(), "contourvec-kernels")
    folder = Path(tempfile.gettempdir(), f"contourvec-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise PermissionError(f"{folder} is open to other users")
    return folder
