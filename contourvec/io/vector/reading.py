"""Read a user's vector file as a Layer."""

import json
import os
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import fiona
import numpy as np
import shapely
from fiona._err import CPLE_BaseError
from fiona.errors import FionaError
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec._core.text import as_text, cause_of, read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import parse_crs
from contourvec.io.vector.dxf_codes import for_gdal, z_unit
from contourvec.io.vector.fingerprints import fingerprint, part_of
from contourvec.io.vector.inline_features import InlineFeatures
from contourvec.io.vector.layers import Layer, Origin

GeometryType = Literal["Point", "LineString", "Polygon"]

ANY_BYTES = "ISO-8859-1"
"""Text of an unknown encoding is read in this one, which has a character for every byte."""

_DBF_HEADER = struct.Struct("<8xH22x")  # It gives the place of the first record.
_DBF_FIELD = struct.Struct("11s21x")  # It starts with the name.
_TYPES: tuple[GeometryType, ...] = ("LineString", "Polygon", "Point")
_BATCH = 500  # features, whose vertices fiona holds as Python tuples
_MAIN_LAYERS = ("contours", "lines", "parcels")
_NOUNS = {"Point": "points", "LineString": "lines", "Polygon": "polygons"}


def read_vectors(
    path: str | os.PathLike[str] | InlineFeatures,
    layer: str | None = None,
    *,
    geometry_type: GeometryType | None = None,
) -> tuple[Layer, CRS | None]:
    """One layer of the file, with multi-part features split and Z kept, and its CRS.

    With no `layer`, it is our main layer, or else the first, of those that hold `geometry_type`.
    """
    if not isinstance(path, InlineFeatures) and not Path(path).exists():
        raise ContourvecError(f"{path}: no such file")
    with _naming_faults(path):
        if isinstance(path, InlineFeatures):
            table = json.dumps(_as_table(json.loads(path.geojson)))
            with fiona.MemoryFile(table.encode(), ext="geojson") as file:
                return _choose(Path(path.name), file.name, layer, geometry_type, None)[0], parse_crs(path.crs)
        return _open(Path(path), layer, geometry_type)


def read_batches(
    path: Path, layer: str | None, *, geometry_type: GeometryType | None = None
) -> Iterator[tuple[Layer, CRS | None]]:
    """As `read_vectors`, but a GeoPackage's layer comes a few features at a time. They cannot be written back."""
    if path.suffix.lower() != ".gpkg" or layer is None:
        yield read_vectors(path, layer, geometry_type=geometry_type)
        return
    with _naming_faults(path), fiona.open(path.absolute(), layer=layer) as collection:
        features = iter(collection)
        for _ in range(0, max(len(collection), 1), _BATCH):
            if (found := _read(collection, path, layer, geometry_type, None, islice(features, _BATCH))) is not None:
                yield found, crs_of(collection)


def read_within(path: Path, layer: str, area: shapely.Geometry) -> Layer:
    """Those features of a GeoPackage's layer that touch the area. Written back, they leave the others as they are."""
    as_read = fingerprint(path.absolute(), layer)
    with _naming_faults(path), fiona.open(path.absolute(), layer=layer) as collection:
        features = () if area.is_empty else collection.filter(mask=shapely.geometry.mapping(area))
        found = _read(collection, path.absolute(), layer, None, None, sorted(features, key=lambda each: int(each.id)))
    if found is None:
        raise ContourvecError(f"{path}: its layer {layer} holds no geometry")
    return _noting(found, fingerprint=as_read)


@contextmanager
def _naming_faults(path: object) -> Iterator[None]:
    try:
        yield
    except (FionaError, CPLE_BaseError, OSError, ValueError, shapely.errors.ShapelyError) as error:
        cause = "not a vector file that GDAL reads" if isinstance(error, fiona.errors.DriverError) else cause_of(error)
        raise ContourvecError(f"{path}: {cause}") from error


def crs_of(collection: Any) -> CRS | None:
    """The CRS of an open fiona collection. A GeoPackage's stand-in for none counts as none."""
    wkt = collection.crs_wkt
    return None if "undefined" in wkt[:40].lower() else parse_crs(wkt)


def columns_of(path: Path, layer: str | None = None) -> dict[str, list[Any]]:
    """A stored layer's fields, without its geometries. Text is right only where it is ASCII."""
    with fiona.open(path, layer=layer, encoding=ANY_BYTES if path.suffix.lower() == ".shp" else None) as file:
        rows = [feature.properties for feature in file]
        return {name: [row.get(name) for row in rows] for name in file.schema["properties"]}


def shapefile_encoding(path: Path) -> str:
    """The one that it names, or else UTF-8, provided that all its text is valid in that."""
    with fiona.open(path) as shapes:
        encoding = str(shapes.tags(ns="SHAPEFILE").get("SOURCE_ENCODING") or "UTF-8")
    table = part_of(path, ".dbf")
    with suppress(UnicodeError, LookupError, struct.error):
        data = table.read_bytes() if table else b""
        (start,) = _DBF_HEADER.unpack_from(data)
        fields = range(_DBF_HEADER.size, start - _DBF_FIELD.size, _DBF_FIELD.size)
        names = [_DBF_FIELD.unpack_from(data, at)[0].partition(b"\0")[0] for at in fields]
        b" ".join([*names, data[start:]]).decode(encoding)
        return encoding
    return ANY_BYTES


def feature_collection(text: str) -> dict[str, Any] | None:
    """The text's features, if it is plain GeoJSON. GDAL also reads TopoJSON, ESRI's JSON and faulty JSON."""
    with suppress(ValueError, RecursionError, LookupError, TypeError, AttributeError):
        found = json.loads(text)
        if found["type"] == "Feature":
            found = {name: found[name] for name in found.keys() & {"crs"}} | {"features": [found]}
        if all(isinstance(each.get("properties") or {}, dict) for each in found["features"]):
            return {"type": "FeatureCollection"} | dict(found)
    return None


