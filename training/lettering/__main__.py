"""Generate lettering, train the networks that read it, and write their weights into the package.

    python -m training.lettering WORK_FOLDER [--terrain FOLDER]

Run again with the same folder, it goes on from its checkpoints.
"""

import logging
from functools import partial
from pathlib import Path

import click
import cv2
import numpy as np
import torch

import contourvec
from contourvec.extract.features import CHANNELS
from contourvec.ocr.digits import STRIP_COLS, STRIP_ROWS
from contourvec.ocr.words import ROW_ROWS
from training.export import export_floats
from training.fitting import fit
from training.generator.terrain import read_models
from training.lettering.digit_network import DigitNetwork, digit_loss, pools
from training.lettering.sheets import lettered_sheets
from training.lettering.spot_network import SpotNetwork, spot_loss
from training.lettering.unfolding import load_folded
from training.lettering.word_network import WordNetwork, word_loss
from training.starting import FLOAT_WEIGHTS, load_weights, save_float_weights

NETWORKS = {"spots": SpotNetwork, "digits": DigitNetwork, "words": WordNetwork}
STEPS = {"spots": 12000, "digits": 30000, "words": 20000}
RATE, FINE_TUNING_RATE = 0.012, 0.007
STRIPS = {0: "strips"}
# The shape of a sample, and the free axes of the input and the outputs.
SIGNATURES = {
    "spots": ((1, CHANNELS, 64, 64), {"features": {2: "rows", 3: "cols"}, "planes": {2: "cell_rows", 3: "cell_cols"}}),
    "digits": ((2, CHANNELS, STRIP_ROWS, STRIP_COLS), {"features": STRIPS, "odds": STRIPS, "kinds": STRIPS}),
    "words": ((1, 1, ROW_ROWS, 64), {"features": {3: "cols"}, "odds": {1: "columns"}}),
}
PACKAGE_WEIGHTS = Path(contourvec.__file__).parent / "weights"
Folder = click.Path(file_okay=False, path_type=Path)
File = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("work", type=Folder)
@click.option("--terrain", type=Folder, help="GeoTIFF elevation models to print, beside made-up ground.")
@click.option("--output", type=Folder, default=PACKAGE_WEIGHTS, show_default=False)
@click.option("--only", type=click.Choice(list(NETWORKS)), help="Train just this network.")
@click.option("--start", type=File, help="Fine-tune that network from these weights: a .pt, or a shipped .onnx.")
@click.option("--steps", type=int, help="For each network.  [default: 12000 to 30000]")
@click.option("--sheets", default=3000)
@click.option("--seed", default=1)
@click.option("--threads", default=2)
def main(
    work: Path,
    terrain: Path | None,
    output: Path,
    only: str | None,
    start: Path | None,
    steps: int | None,
    sheets: int,
    seed: int,
    threads: int,
) -> None:
    if start and not only:
        raise click.UsageError("--start needs --only, to say which network it is for")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    cv2.setNumThreads(threads)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    for folder in (work, output):
        folder.mkdir(parents=True, exist_ok=True)
    lettered = [] if only == "words" else lettered_sheets(work / "lettered", sheets, seed, read_models(terrain))

    for name in [only] if only else NETWORKS:
        torch.manual_seed(seed)
        network = NETWORKS[name]().to(memory_format=torch.channels_last)
        loss = {
            "spots": partial(spot_loss, network, lettered),
            "digits": partial(digit_loss, network, pools(lettered)),
            "words": partial(word_loss, network),
        }[name]
        if start and start.suffix == ".onnx":
            load_folded(network, start, partial(loss, np.random.default_rng(seed)))
        elif start:
            load_weights(network, start)
        rate = FINE_TUNING_RATE if start else RATE
        count = STEPS[name] if steps is None else steps
        fit(network, loss, steps=count, rate=rate, seed=seed, checkpoint=work / f"{name}.pt")
        save_float_weights(network, (FLOAT_WEIGHTS if output == PACKAGE_WEIGHTS else output) / f"{name}.pt")
        shape, axes = SIGNATURES[name]
        export_floats(network, torch.zeros(shape), axes, output / f"{name}.onnx")


if __name__ == "__main__":
    main()
