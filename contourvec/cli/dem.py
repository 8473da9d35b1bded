"""`contourvec dem`."""

from typing import Any

import click

from contourvec.cli import common
from contourvec.options import UNITS


@click.command("dem", short_help="Make a terrain model from contours.")
@click.argument("contours")
@common.output_option("A Cloud Optimized GeoTIFF.")
@click.option("--layer", metavar="NAME", help="The layer of CONTOURS, if it is not `contours` or the first of lines.")
@click.option("--field", metavar="NAME", help="The field of the elevations, or Z. By default, one named like `elev`.")
@click.option("--unit", type=click.Choice(UNITS), help="Of the elevations, if the layer does not say. It is recorded.")
@click.option("--cell-size", type=float, metavar="N", help="In map units. By default, 5 cells lie between contours.")
@click.option("--min-confidence", type=float, metavar="N", help="Leave out contours below this, from 0 to 1.")
@click.option("--spots", metavar="FILE", help="Your own points with elevations: a vector file or a CSV.")
@click.option("--drain", is_flag=True, help="Make streams descend, and remove pits that the contours do not draw.")
@click.option("--no-water", is_flag=True, help="Ignore the layers `streams` and `water`, as for depth contours.")
@click.option("--hillshade", metavar="FILE.tif", help="Also write the shaded relief, which shows a wrong height.")
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(
    contours: str, output: str, no_water: bool, hillshade: str | None, overwrite: bool, as_json: bool, **settings: Any
) -> None:
    """Write a smooth terrain model through those lines of CONTOURS that have a height."""
    from contourvec.dem.model import check_outputs, terrain_model

    check_outputs(output, hillshade, overwrite=overwrite)
    with common.progress_bar() as progress:
        model = terrain_model(contours, water=not no_water, progress=progress, **settings)
    model.write(output, hillshade=hillshade, overwrite=overwrite)
    (rows, cols), size = model.heights.shape, -model.transform.e
    if as_json:
        found = {"size_px": [cols, rows], "cell_size": size, "unit": model.unit, "spots": model.spots}
        common.print_json({"output": output} | found)
    else:
        unit = f", elevations in {model.unit}" if model.unit else ""
        common.say(f"{output}: {cols:,} x {rows:,} cells of {size:g}{unit}")
