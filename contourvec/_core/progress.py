"""How the stages say how far they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done. It may raise to cancel."""


def silent(stage: str, done: float) -> None:
    """The progress callback of a caller who wants none."""


# Where each stage starts and ends, as a rough share of a whole run.
_SPANS = {
    "reading": (0.0, 0.05),
    "finding lines": (0.05, 0.55),
    "thinning": (0.55, 0.57),
    "building the graph": (0.57, 0.6),
    "tracing": (0.6, 0.93),
    "finding water": (0.66, 0.7),
    "reading labels": (0.7, 0.75),
    "solving heights": (0.75, 0.93),
    "placing": (0.93, 0.95),
    "writing": (0.95, 1.0),
}


def of_whole_run(progress: Progress) -> Progress:
    """A callback for the stages that tells `progress` the share of the whole sheet, which never falls."""
    share = 0.0

    def report(stage: str, done: float) -> None:
        nonlocal share
        start, end = _SPANS.get(stage, (share, share))
        share = max(share, start + done * (end - start))
        progress(stage, share)

    return report
