"""Results as Markdown, ready for the docs."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

Columns = dict[str, tuple[str, str]]
"""By a figure's key, its heading and its format."""


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for cells in (headings, ["---", *["--:"] * (len(headings) - 1)], *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_figures(title: str, sheets: dict[str, dict[str, float]], columns: Columns) -> None:
    """Rows and columns that would be empty are left out."""
    sheets = {name: figures for name, figures in sheets.items() if figures.keys() & columns}
    columns = {key: column for key, column in columns.items() if any(key in figures for figures in sheets.values())}
    rows = [
        [name, *(format(figures[key], form) if key in figures else "" for key, (_, form) in columns.items())]
        for name, figures in sheets.items()
    ]
    if rows:
        print_table(title, ["Sheet", *(heading for heading, _ in columns.values())], rows)


def print_hardware() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    print(f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}")
