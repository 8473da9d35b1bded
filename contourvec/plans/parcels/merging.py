"""Merge faces into regions, the pair with the weakest common boundary first."""

import heapq

import numpy as np

from contourvec._core.arrays import Array
from contourvec.plans.tidying import groups


def merged_regions(count: int, sides: Array, lengths: Array, strengths: Array, *, below: float) -> Array:
    """A number for each of `count` faces. Two regions merge while the mean strength between them is `below` this.

    Edge i parts the faces `sides[i]`. Going by the mean, a weak spot in a long boundary does not undo it.
    """
    # A border's length is the real part and its summed strength the imaginary part, so that one addition joins two.
    borders: list[dict[int, complex]] = [{} for _ in range(count)]
    for (a, b), border in zip(sides.tolist(), (lengths * (1 + 1j * strengths)).tolist(), strict=True):
        if a != b:
            borders[a][b] = borders[b][a] = borders[a].get(b, 0) + border

    def entry(a: int, b: int) -> tuple[float, float, int, int]:
        return borders[a][b].imag / borders[a][b].real, -borders[a][b].real, a, b

    queue = [entry(a, b) for a, others in enumerate(borders) for b in others if a < b]
    heapq.heapify(queue)
    joined = []
    while queue and queue[0][0] < below:
        *_, a, b = popped = heapq.heappop(queue)
        if b not in borders[a] or popped != entry(a, b):
            continue
        a, b = (a, b) if len(borders[a]) >= len(borders[b]) else (b, a)
        joined.append((a, b))
        for other, border in borders[b].items():
            del borders[other][b]
            if other != a:
                borders[a][other] = borders[other][a] = borders[a].get(other, 0) + border
                heapq.heappush(queue, entry(a, other))
        borders[b] = {}
    return groups(count, np.reshape(joined, (-1, 2)).astype(np.int64))
