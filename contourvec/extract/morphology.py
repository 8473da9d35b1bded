"""Morphological noise removal (Hong and Cho): opening takes off peaks and islands, closing fills holes and breaks."""

import logging
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from contourvec._core.arrays import Mask
from contourvec.errors import OptionError
from contourvec.geometry.masks import as_mask
from contourvec.skeleton.thinning import thin

ORDERS = ("open-close", "close-open")

# A square of side s fits in a 45-degree line from a width of (2s - 1) / sqrt(2); the rest allows for ragged rims.
NARROWEST_LINE_PX = {3: 4.5, 2: 2.7}
SAMPLE_PX = 1024  # the width is measured on the inkiest square of this size
BLOCK_PX = 32
SPECK_PX = 12  # islands and holes up to this area say nothing of the lines
STEP_PX = 1.11  # the mean length of a step along a skeleton, over all directions

log = logging.getLogger(__name__)


def denoise(mask: ArrayLike, order: str = "open-close", element: int | Literal["auto"] | ArrayLike = 2) -> Mask:
    """Open and then close a mask, or the other way round. No element shifts the image, and outside it is paper.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink.
    order : {"open-close", "close-open"}
        Opening first can split a line at a narrow break. Closing first heals the break, but can join neighbours.
    element : int, "auto" or 2-D array of bool
        The side of a square in pixels, or any shape. "auto" is the largest square of up to 3 px that the thinner
        lines survive.

    Returns
    -------
    cleaned : (rows, cols) array of bool

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> mask = np.zeros((8, 8), bool)
    >>> mask[1:4, 1:7] = mask[6, 6] = True
    >>> int(contourvec.denoise(mask).sum())
    18
    """
    ink = as_mask(mask)
    if order not in ORDERS:
        raise OptionError(f"unknown order {order!r}; expected {' or '.join(ORDERS)}")
    shape = _element(element, ink)
    if order == "open-close":
        return _close(_open(ink, shape), shape)
    return _open(_close(ink, shape), shape)


def close_gaps(mask: Mask, width_px: int) -> Mask:
    """The mask with its gaps of up to this width filled: a closing with a disc that is too large for them."""
    offsets = np.arange(width_px + 1) - width_px / 2
    solid = _open(mask, np.ones((2, 2), np.bool_))  # or the stray pixels along other lines would join up
    return mask | _close(solid, np.hypot(offsets[:, None], offsets) <= (width_px + 1) / 2)


def line_width_px(mask: Mask) -> float:
    """The width of the mask's thinner lines: the lower quartile, over small blocks, of area per length."""
    rows, columns = (range(0, side, SAMPLE_PX) for side in mask.shape)
    squares = [mask[top : top + SAMPLE_PX, left : left + SAMPLE_PX] for top in rows for left in columns]
    if not squares:
        return 0.0
    sample = max(squares, key=np.count_nonzero)
    sample = _without_specks(~_without_specks(~sample))
    area, length = (
        np.add.reduceat(
            np.add.reduceat(image.astype(int), range(0, image.shape[0], BLOCK_PX), axis=0),
            range(0, image.shape[1], BLOCK_PX),
            axis=1,
        )
        for image in (sample, thin(sample))
    )
    lined = length >= max(1, min(BLOCK_PX, length.max()) // 2)
    return float(np.percentile(area[lined] / (STEP_PX * length[lined]), 25)) if lined.any() else 0.0


def _without_specks(mask: Mask) -> Mask:
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    large: Mask = (np.bincount(labels.ravel()) > SPECK_PX)[labels]
    return mask & large


def _element(element: int | str | ArrayLike, mask: Mask) -> Mask:
    if isinstance(element, str) and element == "auto":
        width = line_width_px(mask)
        element = next((side for side, narrowest in NARROWEST_LINE_PX.items() if width >= narrowest), 1)
        if element == 1 and width:
            log.warning("not denoised: lines are %.1f px wide, and even a 2x2 opening would break them", width)
    if isinstance(element, int | np.integer) and not isinstance(element, bool) and element >= 1:
        return np.ones((element, element), np.bool_)
    if np.ndim(element) == 0:
        raise OptionError(f"element must be a side of 1 px or more, a 2-D array or 'auto'; got {element!r}")
    shape = as_mask(element, "element")
    if not shape.any():
        raise OptionError("element must have at least one true pixel")
    return shape


def _open(mask: Mask, element: Mask, *, outside: bool = False) -> Mask:
    """The union of all the copies of `element` that fit in the mask, so no origin comes into it."""
    (rows, columns), (down, right) = mask.shape, np.subtract(element.shape, 1)
    padded = np.pad(mask, ((down, down), (right, right)), constant_values=outside)
    fits = np.ones((rows + down, columns + right), np.bool_)
    for row, column in np.argwhere(element):
        fits &= padded[row : row + rows + down, column : column + columns + right]
    del padded
    opened = np.zeros(mask.shape, np.bool_)
    for row, column in (down, right) - np.argwhere(element):
        opened |= fits[row : row + rows, column : column + columns]
    return opened


def _close(mask: Mask, element: Mask) -> Mask:
    return ~_open(~mask, element[::-1, ::-1], outside=True)
