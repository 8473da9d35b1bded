"""Write layers to PostGIS in one transaction. Each table's comment marks it as ours, and holds the record."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.crs import crs_name, parse_crs
from contourvec.io.vector import record
from contourvec.io.vector.features import moved, rows_of, schema_of, warn_of_lost_fields, whole_if_it_is, with_z
from contourvec.io.vector.keeping import Columns, holds_work, names_for_kept, resealed, warn_of_keeping
from contourvec.io.vector.layers import Layer

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
    from psycopg.sql import SQL, Identifier, Literal
except ImportError as error:
    raise ContourvecError("writing to PostGIS needs psycopg: pip install 'contourvec[postgis]'") from error

Database = psycopg.Connection[tuple[Any, ...]]

MARK = "contourvec "
MAX_NAME_BYTES = 63  # PostgreSQL would cut a longer name short without a word
CONNECT_SECONDS = 20
OWN_SRIDS = (910_000, 998_999)  # left free by EPSG and ESRI, and below what PostGIS reserves
_COLUMN_TYPES = {"float": "double precision", "int": "bigint", "str": "text"}


def write_postgis_runs(
    layers: Iterable[tuple[Layer, CRS | None]],
    runs: list[record.Run],
    url: str,
    *,
    table: str,
    names: Sequence[str] = (),
    overwrite: bool,
    append: bool,
) -> None:
    """Write the first layer to `table` ("name" or "schema.name") and each other to "name_layer", or change nothing.

    Layers of one name become one table, in the first's CRS. `names` are checked before a layer is asked for.
    """
    with _transaction(url, table) as database:
        main = _plan(database, table, names, overwrite=overwrite, append=append)
        earlier = main.record or {}
        sides = [_Table(database, main.schema, name) for name in earlier.get("tables", []) if name != main.name]
        ours = [each for each in (main, *sides) if each.record and (each is main or each.is_our_side_table)]
        before = {each.name: each.locked_fingerprint() for each in ours}
        kept = {
            each.name: each.keep()
            for each in ours
            if overwrite and holds_work(each.seal, before[each.name], each.values, earlier["runs"], runs)
        }
        targets: dict[str, _Table | None] = {}
        for layer, crs in layers:
            if layer.name not in targets:
                target = _side_table(main, layer.name, may_exist=overwrite or append) if targets else main
                targets[layer.name] = target
                if target is None:
                    record.warn_of_giving_way(f"table {main.name}_{layer.name}", layer.name)
                elif not (append and target.exists):
                    target.make_empty(layer, _srid(database, crs))
                elif target.record is not None:
                    target.add_columns(layer)
            if target := targets[layer.name]:
                target.add(layer, crs)
        written = list(filter(None, targets.values()))
        if not written:
            database.rollback()
            return
        tables = [each.name for each in written]
        for name in sorted(set(earlier.get("tables", [])) - set(tables)):
            if append:
                tables.append(name)
            elif name.startswith(f"{main.name}_") and (stale := _Table(database, main.schema, name)).is_our_side_table:
                stale.drop()

        def seal(target: _Table) -> str | None:
            after = target.locked_fingerprint()
            return resealed(target.seal, before.get(target.name, ""), after) if append and target.exists else after

        if not (append and main.exists and main.record is None):  # a user's own table keeps its comment
            runs = [*(earlier.get("runs", []) if append else []), *runs]
            main.mark(record.encode(runs, tables=tables, seal=seal(main)))
        for target in written[1:]:
            target.mark(record.encode([], table=target.name, seal=seal(target)))
    for name, kept_as in kept.items():
        warn_of_keeping(f"table {table}", name, kept_as)


def check_postgis(url: str, names: Sequence[str], *, table: str, overwrite: bool = False, append: bool = False) -> None:
    """Raise before the work what writing layers of these `names` would raise after it."""
    with _transaction(url, table) as database:
        _plan(database, table, names, overwrite=overwrite, append=append)


def read_postgis_runs(url: str, *, table: str) -> list[record.Run]:
    """The version, source and settings of each run that went into this table."""
    with _transaction(url, table) as database:
        return list((_Table(database, *_split(database, table)).record or {}).get("runs", []))


class _Table:
    def __init__(self, database: Database, schema: str, name: str) -> None:
        if not 0 < len(name.encode()) <= MAX_NAME_BYTES:
            raise OptionError(f"table {name!r}: a name must have 1 to {MAX_NAME_BYTES} bytes")
        self.database, self.schema, self.name = database, schema, name
        self._identifier = Identifier(schema, name)
        self._quoted = self._identifier.as_string(database)
        query = "SELECT oid IS NOT NULL, obj_description(oid, 'pg_class') FROM to_regclass(%s) AS oid"
        self.exists, comment = _row(database, query, self._quoted)
        is_ours = comment and comment.startswith(MARK + "{")
        self.record = record.decode(comment.removeprefix(MARK), f"table {name}") if is_ours else None

    @property
    def is_our_side_table(self) -> bool:
        """A comment goes along when a table is renamed. The first release did not put the name in it."""
        if self.record is None or self.record["runs"]:
            return False
        is_later = self.name.rpartition("_")[2] in record.OPTIONAL_LAYERS
        return bool(self.record.get("table", None if is_later else self.name) == self.name)

    @property
    def seal(self) -> str | None:
        return (self.record or {}).get("seal")

    def locked_fingerprint(self) -> str:
        """Of its rows, in any order. Until the transaction ends, others may read them but not change them."""
        self.database.execute(SQL("LOCK TABLE {} IN EXCLUSIVE MODE").format(self._identifier))
        query = SQL("SELECT count(*) || ':' || coalesce(sum(hashtextextended(ROW(t.*)::text, 0)), 0) FROM {} AS t")
        return str(self.database.execute(query.format(self._identifier)).fetchall()[0][0])

    def values(self) -> Columns:
        names = [name for name, kind in self._columns().items() if not kind.startswith("geometry")]
        query = SQL("SELECT {} FROM {}").format(SQL(", ").join(map(Identifier, names)), self._identifier)
        rows = self.database.execute(query).fetchall()
        return {name: [row[at] for row in rows] for at, name in enumerate(names)}

    def keep(self) -> str:
        """Copy it under a free name, which makes it the user's."""
        stem = self.name.encode()[: MAX_NAME_BYTES - len("_edited_999")].decode(errors="ignore")
        copies = (_Table(self.database, self.schema, name) for name in names_for_kept(stem))
        copy = next(each for each in copies if not each.exists)
        for step in (
            "CREATE TABLE {0} (LIKE {1} INCLUDING INDEXES INCLUDING COMMENTS)",
            "INSERT INTO {0} SELECT * FROM {1}",
        ):
            self.database.execute(SQL(step).format(copy._identifier, self._identifier))
        return copy.name

    def drop(self) -> None:
        self.database.execute(SQL("DROP TABLE {}").format(self._identifier))

    def mark(self, text: str) -> None:
        self.database.execute(SQL("COMMENT ON TABLE {} IS {}").format(self._identifier, Literal(MARK + text)))

    def make_empty(self, layer: Layer, srid: int) -> None:
        schema = schema_of(layer)
        shape = layer.geometry_type + ("Z" if schema["geometry"].startswith("3D") else "")
        columns = {"fid": "bigint", "geom": f"geometry({shape},{srid})" if srid else f"geometry({shape})"}
        columns |= {name: _COLUMN_TYPES[kind] for name, kind in schema["properties"].items()}
        present = self._columns()
        # Views and grants on it live on.
        if self.record is not None and {"fid", "geom"} <= present.keys() and present.items() <= columns.items():
            self.database.execute(SQL("TRUNCATE {} RESTART IDENTITY").format(self._identifier))
            self.add_columns(layer)
            return
        if self.exists:
            self.drop()
        columns["fid"] += " GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY"
        listed = SQL(", ").join(SQL("{} {}").format(Identifier(name), SQL(kind)) for name, kind in columns.items())
        self.database.execute(SQL("CREATE TABLE {} ({})").format(self._identifier, listed))
        self.database.execute(SQL("CREATE INDEX ON {} USING gist (geom)").format(self._identifier))

    def add_columns(self, layer: Layer) -> None:
        """Those that it lacks, as a table of an earlier version does."""
        present = self._columns()
        for name, kind in schema_of(layer)["properties"].items():
            if name not in present:
                column = SQL("{} {}").format(Identifier(name), SQL(_COLUMN_TYPES[kind]))
                self.database.execute(SQL("ALTER TABLE {} ADD COLUMN {}").format(self._identifier, column))

    def add(self, layer: Layer, crs: CRS | None) -> None:
        """Rows in the table's own columns, CRS and dimensions, which may be a user's."""
        query = (
            "SELECT f_geometry_column, srid, type, coord_dimension, auth_name, auth_srid, srtext FROM geometry_columns"
            " LEFT JOIN spatial_ref_sys USING (srid) WHERE f_table_schema = %s AND f_table_name = %s"
        )
        if not (found := _row(self.database, query, self.schema, self.name)):
            raise ContourvecError(f"table {self.name}: cannot add to it, since it has no geometry column")
        column, srid, shape, dimensions, authority, code, wkt = found
        if srid != _known_srid(self.database, crs):
            layer = moved(layer, crs, parse_crs(f"EPSG:{code}" if authority == "EPSG" else wkt), f"table {self.name}")
        geometries = _with_z(layer) if dimensions == 3 else shapely.force_2d(layer.geometries)
        if shape.startswith("MULTI") and len(layer):
            geometries = getattr(shapely, f"multi{layer.geometry_type.lower()}s")(geometries[:, None])
        columns = self._columns()
        warn_of_lost_fields(layer, {"properties": columns}, f"table {self.name}")
        layer = replace(layer, fields={name: values for name, values in layer.fields.items() if name in columns})
        names = SQL(", ").join(map(Identifier, [column, *layer.fields]))
        encoded = shapely.to_wkb(shapely.set_srid(geometries, srid), hex=True, include_srid=True)
        with self.database.cursor().copy(SQL("COPY {} ({}) FROM STDIN").format(self._identifier, names)) as copy:
            for geometry, row in zip(encoded, rows_of(layer), strict=True):
                copy.write_row([geometry, *map(whole_if_it_is, row.values())])

    def _columns(self) -> dict[str, str]:
        query = (
            "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute"
            " WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped"
        )
        return dict(self.database.execute(query, [self._quoted]).fetchall())


