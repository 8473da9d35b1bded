"""`contourvec heights`."""

from pathlib import Path
from typing import Any

import click

from contourvec.cli import common
from contourvec.options import UNITS


@click.command("heights", short_help="Assign elevations afresh to corrected contours.")
@click.argument("contours")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file. With --overwrite it may be CONTOURS itself.")
@click.option("--layer", metavar="NAME", help="The layer of CONTOURS, if it is not `contours` or the first of lines.")
@click.option(
    "--field", metavar="NAME", help="The field of the known elevations, or Z, if it is not one such as `elev`."
)
@click.option("--sheet", metavar="SCAN", help="Read the labels from this scan, and not from the layer `labels`.")
@click.option("--heights", metavar="FILE", help="Points with known elevations: a vector file or a CSV.")
@click.option("--guide", metavar="DEM", help="A rough elevation model, which settles what the labels leave open.")
@click.option("--interval", type=float, metavar="N", help="The contour interval.")
@click.option("--unit", type=click.Choice(UNITS), help="Recorded with the elevations.")
@click.option("--depths", is_flag=True, help="The labels are depths; write them as negative.")
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(contours: str, output: str, overwrite: bool, as_json: bool, **settings: Any) -> None:
    """Work out the elevations of CONTOURS again. The lines, your own fields and what you typed are kept."""
    from contourvec.elevation.editing.heights import assign_heights
    from contourvec.io.vector.water_layers import copy_users_water
    from contourvec.io.vector.writing import check_output

    check_output(output, overwrite=overwrite)
    with common.progress_bar() as progress:
        assigned = assign_heights(contours, progress=progress, **settings)
    if not (Path(output).exists() and Path(output).samefile(contours)):
        assigned.layers.update(copy_users_water(contours, assigned.crs, assigned.layers))
    assigned.write(output, overwrite=overwrite)
    summary = assigned.summary
    if as_json:
        common.print_json({"output": output} | summary)
    else:
        lines, points = (summary["layers"][name] for name in ("contours", "review"))
        counts = f"{summary['with_height']:,} with an elevation, {summary['typed']:,} typed"
        common.say(f"{output}: {lines:,} contours ({counts}), {points:,} review points")
