"""What the networks that read have in common."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Pair = int | tuple[int, int]
HOPELESS = 4.0  # nats; a strip that is this wrong counts half, or the illegible ones would drown out the rest


def layer(inputs: int, outputs: int, size: Pair = 3, stride: Pair = 1, pad: Pair = 1) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, pad, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


def batch_of(images: Sequence[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(images)).contiguous(memory_format=torch.channels_last)


def text_loss(log_probabilities: Tensor, texts: Sequence[str], alphabet: str) -> Tensor:
    """CTC, from (strips, columns, alphabet) log probabilities."""
    wanted = torch.tensor([alphabet.index(char) for text in texts for char in text], dtype=torch.long)
    lengths = [log_probabilities.shape[1]] * len(texts), [len(text) for text in texts]
    losses = functional.ctc_loss(
        log_probabilities.transpose(0, 1), wanted, *lengths, reduction="none", zero_infinity=True
    )
    return (HOPELESS * torch.log1p(losses / HOPELESS)).mean()
