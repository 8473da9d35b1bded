"""`contourvec compare`."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from contourvec.cli import common
from contourvec.cli.thin import invert_option
from contourvec.errors import ContourvecError, OptionError
from contourvec.options import METHODS


@click.command("compare", short_help="Compare the thinning methods on a mask.")
@click.argument("mask")
@click.option("--reference", metavar="FILE", help="The true skeleton, or the true lines as a vector file.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(METHODS),
    metavar="NAME",
    multiple=True,
    default=METHODS,
    help=f"Only this one; may be repeated. One of {', '.join(METHODS)}.",
)
@click.option(
    "--tolerance", type=float, default=1.0, metavar="PX", show_default=True, help="For the second similarity."
)
@click.option("--picture", metavar="FILE.png", help="Draw the skeletons of the inkiest part side by side.")
@invert_option
@common.overwrite_option
@common.json_option
@common.verbosity_options
def command(
    mask: str,
    reference: str | None,
    methods: tuple[str, ...],
    tolerance: float,
    picture: str | None,
    invert: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Thin MASK by each method, and tabulate how true, how slim and how fast each is."""
    from contourvec.io.raster.masks import read_mask
    from contourvec.io.staging import check_writable, write_whole
    from contourvec.scoring.agreement import check_tolerance
    from contourvec.scoring.comparison import compare_methods, draw_panel, side_by_side
    from contourvec.scoring.files import on_grid, read_skeleton_or_lines

    check_tolerance(tolerance)
    if picture:
        if Path(picture).suffix.lower() != ".png":
            raise OptionError(f"{picture}: the extension must be .png")
        check_writable(picture, may_exist=overwrite)
    raster = read_mask(mask, invert=invert)
    truth = on_grid(read_skeleton_or_lines(reference), raster) if reference else None
    if truth is not None and not truth.any():
        raise ContourvecError(f"{reference}: the reference has no lines, so there is nothing to score against")
    rows, panels = [], []
    with common.progress_bar() as progress:
        for row, skeleton in compare_methods(raster.mask, truth, methods, tolerance_px=tolerance):
            rows.append(asdict(row))
            progress(row.method, len(rows) / len(methods))
            if picture:
                title = row.method if row.similarity is None else f"{row.method}  {row.similarity:.1f}%"
                panels.append(draw_panel(title, raster.mask, skeleton, truth))
    if picture:
        side_by_side(panels).save(encoded := io.BytesIO(), "PNG")
        write_whole(picture, encoded.getvalue())
    if as_json:
        common.print_json({"tolerance_px": tolerance, "methods": rows})
    else:
        click.echo(_table(rows, tolerance))


def _table(rows: list[dict[str, Any]], tolerance: float) -> str:
    columns = {
        "method": ("method", "{}"),
        "similarity": ("similarity %", "{:.1f}"),
        "similarity_within_tolerance": (f"within {tolerance:g} px", "{:.1f}"),
        "perfectly_8_connected": ("8-connected", "{}"),
        "components_change": ("components", "{:+}"),
        "holes_change": ("holes", "{:+}"),
        "ends": ("ends", "{}"),
        "false_ends": ("false ends", "{}"),
        "iterations": ("iterations", "{}"),
        "seconds": ("seconds", "{:.3f}"),
    }
    padded = []
    for key, (heading, form) in columns.items():
        if rows[0][key] is not None:
            values = [row[key] for row in rows]
            cells = [heading, *(("no", "yes")[v] if isinstance(v, bool) else form.format(v) for v in values)]
            align = str.ljust if key == "method" else str.rjust
            padded.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))
