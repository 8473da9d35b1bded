"""Similarity: how far a result and a reference agree, measured both ways."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from contourvec._core.arrays import Array, Mask
from contourvec.errors import OptionError
from contourvec.geometry.masks import as_mask
from contourvec.skeleton.thinning import thin

SAME_PIXEL_PX = 0.5  # for two sets of lines, this near is what "exact" means
ROUNDING_PX = 1e-6
STEPS_AT_ONCE = 500_000  # bounds the memory that a whole sheet's lines take


@dataclass(frozen=True)
class Agreement:
    """Shares in percent."""

    completeness: float
    """Of the reference, what was found."""
    correctness: float
    """Of what was found, what is in the reference."""

    @property
    def similarity(self) -> float:
        both = self.completeness + self.correctness
        return 2 * self.completeness * self.correctness / both if both else 0.0


def similarity(found: ArrayLike, reference: ArrayLike, *, tolerance_px: float = 0) -> float:
    """Score a skeleton against a reference.

    It is the harmonic mean of the shares matched each way, so neither an empty nor a thick skeleton scores well.

    Parameters
    ----------
    found, reference : (rows, cols) arrays of bool
        Skeletons on one grid.
    tolerance_px : float
        A pixel is matched if the other skeleton has one within this distance.

    Returns
    -------
    percent : float
        From 0 to 100.

    Examples
    --------
    >>> import contourvec
    >>> found, reference = [[1, 1, 1], [0, 0, 0]], [[0, 0, 0], [1, 1, 1]]
    >>> contourvec.similarity(found, reference), contourvec.similarity(found, reference, tolerance_px=1)
    (0.0, 100.0)
    """
    return skeleton_agreement(as_mask(found, "found"), as_mask(reference, "reference"), tolerance_px).similarity


def skeleton_agreement(found: Mask, reference: Mask, tolerance_px: float) -> Agreement:
    check_tolerance(tolerance_px)
    if found.shape != reference.shape:
        raise OptionError(f"found and reference must have one shape; got {found.shape} and {reference.shape}")
    if tolerance_px < 1:
        right = seen = int(np.count_nonzero(found & reference))
    else:
        ours, theirs = np.argwhere(found), np.argwhere(reference)
        right, seen = _count_near(ours, theirs, tolerance_px), _count_near(theirs, ours, tolerance_px)
        # A thick line lies wholly within the tolerance, but only a 1-px line's worth of it counts.
        right = min(right, max(seen, int(np.count_nonzero(thin(found, pre_pass="none")))))
    return _shares(seen, int(np.count_nonzero(reference)), right, int(np.count_nonzero(found)))


def line_agreement(found: Array, reference: Array, tolerance_px: float) -> Agreement:
    """The same by length, for two arrays of shapely lines in pixels."""
    check_tolerance(tolerance_px)
    reach = max(tolerance_px, SAME_PIXEL_PX)
    ours, theirs = _steps(found), _steps(reference)
    return _shares(*_length_near(theirs, ours, reach), *_length_near(ours, theirs, reach))


def burn(lines: Array, shape: tuple[int, ...]) -> Mask:
    """Lines in pixels as a skeleton: in each row or column that a line crosses, the pixel that it crosses in."""
    skeleton = np.zeros(shape, np.bool_)
    steps = _steps(shapely.get_parts(shapely.clip_by_rect(lines, -1, -1, shape[1] + 1, shape[0] + 1)))
    start, along = steps[:, 0], steps[:, 1] - steps[:, 0]
    for axis in (0, 1):
        # A step that runs more along the other axis needs no pixel of its own here, but at a bend it closes a gap.
        centre = np.ceil(steps[:, :, axis].min(axis=1) - 0.5 - ROUNDING_PX) + 0.5
        crosses = (centre <= steps[:, :, axis].max(axis=1) + ROUNDING_PX) & (along[:, axis] != 0)
        crosses &= np.abs(along[:, axis]) >= np.abs(along[:, 1 - axis]) * 0.7
        share = (centre - start[:, axis])[crosses] / along[crosses, axis]
        xy = np.floor(start[crosses] + share[:, None] * along[crosses] + ROUNDING_PX).astype(int)
        xy = xy[((xy >= 0) & (xy < shape[::-1])).all(axis=1)]
        skeleton[xy[:, 1], xy[:, 0]] = True
    return thin(skeleton, pre_pass="none")


def check_tolerance(tolerance_px: float) -> None:
    if not 0 <= tolerance_px < math.inf:
        raise OptionError(f"the tolerance must be a number of pixels, 0 or more; got {tolerance_px!r}")


def _shares(seen: float, wanted: float, right: float, given: float) -> Agreement:
    return Agreement(100 * (seen / wanted) if wanted else 0.0, 100 * (right / given) if given else 0.0)


def _count_near(points: Array, others: Array, reach: float) -> int:
    distances, _ = cKDTree(others, balanced_tree=False).query(points, distance_upper_bound=reach + ROUNDING_PX)
    return int(np.isfinite(distances).sum())


def _steps(lines: Array) -> Array:
    """The lines as (n, 2, 2) straight steps of at most half a pixel."""
    xy, line = shapely.get_coordinates(shapely.segmentize(lines, 0.5), return_index=True)
    real = (line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    return np.stack([xy[:-1][real], xy[1:][real]], axis=1)


def _length_near(steps: Array, others: Array, reach: float) -> tuple[float, float]:
    """The length of `steps` within reach of `others`, and their whole length."""
    lengths = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1)
    near = np.zeros(len(steps), np.bool_)
    tree = cKDTree(others.mean(axis=1), balanced_tree=False)
    for first in range(0, len(steps) if len(others) else 0, STEPS_AT_ONCE):
        points = steps[first : first + STEPS_AT_ONCE].mean(axis=1)
        _, nearest = tree.query(points, distance_upper_bound=reach + 1)
        start, end = others[nearest.clip(max=len(others) - 1)].transpose(1, 0, 2)
        along, away = end - start, points - start
        share = ((away * along).sum(axis=1) / (along * along).sum(axis=1)).clip(0, 1)
        distances = np.linalg.norm(away - share[:, None] * along, axis=1)
        near[first : first + STEPS_AT_ONCE] = distances <= reach + ROUNDING_PX
    return float(lengths[near].sum()), float(lengths.sum())
