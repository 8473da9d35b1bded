"""The nodes and constants of an ONNX file, which is a protocol buffer. Field numbers are those of onnx.proto."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from contourvec.arrays import Array

DATA_TYPES = {1: "<f4", 2: "u1", 3: "i1", 6: "<i4", 10: "<f2"}
VARINT, FIXED_32 = 0, 5  # any other field in these files starts with its length


@dataclass(frozen=True)
class Node:
    kind: str
    inputs: list[str]
    output: str
    attributes: dict[str, list[int]]
    """Only those that are lists of integers are filled."""


def read_graph(model: bytes) -> tuple[list[Node], dict[str, Array]]:
    graph = _fields(_fields(model)[7][0])
    nodes = [
        Node(
            node[4][0].decode(),
            [name.decode() for name in node[1]],
            node[2][0].decode(),
            {attribute[1][0].decode(): attribute[8] for attribute in map(_fields, node[5])},
        )
        for node in map(_fields, graph[1])
    ]
    return nodes, {tensor[8][0].decode(): _values(tensor) for tensor in map(_fields, graph[5])}


def _values(tensor: dict[int, list[Any]]) -> Array:
    data_type = DATA_TYPES[tensor[2][0]]
    if raw := tensor[9] or tensor[4]:
        return np.frombuffer(raw[0], data_type).reshape(tensor[1])
    packed, numbers, at = tensor[5][0], [], 0
    while at < len(packed):
        number, at = _varint(packed, at)
        numbers.append(number)
    return np.array(numbers, np.uint64).astype(data_type).reshape(tensor[1])


def _fields(message: bytes) -> dict[int, list[Any]]:
    fields: dict[int, list[Any]] = defaultdict(list)
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        number, at = (4, at) if key & 7 == FIXED_32 else _varint(message, at)
        if key & 7 == VARINT:
            fields[key >> 3].append(number)
        else:
            fields[key >> 3].append(message[at : at + number])
            at += number
    return fields


def _varint(message: bytes, at: int) -> tuple[int, int]:
    """The number, and where the next thing starts."""
    number = shift = 0
    while True:
        number |= (message[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if message[at - 1] < 128:
            return number, at
