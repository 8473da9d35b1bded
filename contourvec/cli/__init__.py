"""The `contourvec` command. Subcommands import their heavy modules inside their functions."""

import click

from contourvec.version import __version__


@click.group(name="contourvec")
@click.version_option(__version__)
def main() -> None:
    """Turn scanned, georeferenced map sheets into vector layers."""
