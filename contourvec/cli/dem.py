"""`contourvec dem`."""

import math
from pathlib import Path

import click

from contourvec.cli import common
from contourvec.errors import OptionError


@click.command("dem", short_help="Make a terrain model from contours.")
@click.argument("contours")
@common.output_option("A GeoTIFF.")
@click.option("--layer", metavar="NAME", help="The layer of CONTOURS, if it is not `contours` or the first of lines.")
@click.option("--cell-size", type=float, metavar="N", help="In map units. By default, 5 cells lie between contours.")
@click.option("--hillshade", metavar="FILE.tif", help="Also write the shaded relief, which shows a wrong height.")
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(
    contours: str,
    output: str,
    layer: str | None,
    cell_size: float | None,
    hillshade: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write a smooth terrain model through those lines of CONTOURS that have a height."""
    from contourvec.export.geotiff import write_geotiff
    from contourvec.export.staging import check_writable
    from contourvec.terrain.model import terrain_model
    from contourvec.vectors import read_vectors

    if cell_size is not None and not 0 < cell_size < math.inf:
        raise OptionError(f"--cell-size must be a number above 0, not {cell_size!r}")
    if hillshade and Path(hillshade).resolve() == Path(output).resolve():
        raise OptionError(f"{hillshade}: --hillshade needs a file of its own")
    for path in filter(None, (output, hillshade)):
        if Path(path).suffix.lower() not in (".tif", ".tiff"):
            raise OptionError(f"{path}: the extension must be .tif")
        check_writable(path, may_exist=overwrite)
    lines, crs = read_vectors(contours, layer, geometry_type="LineString")
    model = terrain_model(lines, crs, contours, cell_size)
    if model.left_out:
        common.log.warning("%s: %d lines have no height and are left out", contours, model.left_out)
    write_geotiff(model.heights, output, crs=crs, transform=model.transform, nodata=math.nan, predictor=3)
    if hillshade:
        write_geotiff(model.hillshade(), hillshade, crs=crs, transform=model.transform, nodata=0)
    rows, cols = model.heights.shape
    if as_json:
        common.print_json({"output": output, "size_px": [cols, rows], "cell_size": -model.transform.e})
    else:
        common.say(f"{output}: {cols:,} x {rows:,} cells of {-model.transform.e:g}")