def _open(path: Path, layer: str | None, geometry_type: GeometryType | None) -> tuple[Layer, CRS | None]:
    """Where GDAL would miss something in a format, it is given a copy in which it does not."""
    suffix, collection = path.suffix.lower(), None
    as_read = fingerprint(path) if suffix in (".dxf", ".geojson", ".json") else ""
    if suffix == ".dxf":
        copy = for_gdal(path.read_bytes())
    elif suffix in (".geojson", ".json"):
        text, suffix = read_text(path), ".geojson"  # GDAL reads JSON only as UTF-8.
        collection = feature_collection(text)
        copy = (text if collection is None else json.dumps(_as_table(collection))).encode()
    else:
        encoding = shapefile_encoding(path.absolute()) if suffix == ".shp" else None
        return _choose(path, path.absolute(), layer, geometry_type, encoding)
    with fiona.MemoryFile(copy, filename=path.stem + suffix) as file:
        found, crs = _choose(path, file.name, layer, geometry_type, None)
    if suffix == ".dxf" and (unit := z_unit(copy)):
        found = replace(found, fields=found.fields | {"unit": np.full(len(found), unit, object)})
    return _noting(found, collection=collection, fingerprint=as_read), crs


def _noting(layer: Layer, **of_origin: Any) -> Layer:
    return replace(layer, origin=layer.origin and replace(layer.origin, **of_origin))


def _as_table(collection: dict[str, Any]) -> dict[str, Any]:
    """With features numbered, their own ids as a field, and as text any field that fiona would drop or fail on."""
    features = collection["features"]
    rows = [dict(each.get("properties") or {}) for each in features]
    if not any(name.lower() == "id" for row in rows for name in row):
        rows = [row | ({"id": each["id"]} if "id" in each else {}) for each, row in zip(features, rows, strict=True)]
    types = defaultdict(set)
    for row in rows:
        for name, value in row.items():
            types[name].add(type(value))
    texts = {name for name in types if types[name] & {str, list, dict}}
    for row in rows:
        row |= {name: as_text(row[name]) for name in texts & row.keys() if row[name] is not None}
    numbered = [
        {"type": "Feature", "id": number, "properties": row, "geometry": feature.get("geometry")}
        for number, (feature, row) in enumerate(zip(features, rows, strict=True))
    ]
    named: dict[str, Any] = {name: collection[name] for name in ("name", "crs") if name in collection}
    return {"type": "FeatureCollection", **named, "features": numbered}


def _choose(
    label: Path, path: Path | str, layer: str | None, geometry_type: GeometryType | None, encoding: str | None
) -> tuple[Layer, CRS | None]:
    names = fiona.listlayers(path)
    if layer is not None and layer not in names:
        raise ContourvecError(f"{label}: it has no layer {layer!r}, only {', '.join(names)}")
    for name in (
        [layer] if layer else sorted(names, key=lambda name: (name not in _MAIN_LAYERS, name.lower() == "streams"))
    ):
        as_read = fingerprint(path, name) if isinstance(path, Path) else ""
        with fiona.open(path, layer=name, encoding=encoding) as collection:
            found = _read(collection, label.absolute(), name, geometry_type, encoding, collection)
            if found is not None:
                return _noting(found, fingerprint=as_read), crs_of(collection)
    raise ContourvecError(f"{label}: it holds no {_NOUNS.get(geometry_type or '', 'geometry')}")


def _read(
    collection: Any, path: Path, name: str, wanted: GeometryType | None, encoding: str | None, chosen: Iterable[Any]
) -> Layer | None:
    declared = str(collection.schema["geometry"]).removeprefix("3D ").removeprefix("Multi")
    if declared == "None" or (wanted and declared in _TYPES and declared != wanted):
        return None
    features = list(chosen)
    whole = np.array([_shape(feature.geometry) for feature in features], object)
    parts, owners = shapely.get_parts(whole, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # A collection may hold multi-part features.
    kinds = np.where(shapely.is_empty(parts), -1, shapely.get_type_id(parts))
    of_type = {kind: kinds == shapely.GeometryType[kind.upper()] for kind in _TYPES}
    kind = wanted or max(_TYPES, key=lambda kind: (of_type[kind].sum(), kind == declared))
    if wanted and declared != wanted and not of_type[kind].any():
        return None
    rows = owners[inner][of_type[kind]]
    properties = [dict(feature.properties) for feature in features]
    fields = {
        field: _column([values[field] for values in properties], field_type)[rows]
        for field, field_type in collection.schema["properties"].items()
    }
    geometries = parts[of_type[kind]]
    origin = Origin(path, name, collection.schema, features, rows, geometries, fields, encoding=encoding)
    return Layer(name, kind, geometries, dict(fields), origin)


def _shape(geometry: Any) -> shapely.Geometry | None:
    try:
        if geometry is not None and geometry.type == "LineString" and geometry.coordinates:
            return shapely.linestrings(np.array(geometry.coordinates))  # `shape` goes through the vertices in Python.
        return None if geometry is None else shapely.geometry.shape(geometry)
    except ValueError, shapely.errors.ShapelyError:  # A slip of the mouse leaves a line of one vertex.
        return None


def _column(values: list[Any], field_type: str) -> Array:
    if field_type.startswith(("int", "bool")) and None not in values:
        return np.array(values, np.int64)
    if field_type.startswith(("int", "bool", "float")):
        return np.array(values, float)
    return np.array([None if value is None else str(value) for value in values], object)
