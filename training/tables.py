"""The small networks that judge each row of a table of features by itself."""

from collections.abc import Iterable
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from contourvec._core.arrays import Array
from contourvec._core.networks import Features, release_networks
from training.export import export_table_network
from training.fitting import fit
from training.job import Job, fingerprint

BATCH = 512
HELD_OUT = 6  # one sheet in this many validates


class Rows(NamedTuple):
    names: tuple[str, ...]
    features: Array
    answers: Array
    """(n, outputs), each true or false."""


class Shape(NamedTuple):
    widths: tuple[int, ...]
    jitter: float
    """Of each feature's spread. Real sheets are not quite like generated ones."""
    decay: float
    rate: float


def draw_rows(features: Features, answers: Array, weight: Array, rng: np.random.Generator, most: int) -> Rows:
    """By their weight, and only so many that a dense sheet does not drown the others."""
    count = min(most, np.count_nonzero(weight))
    rows = rng.choice(len(weight), count, p=weight / weight.sum()) if count else np.zeros(0, int)
    table = np.column_stack([column[rows] for column in features.values()]).astype(np.float32)
    return Rows(tuple(features), table, np.column_stack([answers])[rows])


def gather(parts: Iterable[Rows]) -> Rows:
    names, features, answers = zip(*parts, strict=True)
    return Rows(names[0], np.concatenate(features), np.concatenate(answers))


class TableNetwork(nn.Module):
    def __init__(self, rows: Rows, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.register_buffer("centre", torch.from_numpy(rows.features.mean(axis=0)))
        self.register_buffer("spread", torch.from_numpy(rows.features.std(axis=0) + 5e-2))
        first, *others = (
            nn.Linear(*pair) for pair in pairwise((len(rows.names), *shape.widths, rows.answers.shape[1]))
        )
        self.layers = nn.Sequential(first, *chain(*zip((nn.Tanh(), nn.ReLU()), others, strict=False)))

    def forward(self, features: Tensor) -> Tensor:
        plain = ((features - self.centre) / self.spread).clamp(-5, 5)
        return self.layers(plain + self.shape.jitter * torch.randn_like(plain) if self.training else plain)


def train_table(job: Job, name: str, shape: Shape, of_sheets: Iterable[list[Rows]]) -> None:
    sheets = [parts for parts in of_sheets if parts]
    rows = gather(chain.from_iterable(parts for number, parts in enumerate(sheets, 1) if number % HELD_OUT))
    held_out = [*chain.from_iterable(sheets[HELD_OUT - 1 :: HELD_OUT])]
    network = TableNetwork(rows, shape)
    validate = partial(_figures, network, gather(held_out)) if held_out else dict
    checkpoint = job.checkpoint(name, fingerprint(rows.features.tobytes()), shape)
    fit(
        network,
        partial(_loss, network, rows),
        validate,
        steps=job.steps,
        rate=shape.rate,
        seed=job.seed,
        checkpoint=checkpoint,
    )
    export_table_network(network, rows.names, job.output / f"{name}.onnx")
    release_networks()


def _loss(network: TableNetwork, rows: Rows, rng: np.random.Generator) -> Tensor:
    some = rng.integers(len(rows.features), size=BATCH)
    logits, answers = network(torch.from_numpy(rows.features[some])).float(), torch.from_numpy(rows.answers[some])
    size = sum(weight.square().sum() for weight in network.parameters())
    return functional.binary_cross_entropy_with_logits(logits, answers.float()) + network.shape.decay * size


def _figures(network: TableNetwork, rows: Rows) -> dict[str, float]:
    said = network(torch.from_numpy(rows.features))[:, 0].float().sigmoid().numpy().clip(1e-6, 1 - 1e-6)
    is_true = rows.answers[:, 0]
    return {
        "held-out loss": -np.log(np.where(is_true, said, 1 - said)).mean(),
        "true": is_true.mean(),
        "true and refused": (is_true & (said < 0.5)).mean(),
        "false and taken": (~is_true & (said >= 0.5)).mean(),
    }
