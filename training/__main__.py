"""Train one of contourvec's networks, on the CPU. docs/model.md has the method.

WORK keeps the examples and the checkpoints, and the same command goes on from them. The weights go to WORK/weights.
"""

import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import cv2
import torch

from contourvec import ContourvecError
from contourvec._core.networks import WEIGHTS_VARIABLE
from training.contours.classifier import train_classifier
from training.contours.gaps import train_gaps
from training.elevation.recipes import train_adjacency, train_confidence
from training.job import Job
from training.lettering.recipes import train_lettering
from training.lines.recipe import train_lines
from training.scans import read_manifest
from training.starting import FLOAT_WEIGHTS
from training.water.recipe import train_water


class Recipe(NamedTuple):
    train: Callable[[Job], None]
    sheets: int
    steps: int


# In the order of training: each of the last four learns from the faults of those before it.
RECIPES = {
    "lines": Recipe(train_lines, 1600, 4000),
    "spots": Recipe(partial(train_lettering, "spots"), 4000, 6000),
    "digits": Recipe(partial(train_lettering, "digits"), 4000, 12_000),
    "words": Recipe(partial(train_lettering, "words"), 1, 3000),
    "water": Recipe(train_water, 2000, 20_000),
    "gaps": Recipe(train_gaps, 300, 5000),
    "contours": Recipe(train_classifier, 300, 3000),
    "adjacency": Recipe(train_adjacency, 63, 3000),
    "confidence": Recipe(train_confidence, 63, 3000),
}
SHIPPED_MANIFEST = Path(__file__).parent / "scans.toml"
Folder = click.Path(file_okay=False, path_type=Path)
Existing = click.Path(exists=True, file_okay=False, path_type=Path)
File = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("network", type=click.Choice(list(RECIPES)))
@click.argument("work", type=Folder)
@click.option(
    "--scans", type=Existing, help="The folder of the real scans. Without it, only generated sheets are used."
)
@click.option(
    "--manifest", type=File, default=SHIPPED_MANIFEST, help="Lists those scans; training/scans.toml by default."
)
@click.option("--terrain", type=Existing, help="GeoTIFF elevation models to print, beside made-up ground.")
@click.option("--start", type=File, help="Float weights (.pt) to fine-tune; the shipped ones by default.")
@click.option("--afresh", is_flag=True, help="Start from nothing.")
@click.option("--sheets", type=click.IntRange(1), help="How many to generate.")
@click.option("--steps", type=click.IntRange(1))
@click.option("--seed", default=1, type=click.IntRange(0, 2000), show_default=True)
@click.option("--threads", default=2, type=click.IntRange(1), show_default=True)
def main(
    network: str,
    work: Path,
    scans: Path | None,
    manifest: Path,
    terrain: Path | None,
    start: Path | None,
    afresh: bool,
    sheets: int | None,
    steps: int | None,
    seed: int,
    threads: int,
) -> None:
    output, shipped = work / "weights", FLOAT_WEIGHTS / f"{network}.pt"
    if start and (afresh or not shipped.exists()):
        raise click.UsageError(f"{network} starts from nothing here, so --start cannot be used")
    if start and start.resolve().parent == output.resolve():
        raise click.UsageError(f"{start} would be overwritten; name another folder as WORK")
    if manifest != SHIPPED_MANIFEST and not scans:
        scans = manifest.parent
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    logging.getLogger("training").setLevel(logging.INFO)
    cv2.setNumThreads(threads)
    torch.set_num_threads(threads)
    torch.manual_seed(seed)
    output.mkdir(parents=True, exist_ok=True)
    if any(output.glob("*.onnx")):  # a network learns from the faults of those that were trained before it
        os.environ[WEIGHTS_VARIABLE] = str(output)
    recipe, start = RECIPES[network], None if afresh or not shipped.exists() else start or shipped
    try:
        listed = read_manifest(manifest, scans) if scans else []
        recipe.train(Job(work, output, terrain, listed, start, sheets or recipe.sheets, steps or recipe.steps, seed))
    except ContourvecError as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
