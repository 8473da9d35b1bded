"""Layers as fiona's schemas and features."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import shapely
from fiona.model import Feature, Geometry, Properties
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import as_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import reproject, same_crs
from contourvec.io.vector.layers import Layer

log = logging.getLogger(__name__)

_FIELD_TYPES = {"f": "float", "i": "int", "u": "int", "b": "int"}
_BATCH = 2000  # Features whose coordinates are Python lists at one time.


def schema_of(layer: Layer) -> dict[str, Any]:
    prefix = "3D " if layer.is_3d or shapely.has_z(layer.geometries).any() else ""
    fields = {name: _FIELD_TYPES.get(values.dtype.kind, "str") for name, values in layer.fields.items()}
    return {"geometry": prefix + layer.geometry_type, "properties": fields}


def rows_of(layer: Layer) -> Iterator[dict[str, Any]]:
    """Each feature's fields as plain Python values, with None for empty."""
    columns = {name: plain_values(values) for name, values in layer.fields.items()}
    return ({name: values[row] for name, values in columns.items()} for row in range(len(layer)))


def features_of(layer: Layer, schema: dict[str, Any]) -> Iterator[Feature]:
    """The layer's features, with just the fields of `schema`, which a user may have changed."""
    multi = "Multi" if "Multi" in schema["geometry"] else ""
    for coordinates, row in zip(_coordinates(layer), rows_of(layer), strict=True):
        geometry = Geometry(coordinates=[coordinates] if multi else coordinates, type=multi + layer.geometry_type)
        yield feature_of(geometry, row, schema)


def feature_of(geometry: Geometry | None, row: Mapping[str, Any], schema: dict[str, Any]) -> Feature:
    values = {name: _as_kind(row.get(name), kind) for name, kind in schema["properties"].items()}
    return Feature(geometry, properties=Properties(**values))


def moved(layer: Layer, source: CRS | None, target: CRS | None, label: object) -> Layer:
    """The layer in the CRS of the output that it is added to."""
    if same_crs(source, target, shapely.get_coordinates(layer.geometries[:: len(layer) // _BATCH + 1])):
        return layer
    if source is None or target is None:
        which = "the new lines have" if source is None else "it has"
        raise ContourvecError(f"{label}: cannot add to it, since {which} no CRS and the two may not line up")

    def move(points: Array) -> Array:
        return np.column_stack([reproject(points[:, :2], source, target), points[:, 2:]])

    return replace(layer, geometries=shapely.transform(layer.geometries, move, include_z=None))


def with_z(layer: Layer) -> Layer:
    """With `elev` as Z. A line whose height is unknown keeps two dimensions."""
    if "elev" not in layer.fields or layer.fields["elev"].dtype.kind not in "fi":
        return layer
    heights = layer.fields["elev"].astype(float)
    known = np.isfinite(heights)
    geometries = shapely.force_2d(layer.geometries)
    geometries[known] = shapely.force_3d(geometries[known], heights[known])
    return replace(layer, geometries=geometries, is_3d=True)


def warn_of_lost_fields(layer: Layer, schema: dict[str, Any], label: object) -> None:
    lost = [name for name in layer.fields if name not in schema["properties"]]
    if lost:
        log.warning("%s: layer %s has no field %s, so that is left out", label, layer.name, " or ".join(lost))


def plain_values(values: Array) -> list[Any]:
    if values.dtype.kind == "f":
        return [value if np.isfinite(value) else None for value in values.tolist()]
    if values.dtype.kind in "iub":
        return list(values.astype(np.int64).tolist())
    # A file name that is not UTF-8 reaches us with lone surrogates, which no format takes.
    return [None if value is None else str(value).encode(errors="replace").decode() for value in values]


def whole_if_it_is(value: Any) -> Any:
    """An integer column, as a user's `elev` often is, refuses 120.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_kind(value: Any, kind: str) -> Any:
    """fiona leaves out a value whose class is not that of its field, even an int among reals."""
    if value is not None and kind.startswith("str"):
        return as_text(value)
    if isinstance(value, int) and kind.startswith("float"):
        return float(value)
    if kind.startswith("int"):
        value = whole_if_it_is(value)
    base: type = type(value)
    return _class_for(kind, base)(value) if base in (int, str) else value


@cache
def _class_for(kind: str, base: type) -> type:
    """fiona 1.10 sets all values of one class as it set the first, and so would parse any text after a date as one."""
    return type(f"_{kind}", (base,), {})


def _coordinates(layer: Layer) -> Iterator[Any]:
    for start in range(0, len(layer), _BATCH):
        batch = layer.geometries[start : start + _BATCH]
        if layer.geometry_type == "Polygon":
            yield from (shapely.geometry.mapping(polygon)["coordinates"] for polygon in batch)
            continue
        has_z = shapely.has_z(batch)
        points = shapely.get_coordinates(batch, include_z=bool(has_z.any()))
        ends = np.cumsum(shapely.get_num_coordinates(batch))
        for part, solid in zip(np.split(points, ends[:-1]), has_z, strict=True):
            vertices = (part if solid else part[:, :2]).tolist()
            yield vertices[0] if layer.geometry_type == "Point" else vertices
