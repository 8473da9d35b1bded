"""Generate sheets, train the line and bridge networks on them, and write their weights into the package.

    python -m training WORK_FOLDER [--terrain FOLDER]

Run again with the same folder, it goes on from its checkpoints.
"""

import logging
from functools import partial
from pathlib import Path

import click
import cv2
import torch

import contourvec
from training.bridge_network import BridgeNetwork, bridge_loss, judged_bridges
from training.examples import read_shards, write_shards
from training.export import export_bridges, export_lines
from training.fitting import fit
from training.generator.terrain import read_models
from training.line_network import LineNetwork, line_loss
from training.starting import FLOAT_WEIGHTS, average_with, load_weights, save_float_weights

NETWORKS = ("lines", "bridges")
# The share of the sheets of each kind, and what is fixed in their random styles.
SHEET_KINDS = (
    (0.6, {}),
    (0.2, {"label_every": 110}),
    (0.1, {"starved": True, "fade": 0, "wear": 0, "shading": 0}),
    (0.1, {"dunes": True, "odd_clutter": True, "spacing": 45, "region": "none", "dashed_share": 0}),
)
LINE_RATE, FINE_TUNING_RATE = 0.007, 0.0015
PACKAGE_WEIGHTS = Path(contourvec.__file__).parent / "weights"
Folder = click.Path(file_okay=False, path_type=Path)
File = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("work", type=Folder)
@click.option("--terrain", type=Folder, help="GeoTIFF elevation models to print, beside made-up ground.")
@click.option("--output", type=Folder, default=PACKAGE_WEIGHTS, show_default=False)
@click.option("--only", type=click.Choice(NETWORKS), multiple=True, help="Train just this network.")
@click.option("--start", type=File, help="Fine-tune the line network from these weights: a .pt, or a lines.onnx.")
@click.option("--seed", default=1)
@click.option("--sheets", default=6000)
@click.option("--line-steps", default=25000)
@click.option("--bridge-sheets", default=600)
@click.option("--threads", default=2)
def main(
    work: Path,
    terrain: Path | None,
    output: Path,
    only: tuple[str, ...],
    start: Path | None,
    seed: int,
    sheets: int,
    line_steps: int,
    bridge_sheets: int,
    threads: int,
) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    cv2.setNumThreads(threads)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    output.mkdir(parents=True, exist_ok=True)
    wanted, models, examples = only or NETWORKS, read_models(terrain), []
    for number, (share, style) in enumerate(SHEET_KINDS):
        write_shards(work / "sheets", round(share * sheets), seed + number, models, **style)
    if wanted != ("bridges",):
        examples = list(read_shards(work / "sheets"))

    if "lines" in wanted:
        lines = LineNetwork().to(memory_format=torch.channels_last)
        if start:
            load_weights(lines, start)
        loss, rate = partial(line_loss, lines, examples), FINE_TUNING_RATE if start else LINE_RATE
        fit(lines, loss, steps=line_steps, rate=rate, seed=seed, checkpoint=work / "lines.pt")
        if start:
            average_with(lines, start)
        save_float_weights(lines, (FLOAT_WEIGHTS if output == PACKAGE_WEIGHTS else output) / "lines.pt")
        export_lines(lines, examples, output / "lines.onnx")

    if "bridges" in wanted:
        first = seed * 10**6 + 500_000  # sheets that the line network has not seen
        features, right = judged_bridges(range(first, first + bridge_sheets), models)
        bridges = BridgeNetwork(features)
        loss = partial(bridge_loss, bridges, features, right)
        (work / "bridges.pt").unlink(missing_ok=True)  # it belongs to one line network, and takes a minute
        fit(bridges, loss, steps=10 * bridge_sheets, rate=0.01, seed=seed, checkpoint=work / "bridges.pt")
        export_bridges(bridges, features, output / "bridges.onnx")


if __name__ == "__main__":
    main()