def _with_z(layer: Layer) -> Any:
    """A column has Z in all its rows or in none, so an unknown elevation becomes NaN."""
    geometries = layer.geometries if shapely.has_z(layer.geometries).any() else with_z(layer).geometries
    flat = ~shapely.has_z(geometries)
    solid = shapely.force_3d(geometries)
    solid[flat] = shapely.transform(solid[flat], lambda xyz: xyz * (1, 1, np.nan), include_z=True)
    return solid


def _plan(database: Database, table: str, layers: Sequence[str], *, overwrite: bool, append: bool) -> _Table:
    """The main table, once it is this writer's turn and every layer's table may be written."""
    if overwrite and append:
        raise OptionError("--overwrite and --append exclude each other")
    if not _row(database, "SELECT 1 FROM pg_extension WHERE extname = 'postgis'"):
        raise ContourvecError(f"table {table}: the database has no PostGIS; run CREATE EXTENSION postgis in it")
    schema, name = _split(database, table)
    database.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"{MARK}{schema}.{name}"])
    main = _Table(database, schema, name)
    _check_free(main, may_exist=overwrite or append)
    for layer in layers[1:]:
        _side_table(main, layer, may_exist=overwrite or append)
    return main


def _side_table(main: _Table, layer: str, *, may_exist: bool) -> _Table | None:
    """The user named only the main table, so no other may be touched unless we wrote it. None leaves the layer out."""
    is_optional = layer in record.OPTIONAL_LAYERS
    if is_optional and len(f"{main.name}_{layer}".encode()) > MAX_NAME_BYTES:
        return None
    side = _Table(main.database, main.schema, f"{main.name}_{layer}")
    if side.exists and not side.is_our_side_table:
        if is_optional:
            return None
        raise ContourvecError(f"table {side.name}: it is not part of this output and is kept; choose another --table")
    _check_free(side, may_exist=may_exist)
    return side


