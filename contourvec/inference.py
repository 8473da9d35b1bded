"""The trained networks that ship in the package, run by onnxruntime."""

import os
from functools import cache
from importlib.resources import files

import numpy as np

from contourvec.arrays import Array
from contourvec.convolution import release_layers

# We promise to work offline, and onnxruntime reports on its use unless told not to.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime  # noqa: E402

onnxruntime.disable_telemetry_events()

BATCH_ROWS = 8192  # onnxruntime keeps the memory of its largest batch


@cache
def _session(name: str) -> onnxruntime.InferenceSession:
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1  # callers run one tile on each core, which scales better
    settings.log_severity_level = 3
    weights = (files("contourvec") / "weights" / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(weights, settings, providers=["CPUExecutionProvider"])


def release_networks() -> None:
    """Give back the working memory, which is kept for as long as a network is loaded."""
    _session.cache_clear()
    release_layers()


def run_network(name: str, batch: Array) -> list[Array]:
    outputs: list[Array] = _session(name).run(None, {"features": batch})
    return outputs


def run_on_rows(name: str, table: Array) -> Array:
    """For a network that judges each row of a table by itself."""
    return np.concatenate(
        [run_network(name, table[at : at + BATCH_ROWS])[0] for at in range(0, len(table), BATCH_ROWS)]
    )
