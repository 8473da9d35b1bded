"""The network that reads a row of the margin or of a corner, trained by CTC."""

from numpy.random import Generator
from torch import Tensor, nn

from contourvec.ocr.words import ALPHABET, ROW_ROWS, darkness
from training.lettering.corner_rows import random_corner_row
from training.lettering.layers import batch_of, layer, text_loss
from training.lettering.rows import random_row

BATCH, CORNER_ROWS = 16, 10


class WordNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.look = nn.Sequential(
            layer(1, 24, 4, 2),
            layer(24, 48, 4, 2),
            layer(48, 64, 3, (2, 1)),
            layer(64, 112, (ROW_ROWS // 8, 3), 1, (0, 1)),
        )
        self.context = nn.ModuleList(layer(112, 112, (1, 5), 1, (0, 2)) for _ in range(2))
        self.head = nn.Conv2d(112, len(ALPHABET), 1)

    def forward(self, x: Tensor) -> Tensor:
        """(strips, columns, alphabet) log probabilities."""
        x = self.look(x)
        for wider in self.context:
            x = x + wider(x)
        return self.head(x)[:, :, 0].transpose(1, 2).float().log_softmax(2)


def word_loss(network: WordNetwork, rng: Generator) -> Tensor:
    strips, texts = zip(
        *((random_corner_row if at < CORNER_ROWS else random_row)(rng) for at in range(BATCH)), strict=True
    )
    return text_loss(network(batch_of([darkness(strip) for strip in strips])), texts, ALPHABET)
