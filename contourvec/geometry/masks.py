"""The check that every function which takes a mask makes first."""

import numpy as np
from numpy.typing import ArrayLike

from contourvec._core.arrays import Mask
from contourvec.errors import OptionError


def as_mask(mask: ArrayLike, name: str = "mask") -> Mask:
    """`mask` as a 2-D bool array, uncopied if it is one. Zero is paper, and the one other value is ink."""
    expected = f"{name} must be a 2-D array of booleans, or of 0 and one other value"
    array = np.asarray(np.ma.filled(mask, 0) if isinstance(mask, np.ma.MaskedArray) else mask)
    if array.dtype.kind not in "biuf":
        raise OptionError(f"{expected}; got {type(mask).__name__} of {array.dtype}")
    if array.ndim != 2:
        advice = ": threshold a colour image first, or take one band" if array.ndim == 3 else ""
        raise OptionError(f"{expected}; got shape {array.shape}{advice}")
    if array.dtype == np.bool_:
        return array
    ink: Mask = array != 0
    if ink.any() and np.count_nonzero(array == array.flat[ink.argmax()]) != np.count_nonzero(ink):
        raise OptionError(f"{expected}; got grey levels or NaN: threshold it first")
    return ink
