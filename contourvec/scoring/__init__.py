"""How good a skeleton or a set of lines is."""

from contourvec.scoring.agreement import similarity
from contourvec.scoring.connectivity import is_perfectly_8_connected

__all__ = ["is_perfectly_8_connected", "similarity"]
