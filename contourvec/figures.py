"""Areas and strokes from a raster file, as layers on the map."""

import logging
import math
import os
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from contourvec.errors import OptionError
from contourvec.export.layer_set import LayerSet
from contourvec.ink.boundaries import clean_boundaries
from contourvec.ink.colour import line_layer_by_colour
from contourvec.ink.morphology import close_gaps
from contourvec.ink.outlines import outline_polygons
from contourvec.layers import Layer
from contourvec.options import Options
from contourvec.scoring.files import read_mask
from contourvec.sheet import open_sheet
from contourvec.sheet.opening import warn_if_unplaced

log = logging.getLogger(__name__)

WIDEST_GAP_PX = 30  # the time grows with its square


def trace_outlines(
    source: str | os.PathLike[str],
    *,
    ink: str | None = None,
    spread: float = 40.0,
    invert: bool = False,
    max_gap_px: int = 0,
    max_branch_px: int = 4,
    connectivity: int = 8,
    min_area_px: float = 4.0,
    tolerance_px: float = 0.6,
    crs: Any = None,
) -> LayerSet:
    """Outline lakes, woods or buildings as polygons with their holes, as `contourvec outlines` does.

    Parameters
    ----------
    source : path
        A raster with two values, or a colour scan if `ink` is given.
    ink : str, optional
        The colour of the areas, as "#RRGGBB".
    spread : float
        How far from `ink` a colour may lie, as a distance in RGB from 0 to 255.
    invert : bool
        Take the other of the two values.
    max_gap_px : int
        Join an area across lines up to this wide.
    max_branch_px : int
        Drop 1-px branches and fill 1-px notches up to this long.
    connectivity : {4, 8}
        With 8, a corner is enough to join two areas.
    min_area_px : float
        Smaller areas and holes are left out.
    tolerance_px : float
        How far an outline may leave the pixels' edge in order to save vertices.
    crs : optional
        The raster's CRS, if it has none.

    Returns
    -------
    outlines : LayerSet
        With the one layer `outlines`, whose field is `area_px`.

    Examples
    --------
    >>> import contourvec
    >>> blocks = contourvec.trace_outlines("sample_maps/roads.tif", ink="#ffffff", spread=90, min_area_px=500)
    >>> blocks.lines[0].geom_type
    'Polygon'
    """
    path = os.fspath(source)
    if ink and not re.fullmatch("#?[0-9a-fA-F]{6}", ink):
        raise OptionError(f"--ink must be #RRGGBB, not {ink!r}")
    if not all(0 <= value < math.inf for value in (spread, min_area_px, tolerance_px)):
        raise OptionError("--spread, --min-area and --tolerance must be finite numbers, 0 or more")
    if max_gap_px not in range(WIDEST_GAP_PX + 1):
        raise OptionError(f"--max-gap must be a whole number from 0 to {WIDEST_GAP_PX}, not {max_gap_px!r}")
    raster = read_mask(path, invert=invert, crs=crs, colour=bytes.fromhex(ink[-6:]) if ink else None, spread=spread)
    warn_if_unplaced(path, raster.placement)
    cleaned = clean_boundaries(close_gaps(raster.mask, max_gap_px), max_branch_px, connectivity=connectivity)
    in_pixels = outline_polygons(cleaned, connectivity=connectivity, min_area_px=min_area_px, tolerance_px=tolerance_px)
    polygons = shapely.orient_polygons(shapely.transform(in_pixels, raster.placement.to_map))
    layer = Layer("outlines", "Polygon", polygons, {"area_px": np.round(shapely.area(in_pixels), 2)})
    settings = {
        "ink": ink,
        "spread": spread,
        "invert": invert,
        "max_gap_px": max_gap_px,
        "max_branch_px": max_branch_px,
    }
    settings |= {"connectivity": connectivity, "min_area_px": min_area_px, "tolerance_px": tolerance_px}
    return LayerSet({"outlines": layer}, raster.placement.crs, {"source": path, "settings": settings})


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
    from contourvec.plans.strokes import figure_layers, find_strokes

    path, options = os.fspath(source), Options(kind="lines", ink=ink, crs=crs)
    with open_sheet(path, crs=options.crs, find_rim=False) as sheet:
        if invert and not sheet.two_valued:
            raise OptionError(f"{path}: --invert is for a mask with two values, but it has colours or grey levels")
        if sheet.two_valued:
            mask, scale = (sheet.read(0, 0, *sheet.shape)[..., 0] == 0) != invert, 1.0
        else:
            found = line_layer_by_colour(sheet, options)
            mask, scale = found.mask, found.scale
    warn_if_unplaced(path, sheet.placement)
    figure = find_strokes(mask)
    if not figure.strokes:
        log.warning("%s: no strokes were found, so the layers are empty", path)
    layers = {
        layer.name: replace(layer, geometries=shapely.transform(layer.geometries, sheet.to_map))
        for layer in figure_layers(figure, scale)
    }
    run = {"source": path, "settings": {"ink": options.ink, "invert": invert}}
    return LayerSet(layers, sheet.crs, run, {"points": Counter(str(point.kind) for point in figure.points)})
