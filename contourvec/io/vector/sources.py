"""Lines as a script has them in hand: a path, a result of ours, a GeoDataFrame, or anything like GeoJSON."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.writing import read_companion


@dataclass(frozen=True)
class Source:
    name: str
    """For messages: the path, or else "contours"."""
    crs: CRS | None
    lines: Layer
    companions: dict[str, Layer]
    """Those that were asked for and are there. Only a file or a result of ours has any."""


def read_source(source: Any, layer: str | None = None, companions: Iterable[str] = ()) -> Source:
    """The layer of lines called `layer`, or else the main one, and the lesser layers that are named."""
    if isinstance(source, str | os.PathLike):
        lines, crs = read_vectors(source, layer, geometry_type="LineString")
        found = {name: each for name in companions if (each := read_companion(source, name)) is not None}
        return Source(os.fspath(source), crs, lines, found)
    if _is_result(source):
        name = layer or "contours"
        if name not in source.layers or source.layers[name].geometry_type != "LineString":
            raise ContourvecError(f"the result has no layer of lines called {name!r}")
        found = {each: source.layers[each] for each in companions if each in source.layers}
        return Source(name, source.crs, source.layers[name], found)
    lines, crs = read_vectors(InlineFeatures.of("contours", source), geometry_type="LineString")
    return Source("contours", crs, lines, {})


def _is_result(source: Any) -> bool:
    """A GeoDataFrame may have a column called `layers`."""
    layers = getattr(source, "layers", None)
    return isinstance(layers, Mapping) and all(isinstance(each, Layer) for each in layers.values())
