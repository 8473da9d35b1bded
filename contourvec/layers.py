"""A vector layer: what every kind of drawing becomes, and what every format is written from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely

from contourvec.arrays import Array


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

    def __len__(self) -> int:
        return len(self.geometries)


def review_layer(xy: Array, reasons: Sequence[str]) -> Layer:
    """The places that a person should look at, each with its reason."""
    points = shapely.points(np.reshape(xy, (-1, 2)))
    return Layer("review", "Point", points, {"reason": np.array(reasons, dtype=object)})
