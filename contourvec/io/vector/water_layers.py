"""The layers `streams` and `water` beside a file's contours, whether we wrote them or the user drew them."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import fiona
from rasterio.crs import CRS

from contourvec.io.vector.features import moved
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.siblings import DRIVERS, sibling

log = logging.getLogger(__name__)

WATER_LAYERS = {"streams": "LineString", "water": "Polygon"}


def read_water_layers(path: str | os.PathLike[str], crs: CRS | None) -> dict[str, Layer]:
    """Those that are there, in `crs`. One with no CRS is taken to be in it."""
    file, found = Path(path), {}
    is_single = file.suffix.lower() in DRIVERS
    spellings = {} if is_single else {name.lower(): name for name in fiona.listlayers(file.absolute())}
    for name, geometry_type in WATER_LAYERS.items():
        place = sibling(file, name) if is_single else file
        if place.exists() if is_single else name in spellings:
            layer, own = read_vectors(place, spellings.get(name))
            if len(layer) and layer.geometry_type != geometry_type:
                log.warning("%s: its layer %s is not of %ss, and is left out", place, name, geometry_type)
            elif len(layer):
                found[name] = replace(moved(layer, own, crs, place) if own and crs else layer, name=name)
    return found
