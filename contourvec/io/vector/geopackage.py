"""GeoPackage: a copy is changed and then put into the file at one stroke, so the user's layers are never at risk."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import fiona
from fiona._err import CPLE_BaseError
from fiona.errors import DriverError
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.staging import NOT_ALL_WRITTEN, Mode, Stage
from contourvec.io.vector import record
from contourvec.io.vector.editing import is_as_read, is_from, restored_features, restored_schema
from contourvec.io.vector.features import features_of, moved, warn_of_lost_fields
from contourvec.io.vector.fingerprints import changed_meanwhile, fingerprint
from contourvec.io.vector.keeping import holds_work, names_for_kept, resealed, warn_of_keeping
from contourvec.io.vector.layers import Layer, Origin
from contourvec.io.vector.reading import columns_of, crs_of, read_vectors
from contourvec.io.vector.styles import DEFAULT, EDITING, styles_for
from contourvec.io.vector.tables import add_columns, date_change, update_table
from contourvec.options import LAYERS

TAG = "CONTOURVEC"
"""The item of a layer's metadata that holds our record. It makes a layer ours, under the name in it."""

_LESSER_LAYERS = {"labels", "review", "nodes", "points", *record.OPTIONAL_LAYERS}
_SQLITE = b"SQLite format 3\0"
_BUSY_SECONDS = 10
_STYLE_FIELDS = {
    **dict.fromkeys(("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column"), "str:256"),
    **{"styleName": "str:30", "styleQML": "str", "styleSLD": "str", "useAsDefault": "bool", "description": "str"},
    **{"owner": "str:30", "ui": "str:30", "update_time": "datetime"},
}


def inventory(path: Path, label: object) -> tuple[list[str], list[str], list[record.Run]]:
    """Our layers, the user's tables, and the runs that went into ours."""
    return _inventory(path, label)[1:]


def _inventory(path: Path, label: object) -> tuple[dict[str, str | None], list[str], list[str], list[record.Run]]:
    """First, the seal of each of our layers."""
    records = {}
    for name in _tables(path):
        with fiona.open(path, layer=name) as layer:
            if text := layer.tags().get(TAG):
                records[name] = record.decode(text, label)
    # The tag goes along when a layer is renamed or copied. The first release did not put the name in it.
    given = _names_given([run for found in records.values() if "layer" not in found for run in found["runs"]])
    ours = [name for name, found in records.items() if found.get("layer", name if name in given else None) == name]
    theirs = [name for name in _names(path, "SELECT name FROM sqlite_master") if name not in ours]
    seals = {name: records[name].get("seal") for name in ours}
    return seals, ours, theirs, max((records[name]["runs"] for name in ours), key=len, default=[])


def _names_given(runs: list[record.Run]) -> set[str]:
    """To the layers of these runs of the first release. With no runs, the main layer is gone."""
    names = set() if runs else set(_LESSER_LAYERS)
    for run in runs:
        settings = run.get("settings") or {}
        if "invert" in settings:
            names |= {"outlines"} if "spread" in settings else {"strokes", "points"}
        else:
            names |= set(LAYERS.get(settings.get("kind", "contour"), ()))
    return names - set(record.OPTIONAL_LAYERS)


def check(path: Path, label: object, names: Iterable[str], *, append: bool) -> None:
    if append and path.exists() and path.stat().st_size and not _is_database(path):
        raise ContourvecError(f"{label}: cannot add to it, since it is not a GeoPackage")
    _refuse_theirs(label, [name for name in names if name not in record.OPTIONAL_LAYERS], inventory(path, label)[1])


def _refuse_theirs(label: object, names: Iterable[str], theirs: list[str]) -> None:
    for name in names:
        if name.lower() in map(str.lower, theirs):
            raise ContourvecError(
                f"{label}: its layer {name!r} was not written by contourvec and is kept; rename it or write elsewhere"
            )


