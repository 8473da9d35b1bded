"""Generated sheets with what the networks should say of them, kept in a folder of shards."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from contourvec._core.arrays import Array, Bytes, Mask
from contourvec._core.kernels import kernel
from contourvec.extract.auxiliary import AUXILIARY, WIDEST_PX
from contourvec.extract.features import InkProfile, ink_opponents, measure_paper, with_ink
from contourvec.extract.ridges import RIDGE_SIGMA_PX
from contourvec.extract.rivals import BLUE
from training.generator import GeneratedSheet, make_sheet, random_style
from training.generator.plate import Plate, box, circle
from training.generator.relief import Label

SHEET_PX = 384
SHARD_SHEETS = 100


@dataclass(frozen=True)
class Example:
    rgb: Bytes
    ink: InkProfile
    ridge: Bytes
    auxiliary: Bytes
    """(rows / 2, cols / 2, AUXILIARY)"""
    labels: list[Label]


def make_example(sheet: GeneratedSheet) -> Example:
    size = len(sheet.rgb)
    distance, nearest = np.full((size, size), 9, np.float32), np.full((size, size), -1, np.int32)
    for number, contour in enumerate(sheet.contours):
        _mark_nearest(np.ascontiguousarray(contour.path), number, distance, nearest)
    ridge = np.exp(-0.5 * (distance / RIDGE_SIGMA_PX) ** 2)

    labels, ticks, boxes = Plate(size), Plate(size), Plate(size)
    for label in sheet.labels:  # a thin bar, so that labels side by side stay apart and show their angle
        labels.fill(box(label.centre, label.length, 0.45 * label.height, label.angle))
        boxes.fill(box(label.centre, label.length, label.height, label.angle))
    for tick in sheet.ticks:
        ticks.fill(circle(tick[1], 2.2))
    inked = (cv2.dilate(sheet.relief_cover, np.ones((2, 2))) > 0.25) & (boxes.coverage() < 0.5)
    features = np.array(
        [(c.width / WIDEST_PX, c.type == "index", c.dashed) for c in sheet.contours] + [(0, 0, 0)], np.float32
    )
    planes = dict(zip(("width", "index", "dashed"), features[nearest].transpose(2, 0, 1), strict=True))
    planes["hidden"] = ~inked
    halved = {name: _halve(plane * ridge) / (_halve(ridge) + 1e-9) for name, plane in planes.items()}
    halved |= {"label": _halve(labels.coverage()), "tick": _halve(ticks.coverage())}
    ink = _contour_ink(sheet.rgb, ridge > 0.7)
    return Example(sheet.rgb, ink, _bytes(ridge), _bytes(np.dstack([halved[name] for name in AUXILIARY])), sheet.labels)


def _contour_ink(rgb: Bytes, on_contour: Mask) -> InkProfile:
    """As it would be measured on the whole sheet, of which ice and water are a small part."""
    if not on_contour.any():  # some ink is then taken for theirs
        on_contour = rgb[..., 1] < np.quantile(rgb[..., 1], 0.03)
    opponents = ink_opponents(rgb, on_contour)
    on_land = opponents[opponents[:, 1] > BLUE * opponents[:, 0]]
    return with_ink(measure_paper(rgb), on_land if len(on_land) > 0.2 * len(opponents) else opponents)


def random_sheet(seed: int, size: int, models: Sequence[Array], **style: Any) -> GeneratedSheet:
    return make_sheet(seed, size, replace(random_style(np.random.default_rng([seed, 1])), **style), models=models)


def write_shards(folder: Path, sheets: int, seed: int, models: Sequence[Array], **style: Any) -> None:
    """Generate what the folder still lacks, in random styles with the given fields fixed."""
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(0, sheets, SHARD_SHEETS):
        path = folder / f"{seed}-{first:06}.pickle"
        if not path.exists():
            numbers = range(first, min(first + SHARD_SHEETS, sheets))
            shard = [make_example(random_sheet(seed * 10**6 + n, SHEET_PX, models, **style)) for n in numbers]
            path.with_suffix(".part").write_bytes(pickle.dumps(shard))
            path.with_suffix(".part").rename(path)


def read_shards(folder: Path) -> Iterator[Example]:
    for path in sorted(folder.glob("*.pickle")):
        yield from pickle.loads(path.read_bytes())


def _halve(plane: Array) -> Array:
    return cv2.resize(plane.astype(np.float32), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _bytes(share: Array) -> Bytes:
    return np.clip(share * 255 + 0.5, 0, 255).astype(np.uint8)


@kernel
def _mark_nearest(path: Array, number: int, distance: Array, nearest: Array) -> None:
    for step in range(len(path) - 1):
        x, y = path[step]
        along_x, along_y = path[step + 1, 0] - x, path[step + 1, 1] - y
        for row in range(max(int(y) - 4, 0), min(int(y) + 5, len(distance))):
            for col in range(max(int(x) - 4, 0), min(int(x) + 5, len(distance))):
                away_x, away_y = col + 0.5 - x, row + 0.5 - y
                share = min(max((away_x * along_x + away_y * along_y) / (along_x**2 + along_y**2 + 1e-9), 0), 1)
                away = np.sqrt((away_x - share * along_x) ** 2 + (away_y - share * along_y) ** 2)
                if away < distance[row, col]:
                    distance[row, col], nearest[row, col] = away, number
