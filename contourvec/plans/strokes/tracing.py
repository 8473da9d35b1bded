"""Strokes from a raster file, as layers on the map."""

import logging
import os
from collections import Counter
from dataclasses import replace
from typing import Any

import shapely

from contourvec.errors import OptionError
from contourvec.extract.colour import line_layer_by_colour
from contourvec.io.raster import open_sheet
from contourvec.io.raster.opening import warn_if_unplaced
from contourvec.io.vector.layer_set import LayerSet
from contourvec.options import Options
from contourvec.plans.strokes.figure import figure_layers, find_strokes

log = logging.getLogger(__name__)


def trace_strokes(
    source: str | os.PathLike[str], *, ink: str = "auto", invert: bool = False, crs: Any = None
) -> LayerSet:
    """Describe a drawing as straight strokes and the points where they meet, as `contourvec strokes` does.

    Parameters
    ----------
    source : path
        A mask or a scan, of one character or a whole plan.
    ink : str
        "auto" for every ink, or one as "#RRGGBB".
    invert : bool
        Take the other of a mask's two values.
    crs : optional
        The raster's CRS, if it has none.

    Returns
    -------
    strokes : LayerSet
        With the layers `strokes` and `points`. Its `summary` counts the points of each kind.

    Examples
    --------
    >>> import contourvec
    >>> list(contourvec.trace_strokes("sample_maps/parcels.tif").layers)
    ['strokes', 'points']
    """
    path, options = os.fspath(source), Options(kind="lines", ink=ink, crs=crs)
    with open_sheet(path, crs=options.crs, find_rim=False) as sheet:
        if invert and not sheet.two_valued:
            raise OptionError(f"{path}: --invert is for a mask with two values, but it has colours or grey levels")
        if sheet.two_valued:
            mask, scale = (sheet.read(0, 0, *sheet.shape)[..., 0] == 0) != invert, 1.0
        else:
            found = line_layer_by_colour(sheet, options)
            mask, scale = found.mask, found.scale
    warn_if_unplaced(path, sheet.georeference)
    figure = find_strokes(mask)
    if not figure.strokes:
        log.warning("%s: no strokes were found, so the layers are empty", path)
    layers = {
        layer.name: replace(layer, geometries=shapely.transform(layer.geometries, sheet.to_map))
        for layer in figure_layers(figure, scale)
    }
    run = {"source": path, "settings": {"ink": options.ink, "invert": invert}}
    return LayerSet(layers, sheet.crs, run, {"points": Counter(str(point.kind) for point in figure.points)})
