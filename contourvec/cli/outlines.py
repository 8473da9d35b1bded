"""`contourvec outlines`."""

import math
import re

import click

from contourvec.cli import common
from contourvec.cli.thin import invert_option
from contourvec.errors import OptionError

PIXELS = click.FloatRange(min=0)
GAP_PX = click.IntRange(0, 30)  # the time grows with its square


@click.command("outlines", short_help="Outline lakes, woods or buildings as polygons.")
@click.argument("mask")
@common.output_option("A .gpkg, .shp, .geojson, .fgb or .dxf file.")
@click.option("--ink", metavar="#RRGGBB", help="Take the areas of this colour from a colour scan.")
@click.option("--spread", type=PIXELS, default=40, metavar="N", show_default=True, help="How far from --ink, in RGB.")
@click.option("--max-gap", type=GAP_PX, default=0, metavar="PX", help="Join an area across lines up to this wide.")
@click.option(
    "--max-branch",
    type=click.IntRange(min=0),
    default=4,
    metavar="PX",
    show_default=True,
    help="Drop 1-px branches and fill 1-px notches up to this long.",
)
@click.option("--connectivity", type=click.Choice([4, 8]), default=8, help="With 8, a corner is enough to join areas.")
@click.option("--min-area", type=PIXELS, default=4, metavar="PX", show_default=True, help="Of areas and of holes.")
@click.option("--tolerance", type=PIXELS, default=0.6, metavar="PX", show_default=True, help="For fewer vertices.")
@click.option("--crs", metavar="CRS", help="The sheet's CRS, if it has none.")
@invert_option
@common.overwrite_option
@common.append_option
@common.json_option
@common.verbosity_options
def command(
    mask: str,
    output: str,
    ink: str | None,
    spread: float,
    max_gap: int,
    max_branch: int,
    connectivity: int,
    min_area: float,
    tolerance: float,
    crs: str | None,
    invert: bool,
    overwrite: bool,
    append: bool,
    as_json: bool,
) -> None:
    """Write the areas of MASK, a raster with two values, as polygons with their holes, in the layer `outlines`."""
    import numpy as np
    import shapely

    from contourvec.export import check_output, write_layers
    from contourvec.ink.boundaries import clean_boundaries
    from contourvec.ink.morphology import close_gaps
    from contourvec.ink.outlines import outline_polygons
    from contourvec.layers import Layer
    from contourvec.scoring.files import read_mask

    if ink and not re.fullmatch("#?[0-9a-fA-F]{6}", ink):
        raise OptionError(f"--ink must be #RRGGBB, not {ink!r}")
    if not math.isfinite(spread + min_area + tolerance):
        raise OptionError("--spread, --min-area and --tolerance must be finite numbers")
    check_output(output, names=["outlines"], overwrite=overwrite, append=append)
    raster = read_mask(mask, invert=invert, crs=crs, colour=bytes.fromhex(ink[-6:]) if ink else None, spread=spread)
    placement = raster.placement
    if placement.source == "none":
        common.log.warning("%s: it has no georeferencing, so x is the column and y is minus the row", mask)
    elif placement.crs is None:
        common.log.warning("%s: it has no CRS, and so the output has none; name one with --crs", mask)

    cleaned = clean_boundaries(close_gaps(raster.mask, max_gap), max_branch, connectivity=connectivity)
    in_pixels = outline_polygons(cleaned, connectivity=connectivity, min_area_px=min_area, tolerance_px=tolerance)
    polygons = shapely.orient_polygons(shapely.transform(in_pixels, placement.to_map))
    layer = Layer("outlines", "Polygon", polygons, {"area_px": np.round(shapely.area(in_pixels), 2)})
    settings = {"ink": ink, "spread": spread, "invert": invert, "max_gap_px": max_gap, "max_branch_px": max_branch}
    settings |= {"connectivity": connectivity, "min_area_px": min_area, "tolerance_px": tolerance}
    run = {"source": mask, "settings": settings}
    write_layers([layer], placement.crs, output, overwrite=overwrite, append=append, metadata=run)
    if as_json:
        common.print_json({"output": output, "layers": {"outlines": len(layer)}})
    else:
        common.say(f"{output}: {len(layer):,} outlines")
