"""The network that reads a printed height from a level strip, trained by CTC."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.ink.calibration import see
from contourvec.ink.features import CHANNELS
from contourvec.ink.hints import HINTS
from contourvec.lettering.digits import ALPHABET, STRIP_ROWS, UPSIDE_DOWN, strip, strip_size
from contourvec.lettering.labels import find_bars
from training.examples import Example
from training.generator.relief import Label
from training.generator.style import chance
from training.line_network import shaken

BATCH = 48
FAINT_BAR = 35
DECOY_SHARE = 0.1


def _layer(
    inputs: int,
    outputs: int,
    size: int | tuple[int, int] = 3,
    stride: int | tuple[int, int] = 1,
    pad: int | tuple[int, int] = 1,
) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, pad, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


class DigitNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.look = nn.Sequential(
            _layer(CHANNELS, 32, 4, 2),
            _layer(32, 32),
            _layer(32, 64, 3, 2),
            _layer(64, 64),
            _layer(64, 96, 3, (2, 1)),
            _layer(96, 128, (STRIP_ROWS // 8, 1), 1, 0),
        )
        self.context = nn.ModuleList(_layer(128, 128, (1, 5), 1, (0, 2)) for _ in range(2))
        self.head = nn.Conv2d(128, len(ALPHABET), 1)

    def forward(self, x: Tensor) -> Tensor:
        """(strips, columns, alphabet) log odds."""
        x = self.look(x)
        for layer in self.context:
            x = x + layer(x)
        return self.head(x)[:, :, 0].transpose(1, 2).float().log_softmax(2)


def whole_labels(examples: Sequence[Example]) -> list[tuple[Example, Label]]:
    return [
        (example, label)
        for example in examples
        for label in example.labels
        if (np.abs(label.centre - len(example.rgb) / 2) + _reach(label) < len(example.rgb) / 2).all()
    ]


def _reach(label: Label) -> np.ndarray:
    return np.abs([np.cos(label.angle), np.sin(label.angle)]) * label.length / 2 + label.height / 2


def decoys(examples: Sequence[Example]) -> list[tuple[Example, Label]]:
    """What the line network nearly takes for labels: names, spot heights, symbols and crowded bends."""
    return [
        (example, Label("", bar.centre, bar.angle, bar.length, 0))
        for example in examples
        for bar in find_bars(see(example.rgb, example.ink)[1][HINTS.index("label")], FAINT_BAR)
        if all(np.hypot(*(label.centre - bar.centre)) > 0.7 * label.length + 8 for label in example.labels)
    ]


def digit_loss(
    network: DigitNetwork,
    labels: Sequence[tuple[Example, Label]],
    others: Sequence[tuple[Example, Label]],
    rng: Generator,
) -> Tensor:
    pools = [others if others and chance(rng, DECOY_SHARE) else labels for _ in range(BATCH)]
    strips, texts = zip(*(_strip(*pool[rng.integers(len(pool))], rng) for pool in pools), strict=True)
    odds = network(torch.from_numpy(np.stack(strips)).contiguous(memory_format=torch.channels_last))
    wanted = torch.tensor([ALPHABET.index(char) for text in texts for char in text])
    lengths = [odds.shape[1]] * BATCH, [len(text) for text in texts]
    return functional.ctc_loss(odds.transpose(0, 1), wanted, *lengths, reduction="sum", zero_infinity=True) / BATCH


def _strip(example: Example, label: Label, rng: Generator) -> tuple[np.ndarray, str]:
    """A label as roughly as it is found; or upside down; or cut short, which must not read as a smaller number."""
    text, angle = label.text.replace(",", ".").rstrip("'"), label.angle + rng.normal(0, 0.07)
    centre = label.centre + rng.normal(0, 0.08 * label.height, 2)
    length, height = strip_size(label.length * np.exp(rng.normal(0.04, 0.13)))
    height = max(height * np.exp(rng.normal(0, 0.15)), 1.25 * label.height)
    along, spare = np.array([np.cos(angle), np.sin(angle)]), max(length - label.length, 0) / 2
    if len(text) > 2 and chance(rng, 0.05):
        length *= rng.uniform(0.6, 0.9)
        text, centre = "", centre + along * rng.choice([-1, 1]) * (length / 2 - label.length * rng.uniform(0.1, 0.3))
    else:
        centre = centre + along * spare * rng.uniform(-0.6, 0.6)
    if chance(rng, 0.13 if text else 0.5):
        text, angle = text and UPSIDE_DOWN, angle + np.pi
    corner = np.maximum(centre - length, 0).astype(int)
    near = example.rgb[corner[1] :, corner[0] :][: int(2 * length), : int(2 * length)]
    return strip(near, centre - corner, angle, length, height, shaken(example.ink, rng, unknown=0.02)), text
