"""Write the trained networks as ONNX."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from onnxruntime import quantization
from torch import Tensor, nn

from contourvec._core.arrays import Array
from contourvec._core.networks import FEATURE_NAMES
from contourvec.extract.features import CHANNELS, features
from training.lines.examples import Example
from training.lines.network import LineNetwork, LinesAsBytes

CALIBRATION_SHEETS = 60


def export_lines(network: LineNetwork, examples: Sequence[Example], path: Path) -> None:
    """With 8-bit arithmetic, which is three times as fast and moves the ridge by a level or so in 255."""
    free = {2: "rows", 3: "cols"}
    half = {2: "half_rows", 3: "half_cols"}
    axes = {"features": free, "ridge": free, "auxiliary": half}
    model = _traced(LinesAsBytes(network), torch.zeros(1, CHANNELS, 64, 64), axes, path)
    some = examples[:: 1 + len(examples) // CALIBRATION_SHEETS]
    sheets = [features(example.rgb[:256, :256], example.ink)[None] for example in some]
    quantization.quantize_static(
        model,
        path,
        _Batches(sheets),
        op_types_to_quantize=["Conv", "Add", "Resize", "Relu", "Clip"],
        nodes_to_exclude=[node.name for node in model.graph.node if not node.name.startswith("/network/")],
        per_channel=True,
        reduce_range=True,  # without VNNI instructions, full 8-bit weights overflow
        activation_type=quantization.QuantType.QUInt8,
        extra_options={"CalibMovingAverage": True},
    )


def export_floats(network: nn.Module, sample: Tensor, axes: dict[str, dict[int, str]], path: Path) -> None:
    _save_halved(_traced(network, sample, axes, path), path)


def export_table_network(network: nn.Module, names: Sequence[str], path: Path) -> None:
    """One that judges rows of features. The file keeps their names."""
    model = _traced(network, torch.zeros(2, len(names)), {"features": {0: "rows"}, "logits": {0: "rows"}}, path)
    helper.set_model_props(model, {FEATURE_NAMES: json.dumps(list(names))})
    _save_halved(model, path)


class _Batches(quantization.CalibrationDataReader):
    def __init__(self, batches: Sequence[Array]) -> None:
        self._batches = iter(batches)

    def get_next(self) -> dict[str, Array] | None:
        return next(({"features": batch} for batch in self._batches), None)


def _traced(network: nn.Module, sample: Tensor, axes: dict[str, dict[int, str]], path: Path) -> onnx.ModelProto:
    """`axes` names the input and then the outputs, each with its free axes."""
    first, *outputs = axes
    torch.onnx.export(
        network.eval(), (sample,), path, input_names=[first], output_names=outputs, dynamic_axes=axes, dynamo=False
    )
    model = onnx.load(path)
    for node in model.graph.node:
        node.doc_string = ""  # holds the paths of the machine that trained
    return model


def _save_halved(model: onnx.ModelProto, path: Path) -> None:
    """The runtime widens the weights once, on loading."""
    for tensor in model.graph.initializer:
        if tensor.data_type == onnx.TensorProto.FLOAT:
            name = tensor.name
            tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float16), f"{name}.half"))
            model.graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))
    onnx.save(model, path)
