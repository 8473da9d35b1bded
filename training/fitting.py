"""The training loop that the networks share."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

log = logging.getLogger(__name__)
CHECKPOINT_STEPS = 500
HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()  # elsewhere it is emulated, and many times slower than float32


class Muon(torch.optim.Optimizer):
    """Momentum whose steps are made orthogonal (Jordan and others, 2024). torch's own takes no convolutions."""

    def __init__(self, weights: Iterable[Tensor], lr: float) -> None:
        super().__init__([{"params": list(weights)}], {"lr": lr})  # a group may be empty

    @torch.no_grad()
    def step(self) -> None:
        group = self.param_groups[0]
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 0.07)
            step = weight.grad.lerp(momentum, 0.93).flatten(1).to(torch.bfloat16 if HAS_BFLOAT16 else torch.float32)
            step = step / (step.norm() + 1e-9)
            for _ in range(4):
                square = step @ step.T
                step = 3.4445 * step + (2.0315 * square @ square - 4.775 * square) @ step
            weight.mul_(1 - 0.02 * group["lr"]).sub_(step.reshape(weight.shape), alpha=group["lr"])


@contextmanager
def _without_denormals() -> Iterator[None]:
    """They slow the training down. But SciPy's KDTree recurses without end on equal points if they are flushed."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@_without_denormals()
def fit(
    network: nn.Module,
    loss_of: Callable[[np.random.Generator], Tensor],
    validate: Callable[[], dict[str, float]],
    *,
    steps: int,
    rate: float,
    seed: int,
    checkpoint: Path,
) -> None:
    """Train, going on from the checkpoint if there is one. `validate` gives figures on what is not trained on."""
    weights = list(network.parameters())
    inner = [weight for weight in weights if weight.ndim > 1 and min(weight.shape[:2]) >= 24]
    outer = [weight for weight in weights if not any(weight is other for other in inner)]
    optimizers = {Muon(inner, rate): rate, torch.optim.AdamW(outer, betas=(0.9, 0.98), weight_decay=0): rate / 5}
    done, losses = 0, []
    if checkpoint.exists():
        state = torch.load(checkpoint)
        network.load_state_dict(state["network"])
        done = state["done"]
    checkpoint.parent.mkdir(parents=True, exist_ok=True)

    def report(step: int) -> None:
        network.eval()
        with torch.no_grad(), torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
            figures = ({"loss": np.mean(losses[-CHECKPOINT_STEPS:])} if losses else {}) | validate()
        network.train()
        said = ", ".join(f"{name} {figure:.4f}" for name, figure in figures.items())
        log.info("%s: step %d of %d, %s", checkpoint.stem, step, steps, said)

    report(done)
    for step in range(done, steps):
        warmth = min((step - done + 1) / 60, 1, (1 - step / steps) / 0.7 + 0.01)
        with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
            loss = loss_of(np.random.default_rng([seed, step]))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(weights, 1.0)
        for optimizer, full_rate in optimizers.items():
            optimizer.param_groups[0]["lr"] = full_rate * warmth
            optimizer.step()
        losses.append(loss.item())
        if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == steps:
            report(step + 1)
            torch.save({"network": network.state_dict(), "done": step + 1}, checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
