"""The one quadrangle that the eight angles at a neatline's corners, and its shape, agree on."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from contourvec.io.georef.bounds import Bounds
from contourvec.io.georef.corners import ODD_STRETCH
from contourvec.ocr.angles import Angle

USUAL_MINUTES = (1, 1.25, 2, 2.5, 3, 3.75, 4, 5, 6, 7.5, 10, 12, 15, 20, 30, 40, 45, 60, 90, 120, 180, 240, 360, 720)
USUAL_SPANS = tuple(round(60 * minutes) for minutes in USUAL_MINUTES)  # in seconds, as all angles here are
PLAIN_VOTES = 2.0
# Support is counted in parts of angles that were plainly read: one number at one corner gives 1.
UNPRINTED = 0.15  # for minutes or seconds of nought
ROUND = 0.4  # for a usual span, and again for sides that are multiples of it
ONE_READING, TWO_READINGS = 0.9, 1.5
FINEST = 15  # seconds; a sheet of an unusual span has sides that are multiples of this
ECCENTRICITY_SQUARED = 0.0067

Side = list[Counter[int]]
"""The support for each value of a side's degrees, minutes and seconds."""


class _Span(NamedTuple):
    """The angles of two opposite sides, as they are printed: left and right, or bottom and top."""

    support: float
    first: int
    last: int

    @property
    def degrees(self) -> tuple[float, float]:
        """They grow away from Greenwich and from the equator."""
        sign = 1 if self.last > self.first else -1
        return sign * self.first / 3600, sign * self.last / 3600


def agreed_bounds(angles: Sequence[tuple[Angle, Angle]], aspect: float) -> Bounds:
    """`angles` are each corner's longitude and latitude, clockwise from the top left. `aspect` is width over height.

    Raises ValueError, with the check that failed.
    """
    meridians = [_side(angles[one][0], angles[other][0]) for one, other in ((0, 3), (1, 2))]
    parallels = [_side(angles[one][1], angles[other][1]) for one, other in ((2, 3), (0, 1))]
    fitting = [
        (across.support + down.support, across, down)
        for across, down in product(_spans(*meridians, most=180), _spans(*parallels, most=85))
        if abs(math.log(_aspect(across, down) / aspect)) < ODD_STRETCH
    ]
    if not fitting:
        raise ValueError("they give no quadrangle of the neatline's shape")
    (best, across, down), *rivals = sorted(fitting, reverse=True)
    for name, sides, span in (("longitudes", meridians, across), ("latitudes", parallels, down)):
        chosen = [list(zip(side, _parts(angle), strict=True)) for side, angle in zip(sides, span[1:], strict=True)]
        if any(max(votes.values(), default=0) - votes[part] > ONE_READING for side in chosen for votes, part in side):
            raise ValueError(f"the {name} do not agree with one another, or with the neatline's shape")
        if sum(votes[degrees] for (votes, degrees), *_ in chosen) < TWO_READINGS:
            raise ValueError(f"too few of the {name} are legible")
    for support, x, y in rivals:
        # One plain corner may settle one side. But a figure that is misread once may be misread at every corner.
        sides_moved = np.count_nonzero(np.subtract(x[1:] + y[1:], across[1:] + down[1:]))
        if best - support < (ONE_READING if sides_moved == 1 else TWO_READINGS):
            raise ValueError("they can be read in two ways")
    (west, east), (south, north) = across.degrees, down.degrees
    return west + 0.0, south + 0.0, east + 0.0, north + 0.0  # never -0.0


def _side(*angles: Angle) -> Side:
    side: Side = [Counter(), Counter({0: UNPRINTED}), Counter({0: UNPRINTED})]
    for angle in angles:
        for support, votes in zip(side, angle.parts, strict=True):
            support.update({value: count / max(*votes.values(), PLAIN_VOTES) for value, count in votes.items()})
    return side


def _spans(first: Side, last: Side, *, most: int) -> list[_Span]:
    """From what either side may read, to what the other may, or a usual span away: degrees are often left out."""
    firsts, lasts = ({3600 * d + 60 * m + s for d, m, s in product(*_likeliest(side))} for side in (first, last))
    steps = [sign * span for span in USUAL_SPANS for sign in (1, -1)]
    pairs = {(a, b) for a, b in product(firsts, lasts) if a % FINEST == b % FINEST == 0}
    pairs |= {(a, a + step) for a in firsts for step in steps} | {(b + step, b) for b in lasts for step in steps}

    def support(a: int, b: int) -> float:
        read = sum(votes[part] for votes, part in zip(first + last, _parts(a) + _parts(b), strict=True))
        return read + ROUND * (abs(b - a) in USUAL_SPANS) * (1 + (a % (b - a) == 0))

    spans = sorted(
        _Span(support(a, b), a, b) for a, b in pairs if a != b and 0 <= min(a, b) <= max(a, b) <= 3600 * most
    )
    # Any that is further behind the best would be refused, and so would be no rival.
    return [span for span in spans if span.support > spans[-1].support - 2 * (ONE_READING + TWO_READINGS)]


def _likeliest(side: Side) -> list[list[int]]:
    return [[value for value, _ in votes.most_common(3)] for votes in side]


def _parts(seconds: int) -> tuple[int, int, int]:
    return seconds // 3600, seconds // 60 % 60, seconds % 60


def _aspect(across: _Span, down: _Span) -> float:
    cos = math.cos(math.radians((down.first + down.last) / 7200))
    return float(
        abs((across.last - across.first) / (down.last - down.first)) * cos * (1 + ECCENTRICITY_SQUARED * cos**2)
    )