def _check_free(table: _Table, *, may_exist: bool) -> None:
    if table.exists and not may_exist:
        raise ContourvecError(
            f"table {table.name}: it exists already; pass --overwrite to replace it, or --append to add to it"
        )


def _split(database: Database, table: str) -> tuple[str, str]:
    schema, dot, name = table.partition(".")
    if not dot:
        schema, name = _row(database, "SELECT current_schema()")[0], table
    if not _row(database, "SELECT 1 FROM pg_namespace WHERE nspname::text = %s", schema):
        raise ContourvecError(f"table {table}: the database has no schema {schema or 'to put it in'}")
    return schema, name


def _known_srid(database: Database, crs: CRS | None) -> int | None:
    if crs is None:
        return 0
    query = "SELECT min(srid) FROM spatial_ref_sys WHERE auth_name || ':' || auth_srid = %s OR srtext = %s"
    srid: int | None = _row(database, query, crs_name(crs), crs.to_wkt())[0]
    return srid


def _srid(database: Database, crs: CRS | None) -> int:
    """A CRS that the database does not know is added to it."""
    srid = _known_srid(database, crs)
    if srid is not None or crs is None:
        return srid or 0
    if not _row(database, "SELECT has_table_privilege('spatial_ref_sys', 'INSERT')")[0]:
        raise ContourvecError(
            "the sheet's CRS is not in spatial_ref_sys and you may not add it; reproject with --to-crs"
        )
    database.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [MARK])
    query = (
        "INSERT INTO spatial_ref_sys (srid, srtext, proj4text) SELECT coalesce(max(srid) + 1, %s), %s, %s"
        " FROM spatial_ref_sys WHERE srid BETWEEN %s AND %s RETURNING srid"
    )
    return _known_srid(database, crs) or int(
        _row(database, query, OWN_SRIDS[0], crs.to_wkt(), crs.to_proj4(), *OWN_SRIDS)[0]
    )


