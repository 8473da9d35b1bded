"""Checks at single points of a real scan. Each figure is the share of its marks that pass.

A file of marks has the tab-separated columns kind, x0, y0, x1, y1 and value:

    label           a contour of this value passes through the point
    transect        the cut to x1, y1 crosses this many contours
    contour, other  the point is on a contour; on other linework
    spot, summit    a spot height of this value
    stream, water, dry
    interval        the sheet's
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
import shapely

from benchmarks.scorer.lines import Features, Figures
from contourvec._core.arrays import Array

ON_LINE_PX = 4
ON_SPOT_PX = 10
BESIDE_SPOT_PX = 80


def against_marks(path: Path, contours: Features, spots: Features, streams: Array, water: Array) -> Figures:
    with path.open(newline="") as file:
        marks = list(csv.DictReader(file, delimiter="\t"))
    interval = next((float(mark["value"]) for mark in marks if mark["kind"] == "interval"), np.nan)
    tree = shapely.STRtree(contours.shapes)

    def checks(kind: str, point: shapely.Point, end: shapely.Point, value: float) -> Iterator[tuple[str, bool]]:
        lines_here = tree.query_nearest(point, ON_LINE_PX)
        is_in_water = shapely.within(point, water).any()
        is_wet = is_in_water or shapely.dwithin(point, streams, ON_LINE_PX).any()
        match kind:
            case "label":
                yield "labels_right", (contours.elev[lines_here] == value).any()
            case "transect":
                cut = shapely.shortest_line(point, end)
                crossings = shapely.intersection(cut, contours.shapes[tree.query(cut, "intersects")])
                yield "transects_right", len(shapely.get_parts(crossings)) == value
            case "contour":
                yield "contours_traced", len(lines_here) > 0
            case "other":
                yield "others_left", len(lines_here) == 0
            case "spot" | "summit":
                yield (
                    "spots_read",
                    (abs(spots.elev[shapely.dwithin(point, spots.shapes, ON_SPOT_PX)] - value) < 1).any(),
                )
                rise = (value - contours.elev[tree.query_nearest(point, BESIDE_SPOT_PX)[:1]]) / interval
                yield "spots_suited", ((rise >= (0 if kind == "summit" else -1)) & (rise <= 1)).any()
            case "stream":
                yield "streams_traced", is_wet
            case "water":
                yield "water_traced", is_in_water
            case "dry":
                yield "dry_left", not is_wet

    passed = defaultdict(list)
    for mark in marks:
        if mark["kind"] != "interval":
            x0, y0, x1, y1, value = (_number(mark[column]) for column in ("x0", "y0", "x1", "y1", "value"))
            for figure, is_right in checks(mark["kind"], shapely.Point(x0, y0), shapely.Point(x1, y1), value):
                passed[figure].append(bool(is_right))
    return {figure: fmean(each) for figure, each in passed.items()}


def _number(cell: str | None) -> float:
    """A mark that needs no value may have a remark in its place."""
    try:
        return float(cell or "nan")
    except ValueError:
        return np.nan
