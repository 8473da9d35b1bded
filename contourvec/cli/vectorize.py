"""`contourvec vectorize`."""

import logging
import os
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from contourvec._core.progress import Progress, of_whole_run
from contourvec.cli import common, summary
from contourvec.errors import ContourvecError, OptionError
from contourvec.options import DENOISE_ORDERS, FITS, FORMATS, KINDS, METHODS, PATH_SETTINGS, UNITS, Options

if TYPE_CHECKING:
    from contourvec.io.vector.destination import Destination
    from contourvec.result import Result
    from contourvec.review.pictures import Pictures

log = logging.getLogger(__name__)
option = click.option


@dataclass(frozen=True)
class _Request:
    """The arguments that are not settings: they say where the result goes and how the work is run."""

    sheets: tuple[str, ...]
    output: str
    table: str | None
    extension: str | None
    overwrite: bool
    append: bool
    settings_file: str | None
    save_settings: str | None
    report: str | None
    preview: str | None
    jobs: int
    scheduler: str | None
    join: bool
    progress_lines: bool
    as_json: bool

    @property
    def has_many(self) -> bool:
        return len(self.sheets) > 1 or Path(self.sheets[0]).is_dir()

    @property
    def is_one_each(self) -> bool:
        path = Path(self.output)
        if self.table or "://" in self.output or path.suffix[1:].lower() in FORMATS:
            return False
        named_as_folder = self.output.endswith(("/", os.sep)) or (not path.suffix and self.has_many)
        return named_as_folder or path.is_dir() or self.extension is not None


@click.command("vectorize", short_help="Turn sheets into vector layers.")
@click.argument("sheets", metavar="SHEET...", nargs=-1, required=True)
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file, a folder for one file each, or a postgresql:// URL.")
@option("--table", metavar="NAME", help="The table of a postgresql:// output.")
@option("--format", "extension", type=click.Choice(FORMATS), help="Of the files in a folder.  [default: gpkg]")
@common.overwrite_option
@common.append_option
@option("--kind", type=click.Choice(KINDS), default="contour", show_default=True, help="What is drawn on the sheet.")
@option("--ink", metavar="auto|colour|#RRGGBB", default="auto", help="Find lines by a colour: their own, or this one.")
@option("--method", type=click.Choice(METHODS), metavar="NAME", default="wpta4", help=f"Thin by {', '.join(METHODS)}.")
@option("--denoise", type=click.Choice(DENOISE_ORDERS), help="Remove specks and pinholes before thinning.")
@option("--element", metavar="auto|N|ROWS", default="auto", help="For --denoise: a square's side, or as 010,111,010.")
@option("--clean-boundaries", "max_branch_px", type=int, metavar="PX", help="Drop branches and notches this short.")
@option("--tolerance", "tolerance_px", type=float, metavar="PX", help="How far a line may stray, for fewer vertices.")
@option("--max-gap", "max_gap_px", type=float, metavar="PX", help="The longest gap to close.")
@option("--interval", type=float, metavar="N", help="The contour interval, if it is not to be read off the sheet.")
@option("--heights", metavar="FILE", help="Points with known elevations: a vector file or a CSV.")
@option("--guide", metavar="DEM", help="A rough DEM of the area, to settle what the sheet does not.")
@option("--depths", is_flag=True, help="The labels are depths: write them as negative elevations.")
@option("--water/--no-water", default=True, help="Trace streams, lakes and the sea too.  [default: --water]")
@option("--unit", type=click.Choice(UNITS), help="The unit of the elevations.")
@option("--3d/--2d", "z", help="Write each contour's elevation as its Z too.")
@option("--clip", metavar="FILE", help="Keep only what is inside this file's polygons, which may be in any CRS.")
@option("--window", metavar="LEFT,TOP,WIDTH,HEIGHT", help="Work on this part of the sheet, in pixels.")
@option("--corners", metavar="auto|W,S,E,N|FILE.csv", help="Place a bare scan by the degrees printed at its corners.")
@option("--crs", metavar="CRS", help="The sheet's CRS, if it has none: EPSG:32633, WKT, PROJ or a .prj file.")
@option("--to-crs", metavar="CRS", help="Reproject the output to this.")
@option("--fit", type=click.Choice(FITS), default="auto", help="How control points are fitted.")
@option("--tile", "tile_px", type=int, metavar="PX", default=Options.tile_px, help="The side of the tiles worked on.")
@option("--settings", "settings_file", metavar="FILE", help="Start from saved settings; options given here win.")
@option("--save-settings", metavar="FILE", help="Save this run's settings as JSON.")
@option("--report", metavar="FILE.html", help="Write a page to check the result on.")
@option("--preview", metavar="FILE.png", help="Draw the lines over the scan.")
@option("-j", "--jobs", type=click.IntRange(min=1), default=1, metavar="N", help="Work on this many sheets at once.")
@option("--scheduler", metavar="ADDRESS", help="Send the sheets to this Dask scheduler.")
@option("--join", is_flag=True, help="Join lines, and carry elevations, across the edges of sheets.")
@option("--progress", "progress_lines", is_flag=True, help="Print progress as lines, for another program to read.")
@common.json_option
@common.verbosity_options
def command(**arguments: Any) -> None:
    """Turn each SHEET, a scanned map or a folder of them, into vector layers. No option is needed but -o."""
    from contourvec.review.pictures import Pictures

    start = time.perf_counter()
    request = _Request(**{field.name: arguments.pop(field.name) for field in fields(_Request)})
    options = _options(request.settings_file, arguments)
    wanted = {"report": request.report, "preview": request.preview}
    pictures = Pictures({kind: Path(path) for kind, path in wanted.items() if path}, request.overwrite)
    _check(request, options)
    is_series = request.has_many or request.is_one_each or request.scheduler is not None
    with common.progress_bar(as_lines=request.progress_lines) as progress:
        found = (_run_series if is_series else _run_sheet)(request, options, pictures, progress)
    if request.save_settings:
        options.save(request.save_settings)
    if request.as_json:
        common.print_json(found)
    else:
        common.say(
            *[summary.series_line(found)] if is_series else summary.sheet_lines(found, time.perf_counter() - start)
        )
    if found.get("failed"):
        click.get_current_context().exit(1)


