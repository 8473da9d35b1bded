"""Formats that hold one layer. OUT.shp gets the main one, OUT_review.shp the next, and a JSON file our record."""

import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from fiona.errors import FionaError
from rasterio.crs import CRS

from contourvec._core.text import read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import crs_name, parse_crs
from contourvec.io.staging import Mode, Stage
from contourvec.io.vector import geojson, record, shapefile
from contourvec.io.vector.editing import is_as_read, is_from
from contourvec.io.vector.fingerprints import changed_meanwhile, fingerprint
from contourvec.io.vector.keeping import Columns, holds_work, names_for_kept, resealed, warn_of_keeping
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import columns_of
from contourvec.io.vector.single_file import SingleFile

if TYPE_CHECKING:
    from contourvec.io.vector.dxf import DxfFile

DRIVERS = {".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON", ".fgb": "FlatGeobuf", ".dxf": "DXF"}


def record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.contourvec.json")


def inventory(path: Path) -> dict[str, Any]:
    """The record beside `path`: its `runs`, its `crs`, and the `layers` that have files, the main one first."""
    file = record_path(path)
    if not file.exists():
        return {"runs": [], "layers": []}
    found = record.decode(read_text(file), file)
    names = found.get("layers")
    if not isinstance(names, list) or not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise ContourvecError(f"{file}: its record of what contourvec wrote is damaged")
    # A sibling with a record of its own has since become an output in its own right.
    lesser = [name for name in names[1:] if not record_path(sibling(path, name)).exists()]
    return found | {"layers": names[:1] + lesser}


def check(path: Path, label: object, names: list[str], *, append: bool) -> None:
    ours = inventory(path)["layers"]
    if append and path.exists():
        if not ours:
            raise ContourvecError(f"{label}: cannot add to it, since there is no {record_path(path).name} beside it")
        if names and names[0] != ours[0]:
            raise ContourvecError(f"{label}: cannot add {names[0]} to it, since it holds {ours[0]}")
        if path.suffix.lower() == ".dxf":
            from contourvec.io.vector.dxf import open_to_add

            open_to_add(path)
    for name in names[1:]:
        if name not in record.OPTIONAL_LAYERS:
            _refuse_theirs(path, name, ours)


def write(
    stage: Stage, label: object, layers: Iterable[tuple[Layer, CRS | None]], runs: list[record.Run], mode: Mode
) -> None:
    path, driver = stage.target, DRIVERS[Path(str(label)).suffix.lower()]
    earlier = inventory(path)
    keep = mode != "replace" and path.exists()
    append = keep and mode == "append"
    names: list[str] = list(earlier["layers"]) if keep else []
    target = parse_crs(earlier.get("crs")) if append else None
    places = {name: sibling(path, name) if at else path for at, name in enumerate(earlier["layers"])}
    seals = dict(earlier.get("seals") or {}) if keep else {}
    before = {place: fingerprint(place) for place in (path, *places.values())}
    files: dict[str, SingleFile | DxfFile | None] = {}
    with ExitStack() as stack:
        for layer, crs in layers:
            if not files and not append:
                target = _storable(crs, driver, label)
                names[:1] = [layer.name]
            main = files.get(names[0])
            if main and driver == "DXF" and names[0] == "contours" and layer.name in ("spots", "streams", "water"):
                main.add(layer, crs, label)  # A drawing is opened as one map.
                if layer.name != "spots":  # which have a file of their own too
                    continue
            if layer.name not in files:
                place = path if layer.name == names[0] else _place_for(path, layer.name, earlier["layers"])
                if place and driver == "DXF":
                    from contourvec.io.vector import dxf  # ezdxf takes half a second to import.

                    files[layer.name] = dxf.DxfFile(stage, place, target, append, cast("DxfFile | None", main))
                else:
                    files[layer.name] = SingleFile(stack, stage, place, driver, target, append) if place else None
            if file := files[layer.name]:
                if (
                    mode == "edit"
                    and file.place.exists()
                    and not _is_unchanged(layer, file.place, seals.get(layer.name))
                ):
                    raise changed_meanwhile(label)
                file.add(layer, crs, label)
    written = {name: file for name, file in files.items() if file}
    for file in written.values():
        file.finish()
    if driver == "ESRI Shapefile":
        for run in runs:
            shapefile.check_prj_is_free(path, Path(str(run.get("source"))), target, label)
    names += [name for name in written if name not in names]
    for name, file in written.items():
        after, was = fingerprint(stage.new / file.place.name), keep and before.get(file.place)
        seals[name] = resealed(seals.get(name), was, after) if was else after
    kept = {} if keep else _keep_edited(stage, places, before, earlier, runs)
    text = record.encode((earlier["runs"] if keep else []) + runs, layers=names, crs=crs_name(target), seals=seals)
    (stage.new / record_path(path).name).write_text(text, encoding="utf-8")
    replaced = [path, *(sibling(path, name) for name in earlier["layers"][1:])]
    stale = [file.place for file in written.values()] if keep else replaced
    if any(fingerprint(place) != was for place, was in before.items()):
        raise changed_meanwhile(label)
    stage.publish(stale=[part.name for place in stale for part in parts_of(place)])
    for name, kept_as in kept.items():
        warn_of_keeping(label, name, kept_as.name)


