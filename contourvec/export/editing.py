"""Write back a layer that was read from a user's file, changing only the fields and geometries that we changed.

Reading splits multi-part features, skips those with no geometry and reduces fields to numbers and text. The layer's
`origin` undoes all that.
"""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from fiona.model import Feature, Geometry, Properties

from contourvec.arrays import Array
from contourvec.errors import ContourvecError
from contourvec.export.features import features_of, plain_values, schema_of
from contourvec.layers import Layer, Origin

_SQL_TYPES = {"float": "REAL", "int": "INTEGER", "str": "TEXT"}
_HEADER = struct.Struct("<2sBBi")  # Of a GeoPackage geometry: mark, version, flags and CRS.
_LITTLE_ENDIAN = 1


def is_from(layer: Layer, path: Path) -> bool:
    return layer.origin is not None and path.exists() and path.samefile(layer.origin.path)


def restored_schema(layer: Layer) -> dict[str, Any]:
    schema, origin = schema_of(layer), layer.origin
    if origin is None:
        return schema
    for name, values in layer.fields.items():
        if (read_as := _read_as(origin, values)) is not None:
            schema["properties"][name] = origin.schema["properties"][read_as]
    shapes = {feature.geometry.type for feature in origin.features if feature.geometry is not None}
    if shapes - {layer.geometry_type}:
        multi = schema["geometry"].replace(layer.geometry_type, f"Multi{layer.geometry_type}")
        schema["geometry"] = multi if shapes <= {layer.geometry_type, f"Multi{layer.geometry_type}"} else "Unknown"
    return schema


def restored_features(layer: Layer, schema: dict[str, Any]) -> Iterator[Feature]:
    """As `features_of`, but one for each feature of the layer's origin, if it has one."""
    origin = layer.origin
    if origin is None:
        yield from features_of(layer, schema)
        return
    columns = {name: _column(origin, name, values) for name, values in layer.fields.items()}
    shapes = _changed_shapes(layer, origin)
    for row, feature in enumerate(origin.features):
        geometry = Geometry.from_dict(shapely.geometry.mapping(shapes[row])) if row in shapes else feature.geometry
        if geometry is not None and "Multi" in schema["geometry"] and not geometry.type.startswith("Multi"):
            geometry = Geometry(coordinates=[geometry.coordinates], type=f"Multi{geometry.type}")
        values = {name: columns[name][row] if name in columns else None for name in schema["properties"]}
        if "fid" in values and "fid" not in columns:
            values["fid"] = int(feature.id)
        yield Feature(geometry, properties=Properties(**values))


def update_table(geopackage: Path, layer: Layer, origin: Origin, label: object) -> None:
    """Change the origin's own table, so that its constraints, aliases and styles stay too."""
    table, ids = _quoted(origin.name), [int(feature.id) for feature in origin.features]
    with closing(sqlite3.connect(geopackage)) as database, database:
        _define_index_functions(database)
        present = {row[1].lower(): row[2].upper() for row in database.execute(f"PRAGMA table_info({table})")}
        for name, kind in schema_of(layer)["properties"].items():
            if layer.fields[name] is origin.fields.get(name):
                continue
            values = [_whole_if_it_is(value) for value in _column(origin, name, layer.fields[name])]
            if name.lower() not in present:
                database.execute(f"ALTER TABLE {table} ADD COLUMN {_quoted(name)} {_SQL_TYPES[kind]}")
            elif "INT" in present[name.lower()] and any(isinstance(value, float) for value in values):
                raise ContourvecError(f"{label}: its field {name} takes only whole numbers; write to another file")
            query = f"UPDATE {table} SET {_quoted(name)} = ? WHERE rowid = ?"
            database.executemany(query, zip(values, ids, strict=True))
        query = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
        column, srs = database.execute(query, [origin.name]).fetchone()
        shapes = _changed_shapes(layer, origin)
        for row, shape in shapes.items():
            blob = _HEADER.pack(b"GP", 0, _LITTLE_ENDIAN, srs) + shapely.to_wkb(shape, flavor="iso")
            database.execute(f"UPDATE {table} SET {_quoted(column)} = ? WHERE rowid = ?", [blob, ids[row]])
        if shapes:  # 2 allows features with and without Z.
            database.execute("UPDATE gpkg_geometry_columns SET z = 2 WHERE table_name = ?", [origin.name])


def _read_as(origin: Origin, values: Array) -> str | None:
    """The origin's name for this field, if it is unchanged."""
    return next((name for name, as_read in origin.fields.items() if as_read is values), None)


def _column(origin: Origin, name: str, values: Array) -> list[Any]:
    """A value for each feature. If its parts have different numbers, it has none."""
    if (read_as := _read_as(origin, values)) is not None:
        return [feature.properties[read_as] for feature in origin.features]
    of_parts: dict[int, list[Any]] = {}
    for row, value in zip(origin.rows.tolist(), plain_values(values), strict=True):
        of_parts.setdefault(row, []).extend([] if value is None else [value])
    is_text = values.dtype == object
    column = []
    for row, feature in enumerate(origin.features):
        if row not in of_parts:  # It was not read, so it keeps what it has.
            kept = feature.properties.get(name)
            column.append(kept if isinstance(kept, str) == is_text else None)
        else:
            found = of_parts[row]
            column.append(found[0] if found and (is_text or len(set(found)) == 1) else None)
    return column


def _changed_shapes(layer: Layer, origin: Origin) -> dict[int, shapely.Geometry]:
    changed = origin.rows[~shapely.equals_identical(layer.geometries, origin.geometries)]
    shapes = {}
    for row in np.unique(changed).tolist():
        parts = layer.geometries[slice(*np.searchsorted(origin.rows, [row, row + 1]))]
        if not shapely.has_z(parts).all():
            parts = shapely.force_2d(parts)
        is_single = origin.features[row].geometry.type == layer.geometry_type
        shapes[row] = parts[0] if is_single else getattr(shapely, f"multi{layer.geometry_type.lower()}s")(parts)
    return shapes


def _whole_if_it_is(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _define_index_functions(database: sqlite3.Connection) -> None:
    """The spatial index's triggers call these, and only on the geometries that we write."""
    database.create_function("ST_IsEmpty", 1, lambda blob: False)
    for at, name in enumerate(("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")):
        database.create_function(name, 1, lambda blob, at=at: shapely.from_wkb(blob[_HEADER.size :]).bounds[at])
