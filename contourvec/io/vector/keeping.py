"""`--overwrite` keeps a layer of ours that the user has edited, under another name.

An output's record holds a seal for each layer: its fingerprint as we left it. One that no longer matches was edited.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from contourvec.io.vector.record import Run

log = logging.getLogger(__name__)

BROKEN = "edited"
"""The seal of a layer that had been edited when we changed it."""

# All that we write, as a Shapefile cuts them.
_OUR_FIELDS = {
    *("fid", "sheet", "elev", "elev_from", "elev_auto", "elev_guess", "unit", "type", "confidence", "bridged"),
    *("vertices", "text", "value", "angle", "used", "legibility", "reason", "rank", "length", "done", "area_px"),
    *("width_px", "from_node", "to_node", "style", "node", "kind", "degree", "direction", "order", "position"),
    *("group", "strokes", "ink"),
}

Columns = Mapping[str, Sequence[Any]]


def resealed(seal: str | None, before: str, after: str) -> str | None:
    """For a layer that we have added to or changed, from its fingerprints before and after."""
    return seal and (after if seal == before else BROKEN)


def holds_work(
    seal: str | None, found: str, columns: Callable[[], Columns], earlier: list[Run], runs: list[Run]
) -> bool:
    """Whether a layer of the `earlier` runs, whose fingerprint is `found`, has work that these `runs` would lose."""
    if seal and seal != found:
        return True
    # What `heights` or `join` wrote has the user's work in it from the start. Only another such run brings that again.
    if seal and (not _is_reassigned(earlier) or _is_reassigned(runs)):
        return False
    return _shows_work(columns())


def names_for_kept(name: str) -> Iterator[str]:
    return (f"{name}_edited" + (f"_{number}" if number > 1 else "") for number in count(1))


def warn_of_keeping(label: object, name: str, kept_as: object) -> None:
    log.warning("%s: its layer %s has your edits, and is kept as %s", label, name, kept_as)


def _is_reassigned(runs: list[Run]) -> bool:
    return bool(runs) and not {"sheet", "layers"}.isdisjoint(runs[0].get("settings") or {})


def _shows_work(columns: Columns) -> bool:
    """Fields of the user's own, typed elevations, drawn features, corrected labels, or review points that are done."""

    def differ(one: str, other: str, alike: Callable[[Any], Any] = lambda value: value) -> bool:
        pairs = zip(columns.get(one, ()), columns.get(other, ()), strict=False)
        return any(alike(value) != beside for value, beside in pairs)

    return (
        any(name.lower() not in _OUR_FIELDS for name in columns)
        or differ("elev", "elev_auto")
        or differ("value", "text", lambda value: f"{value:g}" if isinstance(value, int | float) else value)
        or ("sheet" in columns and not all(columns["sheet"]))
        or "not a contour" in columns.get("type", ())
        or any(columns.get("done", ()))
    )
