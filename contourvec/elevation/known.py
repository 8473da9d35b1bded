"""Labels and given heights, and the stretches of contour that they speak of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contourvec.arrays import Array
from contourvec.contours.paths import normals
from contourvec.contours.rays import Obstacles, nearest_vertices
from contourvec.elevation.clues import PIN, Clues
from contourvec.elevation.interval import Readings, find_index_period, is_multiple
from contourvec.elevation.relief import Relief
from contourvec.graph import Lines
from contourvec.lettering.labels import BESIDE_PX, Label

IN_LINE_PX = 7.0  # a label further from every line than this stands beside one
ON_LINE_PX = 3.0  # a given height further than this from any contour is a spot height between two
GIVEN_WEIGHT, SPOT_WEIGHT = 1000.0, 20.0
LABEL_ODDS = 2000.0
SURE_LABEL = 0.3
SPARE_LEVELS = 80  # the ground may run this far above and below the known heights
MOST_LEVELS = 2000


@dataclass(frozen=True)
class Known:
    labels: Sequence[Label]
    given: Array
    """(n, 3): x and y in working pixels, and the height."""
    interval: float | None


def labelled_vertices(lines: Lines, labels: Sequence[Label]) -> Array:
    """For each label, a vertex of the line that it lies in or plainly beside; -1 if there is none."""
    centres = np.reshape([label.centre for label in labels], (-1, 2))
    distance, vertex = nearest_vertices(lines, centres)
    attached, beside = distance <= IN_LINE_PX, (distance > IN_LINE_PX) & (distance <= BESIDE_PX)
    if beside.any():
        away = centres[beside] - lines.points[vertex[beside]]
        attached[beside] = Obstacles(lines).first_hits(centres[beside], centres[beside] + 2 * away)[0] < 0
    return np.where(attached, vertex, -1)


def readings_on(relief: Relief, known: Known) -> Readings:
    """Every reading of every label that has a line, and then the given heights."""
    rows = [
        (*label.centre, vertex, value, odd, value == label.value)
        for label, vertex in zip(known.labels, labelled_vertices(relief.lines, known.labels), strict=True)
        for value, odd in label.odds.items()
        if vertex >= 0
    ]
    given = known.given if len(relief.lines) else known.given[:0]
    distance, vertex = nearest_vertices(relief.lines, given[:, :2])
    sides = ((given[:, :2] - relief.lines.points[vertex]) * normals(relief.lines, vertex)).sum(axis=1)
    table = np.vstack(
        [np.reshape(rows, (-1, 6)), np.column_stack([given[:, :2], vertex, given[:, 2], np.ones((len(given), 2))])]
    )
    return Readings(
        xy=table[:, :2],
        stretch=relief.stretch_of(table[:, 2]),
        value=table[:, 3],
        trust=table[:, 4],
        is_likeliest=table[:, 5] > 0,
        is_given=np.arange(len(table)) >= len(rows),
        is_on=np.r_[np.ones(len(rows), bool), distance <= ON_LINE_PX],
        side=np.r_[np.zeros(len(rows), int), np.where(sides < 0, -1, 1)],
    )


def clues_from(readings: Readings, relief: Relief, interval: float) -> tuple[Clues, float]:
    """The clues, and the height of their level 0."""
    values, given = readings.value, readings.is_given
    # Contours lie at multiples of the interval, unless the user's heights are all there is and say otherwise.
    is_offset = given.all() and readings.is_on.all() and is_multiple(values - values[0], interval).all()
    datum = float(values[0] % interval) if is_offset and not is_multiple(values[0], interval) else 0.0
    period = find_index_period(readings, relief.heavy, interval)
    level = (values - datum) / interval
    usual = np.quantile(level, [0.15, 0.85], method="inverted_cdf", weights=readings.trust + 1e3 * given)
    lowest, count = _level_range(usual, level[given])

    is_contour = readings.is_on & is_multiple(level, 1)
    pins = np.zeros(len(level), PIN)
    pins["stretch"], pins["level"] = readings.stretch, np.rint(level) - lowest
    pins["weight"] = np.where(given, GIVEN_WEIGHT, np.log1p(LABEL_ODDS * readings.trust**1.7))
    # A reading that lies far from all the others, or does not suit its heavy line, casts no doubt on a solution.
    suits = (relief.heavy[readings.stretch] <= 0) | is_multiple(level, period or 1)
    is_near = np.abs(level - usual.mean()) <= np.ptp(usual) + 10
    pins["is_sure"] = given | (readings.is_likeliest & (readings.trust > SURE_LABEL) & suits & is_near)

    # The contour nearest to a spot height bounds the band of ground that holds it.
    is_spot = given & ~is_contour
    below, above = pins[is_spot], pins[is_spot]
    below["level"], below["uphill"] = np.floor(level[is_spot] + 1e-6) - lowest, readings.side[is_spot]
    above["level"], above["uphill"] = np.ceil(level[is_spot] - 1e-6) - lowest, -readings.side[is_spot]
    spots = np.r_[below, above]
    spots["weight"], spots["is_sure"] = SPOT_WEIGHT, False
    pins = np.r_[pins[is_contour], spots]
    pins = pins[(pins["level"] >= 0) & (pins["level"] < count)]
    return Clues(relief.rising, relief.heavy, period, pins, count), datum + lowest * interval


def _level_range(usual: Array, given: Array) -> tuple[int, int]:
    """The lowest level and the number of levels: multiples of 20, so that every fourth or fifth stays in step."""
    likely = np.r_[usual, given]
    reach = np.median(given if len(given) else usual) + np.array([-0.5, 0.5]) * MOST_LEVELS
    low, high = np.clip([likely.min() - SPARE_LEVELS, likely.max() + SPARE_LEVELS], *reach)
    return int(low // 20 * 20), int((high - low) // 20 * 20 + 40)
