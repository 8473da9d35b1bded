"""The network that reads a printed height from a level strip, trained by CTC."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.contours.digits import ALPHABET, STRIP_ROWS, UPSIDE_DOWN, strip, strip_size
from contourvec.ink.features import CHANNELS
from training.examples import Example
from training.generator.relief import Label
from training.line_network import shaken

BATCH = 48
MARGIN_PX = 20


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
        if label.centre.min() > MARGIN_PX and label.centre.max() < len(example.rgb) - MARGIN_PX
    ]


def digit_loss(network: DigitNetwork, labels: Sequence[tuple[Example, Label]], rng: Generator) -> Tensor:
    strips, texts = zip(
        *(_strip(*labels[number], rng) for number in rng.integers(len(labels), size=BATCH)), strict=True
    )
    odds = network(torch.from_numpy(np.stack(strips)).contiguous(memory_format=torch.channels_last))
    wanted = torch.tensor([ALPHABET.index(char) for text in texts for char in text])
    lengths = [odds.shape[1]] * BATCH, [len(text) for text in texts]
    return functional.ctc_loss(odds.transpose(0, 1), wanted, *lengths, reduction="sum", zero_infinity=True) / BATCH


def _strip(example: Example, label: Label, rng: Generator) -> tuple[np.ndarray, str]:
    """A label as roughly as it is found; or upside down; or a place with no label."""
    text, centre, angle = label.text.replace(",", ".").rstrip("'"), label.centre, label.angle + rng.normal(0, 0.07)
    elsewhere = rng.uniform(MARGIN_PX, len(example.rgb) - MARGIN_PX, 2)
    if rng.random() < 0.08 and all(np.hypot(*(other.centre - elsewhere)) > other.length for other in example.labels):
        text, centre, angle = "", elsewhere, rng.uniform(0, 2 * np.pi)
    elif rng.random() < 0.17:
        text, angle = UPSIDE_DOWN, angle + np.pi
    length, height = strip_size(label.length * np.exp(rng.normal(0, 0.1)))
    height = max(height * np.exp(rng.normal(0, 0.15)), 1.25 * label.height)
    centre = centre + rng.normal(0, 0.07 * label.height, 2)
    corner = np.maximum(centre - length, 0).astype(int)
    near = example.rgb[corner[1] :, corner[0] :][: int(2 * length), : int(2 * length)]
    return strip(near, centre - corner, angle, length, height, shaken(example.ink, rng, unknown=0.02)), text
