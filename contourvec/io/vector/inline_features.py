"""Geometries that a script passes in place of a file. They are held as GeoJSON, so that settings can store them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from contourvec.errors import OptionError


@dataclass(frozen=True, repr=False)
class InlineFeatures:
    name: str
    """For messages."""
    geojson: str
    crs: str | None = None
    """With none, they are in the coordinates of the sheet."""

    @classmethod
    def of(cls, name: str, source: Any) -> Self:
        """From a shapely geometry, anything with `__geo_interface__`, a GeoJSON mapping, or a sequence of those."""
        if isinstance(source, Mapping) and "geojson" in source:  # as a settings file has it
            return cls(name, str(source["geojson"]), source.get("crs"))
        try:
            collection = {"type": "FeatureCollection", "features": _features(source)}
            text = json.dumps(
                collection, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
            )
        except (TypeError, KeyError, RecursionError) as error:
            expected = "a path, shapely geometries or an object with __geo_interface__"
            raise OptionError(f"{name} must be {expected}, not {type(source).__name__}") from error
        return cls(name, text, _crs_of(source))

    def __repr__(self) -> str:
        return self.name


def _crs_of(source: Any) -> str | None:
    """From an attribute `crs`, or from GeoJSON's member of that name."""
    crs = getattr(source, "crs", None)
    if crs is None and isinstance(members := getattr(source, "__geo_interface__", source), Mapping):
        crs = members.get("crs")
    if isinstance(crs, Mapping) and isinstance(crs.get("properties"), Mapping):
        crs = crs["properties"].get("name")
    return str(crs.to_wkt() if hasattr(crs, "to_wkt") else crs) if crs else None


def _features(source: Any) -> list[dict[str, Any]]:
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, Mapping):
        if source["type"] == "FeatureCollection":
            return _features(source["features"])
        geometry, fields = (
            (source["geometry"], source.get("properties")) if source["type"] == "Feature" else (source, {})
        )
        geometry = getattr(geometry, "__geo_interface__", geometry)
        return [{"type": "Feature", "geometry": geometry, "properties": dict(fields or {})}]
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise TypeError(source)
    return [feature for each in source for feature in _features(each)]
