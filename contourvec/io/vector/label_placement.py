"""Where elevations are written along contours, for a format that has no labelling of its own."""

from collections.abc import Iterator

import numpy as np
import shapely

from contourvec._core.arrays import Array

SPACINGS_HIGH = 1.5  # A figure covers about this many gaps between contours, as on a printed sheet.
LEAST_SHARE, MOST_SHARE = 1 / 1000, 1 / 80  # of the sheet's diagonal
# In text heights:
LABEL_LENGTH = 6
LABEL_EVERY = 50
STRAIGHT = 0.93  # The least chord under a label, as a share of the line's length there.


def text_height(lines: Array) -> float:
    """In map units."""
    left, bottom, right, top = shapely.total_bounds(lines)
    diagonal = float(np.hypot(right - left, top - bottom)) or 1.0
    spacing = (right - left) * (top - bottom) / (shapely.length(lines).sum() or diagonal)
    return float(f"{np.clip(SPACINGS_HIGH * spacing, LEAST_SHARE * diagonal, MOST_SHARE * diagonal):.2g}")


def place_labels(lines: Array, height: float) -> Iterator[tuple[int, float, float, float]]:
    """The number of a line, x, y, and an angle in degrees at which the text is upright. No two labels overlap."""
    span, lengths = LABEL_LENGTH * height, shapely.length(lines)
    counts = np.maximum(lengths // span - 1, 0).astype(int)
    line = np.repeat(np.arange(len(lines)), counts)
    along = (np.arange(len(line)) - np.repeat(np.cumsum(counts) - counts, counts) + 1) * span
    start, middle, end = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[line], along + shift))
        for shift in (-span / 2, 0, span / 2)
    )
    straightness = np.hypot(*(end - start).T) / span
    angle = (np.degrees(np.arctan2(*(end - start).T[::-1])) + 90) % 180 - 90
    tree = shapely.STRtree(shapely.points(middle))
    is_free = straightness > STRAIGHT
    for best in np.argsort(-straightness.round(3), kind="stable"):
        if is_free[best]:
            is_free[tree.query(tree.geometries[best], "dwithin", span)] = False
            near = tree.query(tree.geometries[best], "dwithin", LABEL_EVERY * height)
            is_free[near[line[near] == line[best]]] = False
            yield int(line[best]), float(middle[best, 0]), float(middle[best, 1]), float(angle[best])
