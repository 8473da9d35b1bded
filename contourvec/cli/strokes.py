"""`contourvec strokes`."""

from typing import Any

import click

from contourvec.cli import common
from contourvec.cli.thin import invert_option


@click.command("strokes", short_help="Find straight strokes and their feature points, without thinning.")
@click.argument("sheet")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file.")
@click.option("--ink", default="auto", metavar="#RRGGBB", help="Take only the lines of this colour from a scan.")
@click.option("--crs", metavar="CRS", help="The sheet's CRS, if it has none.")
@invert_option
@common.overwrite_option
@common.append_option
@common.json_option
@common.verbosity_options
def command(sheet: str, output: str, overwrite: bool, append: bool, as_json: bool, **settings: Any) -> None:
    """Write the layers `strokes` and `points` of SHEET: a mask or a scan, of one character or a whole plan."""
    from contourvec.io.vector.writing import check_output
    from contourvec.plans.strokes.tracing import trace_strokes

    check_output(output, names=["strokes", "points"], overwrite=overwrite, append=append)
    strokes = trace_strokes(sheet, **settings)
    strokes.write(output, overwrite=overwrite, append=append)
    if as_json:
        common.print_json({"output": output} | strokes.summary)
    else:
        points = (f"{kind} points: {count:,}" for kind, count in sorted(strokes.summary["points"].items()))
        common.say(f"{output}: {', '.join([f'strokes: {len(strokes.lines):,}', *points])}")
