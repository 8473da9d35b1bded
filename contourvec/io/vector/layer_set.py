"""Layers on the map, ready to be written: what the public functions other than `vectorize` return."""

import os
from dataclasses import dataclass, field
from typing import Any

import shapely
from rasterio.crs import CRS

from contourvec.io.vector import record
from contourvec.io.vector.destination import Destination
from contourvec.io.vector.features import rows_of
from contourvec.io.vector.layers import Layer


@dataclass(frozen=True, repr=False, eq=False)
class LayerSet:
    layers: dict[str, Layer]
    """By name, in map coordinates. The main layer is the first."""
    crs: CRS | None
    run: record.Run = field(default_factory=dict)
    """The source and the settings, which an output stores."""
    findings: dict[str, Any] = field(default_factory=dict)

    @property
    def lines(self) -> list[shapely.Geometry]:
        """The main layer's geometries."""
        return list(self.main.geometries)

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"layers": {name: len(layer) for name, layer in self.layers.items()}} | self.findings

    def write(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, append: bool = False, table: str | None = None
    ) -> None:
        """Write every layer to a file, by its extension, or to `table` at a postgresql:// URL. All or nothing."""
        Destination(path, table, overwrite, append).write(
            list(self.layers.values()), self.crs, record.stamped(self.run)
        )

    @property
    def main(self) -> Layer:
        return next(iter(self.layers.values()))

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return feature_collection(self.main)

    def __repr__(self) -> str:
        return f"<LayerSet: {', '.join(f'{len(layer)} {name}' for name, layer in self.layers.items())}>"


def feature_collection(layer: Layer) -> dict[str, Any]:
    """As GeoJSON, in the layer's own CRS."""
    features = [
        {"type": "Feature", "id": str(number), "geometry": shapely.geometry.mapping(geometry), "properties": row}
        for number, (geometry, row) in enumerate(zip(layer.geometries, rows_of(layer), strict=True))
    ]
    return {"type": "FeatureCollection", "features": features}
