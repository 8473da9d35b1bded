"""Write back a layer that was read from a user's file, changing only the fields and geometries that we changed.

Reading splits multi-part features, skips those with no geometry and reduces fields to numbers and text. The layer's
`origin` undoes all that.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from fiona.model import Feature, Geometry

from contourvec._core.arrays import Array
from contourvec.io.vector.features import feature_of, features_of, plain_values, schema_of
from contourvec.io.vector.fingerprints import fingerprint
from contourvec.io.vector.layers import Layer, Origin

log = logging.getLogger(__name__)


def is_from(layer: Layer, path: Path) -> bool:
    return layer.origin is not None and path.exists() and path.samefile(layer.origin.path)


def is_as_read(origin: Origin, path: Path | None = None) -> bool:
    """Whether the file, or its copy at `path`, still holds the layer as it was read."""
    return origin.fingerprint == fingerprint(path or origin.path, origin.name)


def sparing_users_fields(layer: Layer) -> Layer:
    """`confidence` and `rank` are words that a user may have taken too. Their field then stays, and ours is NAME_1."""
    for name in ("confidence", "rank"):
        origin = layer.origin
        if origin is None or not (theirs := _spelling(name, origin.schema["properties"])):
            continue
        set_by_us = [each for each in changed_columns(layer, origin) if each.lower() == name]
        if set_by_us and not _holds_ours(origin, theirs):
            log.warning("%s: its field %s is kept, and ours is written as %s_1", origin.path, theirs, name)
            as_read = np.full(len(layer), None)  # It is known by its identity; the values come from the features.
            fields = {each: values for each, values in layer.fields.items() if each == theirs or each not in set_by_us}
            fields |= {theirs: as_read, f"{name}_1": layer.fields[set_by_us[-1]]}
            layer = replace(layer, fields=fields, origin=replace(origin, fields=origin.fields | {theirs: as_read}))
    return layer


def _spelling(name: str, fields: dict[str, str]) -> str | None:
    return next((each for each in fields if each.lower() == name), None)


def _holds_ours(origin: Origin, name: str) -> bool:
    """Our confidence is a share, beside `elev_auto`; our rank is a whole number that all our points have."""
    cells = [feature.properties[name] for feature in origin.features if feature is not None]
    values = [cell for cell in cells if cell is not None]
    if not values:
        return True
    if not all(type(value) in (int, float) for value in values):
        return False
    if name.lower() == "rank":
        return all(value % 1 == 0 for value in values) and 2 * len(values) >= len(cells)
    return 0 <= min(values) <= max(values) <= 1 and bool(_spelling("elev_auto", origin.schema["properties"]))


def restored_schema(layer: Layer) -> dict[str, Any]:
    schema, origin = schema_of(layer), layer.origin
    if origin is None:
        return schema
    for name, values in layer.fields.items():
        if (read_as := _read_as(origin, values)) is not None:
            kind = origin.schema["properties"][read_as]
            schema["properties"][name] = "str" if kind == "json" else kind  # fiona drops a JSON number or string.
    shapes = {feature.geometry.type for feature in origin.features if feature is not None and feature.geometry}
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
    shapes = changed_shapes(layer, origin)
    for row, feature in enumerate(origin.features):
        geometry = Geometry.from_dict(shapely.geometry.mapping(shapes[row])) if row in shapes else feature.geometry
        if geometry is not None and "Multi" in schema["geometry"] and not geometry.type.startswith("Multi"):
            geometry = Geometry(coordinates=[geometry.coordinates], type=f"Multi{geometry.type}")
        key = {} if feature is None else {"fid": int(feature.id)}
        yield feature_of(geometry, key | {name: column[row] for name, column in columns.items()}, schema)


def changed_columns(layer: Layer, origin: Origin) -> dict[str, list[Any]]:
    """The fields that we have set, with a value for each feature of the origin."""
    changed = {name: values for name, values in layer.fields.items() if values is not origin.fields.get(name)}
    return {name: _column(origin, name, values) for name, values in changed.items()}


def changed_shapes(layer: Layer, origin: Origin) -> dict[int, shapely.Geometry]:
    """The geometries that we have changed or added, by their feature's place in the origin."""
    changed = origin.rows[~shapely.equals_identical(layer.geometries, origin.geometries)]
    shapes = {}
    for row in np.unique(changed).tolist():
        parts = layer.geometries[slice(*np.searchsorted(origin.rows, [row, row + 1]))]
        if not shapely.has_z(parts).all():
            parts = shapely.force_2d(parts)
        shapes[row] = _assembled(parts, origin.features[row], origin)
    return shapes


def _assembled(parts: Array, feature: Feature | None, origin: Origin) -> shapely.Geometry:
    """The parts as one geometry of their feature's type or, if that is new, of its file's."""
    kind = origin.schema["geometry"] if feature is None else feature.geometry.type
    if feature is not None and kind == "GeometryCollection":  # Its parts of other types were not read.
        earlier = shapely.get_parts(shapely.get_parts(shapely.geometry.shape(feature.geometry)))
        others = earlier[shapely.get_type_id(earlier) != shapely.get_type_id(parts[0])]
        return shapely.GeometryCollection([*parts, *others])
    return getattr(shapely, f"multi{parts[0].geom_type.lower()}s")(parts) if "Multi" in kind else parts[0]


def _read_as(origin: Origin, values: Array) -> str | None:
    """The origin's name for this field, if it is unchanged."""
    return next((name for name, as_read in origin.fields.items() if as_read is values), None)


def _column(origin: Origin, name: str, values: Array) -> list[Any]:
    """A value for each feature. If its parts have different numbers, it has none."""
    if (read_as := _read_as(origin, values)) is not None:
        return [None if feature is None else feature.properties[read_as] for feature in origin.features]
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