def _options(settings_file: str | None, arguments: dict[str, Any]) -> Options:
    source_of = click.get_current_context().get_parameter_source
    given = {name: value for name, value in arguments.items() if source_of(name) is not ParameterSource.DEFAULT}
    return Options.of((asdict(Options.load(settings_file)) if settings_file else {}) | given)


def _check(request: _Request, options: Options) -> None:
    """What is wrong for every sheet alike is said once, before the work."""
    from contourvec.io.georef.corner_table import read_corner_table
    from contourvec.io.georef.crs import parse_crs, parse_target_crs
    from contourvec.io.staging import check_writable

    if not request.output:
        raise OptionError("-o needs a name")
    for_contours = options.interval, options.heights, options.guide, options.depths, options.unit, options.z
    if options.kind != "contour" and any(for_contours):
        flags = "--interval, --heights, --guide, --depths, --unit and --3d"
        log.warning("%s are for contours, and do nothing for this --kind", flags)
    if request.extension and not request.is_one_each:
        raise OptionError("--format is for a folder of outputs; a file's extension names its format")
    if request.join and (request.is_one_each or options.kind not in ("contour", "lines")):
        raise OptionError("--join needs contours or lines that go into one output")
    if isinstance(options.corners, tuple) and request.has_many:
        raise OptionError("--corners are those of one sheet; for many, give auto or a CSV with a row for each")
    if options.corner_table:
        read_corner_table(options.corner_table)
    if request.scheduler and request.jobs > 1:
        raise OptionError("--jobs and --scheduler exclude each other")
    parse_crs(options.crs), parse_target_crs(options.to_crs)
    files = [path for name in PATH_SETTINGS if isinstance(path := getattr(options, name), str)]
    for path in files:
        if not Path(path).exists():
            raise ContourvecError(f"{path}: no such file")
    files += filter(None, [options.corner_table])
    # A GeoPackage keeps the user's layers, so it may hold the clip polygon and the output too.
    output = None if request.output.lower().endswith(".gpkg") else request.output
    taken = {os.path.realpath(path) for path in (*request.sheets, *files)}
    for path in filter(None, (output if not request.is_one_each else None, request.preview, request.save_settings)):
        if os.path.realpath(path) in taken:
            raise ContourvecError(f"{path}: this run also reads or writes it, so it is kept; choose another name")
        taken.add(os.path.realpath(path))
    if path := request.save_settings:
        is_update = request.settings_file and os.path.realpath(request.settings_file) == os.path.realpath(path)
        check_writable(path, may_exist=bool(request.overwrite or is_update or options.is_saved_in(path)))


