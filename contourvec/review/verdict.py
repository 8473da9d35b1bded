"""The head of the report: how far the elevations can be trusted, and the run's warnings."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.solver.confidence import SURE
from contourvec.io.vector.layers import Layer
from contourvec.review.preview import NO_ELEVATION, css

GRADES = {"sure": (0, 95, 200), "doubtful": (255, 125, 0), "empty": NO_ELEVATION}
"""The colour of each class of confidence."""
FINDINGS = ("shares", "range", "interval", "interval_from", "unit", "warnings", "why_no_heights")
"""What the verdict tells of a summary."""
INTERVAL_FROM = {
    "option": "as given",
    "margin": "read in the margin",
    "labels": "worked out from the labels",
    "guide": "worked out from the guide",
}


def grades_of(contours: Layer) -> Array:
    """Each line's place in `GRADES`."""
    is_sure = contours.fields["confidence"] >= SURE
    return np.select([np.isnan(contours.fields["elev"]), is_sure], [2, 0], 1)


def verdict_html(summary: dict[str, Any], warnings: Sequence[str]) -> str:
    parts = [_shares(summary["shares"]), _elevations(summary)] if any(summary.get("shares", {}).values()) else []
    said = [warning.removeprefix(f"{summary['source']}: ") for warning in (*summary.get("warnings", ()), *warnings)]
    parts += [f'<p class="warning">{html.escape(warning)}</p>' for warning in dict.fromkeys(said)]
    return "".join(parts) + ("" if said else "<p>No warnings.</p>")


def _shares(shares: dict[str, float]) -> str:
    bar = "".join(f'<i style="flex: {shares[name]}; background: {css(GRADES[name])}"></i>' for name in GRADES)
    words = ", ".join(f'<b style="color: {css(GRADES[name])}">{shares[name]:.1%}</b>&nbsp;{name}' for name in GRADES)
    return f'<div id="shares">{bar}</div><p>Of the contours\' length, {words}.</p>'


def _elevations(summary: dict[str, Any]) -> str:
    unit = f" {summary['unit']}" if summary["unit"] else ""
    extent = "Elevations from {:g} to {:g}".format(*summary["range"]) + unit if summary["range"] else "No elevations"
    source = summary["interval_from"]
    if summary["interval"]:
        interval = f"Interval {summary['interval']:g}{unit}, {INTERVAL_FROM.get(source, f'from the {source}')}"
    else:
        interval = "Unequal steps, as labelled" if source else "The interval is not known"
    return f"<p>{extent}.<br>{interval}.{'' if unit else '<br>The unit is not known.'}</p>"
