"""The ground on one grid: a thin plate through the lines, hinged where the slope breaks, and kept within the bands."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourvec._core.arrays import Array, Mask
from contourvec.dem.bands import Bands, confine
from contourvec.dem.distances import cells_of, distance_to, half_widths, marked
from contourvec.dem.samples import Samples
from contourvec.dem.thin_plate import LINE_PULL, doubled, fit_plate, halved

SPOT_PULL, STREAM_PULL, CONTEXT_PULL = 48.0, 1.0, 0.05
BREAK_OF_SLOPE = 3.0  # A cubic stays monotone while its end is at most this much steeper (Fritsch and Carlson, 1980).
SHARP, BREAK_PULL = 3.0, 0.1  # The excess of a break that cells cannot show, and the pull of a line along it.
BESIDE_CELLS = 1.2  # from a line to the band beside it
ALONG_POINTS = 9  # over which a band's width is averaged
# Of a band's height, at its middle. Ground nearer to a limit is eased away from it, as it would be a terrace.
MARGIN, LAST_MARGIN = 0.5, 0.15
SHIFT_CELLS = 2.0  # over which that is smoothed
FOLD = 300.0  # the compliance along a stream or a shore


def _no_points() -> Array:
    return np.empty((0, 3))


@dataclass(frozen=True)
class Control:
    """What shapes the ground. Each array is (n, 3): x and y in cells, and the elevation."""

    lines: Samples
    interval: float
    spots: Array = field(default_factory=_no_points)
    summits: Array = field(default_factory=_no_points)
    """Those of the spots that a surveyor may have put on a hilltop because it is the top."""
    streams: Array = field(default_factory=_no_points)
    shores: Array = field(default_factory=_no_points)
    """They are among the lines too."""
    context: Array = field(default_factory=_no_points)
    """From a coarser grid, far from any line."""


@dataclass(frozen=True)
class Surface:
    ground: Array
    floor: Array
    ceiling: Array
    distance: Array
    """To the nearest line, in cells."""
    is_bracketed: Mask
    """Where the lines settle the ground, however far from them."""


def fit_surface(control: Control, on_map: Mask, *, roughly: bool = False) -> Surface:
    lines, shape = control.lines, on_map.shape
    bands = Bands.between(lines, on_map, control.interval)
    is_line = marked(lines.points, shape)
    distance = distance_to(is_line)
    widths = half_widths(distance)
    breaks = _breaks_of_slope(lines, widths, bands)
    feet = _feet(lines, breaks, widths, bands)
    compliance = np.ones(shape, np.float32)
    np.maximum.at(compliance, cells_of(lines.points, shape), breaks.hinge)
    for fold in (control.streams, control.shores):
        np.maximum.at(compliance, cells_of(fold, shape), FOLD)
    compliance = ndimage.maximum_filter(compliance, 3)

    kinds = (lines.points, feet, control.spots, control.streams, control.context)
    points = np.concatenate(kinds, dtype=np.float32)
    pull = np.repeat(
        np.array([LINE_PULL, LINE_PULL, SPOT_PULL, STREAM_PULL, CONTEXT_PULL], np.float32),
        [len(each) for each in kinds],
    )
    pull[np.flatnonzero(breaks.is_sharp)] = BREAK_PULL
    base = points[:, 2].mean()  # float32 has more digits to spare near 0
    points[:, 2] -= base
    ground = fit_plate(points, pull, compliance, roughly=roughly)
    ground += base
    del points, pull, compliance

    limits = bands.limits(ground, lines.dangles, np.concatenate([control.spots, control.context]), control.summits)
    floor, ceiling = limits.of_cells(lines.points)
    to_pin = distance_to(marked(np.concatenate([control.spots, control.streams, control.context]), shape))
    depth = np.minimum(distance, to_pin)
    depth -= 0.5  # A line may be anywhere in its cell, and an even slope is to stay as it is.
    depth /= _smoothed(widths, distance)
    depth.clip(0, 1, out=depth)
    depth *= np.minimum(limits.high - limits.low, np.float32(control.interval))[bands.region]
    shift = ground.copy()
    confine(shift, floor, ceiling, depth * np.float32(MARGIN))
    shift -= ground
    ndimage.gaussian_filter(shift, SHIFT_CELLS, output=shift, truncate=2.5)  # or each gully would be a row of pits
    shift *= (to_pin / np.float32(2 * SHIFT_CELLS)).clip(max=1)
    shift[is_line] = 0
    ground += shift
    confine(ground, floor, ceiling, depth * np.float32(LAST_MARGIN))
    return Surface(ground, floor, ceiling, distance, bands.is_bracketed[bands.region])


def _smoothed(widths: Array, distance: Array) -> Array:
    """The more, the further from a line. Widths change by steps along a band, which would show as rays."""
    if distance.max() <= 1 or min(widths.shape) < 4:
        return widths
    count = halved(np.ones_like(widths))
    coarse = doubled(_smoothed(halved(widths) / count, halved(distance) / count / 2), widths.shape)
    coarse -= widths
    coarse *= (distance - 1).clip(0, 1)
    return np.asarray(coarse + widths)


class _Breaks(NamedTuple):
    """For each point of the lines. A whole plate would carry a hill's slope on into the plain, and dig a moat there."""

    hinge: Array
    """The compliance."""
    is_sharp: Array
    gentle_side: Array


def _breaks_of_slope(lines: Samples, widths: Array, bands: Bands) -> _Breaks:
    sides = [cells_of(lines.points[:, :2] + way * BESIDE_CELLS * lines.normals, widths.shape) for way in (1, -1)]
    runs = [np.log(widths[side] / bands.heights[bands.region[side]]) for side in sides]  # across one interval
    one, other = (ndimage.uniform_filter1d(run, ALONG_POINTS) for run in runs)
    excess = (np.exp(np.abs(one - other)) / BREAK_OF_SLOPE - 1).clip(min=0)
    # The hinge is three cells wide, and bends as much as the gentler band would if that were `excess` times as wide.
    hinge = 1 + np.exp(np.maximum(one, other)) * excess / 3
    return _Breaks(hinge.astype(np.float32), excess > SHARP, np.where(one > other, 1, -1).astype(np.int8))


def _feet(lines: Samples, breaks: _Breaks, widths: Array, bands: Bands) -> Array:
    """The cells on the gentle side of a sharp break, pinned. The line's own pull would sink them with the slope."""
    points, outward = lines.points[breaks.is_sharp], (lines.normals * breaks.gentle_side[:, None])[breaks.is_sharp]
    across = cells_of(points[:, :2] + BESIDE_CELLS * outward, widths.shape)
    low, high = (
        np.where(np.isfinite(each), each, points[:, 2])
        for each in (bands.low[bands.region[across]], bands.high[bands.region[across]])
    )
    slope = ((low + high) / 2 - points[:, 2]).clip(-bands.interval / 2, bands.interval / 2) / widths[across]
    centres = np.floor(points[:, :2] + np.sqrt(0.5) * outward) + 0.5
    away = ((centres - points[:, :2]) * outward).sum(axis=1)
    return np.column_stack([centres, points[:, 2] + slope * away])
