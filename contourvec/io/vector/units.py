"""The unit of each feature's elevation, and changing it."""

from dataclasses import replace

import numpy as np
import shapely

from contourvec._core.arrays import Array
from contourvec.io.vector.layers import Layer

METRES = {"m": 1.0, "ft": 0.3048}
_SPELLINGS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("ft", "foot", "feet"), "ft"),
}


def units_of(layer: Layer) -> Array:
    """For each feature, "m" or "ft" from a field `unit`. Empty where it is not known."""
    given = next((values for name, values in layer.fields.items() if name.lower() == "unit"), [""] * len(layer))
    return np.array([_SPELLINGS.get(str(each).strip().lower(), "") for each in given], object)


def usual_unit(units: Array) -> str:
    """The commonest of those that are known, or empty."""
    named, counts = np.unique(units[units != ""], return_counts=True)
    return str(named[counts.argmax()]) if len(named) else ""


def units_beside(layer: Layer, contours: Layer, units: Array) -> Array:
    """For a lesser layer: a feature's own unit, or its sheet's, or the nearest contour's. Those have `units`."""
    own, known = units_of(layer), units != ""
    if len(set(units[known])) < 2 or not len(layer):
        return np.where(own == "", usual_unit(units), own)
    if "sheet" in layer.fields and "sheet" in contours.fields:
        of_sheet = dict(zip(contours.fields["sheet"][known], units[known], strict=True))
        own = np.where(own == "", np.array([of_sheet.get(sheet, "") for sheet in layer.fields["sheet"]], object), own)
    return np.where(own == "", units[known][shapely.STRtree(contours.geometries[known]).nearest(layer.geometries)], own)


def factors(units: Array, metres: float) -> Array:
    """What brings each elevation to a unit of this size. One with no unit is taken to be in it."""
    return np.array([METRES.get(unit, metres) / metres for unit in units], float)


def with_z_scaled(layer: Layer, factor: Array) -> Layer:
    solid = shapely.has_z(layer.geometries)
    geometries = layer.geometries.copy()
    xyz, owner = shapely.get_coordinates(geometries[solid], include_z=True, return_index=True)
    xyz[:, 2] *= factor[solid][owner]
    geometries[solid] = shapely.set_coordinates(geometries[solid], xyz)
    return replace(layer, geometries=geometries)
