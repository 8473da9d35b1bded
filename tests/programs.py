"""Outside programs, which a test needs but a developer may not have."""

import os
import shutil
from typing import NoReturn

import pytest

__tracebackhide__ = True  # so that pytest names the test that was skipped


def missing(reason: str) -> NoReturn:
    """Skip the test, or fail it where everything should be installed."""
    if os.environ.get("CONTOURVEC_REQUIRE_PROGRAMS") == "1":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def need(program: str, package: str | None = None) -> str:
    """The program's path."""
    return shutil.which(program) or missing(f"needs {program}, from Debian's {package or program}")
