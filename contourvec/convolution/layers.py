"""A shipped network as a list of convolutions, each with the steps that follow it folded in."""

import threading
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from contourvec.arrays import Array
from contourvec.convolution.lanes import LANES, aligned_zeros
from contourvec.convolution.onnx_file import Node, read_graph
from contourvec.convolution.winograd import SIDE, transformed_weights

INPUT_CHANNELS = LANES // 2  # the first layer has a stride of 2, so two pixels fill the lanes
UNLIMITED = (-np.inf, np.inf)

_LOADING = threading.Lock()


@dataclass(frozen=True)
class Layer:
    """Convolve, add the bias and clip; then perhaps enlarge, add another plane and clip again.

    Plane 0 is the input, and layer i writes plane i + 1.
    """

    source: int
    weights: Array
    bias: Array
    stride: int
    pads: tuple[int, int]
    """Rows above and columns to the left."""
    tile: tuple[int, int]
    limits: tuple[float, float] = UNLIMITED
    spread: int = 1
    """1, or 2 if each pixel is repeated down and across."""
    addend: int | None = None
    sum_limits: tuple[float, float] = UNLIMITED


def layers_of(name: str) -> list[Layer]:
    """Up to the last convolution. Weights of 8 bits are widened, and planes of 8 bits keep only their limits."""
    with _LOADING:
        return _load(name)


def release_layers() -> None:
    _load.cache_clear()


@cache
def _load(name: str) -> list[Layer]:
    nodes, constants = read_graph((files("contourvec") / "weights" / f"{name}.onnx").read_bytes())
    layers: list[Layer] = []
    planes = {"features": 0}
    for node in nodes:
        source = node.inputs[0] if node.inputs else ""
        if source in constants:
            constants[node.output] = _widened(*(constants[name] for name in node.inputs))
        elif node.kind == "Slice":  # the logits are parted into the outputs, which the caller makes for itself
            break
        elif node.kind == "Conv":
            layers.append(_convolution(node, planes[source], *(constants[name] for name in node.inputs[1:])))
        elif source in planes and layers:
            layers[-1] = _followed_by(layers[-1], node, planes, constants)
        if source in planes:
            planes[node.output] = len(layers)
    return layers


def _widened(values: Array, scale: Array | None = None, zero: Array | None = None) -> Array:
    if scale is None or zero is None:
        return values.astype(np.float32)
    return np.asarray(((values.T.astype(np.float32) - zero) * scale).T, np.float32)


def _convolution(node: Node, source: int, weights: Array, bias: Array) -> Layer:
    stride, (pad_rows, pad_cols, *_) = node.attributes["strides"][0], node.attributes["pads"]
    multiples = (LANES, LANES if source else INPUT_CHANNELS, stride, stride)
    weights = np.pad(weights, [(0, -size % multiple) for size, multiple in zip(weights.shape, multiples, strict=True)])
    offsets = aligned_zeros(len(weights))
    offsets[: len(bias)] = bias
    rows, cols = (SIDE + 1 - taps // stride for taps in weights.shape[2:])
    return Layer(source, transformed_weights(weights, stride), offsets, stride, (pad_rows, pad_cols), (rows, cols))


def _followed_by(layer: Layer, node: Node, planes: dict[str, int], constants: dict[str, Array]) -> Layer:
    if node.kind == "DequantizeLinear":
        return layer
    if node.kind == "Resize":
        return replace(layer, spread=2)
    if node.kind == "Add":
        return replace(layer, addend=min(planes[name] for name in node.inputs))
    if node.kind == "QuantizeLinear":
        low, high = _widened(np.array([0, 255]), *(constants[name] for name in node.inputs[1:])).tolist()
    elif node.kind == "Relu":
        low, high = 0.0, np.inf
    else:
        raise NotImplementedError(f"a network with the operator {node.kind}")
    if layer.addend is None:
        return replace(layer, limits=(max(layer.limits[0], low), min(layer.limits[1], high)))
    return replace(layer, sum_limits=(max(layer.sum_limits[0], low), min(layer.sum_limits[1], high)))
