"""`contourvec join`."""

import os

import click

from contourvec.cli import common, summary
from contourvec.errors import ContourvecError, OptionError


@click.command("join", short_help="Join finished layers of neighbouring sheets.")
@click.argument("layers", metavar="LAYERS...", nargs=-1, required=True)
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file, or a postgresql:// URL.")
@click.option("--to-crs", metavar="CRS", help="The CRS of a new output, in place of one that suits the sheets.")
@click.option("--table", metavar="NAME", help="The table, for a postgresql:// output.")
@common.overwrite_option
@common.append_option
@common.json_option
@common.verbosity_options
def command(
    layers: tuple[str, ...],
    output: str,
    to_crs: str | None,
    table: str | None,
    overwrite: bool,
    append: bool,
    as_json: bool,
) -> None:
    """Join the lines of LAYERS across the edges of their sheets, and carry elevations over. Your edits are kept."""
    from contourvec.io.georef.crs import parse_target_crs, same_crs
    from contourvec.io.vector import record
    from contourvec.io.vector.destination import Destination
    from contourvec.series.archive_crs import crs_in_metres
    from contourvec.series.joining import join_into_itself, join_sources, not_yet_in
    from contourvec.series.sources import Source, warn_of_other_layers

    destination, crs = Destination(output, table, overwrite, append), parse_target_crs(to_crs)
    destination.check([])
    paths = {os.path.realpath(path): path for path in layers}
    is_in_place = paths.pop(os.path.realpath(output), None) is not None
    if crs and (is_in_place or (append and destination.runs())):
        raise OptionError(f"{destination}: it keeps its CRS; --to-crs is for a new output")
    sources = [Source.of_file(path) for path in paths.values()]
    sources = not_yet_in(destination, sources) if append or is_in_place else sources
    for source in sources:
        warn_of_other_layers(source.name)
        if crs and source.crs is None:
            raise ContourvecError(f"{source.name}: it has no CRS to reproject from")
    if is_in_place:
        facts = join_into_itself(sources, output)
    elif not sources:
        facts = {"joins": 0}
    else:
        first = sources[0].crs
        is_shared = first is not None and first.is_projected and all(same_crs(first, each.crs) for each in sources)
        run = record.stamped({"settings": {"layers": list(paths.values()), "to_crs": to_crs}})
        facts = join_sources(sources, destination, crs or (first if is_shared else crs_in_metres(sources)), [run])
    if as_json:
        common.print_json({"output": str(destination)} | facts)
    else:
        common.say(f"{destination}: {summary.joins_line(facts)}")
