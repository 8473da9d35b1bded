"""A digest of a stored layer, which tells whether it has changed since it was read or written."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

from contourvec.errors import ContourvecError

_SHAPEFILE_PARTS = (".shp", ".dbf", ".prj")  # an index may come and go
_SINGLE_FILES = (".geojson", ".json", ".fgb", ".dxf")
_DIGITS = 24


def fingerprint(path: Path, layer: str = "") -> str:
    """Of a GeoPackage's table, or of a file that holds one layer. Empty if it is not there, or of another format."""
    digest, suffix = hashlib.sha256(), path.suffix.lower()
    if suffix not in (".gpkg", ".shp", *_SINGLE_FILES) or not path.is_file():
        return ""
    if suffix == ".gpkg":
        try:
            with closing(sqlite3.connect(path)) as database:
                database.text_factory = bytes  # Other programs may have stored text that is not UTF-8.
                rows = database.execute(f"SELECT * FROM {quoted(layer)}")
                digest.update(repr([column[0] for column in rows.description]).encode())
                for row in rows:
                    for cell in row:
                        digest.update((cell if isinstance(cell, bytes) else repr(cell).encode()) + b"\0")
        except sqlite3.Error:
            return ""
    else:
        parts = [part_of(path, ending) for ending in _SHAPEFILE_PARTS] if suffix == ".shp" else [path]
        for part in filter(None, parts):
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:_DIGITS]


def part_of(shapefile: Path, ending: str) -> Path | None:
    """Its file with this ending, in either case."""
    return next(filter(Path.exists, map(shapefile.with_suffix, (ending, ending.upper()))), None)


def changed_meanwhile(label: object) -> ContourvecError:
    return ContourvecError(f"{label}: another program changed it meanwhile, so it is left as it is; run again")


def quoted(name: str) -> str:
    """For SQLite."""
    return '"' + name.replace('"', '""') + '"'
