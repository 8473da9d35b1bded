"""The `contourvec` command. Subcommands import their heavy modules inside their functions."""

import click

from contourvec._core.version import __version__
from contourvec.cli import compare, dem, export, heights, join, outlines, score, strokes, thin, vectorize
from contourvec.cli.common import Commands


@click.group(name="contourvec", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="contourvec")
def main() -> None:
    """Turn scanned, georeferenced map sheets into vector layers."""


for _module in (vectorize, heights, join, dem, export, thin, score, compare, outlines, strokes):
    main.add_command(_module.command)
