"""Where a series goes: into one output, or into one file for each sheet."""

import hashlib
import logging
import os
from collections import defaultdict
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import is_on_earth, parse_crs
from contourvec.io.vector.destination import Destination
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.record import Run, as_stored
from contourvec.options import Options
from contourvec.series.members import Member, telling
from contourvec.series.parts import Parts
from contourvec.series.tasks import Outcome

log = logging.getLogger(__name__)


class OneEach:
    """Each sheet is written as soon as it is done."""

    def __init__(self, folder: Path, extension: str, options: Options, *, overwrite: bool, append: bool) -> None:
        self._folder, self._extension, self._options = folder, extension, options
        self._how = Destination(folder, None, overwrite, append)
        self.parts = Parts(folder / ".contourvec-parts")

    def __str__(self) -> str:
        return str(self._folder)

    def output_of(self, member: Member) -> Destination:
        return replace(self._how, place=self._folder / f"{member.name}.{self._extension}")

    def begin(self, members: list[Member]) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise ContourvecError(f"{self._folder}: cannot make this folder: {cause_of(error)}") from error
        Destination(self.parts.folder.with_suffix(f".{self._extension}")).check([])

    def has(self, member: Member) -> bool:
        """Whether this sheet is done. Raises if it is not and cannot be written."""
        output = self.output_of(member)
        # Under --overwrite, only what the interrupted run wrote counts.
        may_count = not output.overwrite or self.parts.find(member) is not None
        if may_count and _Written(output.runs(), self._options).has(member, output):
            return True
        output.check(self._options.layer_names)
        return False

    def take(self, member: Member, outcome: Outcome) -> None:
        self.output_of(member).write(outcome.layers, parse_crs(outcome.crs_wkt), outcome.record)
        self.parts.store(member, replace(outcome, layers=[]))

    def finish(self, members: list[Member], *, is_complete: bool) -> tuple[dict[Member, str], dict[str, Any]]:
        self.parts.remove(members)
        return {}, {}


class OneOutput:
    """The sheets are kept as parts, and written at one stroke when the last is done."""

    def __init__(self, destination: Destination, options: Options, *, join: bool) -> None:
        self._destination, self._options, self._join = destination, options, join
        self._written = _Written([], options)
        self._already: set[Member] = set()
        self.parts = Parts(_folder_for_parts(destination))

    def __str__(self) -> str:
        return str(self._destination)

    def output_of(self, member: Member) -> Destination:
        return self._destination

    @property
    def _can_grow(self) -> bool:
        return not self._join or self._destination.is_editable

    def begin(self, members: list[Member]) -> None:
        runs = [] if self._destination.overwrite else self._destination.runs()
        self._written = _Written(runs, self._options)
        there, wanted = {run.get("fingerprint") for run in runs}, {member.fingerprint for member in members}
        # It holds this very series, less the sheets that failed. Those are added, if they can be joined to it.
        if there and (there == wanted or (there < wanted and self._can_grow)):
            self._destination = replace(self._destination, append=True)
        self._destination.check(self._options.layer_names)

    def has(self, member: Member) -> bool:
        if self._written.has(member, self._destination):
            self._already.add(member)
        return member in self._already or self.parts.find(member) is not None

    def take(self, member: Member, outcome: Outcome) -> None:
        self.parts.store(member, outcome)

    def finish(self, members: list[Member], *, is_complete: bool) -> tuple[dict[Member, str], dict[str, Any]]:
        """Write the parts. Returns why any had to be left out, and what there is to say of the whole."""
        new = [member for member in members if member not in self._already]
        found = {member: outcome for member in new if (outcome := self.parts.find(member))}
        refused = {}
        on_earth = {wkt for wkt in {outcome.crs_wkt for outcome in found.values()} if is_on_earth(parse_crs(wkt))}
        if on_earth:
            cause = "it has no CRS, or a local one, so it cannot share a layer with the other sheets"
            refused = {member: f"{member.path}: {cause}" for member in found if found[member].crs_wkt not in on_earth}
        ready = [member for member in found if member not in refused]
        facts: dict[str, int] = {}
        if ready:
            facts = self._write({member: found[member] for member in ready})
        if self._can_grow or (is_complete and not refused):  # Or a sheet that is mended later is joined to these parts.
            self.parts.remove(members)
        return refused, facts

    def _write(self, outcomes: dict[Member, Outcome]) -> dict[str, int]:
        # Only now, since the solver is slow to load.
        from contourvec.series.archive_crs import crs_of_series
        from contourvec.series.joining import join_sources
        from contourvec.series.sources import Source, in_crs

        sources = [
            Source.of_sheet(
                partial(self._layers_of, member), parse_crs(each.crs_wkt), each.bounds, each.record, each.summary
            )
            for member, each in outcomes.items()
        ]
        crs = crs_of_series(sources, self._options)
        if self._join:
            return join_sources(sources, self._destination, crs)
        layers = (
            (in_crs(layer, source.crs, crs, self), crs)
            for member, source in zip(outcomes, sources, strict=True)
            for layer in self._layers_of(member)
        )
        self._destination.write_runs(layers, [each.record for each in outcomes.values()], self._options.layer_names)
        return {}

    def _layers_of(self, member: Member) -> list[Layer]:
        return self.parts.load(member).layers


class _Written:
    """The sheets that an output's record names."""

    def __init__(self, runs: list[Run], options: Options) -> None:
        self._fingerprints = {run.get("fingerprint") for run in runs}
        self._settings = as_stored(telling(asdict(options)))
        self._by_content, self._by_source = defaultdict(list), defaultdict(list)
        for run in runs:
            self._by_content[run.get("content")].append(run)
            self._by_source[os.path.realpath(str(run.get("source")))].append(run)

    def has(self, member: Member, output: Destination) -> bool:
        """Raises if the output has this sheet as it was before, or from other settings."""
        same = self._by_content[member.content] if member.content else []
        if member.fingerprint in self._fingerprints or any(map(self._was_alone, same)):
            return True
        namesakes = self._by_source[os.path.realpath(member.path)]
        if any("content" not in run and self._was_alone(run) for run in namesakes):  # by the first release
            log.warning(
                "%s: skipped, since %s has a sheet of this name; if that is another one, add this alone with --append",
                member.path,
                output,
            )
            return True
        if not namesakes or output.overwrite:
            return False
        if output.append and all(_may_be_another(run, member) for run in namesakes):
            log.warning("%s: %s has lines from a different file of this name, and they stay", member.path, output)
            return False
        raise ContourvecError(
            f"{member.path}: {output} has it already, from other settings or an earlier file; pass --overwrite"
        )

    def _was_alone(self, run: Run) -> bool:
        """Whether it was vectorized on its own, with these settings."""
        return "fingerprint" not in run and telling(run.get("settings") or {}) == self._settings


def _may_be_another(run: Run, member: Member) -> bool:
    """A relative path may have been given in another folder."""
    return run.get("content") not in (None, member.content) and not Path(str(run.get("source"))).is_absolute()


def _folder_for_parts(destination: Destination) -> Path:
    if not destination.is_database:
        path = Path(destination.place)
        return path.with_name(f".{path.name}.parts")
    name = hashlib.sha256(os.fsencode(f"{Path.cwd()} {destination.table}")).hexdigest()[:24]
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "contourvec", f"{name}.parts")
