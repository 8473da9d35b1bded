"""Thinning rules written out pixel by pixel, as plainly as possible. They share no code with the package."""

import numpy as np

RING = [(-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1)]


def pixels(mask):
    return {(int(r), int(c)) for r, c in np.argwhere(mask)}


def image(ink, shape):
    mask = np.zeros(shape, bool)
    for pixel in ink:
        mask[pixel] = True
    return mask


def around(pixel):
    return [(pixel[0] + dr, pixel[1] + dc) for dr, dc in RING]


def ring(ink, pixel):
    return [neighbour in ink for neighbour in around(pixel)]


def crossings(p):
    return sum(not p[i] and (p[i + 1] or p[(i + 2) % 8]) for i in (0, 2, 4, 6))


def connection_value(p):
    return p[0] + p[2] + p[4] + p[6]


def protected(p):
    c1 = (p[0] or p[1] or p[7]) and (p[3] or p[4] or p[5]) and not (p[2] or p[6])
    c2 = (p[1] or p[2] or p[3]) and (p[5] or p[6] or p[7]) and not (p[0] or p[4])
    c3 = any(not p[2 * i] and p[2 * i + 1] and not p[(2 * i + 2) % 8] for i in range(4))
    c4 = sum(p) == 1
    return c1 or c2 or c3 or c4 or sum(p) == 0


def wpta4(mask, pre_pass):
    ink = pixels(mask)
    weak = {q for q in ink if connection_value(ring(ink, q)) <= 1}
    if pre_pass == "literal":
        ink -= weak
    elif pre_pass == "guarded":
        bodies = {q for q in ink if sum(ring(ink, q)) >= 3}
        ink -= {q for q in weak if crossings(ring(ink, q)) == 1 and any(ring(bodies, q))}
    while True:
        stored = {q: connection_value(ring(ink, q)) for q in ink}
        for k in range(4):
            for side in (0, 4, 2, 6):
                ink -= {q for q in ink if stored[q] == k and not (p := ring(ink, q))[side] and not protected(p)}
        if len(ink) == len(stored):
            return image(ink, mask.shape)