def _row(database: Database, query: str, *values: object) -> tuple[Any, ...]:
    return database.execute(query, values).fetchone() or ()


@contextmanager
def _transaction(url: str, table: str) -> Iterator[Database]:
    """Errors are raised without their cause, whose text may quote the URL."""
    settings = _settings(url)
    try:
        with psycopg.connect(**settings) as database:
            yield database
    except (psycopg.Error, UnicodeError) as error:
        cause = isinstance(error, psycopg.Error) and error.diag.message_primary or str(error).partition("\n")[0]
        if password := settings.get("password"):
            cause = re.sub(rf"(?<![\w]){re.escape(password)}(?![\w])", "***", cause)
        raise ContourvecError(f"table {table}: {cause}; nothing was changed") from None


def _settings(url: str) -> dict[str, Any]:
    try:
        settings: dict[str, Any] = conninfo_to_dict(url)
    except psycopg.Error, UnicodeError:
        settings = {"port": "unreadable"}
    # With a bare @ or / in it, part of the password is taken for the host, port or database, and quoted in errors.
    if "@" in f"{settings.get('host')}{settings.get('dbname')}" or not re.fullmatch(
        "[0-9,]*", settings.get("port", "")
    ):
        raise OptionError(
            "the URL must be postgresql://user@host:port/database, with any @ / ? % or space in a password "
            "percent-encoded; PGPASSWORD or ~/.pgpass keeps the password out of it"
        )
    waiting = {} if "PGCONNECT_TIMEOUT" in os.environ else {"connect_timeout": CONNECT_SECONDS}
    return {"application_name": "contourvec", "client_encoding": "utf8", **waiting, **settings}
