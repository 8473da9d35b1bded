"""What a run of training was asked for, and the folder in which it keeps its work."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from contourvec._core.arrays import Array
from contourvec._core.networks import weights_of
from training.generator.terrain import read_models
from training.scans import Scan

SHARD_SHEETS = 100


@dataclass(frozen=True)
class Job:
    work: Path
    output: Path
    terrain: Path | None
    scans: list[Scan]
    start: Path | None
    """Float weights to fine-tune."""
    sheets: int
    steps: int
    seed: int

    @cached_property
    def models(self) -> list[Array]:
        return read_models(self.terrain)

    def scans_for(self, *, validation: bool) -> list[Scan]:
        return [scan for scan in self.scans if scan.is_held_out == validation]

    def checkpoint(self, name: str, *facts: object) -> Path:
        """Named after all that decides the run, so that only the same run goes on from it."""
        start = self.start and self.start.read_bytes()
        asked = fingerprint(start, self.terrain, self.scans, self.sheets, self.steps, self.seed, *facts)
        return self.work / "checkpoints" / f"{name}-{asked}.pt"

    def keep[Made](self, name: str, make: Callable[[], Made], *facts: object) -> Made:
        """What `make` gives, made once for each set of facts."""
        file = self.work / "examples" / f"{name}-{fingerprint(self.terrain, *facts)}.pickle"
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.with_suffix(".part").write_bytes(pickle.dumps(make()))
            file.with_suffix(".part").replace(file)
        return pickle.loads(file.read_bytes())

    def sheets_of[Made](self, name: str, make: Callable[[int], Made], count: int, *facts: object) -> Iterator[Made]:
        """`make` of `count` seeds, which no other name has."""
        base = (self.seed << 52) + (int(fingerprint(name)[:7], 16) << 24)
        for first in range(base, base + count, SHARD_SHEETS):
            seeds = range(first, min(first + SHARD_SHEETS, base + count))
            yield from self.keep(name, lambda seeds=seeds: [make(seed) for seed in seeds], seeds, *facts)


def fingerprint(*facts: object) -> str:
    """It changes with them, and with the content of a corrected layer."""
    layers = [scan.layer for fact in facts if isinstance(fact, list) for scan in fact if getattr(scan, "layer", None)]
    return hashlib.sha256(repr((facts, [layer.read_bytes() for layer in layers])).encode()).hexdigest()[:12]


def networks_in_use(*names: str) -> str:
    """A fingerprint of the weights that contourvec runs now."""
    return fingerprint(*map(weights_of, names))
