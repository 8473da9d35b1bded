"""Finished contours, as `export` and `dem` take them: the unit of each, and which are sure enough."""

import re

import numpy as np

from contourvec._core.arrays import Array
from contourvec.elevation.editing.contour_layer import field_named, numbers_in
from contourvec.elevation.evidence.given_points import units_in_text
from contourvec.errors import ContourvecError, OptionError
from contourvec.io.vector.layers import Layer
from contourvec.io.vector.units import units_of

UNIT_IN_NAME = re.compile(r"[_ (\[](m|ft)[)\]]?$", re.IGNORECASE)


def contour_units(lines: Layer, field: str | None) -> Array:
    """Each line's, from text such as "300 m", a name such as `elev_ft` or a field `unit`. Empty if it is not known."""
    in_name = UNIT_IN_NAME.search(field or "")
    units = np.full(len(lines), in_name[1].lower(), object) if in_name else units_of(lines)
    if field and lines.fields[field].dtype == object:
        in_text = units_in_text(lines.fields[field])
        return np.where(in_text == "", units, in_text)
    return units


def is_sure(lines: Layer, name: str, min_confidence: float | None) -> Array:
    """A line that the user drew, or whose elevation they typed, is sure whatever its `confidence` says."""
    if min_confidence is None:
        return np.ones(len(lines), bool)
    if not 0 <= min_confidence <= 1:
        raise OptionError(f"--min-confidence must be from 0 to 1, not {min_confidence!r}")
    if field_named(lines, "confidence_1", "confidence") is None:
        raise ContourvecError(f"{name}: it has no field confidence, which --min-confidence needs")
    sure = ~(numbers_in(lines, name, "confidence_1", "confidence") < min_confidence)
    if field_named(lines, "elev_auto"):
        elev, ours = (numbers_in(lines, name, each) for each in ("elev", "elev_auto"))
        sure |= np.isfinite(elev) & ~np.isclose(elev, ours, rtol=0, atol=1e-6)
    return sure
