"""The layers `streams` and `water` beside a file's contours, whether we wrote them or the user drew them."""

import logging
import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import fiona
import numpy as np
from rasterio.crs import CRS

from contourvec.io.vector.features import moved
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.reading import read_vectors
from contourvec.io.vector.siblings import DRIVERS, sibling
from contourvec.options import WATER_LAYERS

log = logging.getLogger(__name__)


def read_water_layers(path: str | os.PathLike[str], crs: CRS | None, skip: Collection[str] = ()) -> dict[str, Layer]:
    """Those that are there, in `crs`. One with no CRS is taken to be in it."""
    file, found = Path(path), {}
    is_single = file.suffix.lower() in DRIVERS
    spellings = {} if is_single else {name.lower(): name for name in fiona.listlayers(file.absolute())}
    for name, geometry_type in WATER_LAYERS.items():
        place = sibling(file, name) if is_single else file
        if name not in skip and (place.exists() if is_single else name in spellings):
            layer, own = read_vectors(place, spellings.get(name))
            if len(layer) and layer.geometry_type != geometry_type:
                log.warning("%s: its layer %s is not of %ss, and is left out", place, name, geometry_type)
            elif len(layer):
                found[name] = replace(moved(layer, own, crs, place) if own and crs else layer, name=name)
    return found


def copy_users_water(path: str | os.PathLike[str], crs: CRS | None, ours: Collection[str]) -> dict[str, Layer]:
    """For another output. Their `sheet` is empty, which marks them as drawn, so that `--overwrite` keeps them."""
    found = {} if Path(path).suffix.lower() == ".dxf" else read_water_layers(path, crs, ours)
    for name, layer in found.items():
        has_sheet = "sheet" in map(str.lower, layer.fields)
        fields = layer.fields | ({} if has_sheet else {"sheet": np.full(len(layer), None, object)})
        found[name] = replace(layer, fields=fields, origin=None)
    return found
