"""`contourvec heights`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from contourvec.cli import common
from contourvec.errors import ContourvecError, OptionError
from contourvec.options import UNITS

if TYPE_CHECKING:
    from contourvec.elevation.reassigning import Drawing
    from contourvec.layers import Layer


@click.command("heights", short_help="Assign heights afresh to corrected contours.")
@click.argument("contours")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file. With --overwrite it may be CONTOURS itself.")
@click.option("--layer", metavar="NAME", help="The layer of CONTOURS, if it is not `contours` or the first of lines.")
@click.option("--sheet", metavar="SCAN", help="Read the labels from this scan, and not from the layer `labels`.")
@click.option("--heights", metavar="FILE", help="Points with known heights: a vector file or a CSV.")
@click.option("--interval", type=float, metavar="N", help="The contour interval.")
@click.option("--unit", type=click.Choice(UNITS), help="Recorded with the heights.")
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(
    contours: str,
    output: str,
    layer: str | None,
    sheet: str | None,
    heights: str | None,
    interval: float | None,
    unit: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Work out the heights of CONTOURS again. The lines, your own fields and the heights that you typed are kept."""
    import numpy as np

    from contourvec.elevation.height_points import read_given_heights
    from contourvec.elevation.reassigning import Drawing, reassign
    from contourvec.export.writing import check_output, read_companion, write_layers
    from contourvec.vectors import read_vectors

    if interval is not None and not 0 < interval < math.inf:
        raise OptionError(f"interval must be a number above 0, not {interval!r}")
    check_output(output, overwrite=overwrite)
    lines, crs = read_vectors(contours, layer, geometry_type="LineString")
    if not len(lines):
        raise ContourvecError(f"{contours}: it holds no lines")
    given = np.empty((0, 3)) if heights is None else read_given_heights(heights, crs)
    drawing = Drawing(contours, crs, lines, read_companion(contours, "labels"), read_companion(contours, "review"))
    if sheet is not None:
        drawing = replace(drawing, labels=_labels_on(sheet, drawing))
    layers, findings = reassign(drawing, given, interval=interval, unit=unit)
    if "why_no_heights" in findings:
        common.log.warning("%s: heights are left empty: %s", contours, findings["why_no_heights"])

    settings = {"sheet": sheet, "heights": heights, "interval": interval, "unit": unit}
    write_layers(layers, crs, output, overwrite=overwrite, metadata={"source": contours, "settings": settings})
    if as_json:
        common.print_json({"output": output, "layers": {layer.name: len(layer) for layer in layers}} | findings)
    else:
        counts = f"{findings['with_height']:,} with a height, {findings['typed']:,} typed"
        common.say(f"{output}: {len(lines):,} contours ({counts}), {len(layers[-1]):,} places to review")


def _labels_on(sheet: str, drawing: "Drawing") -> "Layer":
    from contourvec.export.features import moved
    from contourvec.pipeline import vectorize

    with common.progress_bar() as progress:
        result = vectorize(sheet, progress=progress)
    labels = result.layers["labels"]
    return moved(labels, result.crs, drawing.crs, sheet) if result.crs and drawing.crs else labels
