"""`assign_heights`: the elevations of a contour layer, after a user has corrected it or traced it by other means."""

import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec._core.progress import Progress, silent
from contourvec.elevation.editing.contour_layer import check_elev_is_free
from contourvec.elevation.editing.figures import read_again
from contourvec.elevation.editing.reassigning import Drawing, reassign
from contourvec.elevation.evidence.given_points import read_given_points
from contourvec.errors import ContourvecError
from contourvec.io.vector.features import moved
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.record import OPTIONAL_LAYERS
from contourvec.io.vector.sources import Source, read_source
from contourvec.options import Options

log = logging.getLogger(__name__)

FilePath = str | os.PathLike[str]
COMPANIONS = ("labels", "review", *OPTIONAL_LAYERS)


def assign_heights(
    contours: Any,
    *,
    layer: str | None = None,
    field: str | None = None,
    sheet: FilePath | None = None,
    heights: Any = None,
    guide: FilePath | None = None,
    interval: float | None = None,
    unit: str | None = None,
    depths: bool = False,
    progress: Progress = silent,
) -> LayerSet:
    """Work out the elevations of a contour layer, as `contourvec heights` does.

    Lines, typed elevations and the user's own fields are kept. In a layer that contourvec wrote, an elevation changes
    only where an edit bears on it.

    Parameters
    ----------
    contours : path, Result, LayerSet or an object with `__geo_interface__`
        A vector file of lines from any program, or lines in memory, such as a GeoDataFrame.
    layer : str, optional
        The layer, if it is not `contours` or the first of lines.
    field : str, optional
        The field of the known elevations, or "Z". By default it is one with a name such as `elev`.
    sheet : path, optional
        A scan to read the labels and spot heights from, in place of the layers `labels` and `spots`.
    heights : path, geometries or an object with `__geo_interface__`, optional
        Points with known elevations.
    guide : path, optional
        A rough DEM, in any CRS.
    interval : float, optional
        The contour interval, in the unit of the elevations.
    unit : {"m", "ft"}, optional
        Recorded with the elevations. Nothing is converted.
    depths : bool
        Take the labels for depths, and write them as negative.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done, while `sheet` is read.

    Returns
    -------
    assigned : LayerSet
        The layers again. With `overwrite`, it may be written to the file that it came from.

    Raises
    ------
    ContourvecError
        If a file cannot be read, or the guide misses the lines.

    Examples
    --------
    >>> import contourvec
    >>> contourvec.vectorize("sample_maps/hills.tif").write("traced.gpkg")
    >>> assigned = contourvec.assign_heights("traced.gpkg", unit="m")
    >>> assigned.summary["interval"], assigned.summary["unit"]
    (20.0, 'm')
    >>> assigned.write("traced.gpkg", overwrite=True)
    """
    options = Options.of({"heights": heights, "guide": guide, "interval": interval, "unit": unit, "depths": depths})
    source = read_source(contours, layer, COMPANIONS)
    path, crs, lines, companions = source.name, source.crs, source.lines, source.companions
    if not len(lines):
        raise ContourvecError(f"{path}: it holds no lines")
    check_elev_is_free(lines, path, field)
    given = np.empty((0, 3)) if options.heights is None else read_given_points(options.heights, crs)
    if sheet is not None:
        companions = companions | _read_from(sheet, source, depths, progress)
    layers, findings = reassign(Drawing(path, crs, lines, companions, field), given, options)
    for warning in findings["warnings"]:
        log.warning("%s: %s", path, warning)
    settings = {"sheet": sheet and os.fspath(sheet)}
    settings |= {name: getattr(options, name) for name in ("heights", "guide", "interval", "unit", "depths")}
    return LayerSet({layer.name: layer for layer in layers}, crs, {"source": path, "settings": settings}, findings)


def _read_from(sheet: FilePath, source: Source, depths: bool, progress: Progress) -> dict[str, Layer]:
    from contourvec.pipeline import vectorize

    with vectorize(sheet, depths=depths, progress=progress) as result:
        layers, found = result.layers, {}
    if result.crs and source.crs:
        layers = {name: moved(layer, result.crs, source.crs, sheet) for name, layer in layers.items()}
    face = shapely.union_all(layers["neatline"].geometries)
    for name in ("labels", "spots"):
        as_new = {"used": np.where(layers[name].fields["used"], np.nan, 0)}
        read, stored = replace(layers[name], fields=layers[name].fields | as_new), source.companions.get(name)
        found[name] = read if stored is None else read_again(stored, read, face, source.name)
    return found
