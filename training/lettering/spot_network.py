"""The network that finds spot heights: a box about each level number, and the marks that stand by them."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.extract.features import CHANNELS, features
from contourvec.ocr.numbers import CELL_PX, PLANES, UNIT_PX
from training.lettering.compositor import SHEET_PX
from training.lettering.layers import batch_of, layer
from training.lettering.sheets import LetteredSheet
from training.lines.network import perturb

CROP_ROWS, CROP_COLS = 128, 192
BATCH = 8
MARK_SIGMA_PX = 2.8


class SpotNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.quarter = nn.Sequential(layer(CHANNELS, 16, 4, 2), layer(16, 32, 4, 2), layer(32, 32))
        self.eighth = nn.Sequential(layer(32, 48, 3, 2), layer(48, 48))
        self.sixteenth = nn.Sequential(layer(48, 64, 3, 2), layer(64, 64, (3, 5), 1, (1, 2)), nn.Conv2d(64, 48, 1))
        self.up_eighth = nn.Sequential(layer(48, 48), nn.Conv2d(48, 32, 1))
        self.head = nn.Sequential(layer(32, 24), nn.Conv2d(24, len(PLANES), 1))
        nn.init.constant_(self.head[-1].bias[:2], -4)

    def forward(self, x: Tensor) -> Tensor:
        quarter = self.quarter(x)
        eighth = self.eighth(quarter)
        eighth = self.up_eighth(eighth + functional.interpolate(self.sixteenth(eighth), scale_factor=2))
        return self.head(quarter + functional.interpolate(eighth, scale_factor=2))


def spot_loss(network: SpotNetwork, sheets: Sequence[LetteredSheet], rng: Generator) -> Tensor:
    seen, wanted = zip(*(_crop(sheets[at], rng) for at in rng.integers(len(sheets), size=BATCH)), strict=True)
    found, wanted = network(batch_of(seen)).float(), batch_of(wanted)
    # The quality focal loss of Li and others (2020): the many cells that are already right count for little.
    logits, heat = found[:, :2], wanted[:, :2]
    misfit = functional.binary_cross_entropy_with_logits(logits, heat, reduction="none")
    focal = (misfit * (logits.sigmoid() - heat) ** 2).sum((0, 2, 3)) / (heat.sum((0, 2, 3)) + 10)
    on_number = wanted[:, :1]
    boxes = functional.smooth_l1_loss(found[:, 2:], wanted[:, 2:], reduction="none", beta=0.05) * on_number
    return 2 * focal.sum() + 0.5 * boxes.sum() / (on_number.sum() + 10)


def _crop(sheet: LetteredSheet, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    top, left = rng.integers(SHEET_PX - CROP_ROWS + 1), rng.integers(SHEET_PX - CROP_COLS + 1)
    y, x = np.mgrid[top : top + CROP_ROWS : CELL_PX, left : left + CROP_COLS : CELL_PX] + CELL_PX / 2
    wanted = np.zeros((len(PLANES), *x.shape), np.float32)
    for text in sheet.texts:
        if text.kind not in ("spot", "water"):
            continue
        across, down = text.centre[0] - x, text.centre[1] - y
        heat = np.exp(-0.5 * ((across / (0.2 * text.length + 1)) ** 2 + (down / (0.2 * text.height + 1)) ** 2))
        nearest = heat > np.maximum(wanted[0], 0.02)
        sizes = np.broadcast_arrays(
            across / UNIT_PX, down / UNIT_PX, *np.log(np.divide([text.length, text.height], UNIT_PX))
        )
        wanted[0, nearest], wanted[2:, nearest] = heat[nearest], np.array(sizes)[:, nearest]
        if text.mark is not None:
            away = np.hypot(text.mark[0] - x, text.mark[1] - y)
            wanted[1] = np.maximum(wanted[1], np.exp(-0.5 * (away / MARK_SIGMA_PX) ** 2))
    rgb = sheet.rgb[top : top + CROP_ROWS, left : left + CROP_COLS]
    return features(rgb, perturb(sheet.ink, rng, unknown=0.05)), wanted
