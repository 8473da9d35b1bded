"""Start from a shipped network, whose batch norms were folded into its convolutions on export."""

from collections.abc import Callable
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

FILTER_NORM = 1.5  # about what training leaves, so that its steps are of the usual size


@torch.no_grad()
def load_folded(network: nn.Module, path: Path, run_a_batch: Callable[[], object]) -> None:
    """Each norm is set to undo itself on one batch. Layers that the file lacks stay as they are."""
    graph = onnx.load(path).graph
    stored = {
        at.name.removesuffix(".half"): torch.tensor(numpy_helper.to_array(at)).float() for at in graph.initializer
    }
    folded = [[stored[name] for name in node.input[1:]] for node in graph.node if node.op_type == "Conv"]
    modules, hooks = list(network.modules()), []
    for conv, following in zip(modules, [*modules[1:], None], strict=True):
        if not isinstance(conv, nn.Conv2d):
            continue
        at = next((at for at, (weight, _) in enumerate(folded) if weight.shape == conv.weight.shape), None)
        if at is None:
            continue
        weight, bias = folded.pop(at)
        if isinstance(following, nn.BatchNorm2d):
            gain = weight.flatten(1).norm(dim=1) / FILTER_NORM + 1e-9
            conv.weight.copy_(weight / gain[:, None, None, None])
            hooks.append(following.register_forward_pre_hook(_undoing(gain, bias)))
        else:
            conv.weight.copy_(weight)
            conv.bias.copy_(bias)
    was_training = network.training
    network.eval()
    run_a_batch()
    network.train(was_training)
    for hook in hooks:
        hook.remove()


def _undoing(gain: Tensor, bias: Tensor) -> Callable[[nn.BatchNorm2d, tuple[Tensor]], None]:
    def set_norm(norm: nn.BatchNorm2d, inputs: tuple[Tensor]) -> None:
        variance, mean = torch.var_mean(inputs[0], (0, 2, 3), correction=0)
        norm.running_mean.copy_(mean)
        norm.running_var.copy_(variance)
        norm.weight.copy_(gain * (variance + norm.eps).sqrt())
        norm.bias.copy_(gain * mean + bias)

    return set_norm
