"""`contourvec export`: finished layers in another format, CRS or unit. Nothing is solved again."""

import json
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import fiona
import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import elevation_field, elevations_of, field_named, numbers_in
from contourvec.elevation.editing.setting_aside import is_set_aside
from contourvec.elevation.finished import UNIT_IN_NAME, contour_units, is_sure
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.georef.crs import parse_crs, parse_target_crs, same_crs
from contourvec.io.vector import geopackage, siblings
from contourvec.io.vector.destination import Destination
from contourvec.io.vector.features import moved, with_z
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.layers import Layer, revise
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.units import METRES, factors, units_beside, with_z_scaled
from contourvec.io.vector.water_layers import read_water_layers

log = logging.getLogger(__name__)

ELEVATION_FIELDS = ("elev", "elev_auto", "elev_guess", "value")
DECIMALS = 4  # which hold any whole number of feet in metres


@dataclass(frozen=True, kw_only=True)
class Export:
    layer: str | None = None
    field: str | None = None
    crs: str | None = None
    to_crs: str | None = None
    unit: str | None = None
    from_unit: str | None = None
    min_confidence: float | None = None
    z: bool = False


def export_layers(path: str, destination: Destination, settings: Export) -> LayerSet:
    """The layers of `path`, made ready for `destination`."""
    place = Path(destination.place)
    if not destination.is_database and place.exists() and Path(path).exists() and place.samefile(path):
        raise OptionError(f"{path}: export needs a file of its own to write to")
    main, crs = read_vectors(path, settings.layer)
    if Path(path).suffix.lower() == ".dxf" and main.geometry_type == "Point":  # They are labels, and outnumber lines.
        main = _lines_or(main, path)
    if settings.crs and crs and not same_crs(crs, parse_crs(settings.crs)):
        raise OptionError(f"{path}: it has a CRS of its own; to reproject it, pass --to-crs and not --crs")
    lesser = {} if settings.layer not in (None, "contours") else _lesser_layers(path, main.name, crs)
    crs = crs or parse_crs(settings.crs)
    is_drawing = not destination.is_database and place.suffix.lower() == ".dxf"
    target = _target_crs(path, crs, settings, is_drawing)

    sure = is_sure(main, path, settings.min_confidence) & ~is_set_aside(main)
    main = _named(_detached(main), path)
    if settings.unit or settings.from_unit or settings.field or settings.z or is_drawing:
        main, lesser = _with_elevations(main, lesser, path, settings, is_drawing)
    if not sure.all():
        main = revise(main, keep=sure, fields={}, added=Layer(main.name, main.geometry_type, np.empty(0, object)))
    layers = [_reprojected(layer, crs, target, path) for layer in (main, *lesser.values())]
    if settings.z:
        layers = [with_z(layer) for layer in layers]
    run = {"source": path, "settings": vars(settings)}
    return LayerSet({layer.name: layer for layer in layers}, target, run, {"left_out": len(sure) - len(main)})


def _lines_or(points: Layer, path: str) -> Layer:
    try:
        return read_vectors(path, geometry_type="LineString")[0]
    except ContourvecError:
        return points


def _lesser_layers(path: str, main: str, crs: CRS | None) -> dict[str, Layer]:
    """Ours, and water. A drawing's have lost their fields, so they are not read."""
    file, suffix = Path(path), Path(path).suffix.lower()
    if suffix == ".dxf":
        return {}
    if suffix == ".gpkg":
        places = {name: (file, name) for name in geopackage.inventory(file.absolute(), path)[0] if name != main}
    else:
        places = {name: (siblings.sibling(file, name), "") for name in siblings.inventory(file)["layers"][1:]}
    found = {}
    for name, (place, inner) in places.items():
        if place.exists():
            layer, own = read_vectors(place, inner or None)
            found[name] = _reprojected(replace(_detached(layer), name=name), own or crs, crs or own, path)
    found |= {name: _detached(layer) for name, layer in read_water_layers(path, crs).items() if name != main}
    theirs = [name for name in fiona.listlayers(file.absolute()) if name.lower() not in (*found, main.lower())]
    if suffix == ".gpkg" and (theirs := [name for name in theirs if name != "layer_styles"]):
        log.warning("%s: %s: left out; export a layer of your own with --layer", path, ", ".join(theirs))
    return found


def _named(main: Layer, path: str) -> Layer:
    """A file of one layer gives it the file's name, and our record has its own."""
    is_single = Path(path).suffix.lower() in siblings.DRIVERS
    recorded = siblings.inventory(Path(path))["layers"] if is_single else []
    if recorded:
        return replace(main, name=recorded[0])
    if main.geometry_type == "LineString" and main.name != "streams" and _has_elevations(main, path):
        return replace(main, name="contours")
    return replace(
        main, name="".join(each if each.isalnum() else "_" for each in main.name).lstrip("0123456789") or "layer"
    )


def _has_elevations(layer: Layer, path: str) -> bool:
    z = shapely.get_coordinates(layer.geometries, include_z=True)[:, 2]
    return elevation_field(layer, path) is not None or bool(np.nan_to_num(z).any())


