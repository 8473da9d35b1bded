"""Choose the format by the extension, and guard what is there already."""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import fiona
from fiona._err import CPLE_BaseError
from fiona.errors import FionaError
from rasterio.crs import CRS

from contourvec._core.text import cause_of, check_spelling
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.crs import parse_crs
from contourvec.io.staging import NOT_ALL_WRITTEN, Mode, check_writable, staged
from contourvec.io.vector import geopackage, record, shapefile, siblings
from contourvec.io.vector.editing import is_from, sparing_users_fields
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors

EXTENSIONS = (".gpkg", *siblings.DRIVERS)

_GDAL_SETTINGS = {
    "OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z",  # So that the same input gives the same bytes.
    "OGR_SQLITE_SYNCHRONOUS": "OFF",  # We write a copy, and flush it once.
}
_FAILURES = (FionaError, CPLE_BaseError, RuntimeError, sqlite3.Error, OSError)
# SQLite undoes a change that it has no room for. GDAL then fails to make again the triggers that it had dropped.
_SIGNS_OF_FULL_DISK = re.compile(r'disk I/O error|Failed to commit transaction|trigger "[^"]*" already exists')


def write_layers(
    layers: Iterable[Layer],
    crs: CRS | None,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    append: bool = False,
    metadata: record.Run | list[record.Run] | None = None,
) -> None:
    """Write all the layers, the main one first, or leave everything as it was. `metadata` is any JSON.

    If the main layer was read from `path`, it is edited there, and our layers that are not among these stay.
    """
    layers, crs = list(map(sparing_users_fields, layers)), parse_crs(crs)
    pairs = [(layer, crs) for layer in layers]
    names = [layer.name for layer in layers]
    runs = [record.stamped(run) for run in (metadata if isinstance(metadata, list) else [metadata])]
    if Path(path).suffix.lower() != ".shp":
        shapefile.warn_of_guessed_text(layers[0])
    if overwrite and is_from(layers[0], Path(path)):
        _check_editable(layers[0], path)
        check_output(path, names=names[1:] if _is_geopackage(path) else names, overwrite=True, append=append)
        _write(pairs, runs, path, "edit", may_exist=True)
    else:
        write_runs(pairs, runs, path, names=names, overwrite=overwrite, append=append)


def write_runs(
    layers: Iterable[tuple[Layer, CRS | None]],
    runs: list[record.Run],
    path: str | os.PathLike[str],
    *,
    names: Sequence[str] = (),
    overwrite: bool,
    append: bool,
) -> None:
    """As `write_layers`, for a stream of many sheets' layers. Those of one name become one, in the first's CRS."""
    check_output(path, names=names, overwrite=overwrite, append=append)
    _write(layers, runs, path, "append" if append else "replace", may_exist=overwrite or append)


def _check_editable(layer: Layer, path: str | os.PathLike[str]) -> None:
    driver = siblings.DRIVERS.get(Path(path).suffix.lower())
    if driver == "DXF":
        raise ContourvecError(f"{path}: a DXF cannot be changed in place without loss; write to another file")
    if driver == "GeoJSON" and layer.origin and layer.origin.collection is None:
        raise ContourvecError(f"{path}: it is not plain GeoJSON, so it is not changed in place; write to another file")


def _write(
    layers: Iterable[tuple[Layer, CRS | None]],
    runs: list[record.Run],
    path: str | os.PathLike[str],
    mode: Mode,
    *,
    may_exist: bool,
) -> None:
    with staged(Path(path)) as stage, _gdal(path):
        check_writable(path, may_exist=may_exist)  # Another writer may have had its turn first.
        writer = geopackage.write if _is_geopackage(path) else siblings.write
        writer(stage, path, layers, runs, mode)


def check_output(
    path: str | os.PathLike[str], *, names: Sequence[str] = (), overwrite: bool = False, append: bool = False
) -> None:
    """Raise before the work what writing layers of these `names` would raise after it."""
    if overwrite and append:
        raise OptionError("--overwrite and --append exclude each other")
    if Path(path).suffix.lower() not in EXTENSIONS:
        raise OptionError(f"{path}: the extension must be one of {', '.join(EXTENSIONS)}")
    check_spelling(path)
    check_writable(path)
    if Path(path).exists() and not (overwrite or append):
        raise ContourvecError(f"{path}: it exists already; pass --overwrite to replace it, or --append to add to it")
    if Path(path).suffix.lower() == ".shp" and not Path(path).exists() and not overwrite:
        check_writable(Path(path).with_suffix(".dbf"), may_exist=False)  # It may be a table on its own.
    with _gdal(path):
        if _is_geopackage(path):
            geopackage.check(Path(path).absolute(), path, names, append=append)
        else:
            siblings.check(Path(path), path, list(names), append=append)


def read_runs(path: str | os.PathLike[str]) -> list[record.Run]:
    """The version, source and settings of each run that went into this output."""
    if not Path(path).exists():
        return []
    with _gdal(path):
        if _is_geopackage(path):
            return geopackage.inventory(Path(path).absolute(), path)[2]
        return list(siblings.inventory(Path(path))["runs"])


def read_companion(path: str | os.PathLike[str], name: str) -> Layer | None:
    """One of the lesser layers of an output, such as `review`, if it is still there."""
    if _is_geopackage(path):
        with _gdal(path):
            is_there = name in geopackage.inventory(Path(path).absolute(), path)[0]
        return read_vectors(path, name)[0] if is_there else None
    file = siblings.sibling(Path(path), name)
    if name not in siblings.inventory(Path(path))["layers"] or not file.exists():
        return None
    return read_vectors(file)[0]


def _is_geopackage(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".gpkg"


@contextmanager
def _gdal(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        with fiona.Env(**_GDAL_SETTINGS):
            yield
    except _FAILURES as error:
        if _SIGNS_OF_FULL_DISK.search(cause_of(error)):
            raise ContourvecError(f"{path}: cannot be written: {NOT_ALL_WRITTEN}") from error
        cause = cause_of(error).partition(" <fiona.")[0].replace("database is locked", "another program has it locked")
        # GDAL quotes the whole of a failed SQL statement before the reason.
        raise ContourvecError(f"{path}: cannot be written: {cause.rpartition('failed: ')[2][:200]}") from error
