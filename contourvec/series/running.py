"""Run a series from start to finish."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from contourvec._core.progress import Progress
from contourvec.errors import ContourvecError
from contourvec.options import Options
from contourvec.review.pictures import Pictures
from contourvec.series.members import Member, members_of
from contourvec.series.runners import run_here, run_in_processes, run_on_dask
from contourvec.series.targets import OneEach, OneOutput
from contourvec.series.tasks import Outcome, Task

log = logging.getLogger(__name__)

STATUSES = ("done", "skipped", "outside", "failed")

Row = dict[str, Any]
"""What became of a sheet: its `source`, its `status`, and its summary or its `error`."""


def run_series(
    paths: Sequence[str],
    options: Options,
    target: OneEach | OneOutput,
    pictures: Pictures,
    *,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
    on_sheet: Callable[[Row], None],
) -> dict[str, Any]:
    """Returns what `--json` prints. Only a fault that no sheet could get past is raised."""
    members = members_of(paths, options)
    pictures = replace(pictures, may_exist=pictures.may_exist or target.parts.folder.exists())
    target.begin(members)
    rows: dict[Member, Row] = {}

    def note(member: Member, status: str, **facts: Any) -> None:
        rows[member] = facts | {"source": member.path, "status": status}
        if status == "failed":
            log.error("%s", facts["error"])
        on_sheet(rows[member])

    def within_sheet(stage: str, done: float) -> None:
        progress(f"{len(rows)} of {len(members)} sheets", (len(rows) + done) / len(members))

    for member in members:
        try:
            if target.has(member):
                note(member, "skipped", output=str(target.output_of(member)))
            else:
                pictures.of_sheet(member.name).check()
        except ContourvecError as error:
            note(member, "failed", error=str(error))

    todo = [member for member in members if member not in rows]
    tasks = [Task(member.path, member.name, options, tuple(pictures.paths)) for member in todo]
    if scheduler and tasks:
        outcomes = run_on_dask(tasks, scheduler)
    elif jobs > 1:
        outcomes = run_in_processes(tasks, jobs)
    else:
        outcomes = run_here(tasks, within_sheet)
    within_sheet("", 0)
    for number, outcome in outcomes:
        note(todo[number], **_take(todo[number], outcome, options, target, pictures))
        within_sheet("", 0)

    if all(row["status"] == "outside" for row in rows.values()):
        raise ContourvecError(f"{options.clip}: no polygon in it overlaps any of the sheets; check its CRS")
    good = [member for member in members if rows[member]["status"] != "failed"]
    refused, facts = target.finish(good, is_complete=len(good) == len(members))
    for member, cause in refused.items():
        note(member, "failed", error=cause)
    counts = Counter(row["status"] for row in rows.values())
    totals = {status: counts[status] for status in STATUSES}
    return {"output": str(target), **totals, **facts, "sheets": [rows[member] for member in members]}


def _take(member: Member, outcome: Outcome, options: Options, target: OneEach | OneOutput, pictures: Pictures) -> Row:
    for warning in outcome.warnings:
        log.warning("%s", warning)
    if outcome.error:
        return {"status": "outside"} if outcome.is_outside else {"status": "failed", "error": outcome.error}
    # As the user gave them: a cluster was sent absolute paths.
    record = outcome.record | {"source": member.path, "settings": asdict(options)}
    record |= {"fingerprint": member.fingerprint, "content": member.content}
    try:
        pictures.of_sheet(member.name).write(outcome.pictures)
        target.take(member, replace(outcome, record=record))
    except ContourvecError as error:
        return {"status": "failed", "error": f"{member.path}: {error}"}
    return {"status": "done", **outcome.summary, "output": str(target.output_of(member))}