def write(
    stage: Stage, label: object, layers: Iterable[tuple[Layer, CRS | None]], runs: list[record.Run], mode: Mode
) -> None:
    copy = stage.new / stage.target.name
    with closing(_Original(stage.target)) as original:
        original.copy_to(copy)
        seals, ours, theirs, earlier = _inventory(copy, label)
        before, kept = {name: fingerprint(copy, name) for name in ours}, {}
        if mode == "replace":
            for name in ours:
                if holds_work(seals[name], before[name], partial(columns_of, copy, name), earlier, runs):
                    kept[name] = _keep(copy, name, theirs)
                fiona.remove(copy, layer=name)
            ours, earlier = [], []
        created: list[Layer] = []
        left_out = set()
        for layer, crs in layers:
            if mode == "edit" and layer.origin and is_from(layer, stage.target):
                _edit(copy, layer, layer.origin, label)
                continue
            if mode == "edit" and layer.name in ours:  # It was not read, so it must be as we left it.
                if seals[layer.name] != before[layer.name]:
                    raise changed_meanwhile(label)
                fiona.remove(copy, layer=layer.name)
                ours.remove(layer.name)
            if layer.name in ours:
                _append(copy, layer, crs, label)
                continue
            if layer.name in record.OPTIONAL_LAYERS and layer.name in map(str.lower, theirs):
                left_out.add(layer.name)
                continue
            _refuse_theirs(label, [layer.name], theirs)
            _create(copy, layer, crs)
            ours.append(layer.name)
            created.append(layer)
        for name in sorted(left_out):
            record.warn_of_giving_way(f"{label}, layer {name}", name)
        holder = min(ours, key=_LESSER_LAYERS.__contains__, default=None)  # The others need only be known as ours.
        for name in ours:
            after, is_new = fingerprint(copy, name), any(name == layer.name for layer in created)
            seal = after if is_new else resealed(seals[name], before[name], after)
            _tag(copy, name, record.encode(earlier + runs if name == holder else [], layer=name, seal=seal))
            if not is_new and after != before[name]:
                date_change(copy, name)
        _make_z_optional(copy, created)
        _store_styles(copy, created)
        original.replace_with(stage, copy, label)
    for name, kept_as in kept.items():
        warn_of_keeping(label, name, kept_as)


def _edit(path: Path, layer: Layer, origin: Origin, label: object) -> None:
    if not is_as_read(origin, path):
        raise changed_meanwhile(label)
    update_table(path, layer, origin, label)
    if not is_as_read(origin, path):
        date_change(path, origin.name)


def _keep(path: Path, name: str, taken: list[str]) -> str:
    """Copy a layer under a free name, which makes it the user's."""
    kept_as = next(each for each in names_for_kept(name) if each not in map(str.lower, taken))
    layer, crs = read_vectors(path, name)
    _create(path, replace(layer, name=kept_as), crs)
    return kept_as