def _run_sheet(request: _Request, options: Options, pictures: Pictures, progress: Progress) -> dict[str, Any]:
    from contourvec.io.vector.destination import Destination
    from contourvec.review.pictures import render
    from contourvec.series.tasks import collected_warnings

    sheet = request.sheets[0]
    destination = Destination(request.output, request.table, request.overwrite, request.append)
    destination.check(options.layer_names)
    pictures.check()
    from contourvec.pipeline import vectorize  # Only now, so that a refusal comes at once.

    progress = of_whole_run(progress)
    with collected_warnings() as warnings:
        if request.append and any(run.get("source") == sheet for run in destination.runs()):
            log.warning("%s: %s has lines from it already, and these are added to them", sheet, destination)
        with vectorize(sheet, progress=progress, **asdict(options)) as result:
            progress("writing", 0)
            rendered = {kind: render(result, kind, warnings) for kind in pictures.paths}
        facts = _write(result, destination, join=request.join)
        pictures.write(rendered)
        progress("writing", 1)
    return result.summary | facts | {"warnings": warnings, "output": str(destination)}


def _write(result: Result, destination: Destination, *, join: bool) -> dict[str, int]:
    layers = list(result.layers.values())
    if not (join and destination.append):
        destination.write(layers, result.crs, result.record)
        return {}
    from contourvec.io.vector.layers import bounds_of
    from contourvec.series.archive_crs import crs_of_series
    from contourvec.series.joining import join_sources
    from contourvec.series.sources import Source

    source = Source.of_sheet(lambda: layers, result.crs, bounds_of(layers), result.record, result.summary)
    return join_sources([source], destination, crs_of_series([source], result.options))


def _run_series(request: _Request, options: Options, pictures: Pictures, progress: Progress) -> dict[str, Any]:
    from contourvec.io.vector.destination import Destination
    from contourvec.series.members import find_sheets
    from contourvec.series.running import run_series
    from contourvec.series.targets import OneEach, OneOutput

    paths = find_sheets(request.sheets)
    if preview := pictures.paths.get("preview"):  # Those of an earlier run are no sheets.
        previews = {preview.resolve().with_stem(f"{preview.stem}_{Path(path).stem}") for path in paths}
        paths = [path for path in paths if path in request.sheets or Path(path).resolve() not in previews]
    target: OneEach | OneOutput
    if request.is_one_each:
        how = {"overwrite": request.overwrite, "append": request.append}
        target = OneEach(Path(request.output), request.extension or "gpkg", options, **how)
    else:
        destination = Destination(request.output, request.table, request.overwrite, request.append)
        target = OneOutput(destination, options, join=request.join)

    def on_sheet(row: dict[str, Any]) -> None:
        if row["status"] == "done" and not request.as_json:
            common.say(f"{row['source']}: {summary.sheet_line(row)}")

    return run_series(
        paths,
        options,
        target,
        pictures,
        jobs=request.jobs,
        scheduler=request.scheduler,
        progress=progress,
        on_sheet=on_sheet,
    )
