"""Run the contourvec command. QGIS has a GDAL of its own, so the two cannot share a process."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsProcessingException, QgsProcessingFeedback

SETTING = "CONTOURVEC_COMMAND"  # the name of the Processing setting, and of the variable that overrules it
POLL_SECONDS = 0.1

# QGIS's launchers point these at its own Python, GDAL and PROJ, which would break the command's.
_OF_QGIS = ("PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA")
_SOME_WRITTEN = re.compile(r'"status": "(done|skipped)"')  # of a series in which other sheets failed
_PROGRESS = re.compile(r"progress: (\d+)% (.*)")


def run(name: str, files: list[str], options: dict[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
    """What the subcommand prints as JSON. An option that is True is a flag, and one that is None is left out."""
    given = [f"--{key}" if value is True else f"--{key}={value}" for key, value in options.items() if value is not None]
    arguments = [_find_command(), name, *given, "--json", "--", *files]
    feedback.pushCommandInfo(subprocess.list2cmdline(arguments))
    with _start(arguments) as process, ThreadPoolExecutor(2) as readers:
        output, errors = readers.submit(process.stdout.read), readers.submit(_relay, process.stderr, feedback)
        while process.returncode is None:
            try:
                process.wait(POLL_SECONDS)
            except subprocess.TimeoutExpired:
                if feedback.isCanceled():
                    process.kill()  # an output takes its place only once it is whole, so none is left half written
    if process.returncode and feedback.isCanceled():
        raise QgsProcessingException("Cancelled.")
    if process.returncode and not _SOME_WRITTEN.search(output.result()):
        raise QgsProcessingException(errors.result() or f"contourvec stopped with status {process.returncode}")
    try:
        return json.loads(output.result())
    except ValueError:
        raise QgsProcessingException(f"{arguments[0]}: this is not the contourvec command") from None


def _find_command() -> str:
    chosen = os.environ.get(SETTING) or ProcessingConfig.getSetting(SETTING)
    # A desktop launcher's PATH often lacks the folder that pipx and uv install into.
    places = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    found = shutil.which(chosen or "contourvec", path=places)
    if found is None:
        raise QgsProcessingException(
            f"The command {chosen or 'contourvec'} was not found. Install contourvec, and give the command's path in "
            f"Settings > Options > Processing > Providers > contourvec, or in the variable {SETTING}."
        )
    return found


def _start(arguments: list[str]) -> subprocess.Popen[str]:
    environment = {key: value for key, value in os.environ.items() if key not in _OF_QGIS}
    try:
        return subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=environment | {"PYTHONIOENCODING": "utf-8"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(f"{arguments[0]}: it cannot be started: {error.strerror}") from None


def _relay(messages: IO[str], feedback: QgsProcessingFeedback) -> str:
    """Pass on progress and warnings. Returns the last other line, which after a failure is its cause."""
    stage = last = ""
    for line in filter(None, map(str.strip, messages)):
        if progress := _PROGRESS.fullmatch(line):
            feedback.setProgress(int(progress[1]))
            if progress[2] != stage:
                feedback.setProgressText(stage := progress[2])
        elif line.startswith("Warning: "):
            feedback.pushWarning(line.removeprefix("Warning: "))
        else:
            feedback.pushConsoleInfo(line)
            last = line.removeprefix("Error: ")
    return last
