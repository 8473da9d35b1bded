"""`contourvec strokes`."""

from collections import Counter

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
def command(
    sheet: str, output: str, ink: str, crs: str | None, invert: bool, overwrite: bool, append: bool, as_json: bool
) -> None:
    """Write the layers `strokes` and `points` of SHEET: a mask or a scan, of one character or a whole plan."""
    from dataclasses import replace

    import shapely

    from contourvec.errors import OptionError
    from contourvec.export import check_output, write_layers
    from contourvec.ink.colour import line_layer_by_colour
    from contourvec.options import Options
    from contourvec.plans.strokes import figure_layers, find_strokes
    from contourvec.sheet import open_sheet

    options = Options(kind="lines", ink=ink, crs=crs)
    check_output(output, names=["strokes", "points"], overwrite=overwrite, append=append)
    with open_sheet(sheet, crs=options.crs, find_rim=False) as opened:
        if invert and not opened.two_valued:
            raise OptionError(f"{sheet}: --invert is for a mask with two values, but it has colours or grey levels")
        if opened.two_valued:
            mask, scale = (opened.read(0, 0, *opened.shape)[..., 0] == 0) != invert, 1.0
        else:
            found = line_layer_by_colour(opened, options)
            mask, scale = found.mask, found.scale
    if opened.placement.source == "none":
        common.log.warning("%s: it has no georeferencing, so x is the column and y is minus the row", sheet)
    elif opened.crs is None:
        common.log.warning("%s: it has no CRS, and so the output has none; name one with --crs", sheet)

    figure = find_strokes(mask)
    if not figure.strokes:
        common.log.warning("%s: no strokes were found, so the layers are empty", sheet)
    layers = [
        replace(layer, geometries=shapely.transform(layer.geometries, opened.to_map))
        for layer in figure_layers(figure, scale)
    ]
    run = {"source": sheet, "settings": {"ink": options.ink, "invert": invert}}
    write_layers(layers, opened.crs, output, overwrite=overwrite, append=append, metadata=run)
    kinds = Counter(str(point.kind) for point in figure.points)
    if as_json:
        common.print_json({"output": output, "layers": {layer.name: len(layer) for layer in layers}, "points": kinds})
    else:
        counts = [f"strokes: {len(figure.strokes):,}", *(f"{kind} points: {n:,}" for kind, n in sorted(kinds.items()))]
        common.say(f"{output}: {', '.join(counts)}")
