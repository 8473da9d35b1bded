"""`contourvec outlines`."""

from typing import Any

import click

from contourvec.cli import common
from contourvec.cli.thin import invert_option

PIXELS = click.FloatRange(min=0)


@click.command("outlines", short_help="Outline lakes, woods or buildings as polygons.")
@click.argument("mask")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file.")
@click.option("--ink", metavar="#RRGGBB", help="Take the areas of this colour from a colour scan.")
@click.option("--spread", type=PIXELS, default=40, metavar="N", show_default=True, help="How far from --ink, in RGB.")
@click.option(
    "--max-gap", "max_gap_px", type=int, default=0, metavar="PX", help="Join an area across lines up to this wide."
)
@click.option(
    "--max-branch",
    "max_branch_px",
    type=click.IntRange(min=0),
    default=4,
    metavar="PX",
    show_default=True,
    help="Drop 1-px branches and fill 1-px notches up to this long.",
)
@click.option("--connectivity", type=click.Choice([4, 8]), default=8, help="With 8, a corner is enough to join areas.")
@click.option(
    "--min-area", "min_area_px", type=PIXELS, default=4, metavar="PX", show_default=True, help="Of areas and of holes."
)
@click.option(
    "--tolerance", "tolerance_px", type=PIXELS, default=0.6, metavar="PX", show_default=True, help="For fewer vertices."
)
@click.option("--crs", metavar="CRS", help="The sheet's CRS, if it has none.")
@invert_option
@common.overwrite_option
@common.append_option
@common.json_option
@common.verbosity_options
def command(mask: str, output: str, overwrite: bool, append: bool, as_json: bool, **settings: Any) -> None:
    """Write the areas of MASK, a raster with two values, as polygons with their holes, in the layer `outlines`."""
    from contourvec.extract.outlines import trace_outlines
    from contourvec.io.vector.writing import check_output

    check_output(output, names=["outlines"], overwrite=overwrite, append=append)
    outlines = trace_outlines(mask, **settings)
    outlines.write(output, overwrite=overwrite, append=append)
    if as_json:
        common.print_json({"output": output} | outlines.summary)
    else:
        common.say(f"{output}: {len(outlines.lines):,} outlines")
