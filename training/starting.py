"""Float weights, kept so that later training can start from them."""

import pickle
from pathlib import Path

import click
import torch
from torch import nn

FLOAT_WEIGHTS = Path(__file__).parent / "weights"


def save_float_weights(network: nn.Module, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save({name: weight.half().contiguous() for name, weight in network.state_dict().items()}, path)


def load_weights(network: nn.Module, path: Path) -> None:
    """From `save_float_weights`."""
    try:
        network.load_state_dict(torch.load(path))
    except (RuntimeError, EOFError, pickle.UnpicklingError) as error:
        raise click.ClickException(f"{path}: these are not float weights of that network") from error


def average_with(network: nn.Module, path: Path) -> None:
    """Go halfway back to the weights that fine-tuning started from. A short run forgets, and the mean forgets less."""
    start = torch.load(path)
    network.load_state_dict({name: (weight + start[name]) / 2 for name, weight in network.state_dict().items()})
