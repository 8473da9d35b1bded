"""The trained networks, run by onnxruntime."""

import json
import os
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from contourvec._core.arrays import Array
from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError

# We promise to work offline, and onnxruntime reports on its use unless told not to.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime  # noqa: E402

onnxruntime.disable_telemetry_events()

BATCH_ROWS = 8192  # so that the hidden layers stay in the processor's cache
WEIGHTS_VARIABLE = "CONTOURVEC_WEIGHTS"
FEATURE_NAMES = "feature_names"  # the key in an ONNX file's metadata

Features = dict[str, Array]
"""The columns of a table, by name."""


def weights_of(name: str) -> bytes:
    """The user's own, if the folder that CONTOURVEC_WEIGHTS names has them; or else the package's."""
    if folder := os.environ.get(WEIGHTS_VARIABLE):
        if not any(Path(folder).glob("*.onnx")):
            raise ContourvecError(f"{folder}: {WEIGHTS_VARIABLE} names it, but it holds no .onnx file")
        if (own := Path(folder, f"{name}.onnx")).exists():
            return own.read_bytes()
    return (files("contourvec") / "weights" / f"{name}.onnx").read_bytes()


@cache
def _session(name: str) -> onnxruntime.InferenceSession:
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1  # callers run one tile on each core, which scales better
    settings.log_severity_level = 3
    settings.enable_mem_pattern = False  # or each shape of tile gets a block of its own
    weights = weights_of(name)
    try:
        return onnxruntime.InferenceSession(weights, settings, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no base class
        raise ContourvecError(f"{name}.onnx: not a network that onnxruntime loads ({cause_of(error)})") from error


def release_networks() -> None:
    """Give back the working memory, which is kept for as long as a network is loaded."""
    _session.cache_clear()


def run_network(name: str, batch: Array) -> list[Array]:
    outputs: list[Array] = _session(name).run(None, {"features": batch})
    return outputs


def predict(name: str, features: Features) -> Array:
    """(rows, outputs) logits, from a network that judges each row by itself. Its file names its columns."""
    session = _session(name)
    columns = [features[column] for column in json.loads(session.get_modelmeta().custom_metadata_map[FEATURE_NAMES])]
    batches = (
        np.stack([column[at : at + BATCH_ROWS] for column in columns], axis=1, dtype=np.float32)
        for at in range(0, len(columns[0]), BATCH_ROWS)
    )
    none = np.empty((0, session.get_outputs()[0].shape[1]), np.float32)
    return np.concatenate([none, *(run_network(name, batch)[0] for batch in batches)])
