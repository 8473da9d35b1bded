"""Quality on sheets from the project's own generator, with seeds that no network was trained on."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np

import contourvec
from benchmarks.agreement import agreement
from benchmarks.tables import print_table
from training.elevation.hard_sheets import hard_sheet, steep_sheet
from training.generator import CRS, TRANSFORM, GeneratedSheet, Style, make_sheet

FIRST_SEED = 9_000_000
FIGURES = ("complete", "correct", "whole", "elev_right", "elev_wrong")


def _plain_sheet(seed: int, size: int) -> GeneratedSheet:
    return make_sheet(seed, size, replace(Style(), spacing=16, label_every=600))


KINDS: dict[str, tuple[int, Callable[[int], GeneratedSheet]]] = {
    "Clean and well labelled, 1,200 px": (4, partial(_plain_sheet, size=1200)),
    "Steep and sparsely labelled, 2,400 px": (3, partial(steep_sheet, size=2400)),
    "Any style, worn and sparsely labelled, 1,400 px": (12, partial(hard_sheet, size=1400)),
}


def print_generated(most: int | None = None) -> None:
    """`most` limits the sheets of each kind."""
    rows = []
    for name, (count, make) in KINDS.items():
        sheets = [sheet for seed in range(count)[:most] if (sheet := make(FIRST_SEED + seed)).contours]
        found = [asdict(agreement(contourvec.vectorize(s.rgb, transform=TRANSFORM, crs=CRS), s)) for s in sheets]
        table = np.array([[each[figure] for figure in FIGURES] for each in found])
        rows.append([name, len(sheets), *(f"{share:.3f}" for share in (*table.mean(axis=0), table[:, -1].max()))])
    print_table("Generated sheets", ["", "sheets", *FIGURES, "most wrong"], rows)
