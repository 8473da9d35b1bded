"""DXF has no fields and no CRS, and GDAL writes back only a part of what a drawing can hold."""

import logging
import math
import re
from pathlib import Path

import numpy as np
import shapely
from rasterio.crs import CRS

from contourvec.errors import ContourvecError
from contourvec.io.vector.dxf_codes import kinds_drawn
from contourvec.io.vector.features import with_z
from contourvec.io.vector.layers import Layer

log = logging.getLogger(__name__)

_UNIT_CODES = {1.0: 6, 0.3048: 2, 1200 / 3937: 21, 0.9144: 10, 1000.0: 7, 0.01: 5, 0.001: 4}  # $INSUNITS, by metres
_NO_UNIT = 0
_METRIC = (4, 5, 6, 7)
_KINDS_WRITTEN = {"POINT", "LINE", "LWPOLYLINE", "POLYLINE", "VERTEX", "SEQEND"}


def as_drawn(layer: Layer) -> Layer:
    """The height is Z, and the rest is in the name of the drawing layer."""
    layer = with_z(layer)
    names = np.full(len(layer), layer.name, object)
    if "type" in layer.fields:
        names = np.array([f"{layer.name}_{kind}" if kind else layer.name for kind in layer.fields["type"]], object)
    if "elev" in layer.fields:
        names[~shapely.has_z(layer.geometries)] = f"{layer.name}_no_height"
    return Layer(layer.name, layer.geometry_type, layer.geometries, {"Layer": names})


def warn_of_degrees(crs: CRS | None, label: object) -> None:
    if crs is not None and crs.is_geographic:
        log.warning("%s: it is in degrees, which CAD takes for lengths; choose a projected CRS with --to-crs", label)


def declare_unit(path: Path, crs: CRS | None) -> None:
    """GDAL's header says inches, and CAD would scale the drawing by that as it is inserted."""
    metres = crs.units_factor[1] if crs is not None and not crs.is_geographic else math.nan
    code = next((code for size, code in _UNIT_CODES.items() if math.isclose(size, metres)), _NO_UNIT)
    drawing = path.read_bytes()
    for name, value in ((b"INSUNITS", code), (b"MEASUREMENT", code in _METRIC)):
        drawing = re.sub(rb"(\$%s\s+70\s+)\d+" % name, rb"\g<1>%d" % value, drawing, count=1)
    path.write_bytes(drawing)


def check_can_add(path: Path) -> None:
    """Adding to a drawing writes it anew, which only our own kinds of entity come through."""
    try:
        others = ", ".join(sorted(kinds_drawn(path.read_bytes()) - _KINDS_WRITTEN))
    except ValueError as error:
        raise ContourvecError(f"{path}: cannot add to it: {error}") from error
    if others:
        raise ContourvecError(f"{path}: cannot add to it, since its {others} would be lost; write to another file")
