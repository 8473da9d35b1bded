"""`contourvec export`."""

from typing import Any

import click

from contourvec.cli import common
from contourvec.options import UNITS


@click.command("export", short_help="Write finished layers in another format, CRS or unit.")
@click.argument("layers")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file, or a postgresql:// URL.")
@click.option("--to-crs", metavar="CRS", help="Reproject to this CRS.")
@click.option("--unit", type=click.Choice(UNITS), help="Convert the elevations to this unit, and a DXF's x and y too.")
@click.option("--min-confidence", type=float, metavar="N", help="Leave out contours below this, from 0 to 1.")
@click.option("--3d", "z", is_flag=True, help="Write each elevation as Z too.")
@click.option("--layer", metavar="NAME", help="Only this layer of LAYERS.")
@click.option("--field", metavar="NAME", help="The field of the elevations, or Z. By default, one named like `elev`.")
@click.option("--crs", metavar="CRS", help="The CRS of LAYERS, if it has none.")
@click.option("--from-unit", type=click.Choice(UNITS), help="The unit of its elevations, in place of what it says.")
@click.option("--table", metavar="NAME", help="The table, for a postgresql:// output.")
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(layers: str, output: str, table: str | None, overwrite: bool, as_json: bool, **settings: Any) -> None:
    """Write LAYERS as they are, with your edits, in another format, CRS or unit. Nothing is solved again."""
    from contourvec.elevation.exporting import Export, export_layers
    from contourvec.io.vector.destination import Destination

    destination = Destination(output, table, overwrite)
    destination.check([])
    exported = export_layers(layers, destination, Export(**settings))
    exported.write(output, overwrite=overwrite, table=table)
    summary = exported.summary
    if as_json:
        common.print_json({"output": str(destination)} | summary)
    else:
        counts = ", ".join(f"{count:,} {name}" for name, count in summary["layers"].items())
        left_out = f"; {summary['left_out']:,} left out, as doubtful or not contours" if summary["left_out"] else ""
        common.say(f"{destination}: {counts}{left_out}")
