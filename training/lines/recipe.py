"""Train the line network on generated sheets, real backdrops and real contours."""

from functools import partial

import torch

from training.export import export_lines
from training.fitting import fit
from training.job import Job
from training.lines.examples import Example, backdrop_example, generated_example
from training.lines.network import LineNetwork, line_f1, line_loss
from training.lines.real_examples import find_known_contours, real_example
from training.scans import has_backdrops
from training.starting import average_with, load_weights, save_float_weights

RATE, FINE_TUNING_RATE = 0.007, 0.001
BACKDROP_SHARE, REAL_SHARE = 0.4, 0.125  # for each generated sheet
VALIDATION_SHARE = 0.015


def train_lines(job: Job) -> None:
    examples = [example for part in _examples(job, job.sheets, validation=False).values() for example in part]
    held_out = _examples(job, round(VALIDATION_SHARE * job.sheets) + 1, validation=True)
    network = LineNetwork().to(memory_format=torch.channels_last)
    if job.start:
        load_weights(network, job.start)

    def validate() -> dict[str, float]:
        return {f"F1 {name}": line_f1(network, part) for name, part in held_out.items()}

    loss, rate = partial(line_loss, network, examples), FINE_TUNING_RATE if job.start else RATE
    fit(network, loss, validate, steps=job.steps, rate=rate, seed=job.seed, checkpoint=job.checkpoint("lines"))
    if job.start:
        average_with(network, job.start)
    save_float_weights(network, job.output / "lines.pt")
    export_lines(network, examples, job.output / "lines.onnx")


def _examples(job: Job, count: int, *, validation: bool) -> dict[str, list[Example]]:
    scans, suffix = job.scans_for(validation=validation), "-held-out" * validation
    shares = (1, 1) if validation else (BACKDROP_SHARE, REAL_SHARE)
    examples = {"generated": list(job.sheets_of(f"generated{suffix}", partial(generated_example, job.models), count))}
    if has_backdrops(scans):
        make, boxes = (
            partial(backdrop_example, job.models, scans),
            [(s.file, s.scale, s.bare, s.towns) for s in scans],
        )
        examples["backdrops"] = list(job.sheets_of(f"backdrops{suffix}", make, round(shares[0] * count), boxes))
    taught = [scan for scan in scans if scan.layer or scan.teaches_itself]
    for scan in taught:
        known = job.keep("known", partial(find_known_contours, scan), [scan])
        if len(known.lines):
            make, each = partial(real_example, scan, known, scans), -(-round(shares[1] * count) // len(taught))
            examples.setdefault("real", []).extend(job.sheets_of(scan.file.stem, make, each, scans))
    return examples