class _Original:
    """The file that is there already, watched for another program's changes while we work on its copy."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, timeout=_BUSY_SECONDS) if _is_database(path) else None
        self._version = self._data_version()

    def copy_to(self, copy: Path) -> None:
        if self._database is not None:
            with closing(sqlite3.connect(copy)) as database:
                self._database.backup(database, progress=_give_up_if_busy)
                database.execute("PRAGMA journal_mode = DELETE")

    def replace_with(self, stage: Stage, copy: Path, label: object) -> None:
        """Through SQLite, since nothing tells whether another program has the file open, and would keep the old."""
        if self._database is None:
            if _is_database(stage.target):
                raise changed_meanwhile(label)
            stage.publish(stale=[f"{copy.name}-{side}" for side in ("wal", "shm", "journal")])
            return
        with self._database:
            self._database.execute("BEGIN EXCLUSIVE")  # It waits for any other writer, whose work we then see.
            if self._data_version() != self._version:
                raise changed_meanwhile(label)
            # A backup cannot start within a transaction. This keeps the lock until then, where that can be done.
            if self._database.execute("PRAGMA journal_mode").fetchone() != ("wal",):
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._database.execute("PRAGMA busy_timeout = 0")
        with closing(sqlite3.connect(copy)) as database:
            database.backup(self._database, progress=_give_up_if_busy)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()

    def _data_version(self) -> Any:
        return self._database and self._database.execute("PRAGMA data_version").fetchone()


def _give_up_if_busy(status: int, remaining: int, total: int) -> None:
    if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        raise sqlite3.OperationalError("another program has it locked")


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _tables(path: Path) -> list[str]:
    return _names(
        path, "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') ORDER BY rowid"
    )


def _names(path: Path, query: str) -> list[str]:
    if not _is_database(path):
        return []
    with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as database:
        return [name for (name,) in database.execute(query)]


def _create(path: Path, layer: Layer, crs: CRS | None) -> None:
    schema, origin = restored_schema(layer), layer.origin
    if origin and origin.path.suffix.lower() == ".gpkg":  # GDAL takes this field for the key.
        schema["properties"] = {"fid": "int"} | schema["properties"]
    wkt = crs.to_wkt() if crs else None
    with fiona.open(path, "w", driver="GPKG", layer=layer.name, schema=schema, crs_wkt=wkt) as written:
        written.writerecords(restored_features(layer, schema))
    _confirm(path, layer.name, len(origin.features if origin else layer))


def _append(path: Path, layer: Layer, crs: CRS | None, label: object) -> None:
    add_columns(path, layer.name, layer)
    with fiona.open(path, "a", layer=layer.name) as written:
        count = len(written) + len(layer)
        warn_of_lost_fields(layer, written.schema, label)
        written.writerecords(features_of(moved(layer, crs, crs_of(written), label), written.schema))
    _confirm(path, layer.name, count)


def _tag(path: Path, name: str, text: str) -> None:
    # GDAL now looks at every table, and fiona raises even its warnings, such as of a user's NUMERIC column.
    with suppress(CPLE_BaseError, DriverError), fiona.open(path, "a", layer=name) as written:
        written.update_tag_item(TAG, text)
    with fiona.open(path, layer=name) as written:
        if written.tags().get(TAG) != text:
            raise OSError(NOT_ALL_WRITTEN)


def _confirm(path: Path, name: str, count: int) -> None:
    """GDAL reports no error for what it fails to write as it closes a file."""
    with fiona.open(path, layer=name) as written:
        if len(written) != count:
            raise OSError(NOT_ALL_WRITTEN)


def _make_z_optional(path: Path, created: list[Layer]) -> None:
    """GDAL declares that every feature of a 3-D layer has Z, but a contour with no elevation has none."""
    with closing(sqlite3.connect(path)) as database, database:
        query = "UPDATE gpkg_geometry_columns SET z = 2 WHERE z = 1 AND table_name = ?"
        database.executemany(query, [[layer.name] for layer in created])


def _store_styles(path: Path, created: list[Layer]) -> None:
    """Give QGIS a default style for each new layer, unless the user has saved one, and drop ours for lost layers."""
    styles = [(layer.name, style, qml) for layer in created for style, qml in styles_for(layer).items()]
    if "layer_styles" not in _tables(path):
        if not styles:
            return
        schema = {"geometry": "None", "properties": _STYLE_FIELDS}
        fiona.open(path, "w", driver="GPKG", layer="layer_styles", schema=schema).close()
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "DELETE FROM layer_styles WHERE styleName IN (?, ?)"
            " AND f_table_name NOT IN (SELECT table_name FROM gpkg_contents)",
            [DEFAULT, EDITING],
        )
        for name, style, qml in styles:
            values = {"name": name, "style": style, "qml": qml, "default": style == DEFAULT}
            database.execute("DELETE FROM layer_styles WHERE f_table_name = :name AND styleName = :style", values)
            database.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
                " styleName, styleQML, styleSLD, useAsDefault) SELECT '', '', :name, 'geom', :style, :qml, '',"
                " :default AND NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = :name AND useAsDefault)",
                values,
            )
