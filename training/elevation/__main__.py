"""Train the elevation solver's two networks, and write their weights into the package.

    python -m training.elevation WORK_FOLDER [--terrain FOLDER]

They learn from the faults of the line network, so they are trained after it. The folder keeps the traced sheets.
"""

import logging
import pickle
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from contourvec._core.arrays import Array
from contourvec._core.networks import release_networks
from training.elevation.examples import Examples, adjacency_examples, confidence_examples, gathered
from training.elevation.tracings import traced_sheets
from training.export import export_bridges
from training.fitting import fit
from training.generator.terrain import read_models

log = logging.getLogger(__name__)

FIRST_SEED = 1_600_000  # sheets that the line network has not seen
HELD_OUT = 5  # one sheet in this many measures the calibration
BATCH = 512
BINS = (0, 0.25, 0.5, 0.75, 0.9, 0.97, 1)
PACKAGE_WEIGHTS = Path(__file__).parents[2] / "contourvec" / "weights"
Folder = click.Path(file_okay=False, path_type=Path)


class Recipe(NamedTuple):
    widths: tuple[int, ...]
    jitter: float
    """Of each feature's spread."""
    decay: float
    rate: float


# A whole sheet is right or wrong together, so confidence has few examples, and must not learn them by heart.
RECIPES = {"facings": Recipe((32, 24), 0.15, 0, 0.01), "confidence": Recipe((16,), 0.4, 2e-3, 0.04)}


class FeatureNetwork(nn.Module):
    def __init__(self, examples: Examples, recipe: Recipe) -> None:
        super().__init__()
        self.recipe = recipe
        features, answers = examples
        self.register_buffer("centre", torch.from_numpy(features.mean(axis=0)))
        self.register_buffer("spread", torch.from_numpy(features.std(axis=0) + 1e-2))
        first, *others = (nn.Linear(*pair) for pair in pairwise((features.shape[1], *recipe.widths, answers.shape[1])))
        self.layers = nn.Sequential(first, *chain(*zip((nn.Tanh(), nn.ReLU()), others, strict=False)))

    def forward(self, features: Tensor) -> Tensor:
        plain = ((features - self.centre) / self.spread).clamp(-4, 4)
        return self.layers(plain + self.recipe.jitter * torch.randn_like(plain) if self.training else plain)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("work", type=Folder)
@click.option("--terrain", type=Folder, help="GeoTIFF elevation models to print, beside made-up ground.")
@click.option("--output", type=Folder, default=PACKAGE_WEIGHTS, show_default=False, help="In place of the package.")
@click.option("--only", type=click.Choice(["facings", "confidence"]), help="Train just this network.")
@click.option("--sheets", default=46)
@click.option("--variants", default=4, help="The ways in which each sheet is posed.")
@click.option("--steps", default=3000)
def main(
    work: Path, terrain: Path | None, output: Path, only: str | None, sheets: int, variants: int, steps: int
) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    torch.set_num_threads(1)
    torch.manual_seed(0)
    makers = {"facings": adjacency_examples, "confidence": partial(confidence_examples, variants=variants)}
    for name in [only] if only else makers:
        traced = traced_sheets(work, range(FIRST_SEED, FIRST_SEED + sheets), read_models(terrain))
        of_sheets = [
            _kept(work / f"{name}-{number}.pickle", partial(makers[name], sheet, np.random.default_rng(number)))
            for number, sheet in enumerate(traced)
        ]
        examples = gathered(part for number, part in enumerate(of_sheets, 1) if number % HELD_OUT)
        network = FeatureNetwork(examples, RECIPES[name])
        (work / f"{name}.pt").unlink(missing_ok=True)
        fit(
            network,
            partial(_loss, network, examples),
            steps=steps,
            rate=network.recipe.rate,
            seed=0,
            checkpoint=work / f"{name}.pt",
        )
        export_bridges(network, examples.features, output / f"{name}.onnx")
        release_networks()
        if held_out := of_sheets[HELD_OUT - 1 :: HELD_OUT]:
            _report_calibration(network, gathered(held_out))


def _kept(file: Path, make: Callable[[], Iterable[Examples]]) -> Examples:
    if not file.exists():
        file.write_bytes(pickle.dumps(gathered(make())))
    return pickle.loads(file.read_bytes())


def _loss(network: FeatureNetwork, examples: Examples, rng: np.random.Generator) -> Tensor:
    rows = rng.integers(len(examples.features), size=BATCH)
    features, answers = (torch.from_numpy(part[rows]) for part in examples)
    size = sum(weight.square().sum() for weight in network.parameters())
    return (
        functional.binary_cross_entropy_with_logits(network(features).float(), answers.float())
        + network.recipe.decay * size
    )


def _report_calibration(network: FeatureNetwork, examples: Examples) -> None:
    said: Array = network.eval()(torch.from_numpy(examples.features)).sigmoid()[:, 0].detach().numpy()
    for low, high in pairwise(BINS):
        if (inside := (said >= low) & (said <= high)).any():
            shares = inside.mean(), said[inside].mean(), examples.answers[inside, 0].mean()
            log.info("held out, from %.2f to %.2f: %.3f of all, %.3f said, %.3f right", low, high, *shares)


if __name__ == "__main__":
    main()
