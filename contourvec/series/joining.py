"""`--join` and `contourvec join`: neighbouring sheets into one output, which may hold others already."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import is_on_earth
from contourvec.io.vector import record
from contourvec.io.vector.destination import Destination
from contourvec.io.vector.reading import read_vectors, read_within
from contourvec.io.vector.writing import write_layers
from contourvec.series.joined_layers import JoinedLayers
from contourvec.series.seams import Seams
from contourvec.series.sources import Source, tables_of
from contourvec.series.spool import Sheet, Spool

log = logging.getLogger(__name__)

AT_ONCE = 8  # sources that are added to an output at one stroke, and so are in memory with their neighbours
MARGIN = 0.05  # of a sheet's size, within which another is its neighbour


def join_sources(
    sources: Sequence[Source], destination: Destination, crs: CRS | None, first_runs: Sequence[record.Run] = ()
) -> dict[str, int]:
    """Write them joined, in `crs` unless the output has one. Returns what `--json` says of the joining."""
    is_added = destination.append and bool(destination.runs())
    if is_added and destination.is_editable:
        batches = (sources[start : start + AT_ONCE] for start in range(0, len(sources), AT_ONCE))
        each = [_join_in_place(batch, str(destination.place), is_joined=True) for batch in batches]
        return _reported({key: sum(facts[key] for facts in each) for key in each[0]}, destination)
    if is_added:
        log.warning(
            "%s: the new sheets are joined to each other but not to those in it; keep an archive that grows in a "
            "GeoPackage, and export that",
            destination,
        )
    _check_alike(sources)
    with closing(Spool()) as spool:
        seams = Seams(sources[0].main, crs, spool)
        for source in sources:
            seams.add(source)
        joined, runs = JoinedLayers(seams), [*first_runs, *(run for source in sources for run in source.runs)]
        names = list(dict.fromkeys([seams.main, *seams.schemas.blanks]))
        destination.write_runs(((layer, crs) for layer in joined.stream()), runs, names)
    return _reported(joined.facts, destination)


def not_yet_in(destination: Destination, sources: Sequence[Source]) -> list[Source]:
    """So that a run which was interrupted can be repeated."""
    there, new = {_identity(run) for run in destination.runs()} - {""}, []
    for source in sources:
        if (own := {_identity(run) for run in source.runs} - {""}) and own <= there:
            log.warning("%s: skipped, since %s has its sheets already", source.name, destination)
        else:
            new.append(source)
    return new


def join_into_itself(sources: Sequence[Source], path: str) -> dict[str, int]:
    """Join the sheets in this file to each other and to the sources, all in memory."""
    return _reported(_join_in_place(sources, path, is_joined=False), path)


def _join_in_place(sources: Sequence[Source], path: str, *, is_joined: bool) -> dict[str, int]:
    output = Source.of_file(path)
    _check_alike([output, *sources])
    with closing(Spool()) as spool:
        seams = Seams(output.main, output.crs, spool)
        seams.hold(output, _read_beside(sources if is_joined else None, output), is_joined=is_joined)
        for source in sources:
            seams.add(source)
        joined = JoinedLayers(seams)
        runs = [run for source in sources for run in source.runs]
        write_layers(joined.edits(), output.crs, path, overwrite=True, metadata=runs)
    return joined.facts


def _read_beside(sources: Sequence[Source] | None, output: Source) -> Sheet:
    """The output's sheets that are next to the sources, or all with None. Only a GeoPackage can be changed in part."""
    tables, area = tables_of(output.name), None
    if sources is not None and Path(output.name).suffix.lower() == ".gpkg":
        boxes = np.array([shapely.multipoints(source.points_in(output.crs)).envelope for source in sources])
        area = shapely.union_all(shapely.buffer(boxes, MARGIN * shapely.length(boxes) / 4, quad_segs=1))
        if "neatline" in tables:
            area = shapely.union_all(
                [area, *shapely.envelope(read_within(Path(output.name), "neatline", area).geometries)]
            )
    layers = {}
    for name, table in tables.items():
        is_whole = area is None or name == "review"  # which is ranked as one list
        layer = read_vectors(*table)[0] if is_whole else read_within(table[0], name, area)
        layers[name] = replace(layer, name=name)
    return layers


def _check_alike(sources: Sequence[Source]) -> None:
    first = sources[0]
    for source in sources:
        if source.main != first.main:
            raise ContourvecError(f"{source.name}: it holds {source.main}, but {first.name} holds {first.main}")
        if is_on_earth(source.crs) != is_on_earth(first.crs):
            unplaced, placed = (first, source) if is_on_earth(source.crs) else (source, first)
            raise ContourvecError(f"{unplaced.name}: it has no CRS, so it cannot be joined to {placed.name}")
    contents = Counter(content for source in sources for content in {_identity(run) for run in source.runs} if content)
    for source in sources[1:]:
        if any(contents[_identity(run)] > 1 for run in source.runs):
            log.warning("%s: a sheet in it is in another input too, so its lines will be there twice", source.name)


def _identity(run: record.Run) -> str:
    settings = run.get("settings") or {}
    return run.get("content") and f"{run['content']} {[settings.get(name) for name in ('window', 'clip')]}" or ""


def _reported(facts: dict[str, int], output: object) -> dict[str, int]:
    if count := facts.get("disagreements"):
        where = "one point" if count == 1 else f"{count:,} points"
        log.warning("%s: sheets disagree on elevations at %s, which head the layer review", output, where)
    return facts
