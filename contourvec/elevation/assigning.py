"""The elevations of a sheet's contours, with all that a person should know of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.attributes import Contours, heed_given, heed_labels, heed_spots
from contourvec.elevation.evidence.control import Control
from contourvec.elevation.questions import questions, worth_a_look
from contourvec.elevation.solver.solution import Solution
from contourvec.elevation.verdict import findings_of, outvoted_areas
from contourvec.io.vector.review_points import ReviewPoint

MUCH_UNLISTED = 0.05


@dataclass(frozen=True)
class Assignment:
    contours: Contours
    labels_used: Array
    """For each label, the reading that is its contour's elevation, or NaN."""
    spots_used: Array
    questions: list[ReviewPoint]
    """All of them, of which only some are `worth_a_look`."""
    conflicts: list[ReviewPoint]
    findings: dict[str, Any]


def conclude(
    contours: Contours, solution: Solution, sure: Array, control: Control, *, is_open: Array | bool = True
) -> Assignment:
    """`sure` is the confidence of each segment. A label may settle only the lines that are `is_open`."""
    labels_used, conflicts = heed_labels(contours, control, solution.interval, is_open)
    conflicts += heed_given(contours, control.given, solution) + outvoted_areas(solution)
    spots_used = heed_spots(solution, sure, len(control.spots))
    counts = {"labels_read": len(labels_used), "labels_used": int(np.isfinite(labels_used).sum())}
    findings: dict[str, Any] = findings_of(contours, solution, control, counts["labels_used"]) | counts
    asked, length = questions(contours, control, solution.segments.middles, sure), float(contours.lines.lengths.sum())
    listed = worth_a_look(asked, [], [], length)
    left = (sum(point.length for point in asked) - sum(point.length for point in listed)) / max(length, 1)
    findings["unlisted_doubt"] = round(max(float(left), 0), 4)
    if left > MUCH_UNLISTED:
        findings["warnings"].append(
            f"another {left:.0%} of the contours' length is in doubt, in places too small for the layer review; "
            "find those by the field confidence"
        )
    return Assignment(contours, labels_used, spots_used, asked, conflicts, findings)
