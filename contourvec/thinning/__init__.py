"""Thinning: from a mask of lines to their 1-px skeleton."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from contourvec.arrays import Bytes, Mask
from contourvec.errors import OptionError
from contourvec.masks import as_mask
from contourvec.thinning.classics import CLASSICS
from contourvec.thinning.rules import thin_by_rules
from contourvec.thinning.weighted import WEIGHTED
from contourvec.thinning.wpta4 import PrePass, thin_wpta4

_BY_RULES = {"weighted": WEIGHTED, **CLASSICS}
METHODS = ("wpta4", *_BY_RULES)


def thin(mask: ArrayLike, method: str = "wpta4", *, pre_pass: PrePass = "guarded") -> Mask:
    """The skeleton of a 2-D mask whose ink is true, as a new bool array.

    `pre_pass` is WPTA4's first step, which cuts whiskers. "guarded" never loses or breaks a line,
    "literal" is the paper's and erases 1-px diagonals, and "none" leaves the step out.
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
    """Each ink pixel's number of ink neighbours to the north, east, south and west; 0 on paper."""
    ink = as_mask(mask)
    values = np.zeros(ink.shape, np.uint8)
    values[1:] += ink[:-1]
    values[:-1] += ink[1:]
    values[:, 1:] += ink[:, :-1]
    values[:, :-1] += ink[:, 1:]
    values *= ink
    return values
