"""Thinning: from a mask of lines to their 1-px skeleton."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from contourvec._core.arrays import Bytes, Mask
from contourvec.errors import OptionError
from contourvec.geometry.masks import as_mask
from contourvec.skeleton.thinning.classics import CLASSICS
from contourvec.skeleton.thinning.rules import thin_by_rules
from contourvec.skeleton.thinning.weighted import WEIGHTED
from contourvec.skeleton.thinning.wpta4 import PrePass, thin_wpta4

_BY_RULES = {"weighted": WEIGHTED, **CLASSICS}
METHODS = ("wpta4", *_BY_RULES)


def thin(mask: ArrayLike, method: str = "wpta4", *, pre_pass: PrePass = "guarded") -> Mask:
    """Thin lines to their skeleton, 1 px wide.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink. It is left as it is.
    method : str
        "wpta4" for connection-value thinning, "weighted", or a classic such as "zhang-suen".
    pre_pass : {"guarded", "literal", "none"}
        WPTA4's first step, which cuts whiskers. "guarded" never loses or breaks a line, and "literal" is the paper's,
        which erases 1-px diagonals.

    Returns
    -------
    skeleton : (rows, cols) array of bool

    Examples
    --------
    >>> import numpy as np, contourvec
    >>> bar = np.zeros((7, 12), bool)
    >>> bar[2:5, 1:11] = True
    >>> contourvec.thin(bar)[:, 6].astype(int)
    array([0, 0, 0, 1, 0, 0, 0])
    """
    return thin_counting_iterations(mask, method, pre_pass=pre_pass)[0]


def thin_counting_iterations(mask: ArrayLike, method: str, *, pre_pass: PrePass = "guarded") -> tuple[Mask, int]:
    """As `thin`, with the number of iterations that deleted something."""
    check_method(method)
    if pre_pass not in get_args(PrePass):
        raise OptionError(f"unknown pre-pass {pre_pass!r}; expected one of {', '.join(get_args(PrePass))}")
    if method == "wpta4":
        return thin_wpta4(as_mask(mask), pre_pass)
    if pre_pass != "guarded":
        raise OptionError(f"only wpta4 has a pre-pass, {method} has none")
    return thin_by_rules(as_mask(mask), _BY_RULES[method])


def check_method(method: str) -> None:
    if method not in METHODS:
        raise OptionError(f"unknown thinning method {method!r}; expected one of {', '.join(METHODS)}")


def connection_values(mask: ArrayLike) -> Bytes:
    """Count each ink pixel's ink neighbours to the north, east, south and west.

    Parameters
    ----------
    mask : (rows, cols) array of bool
        True on ink.

    Returns
    -------
    values : (rows, cols) array of uint8
        From 0 to 4, and 0 on paper.

    Examples
    --------
    >>> import contourvec
    >>> contourvec.connection_values([[1, 1, 1], [0, 1, 0]]).tolist()
    [[1, 3, 1], [0, 1, 0]]
    """
    ink = as_mask(mask)
    values = np.zeros(ink.shape, np.uint8)
    values[1:] += ink[:-1]
    values[:-1] += ink[1:]
    values[:, 1:] += ink[:, :-1]
    values[:, :-1] += ink[:, 1:]
    values *= ink
    return values
