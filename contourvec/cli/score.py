"""`contourvec score`."""

import click

from contourvec.cli import common


@click.command("score", short_help="Measure a result against a reference.")
@click.argument("found")
@click.argument("reference")
@click.option("--tolerance", type=float, default=0.0, metavar="PX", help="How far apart still counts as agreeing.")
@click.option("--sheet", metavar="SCAN", help="For two vector files: whose pixels are meant, if not their source's.")
@click.option("--layer", metavar="NAME", help="The layer of FOUND, if not its main one.")
@click.option("--reference-layer", metavar="NAME", help="The layer of REFERENCE, if not its main one.")
@common.json_option
@common.verbosity_options
def command(
    found: str,
    reference: str,
    tolerance: float,
    sheet: str | None,
    layer: str | None,
    reference_layer: str | None,
    as_json: bool,
) -> None:
    """Give the similarity of FOUND to REFERENCE in percent. Each is a skeleton raster or a file of lines."""
    from contourvec.scoring.files import read_skeleton_or_lines, score_files

    drawings = read_skeleton_or_lines(found, layer), read_skeleton_or_lines(reference, reference_layer)
    figures = score_files(*drawings, tolerance, sheet)
    if as_json:
        common.print_json(figures)
        return
    reach = f"within {tolerance:g} px ({figures['exact_similarity']:.1f}% exact)" if tolerance else "exact"
    click.echo(f"similarity    {figures['similarity']:5.1f}% {reach}")
    click.echo(f"completeness  {figures['completeness']:5.1f}% of the reference was found")
    click.echo(f"correctness   {figures['correctness']:5.1f}% of what was found is in the reference")
    if (redundant := figures.get("redundant_pixels")) is not None:
        click.echo(f"perfectly 8-connected: {f'no, {redundant:,} px could go' if redundant else 'yes'}")
