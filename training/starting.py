"""Float weights, kept so that later training can start from them."""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

FLOAT_WEIGHTS = Path(__file__).parent / "weights"


def save_float_weights(network: nn.Module, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save({name: weight.half().contiguous() for name, weight in network.state_dict().items()}, path)


def load_weights(network: nn.Module, path: Path) -> None:
    """From `save_float_weights`, or from a line network as it is shipped, in 8 bits."""
    network.load_state_dict(_read(path))


def average_with(network: nn.Module, path: Path) -> None:
    """Go halfway back to the weights that fine-tuning started from. A short run forgets, and the mean forgets less."""
    start = _read(path)
    network.load_state_dict({name: (weight + start[name]) / 2 for name, weight in network.state_dict().items()})


def _read(path: Path) -> dict[str, Tensor]:
    return _dequantized(path) if path.suffix == ".onnx" else torch.load(path)


def _dequantized(path: Path) -> dict[str, Tensor]:
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in onnx.load(path).graph.initializer}
    weights = {}
    for key, levels in stored.items():
        name = key.removesuffix("_quantized")
        if name != key and name.startswith("network."):
            step = stored[f"{name}_scale" if name.endswith("weight") else f"{key}_scale"]  # one for each output
            weights[name.removeprefix("network.")] = torch.from_numpy((levels.T * step).T.astype(np.float32))
    return weights
