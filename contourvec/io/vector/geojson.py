"""A user's GeoJSON is changed as JSON, since GDAL drops its ids, its lists and the members that it does not know."""

import json
import logging
from pathlib import Path
from typing import Any

import shapely
from rasterio.crs import CRS

from contourvec._core.text import read_text
from contourvec.errors import ContourvecError
from contourvec.io.georef.crs import is_on_earth
from contourvec.io.vector.editing import changed_columns, changed_shapes
from contourvec.io.vector.layers import Layer, Origin
from contourvec.io.vector.reading import feature_collection

log = logging.getLogger(__name__)

Json = dict[str, Any]


def nameable(crs: CRS | None, label: object) -> CRS | None:
    """The CRS to write in."""
    if crs is None or not is_on_earth(crs):
        log.warning("%s: the lines have no CRS that GeoJSON can name, and a reader will take them for degrees", label)
        return crs
    code = crs.to_epsg(confidence_threshold=90)
    if code is None:
        log.warning("%s: written in WGS 84, since GeoJSON can name only a CRS that has an EPSG code", label)
    return CRS.from_epsg(code or 4326)


def write_edited(path: Path, layer: Layer, origin: Origin, collection: Json) -> None:
    """The `collection` that the layer was read from, with our changes."""
    columns, shapes = changed_columns(layer, origin), changed_shapes(layer, origin)
    features = [
        {"type": "Feature"} if feature is None else dict(collection["features"][int(feature.id)])
        for feature in origin.features
    ]
    for row in set(origin.rows.tolist()):
        feature = features[row]
        feature["properties"] = (feature.get("properties") or {}) | {name: columns[name][row] for name in columns}
        if row in shapes:
            feature["geometry"] = _unboxed(feature.get("geometry", {})) | shapely.geometry.mapping(shapes[row])
            features[row] = _unboxed(feature)
    _write(path, _unboxed(collection) if shapes else collection, features)


def put_after(earlier: Path, path: Path) -> None:
    """Make the file at `path` a copy of the `earlier` one, with its own features at the end."""
    collection = feature_collection(read_text(earlier))
    if collection is None:
        raise ContourvecError(f"{earlier}: cannot add to it, since it is not plain GeoJSON")
    _write(path, _unboxed(collection), collection["features"] + json.loads(path.read_bytes())["features"])


def _unboxed(member: Json) -> Json:
    """Without the bounding box, which is optional and no longer true."""
    return {name: value for name, value in member.items() if name != "bbox"}


def _write(path: Path, collection: Json, features: list[Json]) -> None:
    """A feature to a line, and after the other members, as GDAL writes it."""
    members = json.dumps({name: value for name, value in collection.items() if name != "features"}, ensure_ascii=False)
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    path.write_bytes(f'{members[:-1]}, "features": [\n{lines}\n]}}\n'.encode(errors="backslashreplace"))
