"""The last stage on its own: from a skeleton's graph to georeferenced lines."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import networkx as nx
import numpy as np
import shapely
from affine import Affine

from contourvec._core.arrays import Array
from contourvec.errors import OptionError
from contourvec.geometry.reduction import feature_points
from contourvec.geometry.smoothing import smooth_lines
from contourvec.io.georef.crs import parse_crs
from contourvec.io.georef.georeference import Georeference
from contourvec.io.raster.clip import STEP_PX
from contourvec.io.vector.layer_set import LayerSet
from contourvec.io.vector.layers import Layer
from contourvec.skeleton.graph import lines_of


def graph_to_lines(
    graph: nx.Graph,
    *,
    transform: Affine | Callable[[Array], Array] | None = None,
    crs: Any = None,
    tolerance_px: float = 0.4,
) -> LayerSet:
    """Turn each edge of a skeleton's graph into a line on the map.

    The steps of the pixels are smoothed away, and lines that share a node share that vertex exactly.

    Parameters
    ----------
    graph : networkx.MultiGraph
        From `skeleton_to_graph` or `prune`, edited or not. An edge with no `path` runs straight between the
        `position` of its nodes. Numbers and text that you set on edges become fields.
    transform : Affine or callable, optional
        From (column, row) of the skeleton to map coordinates, as `extract_lines` gives it. With none, x is the
        column and y is minus the row.
    crs : optional
        Of those coordinates: a code, WKT, or any library's CRS.
    tolerance_px : float
        How far a line may leave its path in order to save vertices, in pixels of the skeleton.

    Returns
    -------
    lines : LayerSet
        With the one layer `lines`. It has `lines`, `crs` and `write(path)`.

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> from affine import Affine
    >>> graph = contourvec.skeleton_to_graph(np.eye(5, dtype=bool))
    >>> contourvec.graph_to_lines(graph, transform=Affine(2, 0, 100, 0, -2, 50), crs="EPSG:32633").lines
    [<LINESTRING (101 49, 109 41)>]
    """
    if not 0 <= tolerance_px < math.inf:
        raise OptionError(f"tolerance_px must be a number, 0 or more, not {tolerance_px!r}")
    paths = lines_of(graph)
    lines = replace(paths, points=paths.points[:, ::-1] + 0.5)
    smooth_lines(lines)
    shapes = feature_points(lines, tolerance_px=tolerance_px).geometries()
    if transform is None or isinstance(transform, Affine):
        transform = (Georeference() if transform is None else Georeference(transform)).to_map
    elif callable(transform):
        shapes = shapely.segmentize(shapes, STEP_PX)
    else:
        raise OptionError("transform must be an Affine; Affine.from_gdal makes one from GDAL's six numbers")
    layer = Layer("lines", "LineString", shapely.transform(shapes, transform), _fields(graph))
    return LayerSet({"lines": layer}, parse_crs(crs), {"settings": {"kind": "lines", "tolerance_px": tolerance_px}})


def _fields(graph: nx.Graph) -> dict[str, Array]:
    edges, fields = [data for *_, data in graph.edges(data=True)], {}
    for name in dict.fromkeys(name for data in edges for name in data if name not in ("path", "length")):
        values = [data.get(name) for data in edges]
        if all(isinstance(value, Integral) for value in values):
            fields[str(name)] = np.array(values, np.int64)
        elif all(value is None or isinstance(value, Real) for value in values):
            fields[str(name)] = np.array(values, float)
        else:
            fields[str(name)] = np.array([None if value is None else str(value) for value in values], object)
    return fields
