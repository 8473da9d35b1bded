"""Read a user's vector file as a Layer."""

import os
from pathlib import Path
from typing import Any, Literal

import fiona
import numpy as np
import shapely
from fiona._err import CPLE_BaseError
from fiona.errors import FionaError
from rasterio.crs import CRS

from contourvec.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.georef.crs import parse_crs
from contourvec.layers import Layer, Origin
from contourvec.text import cause_of, read_text

GeometryType = Literal["Point", "LineString", "Polygon"]

_TYPES: tuple[GeometryType, ...] = ("LineString", "Polygon", "Point")
_MAIN_LAYERS = ("contours", "lines", "parcels")
_NOUNS = {"Point": "points", "LineString": "lines", "Polygon": "polygons"}


def read_vectors(
    path: str | os.PathLike[str], layer: str | None = None, *, geometry_type: GeometryType | None = None
) -> tuple[Layer, CRS | None]:
    """One layer of the file, with multi-part features split and Z kept, and its CRS.

    With no `layer`, it is our main layer, or else the first, of those that hold `geometry_type`.
    """
    if not Path(path).exists():
        raise ContourvecError(f"{path}: no such file")
    try:
        if Path(path).suffix.lower() not in (".geojson", ".json"):
            return _choose(str(path), Path(path).absolute(), layer, geometry_type)
        # GDAL reads JSON only as UTF-8.
        with fiona.MemoryFile(read_text(path).encode(), filename=f"{Path(path).stem}.geojson") as file:
            return _choose(str(path), file.name, layer, geometry_type)
    except (FionaError, CPLE_BaseError, OSError, ValueError, shapely.errors.ShapelyError) as error:
        cause = "not a vector file that GDAL reads" if isinstance(error, fiona.errors.DriverError) else cause_of(error)
        raise ContourvecError(f"{path}: {cause}") from error


def crs_of(collection: Any) -> CRS | None:
    """The CRS of an open fiona collection. A GeoPackage's stand-in for none counts as none."""
    wkt = collection.crs_wkt
    return None if "undefined" in wkt[:40].lower() else parse_crs(wkt)


def _choose(
    label: str, path: Path | str, layer: str | None, geometry_type: GeometryType | None
) -> tuple[Layer, CRS | None]:
    names = fiona.listlayers(path)
    if layer is not None and layer not in names:
        raise ContourvecError(f"{label}: it has no layer {layer!r}, only {', '.join(names)}")
    for name in [layer] if layer else sorted(names, key=lambda name: name not in _MAIN_LAYERS):
        with fiona.open(path, layer=name) as collection:
            found = _read(collection, Path(label).absolute(), name, geometry_type)
            if found is not None:
                return found, crs_of(collection)
    raise ContourvecError(f"{label}: it holds no {_NOUNS.get(geometry_type or '', 'geometry')}")


def _read(collection: Any, path: Path, name: str, wanted: GeometryType | None) -> Layer | None:
    declared = str(collection.schema["geometry"]).removeprefix("3D ").removeprefix("Multi")
    if declared == "None" or (wanted and declared in _TYPES and declared != wanted):
        return None
    features = list(collection)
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
    origin = Origin(path, name, collection.schema, features, rows, geometries, fields)
    return Layer(name, kind, geometries, dict(fields), origin)


def _shape(geometry: Any) -> shapely.Geometry | None:
    try:
        return None if geometry is None else shapely.geometry.shape(geometry)
    except (ValueError, shapely.errors.ShapelyError):  # A slip of the mouse leaves a line of one vertex.
        return None


def _column(values: list[Any], field_type: str) -> Array:
    if field_type.startswith(("int", "bool")) and None not in values:
        return np.array(values, np.int64)
    if field_type.startswith(("int", "bool", "float")):
        return np.array(values, float)
    return np.array([None if value is None else str(value) for value in values], object)
