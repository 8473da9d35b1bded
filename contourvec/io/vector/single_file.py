"""One file of a format that holds one layer, written afresh with whatever it had that is to stay."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import fiona
import shapely
from fiona.model import Feature, Geometry
from rasterio.crs import CRS

from contourvec.io.georef.crs import is_on_earth
from contourvec.io.staging import NOT_ALL_WRITTEN, Stage
from contourvec.io.vector import geojson, shapefile
from contourvec.io.vector.editing import restored_features, restored_schema
from contourvec.io.vector.features import feature_of, moved
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import crs_of, shapefile_encoding

_SHAPEFILE = "ESRI Shapefile"


class SingleFile:
    """`add` layers to it, close the stack, and `finish`."""

    def __init__(self, stack: ExitStack, stage: Stage, place: Path, driver: str, crs: CRS | None, append: bool) -> None:
        self.place = place
        self._new = stage.new / f"{place.stem}{place.suffix.lower()}"  # as GDAL spells a Shapefile's
        self._old = place if append and place.exists() else None
        self._stack, self._driver, self._crs = stack, driver, crs
        self._encoding = "utf-8"
        self._file: Any = None
        self._edited: Layer | None = None  # if it is a Shapefile's, and goes into one
        self._count = 0
        if self._old and is_on_earth(crs):
            self._crs = _listed_crs(self._old, driver) or crs

    def add(self, layer: Layer, crs: CRS | None, label: object) -> None:
        origin = layer.origin
        if origin and origin.collection and self._driver == "GeoJSON":
            geojson.write_edited(self._new, layer, origin, origin.collection)
            return
        if self._file is None and self._driver == _SHAPEFILE:
            if self._old:
                self._encoding = shapefile_encoding(self._old)
            elif origin and origin.encoding:
                self._encoding, self._edited = origin.encoding, layer
        layer = self._fitted(moved(layer, crs, self._crs, label))
        if self._file is None:
            self._start(restored_schema(layer))
        self._write(restored_features(layer, self._file.schema))
        self._count += len(layer.origin.features if layer.origin else layer)

    def finish(self) -> None:
        if self._file is not None and not self._is_whole():
            raise OSError(NOT_ALL_WRITTEN)
        if self._driver == "GeoJSON" and self._old:
            geojson.put_after(self._old, self._new)
        elif self._edited and self._edited.origin:
            shapefile.keep_declarations(self._new, self._edited.origin.path)
            shapefile.keep_shapes(self._new, self._edited)
        elif self._driver == _SHAPEFILE:
            if self._old:
                shapefile.keep_declarations(self._new, self._old)
            shapefile.keep_datum_shift(self._new, self._crs)
        self._new.rename(self._new.with_name(self.place.name))

    def _fitted(self, layer: Layer) -> Layer:
        """The layer as this format can hold it."""
        if self._driver == _SHAPEFILE:
            names = shapefile.short_names(layer.fields, self._encoding)
            return replace(layer, fields=dict(zip(names, layer.fields.values(), strict=True)))
        return layer

    def _start(self, schema: dict[str, Any]) -> None:
        """Open the new file, and put the old one's features in it."""
        options, kept = {}, []
        if self._driver == _SHAPEFILE:
            options = {"encoding": self._encoding, "DBF_DATE_LAST_UPDATE": "2000-01-01"}
        if self._old and self._driver != "GeoJSON":
            with fiona.open(self._old, encoding=options.get("encoding")) as earlier:
                kept = list(earlier)
                if kept:
                    schema = _merged(earlier.schema, schema)
        schema["properties"] = {name: _field_type(kind, self._driver) for name, kind in schema["properties"].items()}
        wkt = self._crs.to_wkt() if self._crs else None
        file = fiona.open(self._new, "w", driver=self._driver, schema=schema, crs_wkt=wkt, **options)
        self._file, self._count = self._stack.enter_context(file), len(kept)
        self._write(feature_of(feature.geometry, feature.properties, file.schema) for feature in kept)

    def _write(self, features: Iterable[Feature]) -> None:
        if self._driver == "FlatGeobuf" and self._file.schema["geometry"].startswith("3D"):  # It takes no mixture.
            features = map(_with_z, features)
        self._file.writerecords(features)

    def _is_whole(self) -> bool:
        """GDAL reports no error for what it fails to write as it closes a file, so it is read back."""
        with fiona.open(self._new) as written:
            return sum(1 for _ in written) == self._count


def _listed_crs(path: Path, driver: str) -> CRS | None:
    """The file's CRS, if that has a code. It wins over our record, since the user may have reprojected the file."""
    with fiona.open(path) as file:
        crs = crs_of(file)
    return crs if crs and crs.to_epsg(confidence_threshold=100) else None


def _field_type(kind: str, driver: str) -> str:
    """Text, where the format lacks the type."""
    if driver == _SHAPEFILE:
        return shapefile.field_type(kind)
    lacking = ("date", "time", "bytes") if driver == "FlatGeobuf" else ("bytes",)
    return "str" if kind in lacking else kind


def _with_z(feature: Feature) -> Feature:
    if feature.geometry is None:
        return feature
    solid = shapely.force_3d(shapely.geometry.shape(feature.geometry))
    return Feature(Geometry.from_dict(shapely.geometry.mapping(solid)), properties=feature.properties)


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The old fields as they are, but that whole numbers may become reals, and then ours that it lacks."""
    kinds = {name.lower(): kind for name, kind in old["properties"].items()}
    ours = {
        name: kind
        for name, kind in new["properties"].items()
        if name.lower() not in kinds or (name in old["properties"] and kind == "float" and "int" in kinds[name.lower()])
    }
    plain = old["geometry"] == new["geometry"].removeprefix("3D ")
    return {"geometry": new["geometry"] if plain else old["geometry"], "properties": old["properties"] | ours}
