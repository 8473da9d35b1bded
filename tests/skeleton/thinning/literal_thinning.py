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


def repeat(mask, *passes):
    """Each pass takes the ink and gives the pixels to delete."""
    ink = pixels(mask)
    while True:
        before = len(ink)
        for doomed in passes:
            ink -= doomed(ink)
        if len(ink) == before:
            return image(ink, mask.shape)


def is_edge(ink, q, fewest=2):
    p = ring(ink, q)
    return q in ink and fewest <= sum(p) <= 6 and sum(not p[i] and p[(i + 1) % 8] for i in range(8)) == 1


def lu_wang(mask):
    def unless(*triples):
        return lambda ink: {
            q for q in ink if is_edge(ink, q, 3) and not any(all(ring(ink, q)[i] for i in t) for t in triples)
        }

    return repeat(mask, unless((0, 2, 4), (2, 4, 6)), unless((0, 2, 6), (0, 4, 6)))


def guo_hall_a2(mask):
    def on(colour):
        return lambda ink: {q for q in ink if sum(q) % 2 == colour and crossings(p := ring(ink, q)) == 1 and sum(p) > 1}

    return repeat(mask, on(0), on(1))


def holt(mask):
    def stays(ink, q):
        n, _, e, _, s, _, w, _ = ring(ink, q)
        edge_e, edge_se, edge_s = (is_edge(ink, neighbour) for neighbour in around(q)[2:5])
        return (edge_e and n and s) or (edge_s and w and e) or (edge_e and edge_se and edge_s)

    return repeat(mask, lambda ink: {q for q in ink if is_edge(ink, q) and not stays(ink, q)})


def chin(mask):
    def goes(ink, q):
        p = ring(ink, q)
        if (p[2] and not p[6] and (q[0], q[1] + 2) not in ink) or (p[4] and not p[0] and (q[0] + 2, q[1]) not in ink):
            return False
        turns = [p[i:] + p[:i] for i in (0, 2, 4, 6)]
        return any(w and s and not (n or ne) and (not nw if e else True) for n, ne, e, _, s, _, w, nw in turns)

    return repeat(mask, lambda ink: {q for q in ink if goes(ink, q)})


def hilditch(mask):
    def scan(ink):
        flagged = set()
        for q in sorted(ink):
            p = ring(ink, q)
            north, west = around(q)[0], around(q)[6]
            if (
                connection_value(p) < 4
                and sum(p) >= 2
                and any(ring(ink - flagged, q))
                and all(crossings(ring(ink - (gone & flagged), q)) == 1 for gone in (set(), {north}, {west}))
            ):
                flagged.add(q)
        return flagged

    return repeat(mask, scan)


def naccache_shinghal(mask):
    def scan(ink, sides):
        left = set(ink)
        for q in sorted(ink):
            for side in sides:
                p = ring(left, q)
                nw, n, ne, e, se, s, sw = (p[(side + i) % 8] for i in range(1, 8))
                if around(q)[side] not in ink and e and (n or ne or se or s) and (n or not nw) and (s or not sw):
                    left.discard(q)
        return ink - left

    return repeat(mask, lambda ink: scan(ink, (6, 2)), lambda ink: scan(ink, (0, 4)))


def jang_chin(mask):
    """Its masks are drawn round P: # is ink, o is paper, and a dot is either."""
    thinning = [
        "..... .oo.. .oP#. ..#.. .....",
        "..... ..o.. .#P#. .###. .....",
        "..... .ooo. .oPo. .##.. .....",
        "..... .ooo. .oPo. ..##. .....",
        "..... .ooo. .oPo. .oo## ...##",
        "..##. .o### ##P## ##### .####",
    ]
    restoring = [
        ".oo.. .o##. .#Po. ..oo. .....",
        "..... ..oo. .#Po. .o##. .oo..",
        "..... .#oo. o#Po. oo#.. .....",
        "..... oo#.. o#Po. .#oo. .....",
        "..... ..o.. .#P#. .###. ..o..",
        "..... ..##. .oP#o ..##. .....",
    ]
    turned_restoring = ["..... .oooo .oP#o .o#oo .ooo.", "..... .oooo .oP#o .o##o .oooo"]

    def masks(drawings, turns):
        grids = [np.rot90([list(row) for row in each.split()], turn) for each in drawings for turn in range(turns)]
        return [(pixels(grid == "#"), pixels(grid == "o")) for grid in grids]

    deleting, keeping = masks(thinning, 4), masks(restoring, 1) + masks(turned_restoring, 4)

    def goes(ink, q):
        near = {(r, c) for r in range(5) for c in range(5) if (q[0] + r - 2, q[1] + c - 2) in ink}
        deleted, kept = (any(on <= near and not off & near for on, off in each) for each in (deleting, keeping))
        return deleted and not kept

    return repeat(mask, lambda ink: {q for q in ink if goes(ink, q)})


CLASSICS = {
    "lu-wang": lu_wang,
    "guo-hall-a2": guo_hall_a2,
    "holt": holt,
    "chin": chin,
    "hilditch": hilditch,
    "naccache-shinghal": naccache_shinghal,
    "jang-chin": jang_chin,
}
