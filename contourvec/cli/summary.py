"""A run's summary in words."""

import re
from typing import Any

from contourvec.io.georef.bounds import bounds_as_text
from contourvec.options import WATER_LAYERS

_NOUNS = {"review": "review points", "labels": "labels read", "spots": "spot heights", "water": "waters"}
_NO_WATER = {"one ink": "no water, since it is in one ink", "none found": "no water in blue"}


def sheet_line(summary: dict[str, Any]) -> str:
    """Such as "41 contours (39 with an elevation, interval 20 m), 12 labels read, 3 review points"."""
    counts = [
        _counted(count, _NOUNS.get(name, name))
        for name, count in summary["layers"].items()
        if name != "neatline" and (count or name not in WATER_LAYERS)
    ]
    if "with_height" in summary:
        interval = f", interval {summary['interval']:g} {summary.get('unit') or ''}" if summary.get("interval") else ""
        if change := summary.get("interval_change"):
            interval = f"{interval.rstrip()} up to {change['at']:g} and {change['to']:g} above"
        counts[0] += f" ({summary['with_height']:,} with an elevation{interval.rstrip()})"
    return ", ".join(filter(None, [*counts, _NO_WATER.get(summary.get("water", ""))]))


def sheet_lines(summary: dict[str, Any], seconds: float) -> list[str]:
    crs = summary["crs"] or "no CRS"
    placed = "no georeferencing" if summary["georeferencing"] == "none" else crs if len(crs) < 30 else "its own CRS"
    if fit := summary.get("control_points"):
        left_out = fit.get("left_out", [])
        residuals = sorted(fit["residuals_px"])[: -len(left_out) or None]
        placed += f", {fit['fit']} fit to {len(residuals)} control points"
        placed += f" (residuals: RMS {fit['rms_px']:.2f} px, largest {max(residuals):.2f} px)"
        placed += f", {len(left_out)} more left out" if left_out else ""
    width, height = summary["size_px"]
    return [
        f"{summary['source']}: {width:,} x {height:,} px, {placed}",
        *([_read_line(summary["corners"])] if "corners" in summary else []),
        sheet_line(summary) + (f"; {joins_line(summary)}" if "joins" in summary else ""),
        f"Wrote {summary['output']} in {seconds:.1f} s",
    ]


def _read_line(read: dict[str, Any]) -> str:
    """Such as "Corners: 122°30'W, 37°45'N, 122°22'30"W, 37°52'30"N; datum NAD27 (EPSG:4267) at 640, 3900 px"."""
    notes = [
        "; {} {} at {}, {} px".format(name.replace("_", " "), note["is"], *note["at_px"])
        for name, note in read.items()
        if "is" in note
    ]
    return f"Corners: {bounds_as_text(read['bounds'])}{''.join(notes)}"


def series_line(summary: dict[str, Any]) -> str:
    words = {"done": "done", "skipped": "skipped as done before", "outside": "outside the clip", "failed": "failed"}
    counts = [f"{summary[status]:,} {word}" for status, word in words.items() if summary[status]]
    joins = f"; {joins_line(summary)}" if "joins" in summary else ""
    return f"{summary['output']}: {_counted(len(summary['sheets']), 'sheets')}, {', '.join(counts)}{joins}"


def joins_line(summary: dict[str, Any]) -> str:
    words = {"joins": "joins across edges", "carried": "elevations carried", "disagreements": "disagreements"}
    return ", ".join(_counted(summary[key], word) for key, word in words.items() if key == "joins" or summary.get(key))


def _counted(count: int, plural: str) -> str:
    return f"{count:,} " + (re.sub(r"s\b", "", plural, count=1) if count == 1 else plural)
