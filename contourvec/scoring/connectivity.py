"""What a skeleton's shape says of it, with no reference."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec.geometry.masks import as_mask
from contourvec.skeleton.thinning.rules import RING, Window

_EVERY_RING = Window({offset: np.arange(256) >> bit & 1 == 1 for bit, offset in enumerate(RING)}, {})


def is_perfectly_8_connected(skeleton: ArrayLike) -> bool:
    """Tell whether no pixel but a line's end could be deleted without changing the topology.

    Parameters
    ----------
    skeleton : (rows, cols) array of bool

    Returns
    -------
    is_perfect : bool

    Examples
    --------
    >>> import contourvec
    >>> contourvec.is_perfectly_8_connected([[1, 1, 0], [0, 0, 1]])
    True
    >>> contourvec.is_perfectly_8_connected([[1, 1, 0, 0], [0, 1, 1, 1]])
    False
    """
    return redundant_pixels(as_mask(skeleton, "skeleton")) == 0


def redundant_pixels(skeleton: Mask) -> int:
    return int(np.count_nonzero((_EVERY_RING.simple & (_EVERY_RING.weight > 1))[_rings(skeleton)]))


def ends(skeleton: Mask) -> Array:
    """The rows and columns of the pixels that have one neighbour, or two that touch each other."""
    is_end = (_EVERY_RING.runs == 1) & (_EVERY_RING.weight <= 2)
    found: Array = np.argwhere(skeleton)[is_end[_rings(skeleton)]]
    return found


def components_and_holes(mask: Mask) -> tuple[int, int]:
    """8-connected pieces of ink, and 4-connected pieces of paper that they enclose."""
    return ndimage.label(mask, np.ones((3, 3)))[1], ndimage.label(~np.pad(mask, 1))[1] - 1


def _rings(mask: Mask) -> Bytes:
    """Each ink pixel's neighbours as the bits of a byte, in raster order."""
    padded = np.pad(mask, 1)
    at = np.flatnonzero(padded)
    rings = np.zeros(len(at), np.uint8)
    for bit, (x, y) in enumerate(RING):
        rings |= padded.ravel()[at + y * padded.shape[1] + x].astype(np.uint8) << bit
    return rings
