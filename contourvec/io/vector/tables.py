"""Change a GeoPackage's table by SQL, so that its other columns, constraints, aliases and styles stay as they are."""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import shapely

from contourvec.errors import ContourvecError
from contourvec.io.vector.editing import changed_columns, changed_shapes
from contourvec.io.vector.features import schema_of, whole_if_it_is
from contourvec.io.vector.fingerprints import quoted
from contourvec.io.vector.layers import Layer, Origin

_SQL_TYPES = {"float": "REAL", "int": "INTEGER", "str": "TEXT"}
_HEADER = struct.Struct("<2sBBi")  # Of a GeoPackage geometry: mark, version, flags and CRS.
_LITTLE_ENDIAN = 1


def add_columns(geopackage: Path, table: str, layer: Layer) -> dict[str, str]:
    """Give the table those of the layer's fields that it lacks. Returns the columns that it had, with their types."""
    with closing(sqlite3.connect(geopackage)) as database, database:
        present = {row[1].lower(): row[2].upper() for row in database.execute(f"PRAGMA table_info({quoted(table)})")}
        for name, kind in schema_of(layer)["properties"].items():
            if name.lower() not in present:
                database.execute(f"ALTER TABLE {quoted(table)} ADD COLUMN {quoted(name)} {_SQL_TYPES[kind]}")
    return present


def update_table(geopackage: Path, layer: Layer, origin: Origin, label: object) -> None:
    """Make our changes to the layer in the table that it was read from."""
    table, types = quoted(origin.name), add_columns(geopackage, origin.name, layer)
    columns = {name: list(map(whole_if_it_is, values)) for name, values in changed_columns(layer, origin).items()}
    for name, values in columns.items():
        if "INT" in types.get(name.lower(), "") and any(isinstance(value, float) for value in values):
            raise ContourvecError(f"{label}: its field {name} takes only whole numbers; write to another file")
    shapes = changed_shapes(layer, origin)
    with closing(sqlite3.connect(geopackage)) as database, database:
        _define_index_functions(database)
        database.executemany(f"DELETE FROM {table} WHERE rowid = ?", zip(origin.dropped_ids))
        query = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
        geometry, srs = database.execute(query, [origin.name]).fetchone()
        for row in sorted(set(origin.rows.tolist())):
            feature = origin.features[row]
            cells = {quoted(name): values[row] for name, values in columns.items()}
            if row in shapes:
                header = _HEADER.pack(b"GP", 0, _LITTLE_ENDIAN, srs)
                cells[quoted(geometry)] = header + shapely.to_wkb(shapes[row], flavor="iso")
            if feature is None:
                query = f"INSERT INTO {table} ({', '.join(cells)}) VALUES ({', '.join('?' * len(cells))})"
                database.execute(query, list(cells.values()))
            elif cells:
                query = f"UPDATE {table} SET {', '.join(f'{name} = ?' for name in cells)} WHERE rowid = ?"
                database.execute(query, [*cells.values(), int(feature.id)])
        if shapes:
            _declare(database, origin.name, list(shapes.values()))


def date_change(geopackage: Path, table: str) -> None:
    """Programs that copy or cache a layer go by this date."""
    with closing(sqlite3.connect(geopackage)) as database, database:
        query = "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') WHERE table_name = ?"
        database.execute(query, [table])


def _declare(database: sqlite3.Connection, table: str, shapes: list[shapely.Geometry]) -> None:
    """Widen what the GeoPackage says of the table, to cover these new geometries. A z of 2 makes Z optional."""
    query = "UPDATE gpkg_geometry_columns SET z = 2 WHERE table_name = ? AND (z OR ?)"
    database.execute(query, [table, bool(shapely.has_z(shapes).any())])
    database.execute(
        "UPDATE gpkg_contents SET min_x = min(min_x, ?), min_y = min(min_y, ?), max_x = max(max_x, ?),"
        " max_y = max(max_y, ?) WHERE table_name = ?",
        [*shapely.total_bounds(shapes).tolist(), table],
    )


def _define_index_functions(database: sqlite3.Connection) -> None:
    """The spatial index's triggers call these, and only on the geometries that we write."""
    database.create_function("ST_IsEmpty", 1, lambda blob: False)
    for at, name in enumerate(("ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY")):
        database.create_function(name, 1, lambda blob, at=at: shapely.from_wkb(blob[_HEADER.size :]).bounds[at])
