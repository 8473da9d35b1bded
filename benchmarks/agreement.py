"""How far a result agrees with the truth of a generated sheet."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from contourvec.result import Result
from training.generator import GeneratedSheet

NEAR_PX = 1.5
WHOLE = 0.95  # of a true contour, in one line


@dataclass(frozen=True)
class Agreement:
    """Shares of the true length, but for `correct`, which is of the found length."""

    complete: float
    correct: float
    whole: float
    elev_right: float
    elev_wrong: float
    type_right: float


def agreement(result: Result, truth: GeneratedSheet, scale: float = 1.0) -> Agreement:
    """`scale` is the size of the sheet that was traced, over that of the truth."""
    layer = result.pixel_layers["contours"]
    found, line = shapely.get_coordinates(shapely.segmentize(layer.geometries, scale), return_index=True)
    true = np.concatenate([contour.path for contour in truth.contours])
    contour = np.repeat(np.arange(len(truth.contours)), [len(contour.path) for contour in truth.contours])
    away, nearest = KDTree(found / scale).query(true)
    seen, partner = away < NEAR_PX, line[nearest]
    is_whole = [
        np.bincount(partner[seen & (contour == n)], minlength=1).max() > WHOLE * len(c.path)
        for n, c in enumerate(truth.contours)
    ]
    elev = np.where(seen, layer.fields["elev"][partner], np.nan)
    right = elev == np.array([c.elev for c in truth.contours])[contour]
    types = layer.fields["type"][partner] == np.array([c.type for c in truth.contours])[contour]
    correct = KDTree(true).query(found / scale)[0] < NEAR_PX
    shares = seen, correct, np.array(is_whole)[contour], right, np.isfinite(elev) & ~right, seen & types
    return Agreement(*(float(share.mean()) for share in shares))