def _is_unchanged(layer: Layer, place: Path, seal: str | None) -> bool:
    """Since the layer was read from there or, if it was not, since we wrote the file."""
    return is_as_read(layer.origin) if layer.origin and is_from(layer, place) else seal == fingerprint(place)


def _keep_edited(
    stage: Stage, places: dict[str, Path], found: dict[Path, str], earlier: dict[str, Any], runs: list[record.Run]
) -> dict[str, Path]:
    """Stage a copy of each edited file under a free name, which makes it the user's."""
    kept, seals = {}, earlier.get("seals") or {}
    for name, place in places.items():
        if found[place] and holds_work(seals.get(name), found[place], partial(_columns, place), earlier["runs"], runs):
            choices = map(place.with_stem, names_for_kept(place.stem))
            kept[name] = next(each for each in choices if not any(map(Path.exists, parts_of(each))))
            for part in {file.suffix.lower(): file for file in parts_of(place)[::-1] if file.exists()}.values():
                shutil.copyfile(part, stage.new / (kept[name].stem + part.suffix))
    return kept


def _columns(place: Path) -> Columns:
    """A drawing's fields are not ours to judge, and a damaged file has none."""
    with suppress(FionaError):
        return {} if place.suffix.lower() == ".dxf" else columns_of(place)
    return {}


def sibling(path: Path, name: str) -> Path:
    return path.with_name(f"{path.stem}_{name}{path.suffix}")


def parts_of(path: Path) -> list[Path]:
    """Every file that may belong to this one."""
    if path.suffix.lower() != ".shp":
        return [path]
    return [path.with_suffix(ending) for part in shapefile.PARTS for ending in (part, part.upper())]


def _place_for(path: Path, name: str, ours: list[str]) -> Path | None:
    """The file of a lesser layer, or None if that is left out."""
    if name in record.OPTIONAL_LAYERS and (theirs := _theirs(path, name, ours)):
        record.warn_of_giving_way(theirs, name)
        return None
    _refuse_theirs(path, name, ours)
    return sibling(path, name)


def _theirs(path: Path, name: str, ours: list[str]) -> Path | None:
    """A file of the user's that this layer would replace."""
    return None if name in ours[1:] else next(filter(Path.exists, parts_of(sibling(path, name))), None)


def _refuse_theirs(path: Path, name: str, ours: list[str]) -> None:
    if theirs := _theirs(path, name, ours):
        raise ContourvecError(f"{theirs}: it is not part of our earlier output and is kept; move it away")


def _storable(crs: CRS | None, driver: str, label: object) -> CRS | None:
    if driver == "ESRI Shapefile":
        shapefile.warn_of_datum_shift(crs, label)
    return geojson.nameable(crs, label) if driver == "GeoJSON" else crs
