"""What an output says of itself: the format's version, and each run that went into it."""

import json
import logging
from typing import Any

from contourvec._core.version import __version__
from contourvec.errors import ContourvecError

log = logging.getLogger(__name__)

FORMAT = 1
"""Raised when a layer or a field changes its meaning, so that an older version does not add to a newer output."""

OPTIONAL_LAYERS = ("spots", "dangles", "neatline", "streams", "water")
"""An output is whole without these, so each gives way to anything of the user's that has its name."""

Run = dict[str, Any]


def warn_of_giving_way(place: object, name: str) -> None:
    log.warning("%s: this name is not free, so our layer %s is left out", place, name)


def stamped(metadata: Run | None) -> Run:
    return {"version": __version__, **(metadata or {})}


def encode(runs: list[Run], **more: Any) -> str:
    return json.dumps({"format": FORMAT, **more, "runs": runs}, indent=1, default=str)


def as_stored(value: Any) -> Any:
    """The value as it reads back from a record, with lists for its tuples."""
    return json.loads(json.dumps(value, default=str))


def decode(text: str, label: object) -> dict[str, Any]:
    try:
        record = json.loads(text)
    except ValueError, RecursionError:
        record = None
    if isinstance(record, dict) and record.get("format", FORMAT) != FORMAT:
        raise ContourvecError(f"{label}: it is of format {record['format']!r}, which needs a newer contourvec")
    runs = record.get("runs") if isinstance(record, dict) else None
    if not isinstance(runs, list) or not all(isinstance(run, dict) for run in runs):
        raise ContourvecError(f"{label}: its record of what contourvec wrote is damaged")
    return dict(record)
