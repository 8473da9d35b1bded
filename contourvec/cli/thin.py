"""`contourvec thin`."""

from typing import Any

import click

from contourvec.cli import common
from contourvec.options import METHODS

invert_option = click.option("--invert", is_flag=True, help="Take the mask's other value as the ink.")


@click.command("thin", short_help="Thin a mask to its skeleton.")
@click.argument("mask")
@common.output_option("A .tif or .png file: lines are 255 and paper is 0.")
@click.option(
    "--method", type=click.Choice(METHODS), metavar="NAME", default="wpta4", help=f"One of {', '.join(METHODS)}."
)
@click.option(
    "--pre-pass",
    type=click.Choice(["guarded", "literal", "none"]),
    default="guarded",
    help="How wpta4 cuts whiskers. The paper's literal form erases 1-px diagonals.",
)
@click.option("--prune", type=click.IntRange(min=0), default=0, metavar="PX", help="Cut spurs up to this long.")
@invert_option
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(
    mask: str, output: str, method: str, pre_pass: Any, prune: int, invert: bool, overwrite: bool, as_json: bool
) -> None:
    """Thin MASK, a raster with two values, to lines 1 px wide. The skeleton keeps its georeferencing."""
    from contourvec.extract.boundaries import clean_boundaries
    from contourvec.io.raster.masks import read_mask
    from contourvec.io.raster.skeleton import check_skeleton_output, write_skeleton
    from contourvec.scoring import is_perfectly_8_connected
    from contourvec.skeleton.thinning import thin, thin_counting_iterations

    check_skeleton_output(output, overwrite=overwrite)
    raster = read_mask(mask, invert=invert)
    skeleton, iterations = thin_counting_iterations(raster.mask, method, pre_pass=pre_pass)
    if prune:  # a spur's root may be left as a bump
        skeleton = thin(clean_boundaries(skeleton, prune, notches=False), pre_pass="none")
    write_skeleton(skeleton, raster.georeference, output)
    ink, left = int(raster.mask.sum()), int(skeleton.sum())
    if as_json:
        summary = {"output": output, "method": method, "ink_px": ink, "skeleton_px": left, "iterations": iterations}
        common.print_json(summary | {"perfectly_8_connected": is_perfectly_8_connected(skeleton)})
    else:
        common.say(f"{output}: {ink:,} px of ink thinned to {left:,} by {method}")
