"""Generated sheets, on their own paper or on real backdrops, with what the line network should say of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from training.generator.style import between, chance, hue
from training.scans import Scan, cut_backdrop

SHEET_PX = 384
SMALL_RING_PX, SMALL_RING_WEIGHT = 110, 3  # a lost summit has few pixels, and costs a whole interval
FAR_PX = 9
# The share of the generated sheets of each kind, and what is fixed in their random styles.
STYLES: tuple[tuple[float, dict[str, Any]], ...] = (
    (0.28, {}),
    (0.3, {"hydrography": True}),
    (0.12, {"label_every": 110}),
    (0.14, {"built_up": True, "hydrography": True, "region": "none", "odd_clutter": True}),
    (0.07, {"starved": True, "fade": 0, "wear": 0, "shading": 0}),
    (0.09, {"dunes": True, "odd_clutter": True, "spacing": 45, "region": "none", "dashed_share": 0}),
)


@dataclass(frozen=True)
class Example:
    rgb: Bytes
    ink: InkProfile
    ridge: Bytes
    weight: Bytes
    """Of each pixel in the loss; 0 where the truth is not known."""
    auxiliary: Bytes
    """(rows / 2, cols / 2, AUXILIARY)"""


def generated_example(models: Sequence[Array], seed: int) -> Example:
    return make_example(generated_sheet(seed, SHEET_PX, models))


def generated_sheet(seed: int, size: int, models: Sequence[Array]) -> GeneratedSheet:
    style = STYLES[np.random.default_rng([seed, 4]).choice(len(STYLES), p=[share for share, _ in STYLES])][1]
    return random_sheet(seed, size, models, **style)


def backdrop_example(models: Sequence[Array], scans: Sequence[Scan], seed: int) -> Example:
    return make_example(sheet_on_backdrop(seed, SHEET_PX, models, scans))


def sheet_on_backdrop(
    seed: int, size: int, models: Sequence[Array], scans: Sequence[Scan], **fixed: Any
) -> GeneratedSheet:
    """Real clutter with exact truth: generated contours over a part of a real scan that has none."""
    rng = np.random.default_rng([seed, 5])
    backdrop, kind = cut_backdrop(rng, scans, size)
    usual = random_style(rng)
    is_pale, is_flat = chance(rng, 0.35) and kind != "towns", chance(rng, 0.5)  # a lone track is the hard case
    width = between(rng, 1.3, 2.8)
    style = replace(
        usual,
        ink=hue(rng, (14, 36), (0.22, 0.5), (0.78, 0.97)) if is_pale else hue(rng, (12, 34), (0.5, 0.9), (0.5, 0.92)),
        width=width,
        index_width=width * rng.uniform(1, 2),
        spacing=between(rng, 30, 260) if is_flat else between(rng, 3.5 * width, 30),
        label_height=max(usual.label_height, 4.2 * width),
        storage=str(rng.choice(["jpeg", "full"])),
        blur=rng.uniform(0.4, 0.9),
        wear=0.6 * usual.wear,
        shading=usual.shading * (not is_pale),
        **{"one_ink": False, "clutter": 0, "region": "none", "coarseness": 1, "fade": 0, "noise": 0.005, "exposure": 1},
        odd_clutter=False,
    )
    return make_sheet(seed, size, replace(style, **fixed), models=models, backdrop=backdrop)


def make_example(sheet: GeneratedSheet) -> Example:
    size = len(sheet.rgb)
    ridge, nearest = ridge_along([contour.path for contour in sheet.contours], size)
    labels, ticks, boxes = Plate(size), Plate(size), Plate(size)
    for label in sheet.labels:  # a thin bar, so that labels side by side stay apart and show their angle
        labels.fill(box(label.centre, label.length, 0.45 * label.height, label.angle))
        boxes.fill(box(label.centre, label.length, label.height, label.angle))
    for tick in sheet.ticks:
        ticks.fill(circle(tick[1], 2.2))
    inked = (cv2.dilate(sheet.relief_cover, np.ones((2, 2))) > 0.25) & (boxes.coverage() < 0.5)
    of_lines = [
        (c.width / WIDEST_PX, c.type == "index", c.dashed, c.is_ring and len(c.path) < SMALL_RING_PX)
        for c in sheet.contours
    ]
    width, index, dashed, is_small = np.array([*of_lines, (0, 0, 0, 0)], np.float32)[nearest].transpose(2, 0, 1)
    planes = {"width": width, "index": index, "dashed": dashed, "hidden": ~inked}
    halved = {name: _halve(plane * ridge) / (_halve(ridge) + 1e-9) for name, plane in planes.items()}
    halved |= {"label": _halve(labels.coverage()), "tick": _halve(ticks.coverage())}
    return Example(
        sheet.rgb,
        contour_ink(sheet.rgb, ridge > 0.7),
        as_bytes(ridge),
        np.where(is_small > 0, SMALL_RING_WEIGHT, 1).astype(np.uint8),
        as_bytes(np.dstack([halved[name] for name in AUXILIARY])),
    )


def ridge_along(paths: Sequence[Array], size: int) -> tuple[Array, Array]:
    """The ridge from 0 to 1 along dense paths, and the nearest of them to each pixel; -1 far from all."""
    distance, nearest = np.full((size, size), FAR_PX, np.float32), np.full((size, size), -1, np.int32)
    for number, path in enumerate(paths):
        _mark_nearest(np.ascontiguousarray(path, float), number, distance, nearest)
    return np.exp(-0.5 * (distance / RIDGE_SIGMA_PX) ** 2), nearest


def contour_ink(rgb: Bytes, on_contour: Mask) -> InkProfile:
    """As it would be measured on the whole sheet, of which ice and water are a small part."""
    if not on_contour.any():  # some ink is then taken for theirs
        on_contour = rgb[..., 1] < np.quantile(rgb[..., 1], 0.03)
    opponents = ink_opponents(rgb, on_contour)
    on_land = opponents[opponents[:, 1] > BLUE * opponents[:, 0]]
    return with_ink(measure_paper(rgb), on_land if len(on_land) > 0.2 * len(opponents) else opponents)


def random_sheet(seed: int, size: int, models: Sequence[Array], **style: Any) -> GeneratedSheet:
    return make_sheet(seed, size, replace(random_style(np.random.default_rng([seed, 1])), **style), models=models)


def _halve(plane: Array) -> Array:
    return cv2.resize(plane.astype(np.float32), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def as_bytes(share: Array) -> Bytes:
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
