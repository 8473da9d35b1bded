"""The `contourvec` command. Subcommands import their heavy modules inside their functions."""

from importlib import import_module
from importlib.util import find_spec

import click

from contourvec.cli.common import Commands
from contourvec.version import __version__

_COMMANDS = ("vectorize", "heights", "dem", "thin", "score", "compare", "outlines", "strokes")


@click.group(name="contourvec", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="contourvec")
def main() -> None:
    """Turn scanned, georeferenced map sheets into vector layers."""


for _name in _COMMANDS:
    if find_spec(f"{__name__}.{_name}"):
        main.add_command(import_module(f"{__name__}.{_name}").command, _name)
