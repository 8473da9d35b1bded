"""The water network, and its training."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from contourvec.extract.features import CHANNELS, features
from contourvec.water.inks import measure_inks
from training.export import export_floats
from training.fitting import fit
from training.generator.style import chance
from training.job import Job
from training.lettering.layers import batch_of, layer
from training.lines.network import LinesAsBytes
from training.starting import load_weights, save_float_weights
from training.water.examples import Example, make_example

RATE, FINE_TUNING_RATE = 0.012, 0.007
BATCH, CROP_PX = 8, 128
VALIDATION_SHARE = 0.04
WIDTHS = (16, 24, 32, 48)


class WaterNetwork(nn.Module):
    """A U-Net from a half to a sixteenth of the sheet's scale, of some 2,600 multiplications a pixel."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(zip(WIDTHS, WIDTHS[1:], strict=False))
        self.stem = layer(CHANNELS, WIDTHS[0], 4, 2)
        self.down = nn.ModuleList(nn.Sequential(layer(fine, wide, 3, 2), layer(wide, wide)) for fine, wide in pairs)
        self.down[-1].append(layer(WIDTHS[-1], WIDTHS[-1]))
        self.narrow = nn.ModuleList(nn.Conv2d(wide, fine, 1) for fine, wide in pairs[::-1])
        self.up = nn.ModuleList(layer(fine, fine) for fine, _ in pairs[::-1])
        self.head = nn.Conv2d(WIDTHS[0], 5, 1)
        nn.init.constant_(self.head.bias, -3)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Logits of the streams' ridge, and at half that scale of open water."""
        skips = [self.stem(x)]
        for stage in self.down:
            skips.append(stage(skips[-1]))
        x = skips.pop()
        for narrow, stage in zip(self.narrow, self.up, strict=True):
            x = stage(skips.pop() + functional.interpolate(narrow(x), scale_factor=2))
        x = self.head(x)
        return functional.pixel_shuffle(x[:, :4], 2), x[:, 4:]


def train_water(job: Job) -> None:
    examples, held_out = (
        list(job.sheets_of(name, partial(make_example, job.models, scans), count, scans))
        for name, scans, count in (
            ("water", job.scans_for(validation=False), job.sheets),
            ("water-held-out", job.scans_for(validation=True), int(VALIDATION_SHARE * job.sheets) + 1),
        )
    )
    network = WaterNetwork().to(memory_format=torch.channels_last)
    if job.start:
        load_weights(network, job.start)
    loss, validate = partial(_loss, network, examples), partial(_overlaps, network, held_out)
    rate = FINE_TUNING_RATE if job.start else RATE
    fit(network, loss, validate, steps=job.steps, rate=rate, seed=job.seed, checkpoint=job.checkpoint("water"))
    save_float_weights(network, job.output / "water.pt")
    free, half = {2: "rows", 3: "cols"}, {2: "half_rows", 3: "half_cols"}
    axes = {"features": free, "ridge": free, "water": half}
    export_floats(LinesAsBytes(network), torch.zeros(1, CHANNELS, 64, 64), axes, job.output / "water.onnx")


def _loss(network: WaterNetwork, examples: Sequence[Example], rng: Generator) -> Tensor:
    seen, truth = zip(*(_crop(examples[at], rng) for at in rng.integers(len(examples), size=BATCH)), strict=True)
    ridge, water, known, known_water = (batch_of(truth) / 255).split(1, dim=1)
    ridge_logits, water_logits = (logits.float() for logits in network(batch_of(seen)))
    misfit = partial(functional.binary_cross_entropy_with_logits, reduction="none")
    water, known_water = (functional.avg_pool2d(plane, 2) for plane in (water, known_water))
    # A pond is nearly all shore, and would count for nothing beside the sea.
    is_shore = functional.max_pool2d(water, 7, 1, 3) + functional.max_pool2d(-water, 7, 1, 3)
    # Streams are few pixels, and one that is lost is worse than a stray stroke, which is pruned.
    return (
        5 * (known * (1 + ridge) * misfit(ridge_logits, ridge)).mean()
        + (known_water * (1 + 2 * is_shore) * misfit(water_logits, water)).mean()
    )


def _crop(example: Example, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """As another scanner would show it: darker, flatter, with less colour or more, and lit unevenly."""
    for _ in range(2):  # a second try, so that most crops have some water
        top, left = rng.integers(len(example.rgb) - CROP_PX + 1, size=2)
        rgb, truth = (part[top : top + CROP_PX, left : left + CROP_PX] for part in (example.rgb, example.truth))
        if truth[..., 0].max() > 127:
            break
    colour, is_dim = rng.uniform(0.65, 1.25), chance(rng, 0.4)
    gain = rng.uniform(0.55, 1) * rng.uniform((1, 0.88, 0.75), 1) if is_dim else 1
    veil = rng.uniform(0, 35 if is_dim else 10) * rng.uniform(0.8, 1.2, 3)
    mix = ((colour * np.eye(3) + (1 - colour) / 3) * np.multiply(gain, 1 - veil / 255)).astype(np.float32)
    rgb, land = ((pixels @ mix + np.float32(veil)).clip(0, 255).astype(np.uint8) for pixels in (rgb, example.land))
    inks = measure_inks(land[::3])
    paper = np.multiply(inks.paper, rng.normal(1, 0.025) + rng.normal(0, 0.005, 3)).clip(0, 255).astype(int)
    inks = replace(inks, paper=tuple(paper), hue=tuple(inks.hue + rng.normal(0, 0.015, 2)))
    turns, flip = rng.integers(4), rng.choice([1, -1])
    rgb, truth = (np.rot90(part, turns)[::flip] for part in (rgb, truth))
    return features(rgb, inks), truth.transpose(2, 0, 1)


def _overlaps(network: WaterNetwork, examples: Sequence[Example]) -> dict[str, float]:
    """F1 of the pixels on streams and in water. Within a pixel counts as on."""
    counts = np.zeros((2, 4))
    for example in examples:
        ridge, water = network(batch_of([features(example.rgb, measure_inks(example.land))]))
        found = torch.cat([ridge, functional.interpolate(water, scale_factor=2)], dim=1)[0] > 0
        truth = torch.from_numpy(example.truth).permute(2, 0, 1) > 127
        true = truth[:2]
        near_true, near_found = (functional.max_pool2d(mask.float(), 3, 1, 1) > 0 for mask in (true, found))
        masks = (found & near_true, found, true & near_found, true)
        counts += np.column_stack([(mask & truth[2:]).sum((1, 2)).numpy() for mask in masks])
    correctness, completeness = (counts[:, ::2] / counts[:, 1::2].clip(1)).T
    f1 = 2 * correctness * completeness / (correctness + completeness).clip(1e-9)
    return {"F1 streams": f1[0], "F1 water": f1[1]}
