"""Formats that hold one layer. OUT.shp gets the main one, OUT_review.shp the next, and a JSON file our record."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import fiona
import numpy as np
import shapely
from fiona.model import Feature, Geometry
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.export import record
from contourvec.export.editing import restored_features, restored_schema
from contourvec.export.features import feature_of, moved, with_heights
from contourvec.export.staging import NOT_ALL_WRITTEN, Mode, Stage
from contourvec.georef.crs import crs_name, is_on_earth, parse_crs
from contourvec.layers import Layer
from contourvec.text import read_text
from contourvec.vectors import crs_of

log = logging.getLogger(__name__)

DRIVERS = {".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON", ".fgb": "FlatGeobuf", ".dxf": "DXF"}
_CREATION = {"ESRI Shapefile": {"encoding": "utf-8", "DBF_DATE_LAST_UPDATE": "2000-01-01"}}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")
_SHAPEFILE_NAME_BYTES = 10
_SHAPEFILE_TEXT = "str:254"


def record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.contourvec.json")


def survey(path: Path) -> dict[str, Any]:
    """The record beside `path`: its `runs`, its `crs`, and the `layers` that have files, the main one first."""
    file = record_path(path)
    if not file.exists():
        return {"runs": [], "layers": []}
    found = record.decode(read_text(file), file)
    names = found.get("layers")
    if not isinstance(names, list) or not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise ContourvecError(f"{file}: its record of what contourvec wrote is damaged")
    return found


def check(path: Path, label: object, names: list[str], *, append: bool) -> None:
    ours = survey(path)["layers"]
    if append and path.exists():
        if not ours:
            raise ContourvecError(f"{label}: cannot add to it, since there is no {record_path(path).name} beside it")
        if names and names[0] != ours[0]:
            raise ContourvecError(f"{label}: cannot add {names[0]} to it, since it holds {ours[0]}")
    for name in names[1:]:
        _check_sibling(path, name, ours)


def write(
    stage: Stage, label: object, layers: Iterable[tuple[Layer, CRS | None]], runs: list[record.Run], mode: Mode
) -> None:
    path, driver = stage.target, DRIVERS[Path(str(label)).suffix.lower()]
    earlier = survey(path)
    keep = mode != "replace" and path.exists()
    append = keep and mode == "append"
    names: list[str] = list(earlier["layers"]) if keep else []
    target = parse_crs(earlier.get("crs")) if append else None
    files: dict[str, Any] = {}
    counts: dict[Path, int] = {}
    with ExitStack() as stack:
        for layer, crs in layers:
            if not files and not append:
                target = _storable(crs, driver, label)
                names[:1] = [layer.name]
            if layer.name not in names:
                _check_sibling(path, layer.name, earlier["layers"])
                names.append(layer.name)
            place = path if layer.name == names[0] else sibling(path, layer.name)
            new = stage.new / f"{place.stem}{place.suffix.lower()}"
            fitted = _fitted(moved(layer, crs, target, label), driver)
            if layer.name not in files:
                old = place if append and place.exists() else None
                files[layer.name], counts[new] = _start(stack, new, driver, fitted, target, old)
            _add(files[layer.name], restored_features(fitted, files[layer.name].schema))
            counts[new] += len(fitted.origin.features if fitted.origin else fitted)
    for new, count in counts.items():
        _confirm(new, count)
        new.rename(new.with_suffix(path.suffix))  # GDAL writes a Shapefile's extension in lower case.
    text = record.encode((earlier["runs"] if keep else []) + runs, layers=names, crs=crs_name(target))
    (stage.new / record_path(path).name).write_text(text, encoding="utf-8")
    replaced = [path, *(sibling(path, name) for name in earlier["layers"][1:])]
    stage.publish(stale=[part for place in (counts if keep else replaced) for part in _parts(place)])


def short_names(names: Iterable[str]) -> list[str]:
    """Field names for a Shapefile: cut to 10 bytes, and numbered where that makes two the same."""
    short: list[str] = []
    for name in names:
        choices = (_cut(name, f"_{number}" if number else "") for number in range(1000))
        short.append(next(choice for choice in choices if choice.lower() not in map(str.lower, short)))
    return short


def _cut(name: str, ending: str) -> str:
    return name.encode()[: _SHAPEFILE_NAME_BYTES - len(ending)].decode(errors="ignore") + ending


def _shapefile_type(kind: str) -> str:
    return kind if kind.startswith(("int", "float", "bool", "str:")) or kind == "date" else _SHAPEFILE_TEXT


def sibling(path: Path, name: str) -> Path:
    return path.with_name(f"{path.stem}_{name}{path.suffix}")


def _check_sibling(path: Path, name: str, ours: list[str]) -> None:
    if name not in ours[1:] and sibling(path, name).exists():
        raise ContourvecError(f"{sibling(path, name)}: it is not part of our earlier output and is kept; move it away")


def _parts(path: Path) -> list[str]:
    if path.suffix.lower() != ".shp":
        return [path.name]
    return [path.stem + ending for part in _SHAPEFILE_PARTS for ending in (part, part.upper())]


def _storable(crs: CRS | None, driver: str, label: object) -> CRS | None:
    if driver != "GeoJSON":
        return crs
    if crs is None or not is_on_earth(crs):
        log.warning("%s: the lines have no CRS that GeoJSON can name, and a reader will take them for degrees", label)
        return crs
    code = crs.to_epsg(confidence_threshold=90)
    if code is None:
        log.warning("%s: written in WGS 84, since GeoJSON can name only a CRS that has an EPSG code", label)
    return CRS.from_epsg(code or 4326)


def _fitted(layer: Layer, driver: str) -> Layer:
    """The layer as this format can hold it."""
    if driver == "ESRI Shapefile":
        return replace(layer, fields=dict(zip(short_names(layer.fields), layer.fields.values(), strict=True)))
    if driver != "DXF":
        return layer
    # DXF has no fields: the height is Z, and the rest is in the name of the drawing layer.
    layer = with_heights(layer)
    names = np.full(len(layer), layer.name, object)
    if "type" in layer.fields:
        names = np.array([f"{layer.name}_{kind}" if kind else layer.name for kind in layer.fields["type"]], object)
    if "elev" in layer.fields:
        names[~shapely.has_z(layer.geometries)] = f"{layer.name}_no_height"
    return Layer(layer.name, layer.geometry_type, layer.geometries, {"Layer": names})


def _start(
    stack: ExitStack, new: Path, driver: str, layer: Layer, crs: CRS | None, old: Path | None
) -> tuple[Any, int]:
    """Open `new` for writing, with the features of `old` in it. Returns it and how many those are."""
    schema, kept = restored_schema(layer), []
    if driver == "ESRI Shapefile":
        schema["properties"] = {name: _shapefile_type(kind) for name, kind in schema["properties"].items()}
    if old is not None:
        with fiona.open(old) as earlier:
            kept = list(earlier)
            if driver != "DXF" and kept:
                schema = _merged(earlier.schema, schema, kept)
                crs = crs_of(earlier) if crs else None
    if driver == "DXF":
        schema["geometry"], crs = "Unknown", None
    options = _CREATION.get(driver, {})
    file = fiona.open(new, "w", driver=driver, schema=schema, crs_wkt=crs.to_wkt() if crs else None, **options)
    stack.enter_context(file)
    _add(file, (feature_of(feature.geometry, feature.properties, file.schema) for feature in kept))
    return file, len(kept)


def _add(file: Any, features: Iterable[Feature]) -> None:
    if file.driver == "FlatGeobuf" and file.schema["geometry"].startswith("3D"):  # It takes no mixture.
        features = map(_with_z, features)
    file.writerecords(features)


def _with_z(feature: Feature) -> Feature:
    if feature.geometry is None:
        return feature
    solid = shapely.force_3d(shapely.geometry.shape(feature.geometry))
    return Feature(Geometry.from_dict(shapely.geometry.mapping(solid)), properties=feature.properties)


def _merged(old: dict[str, Any], new: dict[str, Any], features: list[Feature]) -> dict[str, Any]:
    """Both schemas' fields. GeoJSON guesses a field's type from its values, so ours is the better one."""
    ours = {
        name: kind
        for name, kind in new["properties"].items()
        if not old["properties"].get(name, "").startswith("str")
        or kind.startswith("str")
        or all(feature.properties[name] is None for feature in features)
    }
    plain = old["geometry"] == new["geometry"].removeprefix("3D ")
    return {"geometry": new["geometry"] if plain else old["geometry"], "properties": old["properties"] | ours}


def _confirm(path: Path, count: int) -> None:
    """GDAL reports no error for what it fails to write as it closes a file, so it is read back."""
    if path.suffix == ".dxf":  # It may read back as more features, but it has a last word.
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 16, 0))
            whole = file.read().strip().endswith(b"EOF") and not Path(f"{path}.tmp").exists()
    else:
        with fiona.open(path) as written:
            whole = sum(1 for _ in written) == count
    if not whole:
        raise OSError(NOT_ALL_WRITTEN)
