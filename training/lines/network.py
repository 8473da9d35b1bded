"""The network that finds contours, their hidden parts included: a small U-Net."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.extract.auxiliary import AUXILIARY
from contourvec.extract.features import CHANNELS, InkProfile, features
from training.lines.examples import Example

CROP_PX = 160
BATCH = 6
MOST_LOGIT = 8.0
WIDTHS = (32, 64, 96, 96)  # at 1/2, 1/4, 1/8 and 1/16 of the sheet's resolution


def convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 2 + stride, stride, 1), nn.ReLU(inplace=True))


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.branch = nn.Sequential(convolution(width, width), nn.Conv2d(width, width, 3, padding=1))

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu_(x + self.branch(x))


class LineNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth = WIDTHS
        self.down = nn.ModuleList(
            [
                nn.Sequential(convolution(CHANNELS, half, 2), convolution(half, half)),
                nn.Sequential(convolution(half, quarter, 2), convolution(quarter, quarter)),
                nn.Sequential(convolution(quarter, eighth, 2), Residual(eighth)),
                nn.Sequential(convolution(eighth, sixteenth, 2), Residual(sixteenth)),
            ]
        )
        self.narrow = nn.ModuleList([nn.Conv2d(WIDTHS[level + 1], WIDTHS[level], 1) for level in (2, 1, 0)])
        self.up = nn.ModuleList([Residual(eighth), Residual(quarter), Residual(half)])
        self.head = nn.Conv2d(half, 4 + len(AUXILIARY), 3, padding=1)
        nn.init.constant_(self.head.bias, -2)

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        """Logits of the ridge along each contour, and of the auxiliary outputs."""
        skips = []
        for stage in self.down:
            x = stage(x)
            skips.append(x)
        for narrow, stage, skip in zip(self.narrow, self.up, skips[-2::-1], strict=True):
            x = stage(skip + functional.interpolate(narrow(x), scale_factor=2))
        x = self.head(x)
        if not self.training:  # so that the 8 bits of the shipped form are spent where they tell
            x = x.clamp(-MOST_LOGIT, MOST_LOGIT)
        return functional.pixel_shuffle(x[:, :4], 2), x[:, 4:]


class LinesAsBytes(nn.Module):
    """The form that is shipped."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        return tuple((logits.sigmoid() * 255 + 0.5).to(torch.uint8) for logits in self.network(x))


def line_loss(network: LineNetwork, examples: Sequence[Example], rng: Generator) -> Tensor:
    chosen = [examples[number] for number in rng.integers(len(examples), size=BATCH)]
    seen, *truth = (
        torch.from_numpy(np.stack(part)) for part in zip(*(_crop(each, rng) for each in chosen), strict=True)
    )
    ridge, known, auxiliary = (part.permute(0, 3, 1, 2) / 255 for part in truth)
    known = 255 * known
    outputs = (out.float() for out in network(seen.contiguous(memory_format=torch.channels_last)))
    ridge_logits, auxiliary_logits = outputs

    # A break costs a person an edit, so the few places where a line is hard to follow weigh more.
    hidden = functional.interpolate(auxiliary[:, [AUXILIARY.index("hidden")]], scale_factor=2)
    missed = (ridge - ridge_logits.detach().sigmoid()).abs()
    loss = (known * (1 + hidden * (ridge > 0) + 2 * missed) * _divergence(ridge_logits, ridge)).mean()
    on_line = functional.avg_pool2d(ridge, 2)
    weights = {
        "label": 1.0,
        "tick": 1.0,
        "hidden": 0.1 * on_line,
        "dashed": 0.2 * on_line,
        "index": 0.15 * on_line,
        "width": 1.5 * on_line,
    }
    misfit = _divergence(auxiliary_logits, auxiliary) * (known[..., ::2, ::2] > 0)
    return loss + sum((weights[name] * misfit[:, [number]]).mean() for number, name in enumerate(AUXILIARY))


@torch.no_grad()
def line_f1(network: LineNetwork, examples: Sequence[Example]) -> float:
    """Of the pixels on lines, where the truth is known. Within a pixel counts as on."""
    counts = np.zeros(4)
    for example in examples:
        seen = torch.from_numpy(features(example.rgb, example.ink))[None].contiguous(memory_format=torch.channels_last)
        found = network(seen)[0][0] > 0
        true = torch.from_numpy(example.ridge)[None] > 127
        is_known = torch.from_numpy(example.weight) > 0
        near_true, near_found = (functional.max_pool2d(mask.float(), 3, 1, 1) > 0 for mask in (true, found))
        counts += [int((mask & is_known).sum()) for mask in (found & near_true, found, true & near_found, true)]
    correctness, completeness = counts[::2] / counts[1::2].clip(1)
    return 2 * correctness * completeness / max(correctness + completeness, 1e-9)


def _divergence(logits: Tensor, target: Tensor) -> Tensor:
    """Cross-entropy less the target's own entropy: zero when right."""
    entropy = torch.special.entr(target) + torch.special.entr(1 - target)
    return functional.binary_cross_entropy_with_logits(logits, target, reduction="none") - entropy


def _crop(example: Example, rng: Generator) -> tuple[np.ndarray, ...]:
    top, left = rng.integers((len(example.rgb) - CROP_PX) // 2 + 1, size=2)
    turns, flip = rng.integers(4), rng.choice([1, -1])

    def cut(image: np.ndarray, cells: int) -> np.ndarray:
        piece = np.atleast_3d(image)[top * cells :, left * cells :][: CROP_PX * cells // 2, : CROP_PX * cells // 2]
        return np.rot90(piece, turns)[::flip].copy()

    return (
        features(cut(example.rgb, 2), perturb(example.ink, rng)),
        cut(example.ridge, 2),
        cut(example.weight, 2),
        cut(example.auxiliary, 1),
    )


def perturb(ink: InkProfile, rng: Generator, unknown: float = 0.2) -> InkProfile:
    """The profile as roughly as it is measured on a real sheet; at first the ink is not known at all."""
    ink = replace(ink, paper=tuple(np.clip(np.add(ink.paper, rng.normal(0, 8)), 0, 255).astype(int)))
    if ink.hue is None or rng.random() < unknown:
        return InkProfile(ink.paper)
    hue = np.array(ink.hue) * rng.normal(1, 0.13) + rng.normal(0, 0.08 * np.hypot(*ink.hue) + 0.003, 2) * (1, 0.4)
    return InkProfile(ink.paper, tuple(hue), ink.contrast * np.exp(rng.normal(0, 0.25)))
