"""What streams say of the contours. They step down along one, and each bends upstream where it is crossed."""

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.evidence.pairwise import PairwiseTerms
from contourvec.elevation.evidence.segments import Segments
from contourvec.geometry.paths import normals
from contourvec.geometry.polylines import Lines
from contourvec.water.crossings import find_crossings

STEP_LOGIT, FALL_LOGIT = 0.7, 1.5  # that no contour was lost between two crossings; that the stream goes on falling
ARM_STEPS, BEND_PX, BEND_LOGIT = 20, 8.0, 1.0


def stream_terms(segments: Segments, streams: Lines) -> tuple[PairwiseTerms, Array]:
    """Each crossing to the next; and for each segment, the logit that its side 1 is uphill."""
    lines = segments.lines
    crossings = find_crossings(streams, lines)
    segment, vertex, ahead = segments.at(crossings.vertex), crossings.vertex, crossings.ahead
    line = segments.line[segment]
    # A stream that runs beside a contour crosses it to and fro, and that tells nothing.
    is_next = np.diff(crossings.stream) == 0
    is_again = is_next & (np.diff(line) == 0)
    is_plain = crossings.is_square & ~(np.r_[is_again, False] | np.r_[False, is_again])[: len(line)]
    first = np.flatnonzero(is_next & is_plain[:-1] & is_plain[1:])
    sides = np.column_stack([ahead[first], -ahead[first + 1]])
    pairs, weight = np.column_stack([segment[first], segment[first + 1]]), np.full(len(first), STEP_LOGIT)

    arms = (vertex + [[-ARM_STEPS], [ARM_STEPS]]).clip(lines.offsets[line], lines.offsets[line + 1] - 1)
    bend = ((lines.points[vertex] - lines.points[arms].mean(axis=0)) * normals(lines, vertex, ARM_STEPS)).sum(axis=1)
    rising = np.bincount(segment, BEND_LOGIT * is_plain * np.tanh(bend / BEND_PX), len(segments))
    return PairwiseTerms(pairs, sides, weight, -FALL_LOGIT * sides.prod(axis=1)), rising
