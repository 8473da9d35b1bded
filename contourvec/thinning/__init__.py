"""Thinning: from a mask of lines to their 1-px skeleton."""

import numpy as np
from numpy.typing import ArrayLike

from contourvec.arrays import Bytes, Mask
from contourvec.errors import OptionError
from contourvec.masks import as_mask
from contourvec.thinning.wpta4 import PrePass, thin_wpta4

METHODS = ("wpta4",)


def thin(mask: ArrayLike, method: str = "wpta4", *, pre_pass: PrePass = "guarded") -> Mask:
    """The skeleton of `mask`."""
    if method not in METHODS:
        raise OptionError(f"unknown thinning method {method!r}")
    return thin_wpta4(as_mask(mask), pre_pass)[0]


def connection_values(mask: ArrayLike) -> Bytes:
    """Each ink pixel's number of ink neighbours to the north, east, south and west; 0 on paper."""
    ink = as_mask(mask)
    values = np.zeros(ink.shape, np.uint8)
    values[1:] += ink[:-1]
    values[:-1] += ink[1:]
    values[:, 1:] += ink[:, :-1]
    values[:, :-1] += ink[:, 1:]
    values *= ink
    return values
