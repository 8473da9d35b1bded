"""A vector layer: what every kind of drawing becomes, and what every format is written from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely

from contourvec.arrays import Array


@dataclass(frozen=True, eq=False)
class Origin:
    """The features of a user's file that a layer was read from, so that it can be written back with nothing lost."""

    path: Path
    name: str
    schema: dict[str, Any]
    features: list[Any]
    rows: Array
    """The feature that each of the layer's geometries is a part of."""
    geometries: Array
    fields: dict[str, Array]
    """With `geometries`, the layer as it was read. A field has changed if it is no longer the same array."""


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
    """Its features have Z where their height is known, even if none is."""

    def __len__(self) -> int:
        return len(self.geometries)

    def select(self, rows: Array) -> "Layer":
        """These features, by their numbers or by a mask."""
        fields = {name: values[rows] for name, values in self.fields.items()}
        return Layer(self.name, self.geometry_type, self.geometries[rows], fields, is_3d=self.is_3d)


def review_layer(xy: Array, reasons: Sequence[str]) -> Layer:
    """The places that a person should look at, each with its reason."""
    points = shapely.points(np.reshape(xy, (-1, 2)))
    return Layer("review", "Point", points, {"reason": np.array(reasons, dtype=object)})
