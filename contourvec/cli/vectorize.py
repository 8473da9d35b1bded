"""`contourvec vectorize`."""

from dataclasses import asdict
from typing import Any

import click

from contourvec.cli import common
from contourvec.options import DENOISE_ORDERS, FITS, KINDS, MAIN_LAYERS, METHODS, UNITS, Options

option = click.option


@click.command("vectorize", short_help="Turn sheets into vector layers.")
@click.argument("sheets", metavar="SHEET...", nargs=-1, required=True)
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file, a folder for one file each, or a postgresql:// URL.")
@option("--table", metavar="NAME", help="The table of a postgresql:// output.")
@common.overwrite_option
@common.append_option
@option("--kind", type=click.Choice(KINDS), default="contour", show_default=True, help="What is drawn on the sheet.")
@option("--ink", metavar="auto|colour|#RRGGBB", default="auto", help="Find lines by a colour: their own, or this one.")
@option(
    "--method", type=click.Choice(METHODS), metavar="NAME", default="wpta4", help=f"Thinning: {', '.join(METHODS)}."
)
@option("--denoise", type=click.Choice(DENOISE_ORDERS), help="Remove specks and pinholes before thinning.")
@option("--element", metavar="auto|N|ROWS", default="auto", help="For --denoise: a square's side, or as 010,111,010.")
@option(
    "--clean-boundaries", "max_branch_px", type=int, metavar="PX", help="Drop branches and notches up to this long."
)
@option("--tolerance", "tolerance_px", type=float, metavar="PX", help="How far a line may stray, for fewer vertices.")
@option("--max-gap", "max_gap_px", type=float, metavar="PX", help="The longest gap to close.")
@option("--interval", type=float, metavar="N", help="The contour interval, if it is not to be read off the sheet.")
@option("--heights", metavar="FILE", help="Points with known heights: a vector file or a CSV.")
@option("--unit", type=click.Choice(UNITS), help="The unit of the heights.")
@option("--3d/--2d", "z", help="Write each contour's height as its Z too.")
@option("--clip", metavar="FILE", help="Keep only what is inside this file's polygons, which may be in any CRS.")
@option("--window", metavar="LEFT,TOP,WIDTH,HEIGHT", help="Work on this part of the sheet, in pixels.")
@option("--crs", metavar="CRS", help="The sheet's CRS, if it has none: EPSG:32633, WKT, PROJ or a .prj file.")
@option("--to-crs", metavar="CRS", help="Reproject the output to this.")
@option("--fit", type=click.Choice(FITS), default="auto", help="How control points are fitted.")
@option("--tile", "tile_px", type=int, metavar="PX", default=Options.tile_px, help="The side of the tiles worked on.")
@option("--settings", "settings_file", metavar="FILE", help="Start from saved settings; options given here win.")
@option("--save-settings", metavar="FILE", help="Save this run's settings as JSON.")
@option("--report", metavar="FILE.html", help="Write a page to check the result on.")
@option("--preview", metavar="FILE.png", help="Draw the lines over the scan.")
@option("--progress", "progress_lines", is_flag=True, help="Print progress as lines, for another program to read.")
@common.json_option
@common.verbosity_options
def command(
    sheets: tuple[str, ...],
    output: str,
    table: str | None,
    overwrite: bool,
    append: bool,
    settings_file: str | None,
    save_settings: str | None,
    report: str | None,
    preview: str | None,
    progress_lines: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Turn each SHEET, a scanned map, into vector layers. No option is needed but -o."""
    from importlib import import_module

    from contourvec.export.destination import Destination
    from contourvec.pipeline import vectorize

    options = Options.of(settings)
    destination = Destination(output, table, overwrite, append)
    destination.check([MAIN_LAYERS[options.kind], "review"])
    with common.progress_bar(as_lines=progress_lines) as progress:
        result = vectorize(sheets[0], progress=progress, **asdict(options))
        result.write(output, overwrite=overwrite, append=append, table=table)
        if report:
            import_module("contourvec.export.report").write_report(result, report)
        if preview:
            import_module("contourvec.export.preview").draw_preview(result).save(preview)
    if as_json:
        common.print_json(result.summary | {"output": str(destination)})
    elif not common.is_quiet():
        click.echo(f"{destination}: {result.summary['layers']}")
