"""Sheets that wait on disk while others are joined, so that only one need be in memory."""

import pickle
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec._core.text import as_text
from contourvec.errors import ContourvecError
from contourvec.io.vector.layers import Layer, Origin

Sheet = dict[str, Layer]

_PLAIN_TYPES = ("str", "float")


class Spool:
    """Layers by key, in a nameless temporary database that only this process writes."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", isolation_level=None)
        self._database.executescript("CREATE TABLE layers (key TEXT, layer BLOB); CREATE INDEX keys ON layers (key)")

    def add(self, key: object, layer: Layer) -> None:
        stored = pickle.dumps(replace(layer, geometries=shapely.to_wkb(layer.geometries), origin=None))
        try:
            self._database.execute("INSERT INTO layers VALUES (?, ?)", (repr(key), stored))
        except sqlite3.OperationalError as error:
            raise ContourvecError(
                f"the temporary folder cannot hold the sheets to join: {error}; set TMPDIR"
            ) from error

    def load(self, key: object) -> Sheet:
        batches = defaultdict(list)
        for (stored,) in self._database.execute("SELECT layer FROM layers WHERE key = ? ORDER BY rowid", [repr(key)]):
            layer = pickle.loads(stored)
            batches[layer.name].append(replace(layer, geometries=shapely.from_wkb(layer.geometries)))
        return {name: concatenate(layers) for name, layers in batches.items()}

    def remove(self, key: object) -> None:
        self._database.execute("DELETE FROM layers WHERE key = ?", [repr(key)])

    def close(self) -> None:
        self._database.close()


class Schemas:
    """The fields of each layer over all the sheets, since a file takes its own from the first that is written."""

    def __init__(self) -> None:
        self.blanks: Sheet = {}
        self._types: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))

    def note(self, layer: Layer) -> Layer:
        """Returns it with its fields spelt as they were first seen, since formats ignore their case."""
        known = self.blanks.get(layer.name)
        spelling = {name.lower(): name for name in known.fields} if known is not None else {}
        layer = replace(layer, fields={spelling.get(name.lower(), name): each for name, each in layer.fields.items()})
        blank = replace(
            layer.select(np.zeros(0, int)), is_3d=layer.is_3d or bool(shapely.has_z(layer.geometries).any())
        )
        if known is not None and len(layer) and known.geometry_type != layer.geometry_type:
            known = replace(known, geometry_type=layer.geometry_type)
        self.blanks[layer.name] = blank if known is None else concatenate([known, blank])
        for name, kind in layer.origin.schema["properties"].items() if layer.origin else ():
            self._types[layer.name][spelling.get(name.lower(), name)].add(kind.partition(":")[0])
        return layer

    def texts(self, name: str) -> set[str]:
        """The fields of free text, as against dates and the like."""
        fields = self.blanks[name].fields
        return {each for each in fields if fields[each].dtype == object and self._types[name][each] <= {"str"}}

    def conform(self, layer: Layer) -> Layer:
        return concatenate([self.blanks[layer.name], layer])

    def typed_blank(self, name: str) -> Layer | None:
        """An empty layer that starts a file with the users' dates, flags and whole numbers, if a dtype hides any."""
        blank = self.blanks[name]
        types = {field: min(kinds) for field, kinds in self._types[name].items() if len(kinds) == 1}
        types = {
            field: kind
            for field, kind in types.items()
            if kind not in _PLAIN_TYPES and not (kind.startswith("int") and blank.fields[field].dtype.kind == "i")
        }
        schema = {"geometry": blank.geometry_type, "properties": types}
        origin = Origin(
            Path(), name, schema, [], np.zeros(0, int), blank.geometries, {f: blank.fields[f] for f in types}
        )
        return replace(blank, origin=origin) if types else None


def concatenate(layers: Sequence[Layer]) -> Layer:
    """A field is empty in the rows of a layer that lacks it, and text if it is that in any."""
    fields = {}
    for name in dict.fromkeys(name for layer in layers for name in layer.fields):
        is_text = any(layer.fields[name].dtype == object for layer in layers if name in layer.fields)
        fields[name] = np.concatenate([_column(layer, name, is_text) for layer in layers])
    geometries = np.concatenate([layer.geometries for layer in layers])
    return Layer(layers[0].name, layers[0].geometry_type, geometries, fields, is_3d=any(each.is_3d for each in layers))


def is_empty(value: Any) -> bool:
    return value is None or value == "" or value != value


def _column(layer: Layer, name: str, is_text: bool) -> Array:
    values = layer.fields.get(name, np.full(len(layer), np.nan))
    if is_text and values.dtype != object:
        return np.array([None if is_empty(value) else as_text(value) for value in values.tolist()], object)
    return values
