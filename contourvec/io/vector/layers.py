"""A vector layer: what every kind of drawing becomes, and what every format is written from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely

from contourvec._core.arrays import Array


@dataclass(frozen=True, eq=False)
class Origin:
    """The features of a user's file that a layer was read from, so that it can be written back with nothing lost."""

    path: Path
    name: str
    schema: dict[str, Any]
    features: list[Any]
    """As fiona gave them. None stands for one that we have added."""
    rows: Array
    """The feature that each of the layer's geometries is a part of."""
    geometries: Array
    fields: dict[str, Array]
    """With `geometries`, the layer as it was read. A field has changed if it is no longer the same array."""
    fingerprint: str = ""
    """Of the stored layer, from just before it was read."""
    dropped_ids: tuple[int, ...] = ()
    """Of the file's features that we have taken out."""
    encoding: str | None = None
    """Of a Shapefile: that in which its text was read, and in which it gives the same bytes again."""
    collection: dict[str, Any] | None = None
    """Of GeoJSON: the whole of it. A feature's id is its place in there."""


@dataclass(frozen=True)
class Layer:
    """Single-part shapely geometries of one type, and one array per field.

    A field's dtype is its type: float (NaN is empty), integer, or object for text (None is empty).
    Until the pipeline's last step, coordinates are sheet pixels: element [r, c] is at (c + 0.5, r + 0.5).
    """

    name: str
    geometry_type: Literal["Point", "LineString", "Polygon"]
    geometries: Array
    fields: dict[str, Array] = field(default_factory=dict)
    origin: Origin | None = field(default=None, repr=False)
    is_3d: bool = False
    """Its features have Z where their elevation is known, even if none is."""

    def __len__(self) -> int:
        return len(self.geometries)

    def select(self, rows: Array) -> Layer:
        """These features, by their numbers or by a mask."""
        fields = {name: values[rows] for name, values in self.fields.items()}
        return Layer(self.name, self.geometry_type, self.geometries[rows], fields, is_3d=self.is_3d)


def bounds_of(layers: Sequence[Layer]) -> list[float] | None:
    geometries = np.concatenate([layer.geometries for layer in layers])
    return shapely.total_bounds(geometries).tolist() if len(geometries) else None


def review_layer(xy: Array, reasons: Sequence[str]) -> Layer:
    """The places that a person should look at, each with its reason."""
    points = shapely.points(np.reshape(xy, (-1, 2)))
    return Layer("review", "Point", points, {"reason": np.array(reasons, dtype=object)})


def revise(layer: Layer, *, keep: Array, fields: dict[str, Array], added: Layer) -> Layer:
    """The rows that the mask `keep` picks, with these `fields` set, and then the rows of `added`, under its name.

    `fields` has a value for each row of `layer`. If that was read from a file, all else is written back untouched, and
    a multi-part feature stays whole if any of its parts is kept.
    """
    origin = layer.origin
    if origin is not None:
        keep = np.isin(origin.rows, origin.rows[keep])
    kept = replace(layer, fields=layer.fields | fields).select(keep)
    columns = {name: _joined_field(name, kept, added) for name in kept.fields | added.fields}
    if origin is not None:
        ours = fields | added.fields
        untouched = [
            name for name in layer.fields if name not in ours and layer.fields[name] is origin.fields.get(name)
        ]
        origin = replace(_with_rows(origin, keep, len(added)), fields={name: columns[name] for name in untouched})
    return Layer(added.name, added.geometry_type, np.concatenate([kept.geometries, added.geometries]), columns, origin)


def _joined_field(name: str, *layers: Layer) -> Array:
    """Empty for the rows of a layer that lacks it."""
    empty = None if any(layer.fields[name].dtype == object for layer in layers if name in layer.fields) else np.nan
    return np.concatenate([layer.fields.get(name, np.full(len(layer), empty)) for layer in layers])


def _with_rows(origin: Origin, keep: Array, added: int) -> Origin:
    stays = ~np.isin(np.arange(len(origin.features)), origin.rows[~keep])
    gone = [origin.features[row] for row in np.flatnonzero(~stays)]
    return replace(
        origin,
        features=[origin.features[row] for row in np.flatnonzero(stays)] + [None] * added,
        rows=np.concatenate([(np.cumsum(stays) - 1)[origin.rows[keep]], stays.sum() + np.arange(added)]),
        geometries=np.concatenate([origin.geometries[keep], np.full(added, None)]),
        dropped_ids=origin.dropped_ids + tuple(int(feature.id) for feature in gone if feature is not None),
    )
