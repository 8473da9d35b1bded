"""A Shapefile's short names, the encoding of its text, and the datum in its .prj."""

import logging
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from rasterio.crs import CRS

from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.crs import parse_crs, same_crs
from contourvec.io.georef.sidecars import sidecar_names
from contourvec.io.vector.editing import changed_shapes, is_as_read
from contourvec.io.vector.fingerprints import part_of
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import ANY_BYTES

log = logging.getLogger(__name__)

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")
_TEXT = "str:254"
_NAME_BYTES = 10
_CODE_PAGE_AT = 29  # The byte of a .dbf that may name its encoding.
_INDEX_HEADER_BYTES, _INDEX_ENTRY_BYTES = 100, 8


def short_names(names: Iterable[str], encoding: str = "utf-8") -> list[str]:
    """Field names cut to 10 bytes, and numbered where that makes two the same."""
    short: list[str] = []
    for name in names:
        endings = (f"_{number}" if number else "" for number in range(1000))
        spelt = name.encode(encoding, "replace")
        choices = (spelt[: _NAME_BYTES - len(ending)].decode(encoding, "ignore") + ending for ending in endings)
        short.append(next(choice for choice in choices if choice.lower() not in map(str.lower, short)))
    return short


def field_type(kind: str) -> str:
    return kind if kind.startswith(("int", "float", "bool", "str:")) or kind == "date" else _TEXT


def keep_declarations(path: Path, earlier: Path) -> None:
    """The file is in the encoding and CRS of the `earlier` one. Let it name them as that did, or not at all."""
    for ending in (".cpg", ".prj"):
        path.with_suffix(ending).unlink(missing_ok=True)
        _copy_part(earlier, path, ending)
    if table := part_of(earlier, ".dbf"):
        with table.open("rb") as old, path.with_suffix(".dbf").open("r+b") as new:
            old.seek(_CODE_PAGE_AT)
            new.seek(_CODE_PAGE_AT)
            new.write(old.read(1))


def keep_shapes(path: Path, layer: Layer) -> None:
    """Take a Shapefile's own shapes if we have changed none, since fiona drops their M values."""
    origin = layer.origin
    if origin is None or origin.dropped_ids or changed_shapes(layer, origin) or not is_as_read(origin):
        return
    index = part_of(origin.path, ".shx")  # It also lists the records that are marked as deleted, which were not read.
    if index and index.stat().st_size == _INDEX_HEADER_BYTES + _INDEX_ENTRY_BYTES * len(origin.features):
        for ending in (".shp", ".shx"):
            _copy_part(origin.path, path, ending)


def keep_datum_shift(path: Path, crs: CRS | None) -> None:
    """ESRI's form of a CRS leaves out its shift to WGS 84, which is all that places a datum with no known name."""
    prj, shift = path.with_suffix(".prj"), re.search(rb",TOWGS84\[[^]]*\]", _wkt_if_unlisted(crs).encode())
    if shift and prj.exists() and b"TOWGS84" not in (wkt := prj.read_bytes()):
        prj.write_bytes(re.sub(rb"SPHEROID\[[^]]*\]", rb"\g<0>" + shift[0], wkt, count=1))


def warn_of_datum_shift(crs: CRS | None, label: object) -> None:
    if re.search("TOWGS84|GRIDS|nadgrids", _wkt_if_unlisted(crs)):
        log.warning(
            "%s: the sheet's datum has a shift of its own, which not every program takes from a .prj;"
            " to be sure, use --to-crs or a GeoPackage",
            label,
        )


def check_prj_is_free(path: Path, sheet: Path, crs: CRS | None, label: object) -> None:
    """hills.prj serves both hills.shp and a hills.png that has a world file, and that must stay where it is."""
    prj = part_of(path, ".prj")
    if prj and sheet.stem == path.stem and sheet.parent.resolve() == path.parent and not _names(prj, crs):
        placing = {name.lower() for name in sidecar_names(sheet)} - {prj.name.lower(), f"{sheet.name}.aux.xml".lower()}
        if any(file.name.lower() in placing for file in path.parent.iterdir()):
            raise ContourvecError(f"{label}: its {prj.name} would replace that of {sheet}; choose another name")


def warn_of_guessed_text(layer: Layer) -> None:
    """For a layer of a Shapefile that goes into a format whose text is Unicode."""
    origin = layer.origin
    if origin and origin.encoding == ANY_BYTES and not part_of(origin.path, ".cpg"):
        texts = [text for values in origin.fields.values() if values.dtype == object for text in values]
        if not all(str(text).isascii() for text in [*origin.fields, *texts]):
            log.warning("%s: its text is read as Latin-1; if it is not, name its encoding in a .cpg file", origin.path)


def _names(prj: Path, crs: CRS | None) -> bool:
    try:
        return same_crs(parse_crs(prj), crs)
    except OptionError:
        return False


def _wkt_if_unlisted(crs: CRS | None) -> str:
    """Every program knows the datum of a CRS that is in the EPSG's list."""
    return "" if crs is None or crs.to_epsg(confidence_threshold=100) else str(crs.to_wkt())


def _copy_part(source: Path, target: Path, ending: str) -> None:
    if part := part_of(source, ending):
        shutil.copyfile(part, target.with_suffix(ending))
