"""Train the networks that find and read lettering."""

from functools import partial

import numpy as np
import torch

from contourvec.extract.features import CHANNELS
from contourvec.ocr.digits import STRIP_COLS, STRIP_ROWS
from contourvec.ocr.words import ROW_ROWS
from training.export import export_floats
from training.fitting import fit
from training.job import Job
from training.lettering.digit_network import DigitNetwork, digit_loss, pools
from training.lettering.sheets import lettered_sheets
from training.lettering.spot_network import SpotNetwork, spot_loss
from training.lettering.word_network import WordNetwork, word_loss
from training.starting import load_weights, save_float_weights

NETWORKS = {"spots": SpotNetwork, "digits": DigitNetwork, "words": WordNetwork}
RATE, FINE_TUNING_RATE = 0.012, 0.004
VALIDATION_SHARE, VALIDATION_BATCHES = 0.04, 20
STRIPS = {0: "strips"}
# The shape of a sample, and the free axes of the input and the outputs.
SIGNATURES = {
    "spots": ((1, CHANNELS, 64, 64), {"features": {2: "rows", 3: "cols"}, "planes": {2: "cell_rows", 3: "cell_cols"}}),
    "digits": ((2, CHANNELS, STRIP_ROWS, STRIP_COLS), {"features": STRIPS, "columns": STRIPS, "kinds": STRIPS}),
    "words": ((1, 1, ROW_ROWS, 64), {"features": {3: "cols"}, "columns": {1: "count"}}),
}


def train_lettering(name: str, job: Job) -> None:
    network = NETWORKS[name]().to(memory_format=torch.channels_last)
    if job.start:
        load_weights(network, job.start)
    loss = held_out_loss = partial(word_loss, network)  # each row of words is made anew
    if name != "words":
        sets = (
            lettered_sheets(job, job.sheets),
            lettered_sheets(job, int(VALIDATION_SHARE * job.sheets) + 2, validation=True),
        )
        loss, held_out_loss = (
            partial(spot_loss, network, sheets) if name == "spots" else partial(digit_loss, network, pools(sheets))
            for sheets in sets
        )

    def validate() -> dict[str, float]:
        rng = np.random.default_rng(0)
        return {
            "held-out loss": np.mean([held_out_loss(rng).item() for _ in range(min(VALIDATION_BATCHES, job.steps))])
        }

    rate = FINE_TUNING_RATE if job.start else RATE
    fit(network, loss, validate, steps=job.steps, rate=rate, seed=job.seed, checkpoint=job.checkpoint(name))
    save_float_weights(network, job.output / f"{name}.pt")
    shape, axes = SIGNATURES[name]
    export_floats(network, torch.zeros(shape), axes, job.output / f"{name}.onnx")
