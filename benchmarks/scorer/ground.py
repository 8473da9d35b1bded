"""Elevations against a rough DEM. That is off at any one point, so a length of line is judged by its median."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import rasterio
import shapely
from scipy import ndimage

from benchmarks.scorer.lines import Features, Figures, share
from contourvec._core.arrays import Array

JUDGED_PX = 600  # of line at a time
WRONG, FAR = 0.75, 2.5  # intervals
SURE = 0.9


def against_ground(found: Features, dem: Path) -> Figures:
    """Shares of the traced length, but for `sure_wrong`, which is of the sure length."""
    lengths, error = found.steps.length, _errors(found, found.elev, dem)
    is_sure = ~np.isnan(error) & (found.confidence[found.steps.line] >= SURE)
    return {
        "right": share(lengths, error < WRONG),
        "wrong": share(lengths, error >= WRONG),
        "far": share(lengths, error >= FAR),
        "sure": share(lengths, is_sure),
        "sure_wrong": share(lengths[is_sure], error[is_sure] >= WRONG),
    }


def by_confidence(found: Features, dem: Path, limits: tuple[float, ...]) -> list[tuple[float, float]]:
    """Between each two limits, the share of the length that has such a guess, and how much of that is right."""
    lengths, error = found.steps.length, _errors(found, found.elev_guess, dem)
    confidence = np.where(np.isnan(error), np.nan, found.confidence[found.steps.line])
    bands = ((low <= confidence) & (confidence < high) for low, high in pairwise(limits))
    return [(share(lengths, band), share(lengths[band], error[band] < WRONG)) for band in bands]


def streams_downhill(streams: Array, dem: Path) -> Figures:
    """Of those that rise or fall by more than an interval, the share of length that falls."""
    source, mouth = (_levels(dem, shapely.get_coordinates(shapely.get_point(streams, end)))[0] for end in (0, -1))
    slopes = np.abs(source - mouth) > 1
    return {"downhill": share(shapely.length(streams[slopes]), (source > mouth)[slopes])} if slopes.any() else {}


def _errors(found: Features, elev: Array, dem: Path) -> Array:
    """Of each step, in intervals."""
    steps = found.steps
    if not len(steps.line):
        return np.empty(0)
    levels, interval = _levels(dem, steps.centre)
    above = elev[steps.line] / interval - levels
    distance = steps.length.cumsum()
    distance -= np.maximum.accumulate(np.where(np.diff(steps.line, prepend=-1), distance, 0))
    starts = np.flatnonzero(np.diff([steps.line, distance // JUDGED_PX]).any(axis=0)) + 1
    return np.concatenate([np.full(len(part), abs(np.median(part))) for part in np.split(above, starts)])


def _levels(dem: Path, xy: Array) -> tuple[Array, float]:
    """The ground at these points in intervals, and the interval."""
    with rasterio.open(dem) as raster:
        interval, cells = float(raster.tags()["interval"]), np.array(~raster.transform @ tuple(xy.T))
        return ndimage.map_coordinates(raster.read(1), cells[::-1] - 0.5, order=1, mode="nearest") / interval, interval
