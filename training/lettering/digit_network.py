"""The network that reads a number from a level strip, trained by CTC, and says what kind of number it is."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.extract.features import CHANNELS
from contourvec.ocr.digits import ALPHABET, KINDS, STRIP_ROWS, UPSIDE_DOWN, spot_strip_size, strip, strip_size
from training.generator.style import between, chance
from training.lettering.compositor import SHEET_PX, Text
from training.lettering.layers import batch_of, layer, text_loss
from training.lettering.sheets import LetteredSheet
from training.lines.network import perturb

Pool = Sequence[tuple[LetteredSheet, Text]]
BATCH = {"labels": 20, "spots": 18, "others": 6, "decoys": 4}
KIND_WEIGHT = 0.5
SMALL_PX = 13  # a sheet with smaller labels may be enlarged before they are found


class DigitNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.look = nn.Sequential(
            layer(CHANNELS, 32, 4, 2),
            layer(32, 32),
            layer(32, 64, 3, 2),
            layer(64, 64),
            layer(64, 96, 3, (2, 1)),
            layer(96, 128, (STRIP_ROWS // 8, 1), 1, 0),
        )
        self.context = nn.ModuleList(layer(128, 128, (1, 5), 1, (0, 2)) for _ in range(2))
        self.head = nn.Conv2d(128, len(ALPHABET), 1)
        self.judge = layer(128, 48, 1, 1, 0)
        self.kind = nn.Linear(48, len(KINDS))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Log probabilities: (strips, columns, alphabet) and (strips, kinds)."""
        x = self.look(x)
        for wider in self.context:
            x = x + wider(x)
        columns, kinds = self.head(x)[:, :, 0].transpose(1, 2), self.kind(self.judge(x).mean((2, 3)))
        return columns.float().log_softmax(2), kinds.float().log_softmax(1)


def pools(sheets: Sequence[LetteredSheet]) -> dict[str, Pool]:
    whole = [
        (sheet, text)
        for sheet in sheets
        for text in sheet.texts
        if text.bounds[0].min() >= 0 and text.bounds[1].max() <= SHEET_PX
    ]
    return {
        "labels": [pair for pair in whole if pair[1].kind == "label"],
        "spots": [pair for pair in whole if pair[1].kind in ("spot", "water")],
        "others": [pair for pair in whole if pair[1].kind == "other"],
        "decoys": [(sheet, decoy) for sheet in sheets for decoy in sheet.decoys],
    }


def digit_loss(network: DigitNetwork, pools: dict[str, Pool], rng: Generator) -> Tensor:
    chosen = [pool[at] for name, pool in pools.items() if pool for at in rng.integers(len(pool), size=BATCH[name])]
    strips, texts = zip(*(_strip(sheet, text, rng) for sheet, text in chosen), strict=True)
    log_probabilities, kinds = network(batch_of(strips))
    true_kinds = torch.tensor([KINDS.index(text.kind) for _, text in chosen])
    return text_loss(log_probabilities, texts, ALPHABET) + KIND_WEIGHT * functional.nll_loss(kinds, true_kinds)


def _strip(sheet: LetteredSheet, text: Text, rng: Generator) -> tuple[np.ndarray, str]:
    """A number as roughly as it is found; or upside down; or cut short, which must not read as a smaller number."""
    # Either finder may come upon any lettering.
    is_bar = not text.height or chance(rng, 0.92 if text.kind == "label" else 0.15)
    number, angle = text.number.replace(",", ".").rstrip("'"), text.angle + rng.normal(0, 0.07 if is_bar else 0.01)
    centre = text.centre + rng.normal(0, 0.08 * text.height, 2)
    if is_bar:
        scale = rng.choice([1, 1.5, 2]) if text.height < SMALL_PX else 1
        length, height = np.divide(strip_size(scale * text.length * between(rng, 0.85, 1.25)), scale)
    else:
        most = 1.2 if chance(rng, 0.7) else 1.7  # the finder may take the mark for a digit
        length, height = spot_strip_size(text.length * between(rng, 0.85, most), text.height)
    height = max(height * np.exp(rng.normal(0, 0.15)), 1.25 * text.height)
    along, spare = np.array([np.cos(angle), np.sin(angle)]), max(length - text.length, 0) / 2
    if len(number) > 2 and chance(rng, 0.04):
        length *= rng.uniform(0.6, 0.9)
        number, centre = "", centre + along * rng.choice([-1, 1]) * (length / 2 - text.length * rng.uniform(0.1, 0.25))
    else:
        centre = centre + along * spare * rng.uniform(-0.6, 0.6)
    if chance(rng, (0.12 if number else 0.5) if is_bar else 0.04):
        number, angle = number and UPSIDE_DOWN, angle + np.pi
    corner = np.maximum(centre - length, 0).astype(int)
    near = sheet.rgb[corner[1] :, corner[0] :][: int(2 * length), : int(2 * length)]
    return strip(near, centre - corner, angle, length, height, perturb(sheet.ink, rng, unknown=0.02)), number