def _detached(layer: Layer) -> Layer:
    """It keeps its fields' types and its multi-part features, but takes no CRS or encoding from its file."""
    origin = layer.origin
    if origin is None:
        return layer
    kinds = [feature.geometry.type for feature in origin.features if feature.geometry]
    if others := sum(kind.removeprefix("Multi") != layer.geometry_type for kind in kinds):
        if origin.path.suffix.lower() != ".dxf":
            log.warning("%s: of %d features, only what is a %s is kept", origin.path, others, layer.geometry_type)
        return replace(layer, origin=None)
    return replace(layer, origin=replace(origin, collection=None, encoding=None))


def _target_crs(path: str, crs: CRS | None, settings: Export, is_drawing: bool) -> CRS | None:
    target = parse_target_crs(settings.to_crs)
    if target and crs is None:
        raise ContourvecError(f"{path}: it has no CRS, so it cannot be reprojected; give it one with --crs")
    target = target or crs
    if is_drawing and settings.unit and target and target.is_projected:  # A drawing has one unit on all three axes.
        is_in_it = np.isclose(target.units_factor[1], METRES[settings.unit], rtol=1e-4)  # as a US survey foot is
        return target if is_in_it else _with_axes_in(target, settings.unit)
    return target


def _with_axes_in(crs: CRS, unit: str) -> CRS:
    described = crs.to_dict(projjson=True)
    projected = described.get("source_crs") or described.get("components", [described])[0]
    for each in (described, projected):
        each.pop("id", None)
    projected["name"] += f" ({unit})"
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = {
            "type": "LinearUnit",
            "name": {"m": "metre", "ft": "foot"}[unit],
            "conversion_factor": METRES[unit],
        }
    return CRS.from_user_input(json.dumps(described))


def _reprojected(layer: Layer, crs: CRS | None, target: CRS | None, path: str) -> Layer:
    length = layer.fields.get("length") if layer.name == "review" else None
    if length is not None and length.dtype != object and crs and target and crs != target:
        sizes = [
            each.units_factor[1] if each.is_projected else 1 for each in (crs, target)
        ]  # In degrees, it is metres.
        layer = replace(layer, fields=layer.fields | {"length": length * sizes[0] / sizes[1]})
    return moved(layer, crs, target, path)


def _with_elevations(
    main: Layer, lesser: dict[str, Layer], path: str, settings: Export, is_drawing: bool
) -> tuple[Layer, dict[str, Layer]]:
    """With the elevations in `elev`, in the unit that is asked for, and that in `unit`."""
    if not (settings.field or _has_elevations(main, path)):
        if settings.unit and not is_drawing:
            raise ContourvecError(f"{path}: it has no elevations for --unit to convert; name their field with --field")
        return main, lesser
    field = elevation_field(main, path, settings.field)
    units = contour_units(main, field)
    if settings.from_unit:
        units = np.full(len(main), settings.from_unit, object)
    elev = elevations_of(main, path, settings.field)
    if settings.unit and (units[np.isfinite(elev)] == "").any():
        log.warning("%s: its elevations have no unit, and are taken to be in %s; see --from-unit", path, settings.unit)
    fields = {"elev" if name.lower() == "elev" else name: values for name, values in main.fields.items()}
    if settings.unit and field and not UNIT_IN_NAME.search(field) and field.lower() != "elev":
        own = numbers_in(main, path, field)  # It would contradict `unit`.
        fields[field] = np.where(np.isnan(elev), own, (own * factors(units, METRES[settings.unit])).round(DECIMALS))
    main = replace(main, fields=fields | {"elev": elev})
    lesser = {
        name: _in_unit(layer, units_beside(layer, main, units), path, settings.unit) for name, layer in lesser.items()
    }
    return _in_unit(main, units, path, settings.unit, says_unit=True), lesser


def _in_unit(layer: Layer, units: Array, path: str, unit: str | None, *, says_unit: bool = False) -> Layer:
    fields = dict(layer.fields)
    if unit:
        factor = factors(units, METRES[unit])
        is_ours = field_named(layer, "elev_auto") or layer.name == "labels"
        for name in fields:
            if name.lower() in (ELEVATION_FIELDS if is_ours else ("elev",)):
                fields[name] = (numbers_in(layer, path, name.lower()) * factor).round(DECIMALS)
        if layer.name == "labels" and {"text", "value"} <= fields.keys():  # If they differ, the user has corrected it.
            is_as_read = layer.fields["text"] == _texts(numbers_in(layer, path, "value"))
            fields["text"] = np.where(is_as_read, _texts(fields["value"]), fields["text"])
        layer, units = with_z_scaled(layer, factor), np.full(len(layer), unit, object)
    unit_field = field_named(layer, "unit")
    if unit_field or (says_unit and (units != "").any()):
        fields[unit_field or "unit"] = np.where(units == "", np.array(None), units)
    return replace(layer, fields=fields)


def _texts(values: Array) -> Array:
    return np.array([f"{value:g}" for value in values], object)
