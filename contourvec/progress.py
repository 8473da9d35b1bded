"""How the stages say how far they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done. It may raise to cancel."""


def silent(stage: str, done: float) -> None:
    """The progress callback of a caller who wants none."""
